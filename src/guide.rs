//! The manual. These modules hold only documentation, and cannot be imported.
//!
//! A school starts with [`school`], and a verifier with [`verifier`]. Both should read
//! [`security`] before they go live. Whoever runs a verifier needs [`operations`].

#[allow(unused_imports, reason = "the pages link to these names")]
use crate::*;

/// Makes a module of a page in docs/.
///
/// The pages link to each other as files. The first definition of a link wins, so the ones here
/// point those links at modules instead. A link to an item whose feature is off leads to the table
/// of features.
///
/// A page is tested only in a build with the `features` that its examples use. That condition is on
/// the text and not on the module, or docs.rs would say that reading the page needs them.
macro_rules! page {
    ($(#[$summary:meta])* $name:ident, $file:literal $(, features: $($feature:literal),+)?) => {
        $(#[$summary])*
        ///
        /// [configuration]: crate::guide::configuration
        /// [operations]: crate::guide::operations
        /// [protocol]: crate::guide::protocol
        /// [migration]: crate::guide::migration
        /// [school]: crate::guide::school
        /// [security]: crate::guide::security
        /// [single-use]: crate::guide::single_use
        /// [troubleshooting]: crate::guide::troubleshooting
        /// [verifier]: crate::guide::verifier
        #[cfg_attr(not(feature = "diagnose"), doc = " [`diagnose`]: crate#features")]
        #[cfg_attr(not(feature = "generate"), doc = " [`generate_key`]: crate#features")]
        #[cfg_attr(not(feature = "settings"), doc = " [`settings::LiveSchools`]: crate#features")]
        #[cfg_attr(not(feature = "settings"), doc = " [`settings::Sources`]: crate#features")]
        #[cfg_attr(not(feature = "shared-store"), doc = " [`SharedReplayStore`]: crate#features")]
        #[cfg_attr(not(feature = "testing"), doc = " [`testing`]: crate#features")]
        ///
        #[cfg_attr(
            any(not(doctest), all($($(feature = $feature),+)?)),
            doc = include_str!(concat!("../docs/", $file))
        )]
        pub mod $name {}
    };
}

page! {
    /// Make a link at the student's click, and redirect to it.
    ///
    /// Reference: [`Issuer`], [`SharedKey`].
    school, "school.md", features: "signed"
}
page! {
    /// From the landing page to a session, in a blocking or an async service.
    ///
    /// Reference: [`validate`], [`StudentDirectory`], [`Schools`], [`Admitted`], [`SignOn`],
    /// [`ValidationError`], [`Prompt`].
    verifier, "verifier.md", features: "shared-store", "signed"
}
page! {
    /// Stop a leaked key, change a school, answer a ticket, and get through an outage.
    ///
    /// Reference: [`settings::LiveSchools`], [`ValidationError`], [`SharedReplayStore`],
    /// [`generate_key`].
    operations, "operations.md", features: "shared-store"
}
page! {
    /// Load schools from a file, secrets and the environment, and reload them.
    ///
    /// Reference: [`settings::Sources`], [`settings::LiveSchools`], [`School`], [`Issuer`].
    configuration, "configuration.md", features: "settings", "signed"
}
page! {
    /// Let a link work only once, in one process or in several.
    ///
    /// Reference: [`SharedReplayStore`], [`MemoryReplayStore`], [`ReplayStore`], [`ReplayKey`],
    /// [`testing`].
    single_use, "single-use.md"
}
page! {
    /// The shared store's tables and role in PostgreSQL.
    ///
    /// Reference: [`SharedReplayStore`].
    migration, "migration.md"
}
page! {
    /// What the protocol does not protect, and what signed links add.
    ///
    /// Reference: [`School`], [`Schools`], [`SignOn`], [`SharedKey`].
    security, "security.md"
}
page! {
    /// Find the mistake in a failing link, and what each finding means.
    ///
    /// Reference: [`diagnose`], [`decrypt_token`].
    troubleshooting, "troubleshooting.md"
}
page! {
    /// The format, the order of checks, and our choices where the specification is silent.
    ///
    /// Reference: [`build_token`], [`encrypt_token`], [`SsoRequest`], [`SharedKey::from_hex`].
    protocol, "protocol.md"
}
page! {
    /// What each operation costs, beside its peers and as a service grows.
    performance, "performance.md"
}

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
mod readme {}
