//! The manual. These modules hold only documentation, and cannot be imported.
//!
//! If you work for a school, start with [`school`]. If you are building the verifier (the service
//! that checks links), start with [`verifier`]. In both cases, read [`security`] before going into
//! production. If you run a verifier, also read [`operations`].

#[allow(unused_imports, reason = "the pages link to these names")]
use crate::*;

/// Declares an empty module whose documentation is a Markdown page from docs/.
///
/// In Markdown, the pages link to each other by file name. This macro defines the same link labels
/// before the page's text. The first definition of a label wins, so in rustdoc the links lead to
/// the modules. If an item's feature is off, a link to that item leads to the table of features.
///
/// `features` lists the features that the page's examples use. In a doctest build that lacks any of
/// them, the page's text is left out, so its examples are not tested. The condition is on the text
/// and not on the module, because otherwise docs.rs would label the page as needing those features.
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
    /// For a school: make a link when the student clicks, and redirect the student to it.
    ///
    /// Reference: [`Issuer`], [`SharedKey`].
    school, "school.md", features: "signed"
}
page! {
    /// For a verifier: receive a link, check it and start a session, in a blocking or an async
    /// service.
    ///
    /// Reference: [`validate`], [`StudentDirectory`], [`Schools`], [`Admitted`], [`SignOn`],
    /// [`ValidationError`], [`Prompt`].
    verifier, "verifier.md", features: "shared-store", "signed"
}
page! {
    /// Respond to a leaked key, change a school's settings, answer a support ticket, and handle an
    /// outage.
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
    /// The PostgreSQL tables and role for the shared store, which records used links.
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
    /// Find the mistake in a failing link, and look up what each finding of `diagnose` means.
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
    /// How long each operation takes, how that compares with other libraries, and how it changes as
    /// a service grows.
    performance, "performance.md"
}

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
mod readme {}
