//! One school's settings.

use std::{fmt, iter, mem, time::Duration};

use super::{lifetime::Lifetime, retirement::RetiredFlag};
use crate::{
    format::{
        key::SharedKey,
        payload::{self, PayloadError},
    },
    redact,
};

/// A school as its verifier knows it: the client code, the key, and how long a link lasts.
///
/// ```
/// use std::time::Duration;
/// use bankmobile_sso::School;
///
/// # let key = bankmobile_sso::SharedKey::from_bytes([7; 16]);
/// let school = School::new("some_university", key)?.with_max_age(Duration::from_secs(120));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct School {
    client_code: String,
    pub(super) key: SharedKey,
    pub(super) extra_keys: Vec<SharedKey>,
    pub(super) lifetime: Lifetime,
    pub(crate) requires_signature: bool,
    pub(crate) retired: RetiredFlag,
}

impl School {
    /// Creates a school with the default time limits for tokens. It does not require signatures.
    ///
    /// To change an existing school's key, use [`start_rotation`](Self::start_rotation), which
    /// keeps its settings.
    ///
    /// # Errors
    ///
    /// [`PayloadError::ClientCode`] if the code breaks the [rule for fields](crate::FieldError).
    pub fn new(client_code: impl Into<String>, key: SharedKey) -> Result<Self, PayloadError> {
        let client_code = client_code.into();
        payload::check_client_code(&client_code)?;
        Ok(Self {
            client_code,
            key,
            extra_keys: Vec::new(),
            lifetime: Lifetime::DEFAULT,
            requires_signature: false,
            retired: RetiredFlag::default(),
        })
    }

    /// Sets how long after its timestamp a token is accepted. Default: five minutes.
    ///
    /// A token that is exactly `max_age` old is still accepted, and any older token is refused. The
    /// default is this crate's choice: the specification names no lifetime.
    #[must_use]
    pub fn with_max_age(mut self, max_age: Duration) -> Self {
        self.lifetime.max_age = max_age;
        self
    }

    /// Sets how far in the future a timestamp may lie. Default: 60 seconds.
    ///
    /// This allows for a school whose clock runs fast. It never delays expiry.
    #[must_use]
    pub fn with_clock_skew(mut self, clock_skew: Duration) -> Self {
        self.lifetime.clock_skew = clock_skew;
        self
    }

    /// Starts a change of key: `key` becomes the current key. The previous key becomes an extra
    /// key, so **tokens encrypted with the old keys are still accepted**.
    ///
    /// Every other setting is kept. [`SignOn::key_index`](crate::SignOn::key_index) tells which key
    /// a token used. If a key has leaked, remove the old keys at once:
    ///
    /// ```
    /// use bankmobile_sso::{School, SharedKey};
    ///
    /// # let [new_key, leaked_key] = [[7; 16], [8; 16]].map(SharedKey::from_bytes);
    /// let school = School::new("some_university", leaked_key)?;
    /// let school = school.start_rotation(new_key.clone()).without_extra_keys();
    /// assert!(school.keys().map(SharedKey::check_value).eq([new_key.check_value()]));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[must_use]
    pub fn start_rotation(mut self, key: SharedKey) -> Self {
        self.extra_keys.insert(0, mem::replace(&mut self.key, key));
        self
    }

    /// Ends a change of key: only the current key is accepted. Every other setting is kept.
    #[must_use]
    pub fn without_extra_keys(mut self) -> Self {
        self.extra_keys.clear();
        self
    }

    /// Adds an extra key, so that tokens encrypted with `key` are accepted too. The school tries it
    /// after the keys that it already has. Default: no extra keys.
    ///
    /// If no key accepts a token, the error comes from the key that passed the most checks.
    #[must_use]
    pub fn with_extra_key(mut self, key: SharedKey) -> Self {
        self.extra_keys.push(key);
        self
    }

    /// Refuses every link that lacks a valid signature, as case 1 (invalid token). Default: the
    /// signature (the link's `sig` parameter) is optional.
    ///
    /// This stops [forged tokens](crate::guide::security), which are made by joining encrypted
    /// blocks from genuine tokens. Signatures are **this crate's extension**, and not part of
    /// BankMobile's specification. Turn this on only once
    /// [`SignOn::is_signed`](crate::SignOn::is_signed) shows that the school signs its links. Needs
    /// the feature `signed`.
    ///
    /// ```
    /// use bankmobile_sso::{Issuer, School, SsoRequest};
    ///
    /// # let key = bankmobile_sso::SharedKey::from_bytes([7; 16]);
    /// let school = School::new("some_university", key.clone())?.require_signature();
    /// let unsigned = Issuer::new("some_university", key)?.link("12345678")?;
    ///
    /// let refusal = school.verify(&SsoRequest::parse(&unsigned)?).err();
    /// assert_eq!(refusal.map(|error| error.reason()), Some("missing-signature"));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[cfg(feature = "signed")]
    #[must_use]
    pub fn require_signature(mut self) -> Self {
        self.requires_signature = true;
        self
    }

    /// The code that this school's links carry.
    #[must_use]
    pub fn client_code(&self) -> &str {
        &self.client_code
    }

    /// How long after its timestamp a token is accepted.
    #[must_use]
    pub fn max_age(&self) -> Duration {
        self.lifetime.max_age
    }

    /// How far in the future a timestamp may lie.
    #[must_use]
    pub fn clock_skew(&self) -> Duration {
        self.lifetime.clock_skew
    }

    /// The keys that are accepted: the current key, then the extra keys.
    /// [`SignOn::key_index`](crate::SignOn::key_index) is a position in this list.
    pub fn keys(&self) -> impl Iterator<Item = &SharedKey> {
        iter::once(&self.key).chain(&self.extra_keys)
    }

    /// Whether a link needs a valid signature. Needs the feature `signed`.
    #[cfg(feature = "signed")]
    #[must_use]
    pub fn requires_signature(&self) -> bool {
        self.requires_signature
    }

    /// Whether `other` has the same client code, keys, time limits and `requires_signature`.
    #[cfg(feature = "settings")]
    pub(crate) fn has_same_settings(&self, other: &Self) -> bool {
        let [keys, other_keys] =
            [self, other].map(|school| school.keys().map(SharedKey::fingerprint));
        self.client_code == other.client_code
            && self.lifetime == other.lifetime
            && self.requires_signature == other.requires_signature
            && keys.eq(other_keys)
    }
}

impl fmt::Debug for School {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("School");
        fields
            .field("client_code", &redact::unless_secret(&self.client_code))
            .field("keys", &self.keys().count())
            .field("max_age", &self.max_age())
            .field("clock_skew", &self.clock_skew());
        #[cfg(feature = "signed")]
        fields.field("requires_signature", &self.requires_signature);
        fields.finish_non_exhaustive()
    }
}
