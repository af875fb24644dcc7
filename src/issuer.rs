//! The issuer, with which a school makes sign-on links.

use std::fmt;

use chrono::{DateTime, Utc};

#[cfg(feature = "signed")]
use crate::format::signature;
use crate::{
    format::{
        key::SharedKey,
        landing_url::{self, LandingUrlError},
        link,
        payload::{self, PayloadError},
        token,
    },
    redact,
};

/// Makes one school's sign-on links.
///
/// ```no_run
/// use bankmobile_sso::{Issuer, SharedKey};
///
/// fn main() {
///     if let Err(error) = run() {
///         eprintln!("{error}");
///         std::process::exit(1);
///     }
/// }
///
/// fn run() -> Result<(), Box<dyn std::error::Error>> {
///     // At start-up. BankMobile gives you the key and the client code.
///     let path = "/run/secrets/sso_key";
///     let text = std::fs::read(path).map_err(|error| format!("{path}: {error}"))?;
///     let key = SharedKey::from_hex(text)?;
///     let issuer = Issuer::new("some_university", key)?;
///
///     // When the student clicks. Take the ID from the signed-in student's session.
///     let link = issuer.link("12345678")?;
///     // Redirect the student to `link`, and never log it.
///     Ok(())
/// }
/// ```
///
/// One issuer can be shared between threads. In a test, use [`link_at`](Self::link_at) to make a
/// link with a fixed time. [The school's guide](crate::guide::school) shows a web route that
/// redirects the student to the link.
#[derive(Clone)]
pub struct Issuer {
    client_code: String,
    key: SharedKey,
    /// The parts of a link before and after the token. They never change, so they are built once.
    before_token: String,
    after_token: String,
    #[cfg_attr(
        not(feature = "signed"),
        allow(dead_code, reason = "only `signed` sets it")
    )]
    is_signed: bool,
}

impl Issuer {
    /// Creates an issuer for the client code and key that BankMobile gave the school.
    ///
    /// # Errors
    ///
    /// [`PayloadError::ClientCode`] if `client_code` breaks the [rule for
    /// fields](crate::FieldError), and [`PayloadError::KeyAsClientCode`] if `client_code` is `key`
    /// written in hex.
    pub fn new(client_code: impl Into<String>, key: SharedKey) -> Result<Self, PayloadError> {
        let client_code = client_code.into();
        if key.matches_text(&client_code) {
            return Err(PayloadError::KeyAsClientCode);
        }
        payload::check_client_code(&client_code)?;
        Ok(Self {
            before_token: link::before_token(landing_url::DEFAULT),
            after_token: link::after_token(&client_code),
            client_code,
            key,
            is_signed: false,
        })
    }

    /// Sets where links point. Default: `https://www.refundselection.com/#!/landing`.
    ///
    /// The token and the other parameters are appended to `url`. Normally `url` must contain a `#`,
    /// so that the parameters go into the fragment, which browsers do not send and servers
    /// therefore do not log. To put the parameters in the query string instead, end `url` with `?`
    /// or `&`.
    ///
    /// ```
    /// # use bankmobile_sso::{Issuer, SharedKey};
    /// # let key = SharedKey::from_bytes([7; 16]);
    /// let issuer = Issuer::new("some_university", key)?
    ///     .with_landing_url("https://refunds.example/#landing")?;
    /// assert!(issuer.link("12345678")?.starts_with("https://refunds.example/#landing?token="));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// A [`LandingUrlError`] unless `url` is a well-formed `https` address, or `http` on loopback
    /// (`localhost`, `127.0.0.0/8`, `[::1]`). It must also have a `#`, or end in `?` or `&`.
    pub fn with_landing_url(mut self, url: &str) -> Result<Self, LandingUrlError> {
        landing_url::check(url)?;
        self.before_token = link::before_token(url);
        Ok(self)
    }

    /// Appends a signature, `&sig=…`, to every link. By default, links have no signature and follow
    /// the specification exactly.
    ///
    /// Signatures are **this crate's extension**, not part of BankMobile's specification. Use them
    /// only if the verifier has agreed to them. They protect nothing until the verifier turns on
    /// [`School::require_signature`](crate::School::require_signature). That method's documentation
    /// has an example. Needs the feature `signed`.
    #[cfg(feature = "signed")]
    #[must_use]
    pub fn signed(mut self) -> Self {
        self.is_signed = true;
        self
    }

    /// The client code, which identifies the school in each of its links.
    #[must_use]
    pub fn client_code(&self) -> &str {
        &self.client_code
    }

    /// The school's key. Use it to get the [check value](SharedKey::check_value) (six hex digits
    /// for comparing keys safely), or to [diagnose a link](crate::guide::troubleshooting).
    #[must_use]
    pub fn key(&self) -> &SharedKey {
        &self.key
    }

    /// Makes a sign-on link for this student, with the current time as its timestamp.
    ///
    /// Call this when the student clicks, not when the page is rendered, because a link expires
    /// within minutes. Take the ID from the student's session, never from the request. Do not log
    /// the link: whoever has the link can choose where the student's money goes.
    ///
    /// ```
    /// # use bankmobile_sso::{Issuer, SharedKey};
    /// # let issuer = Issuer::new("some_university", SharedKey::from_bytes([7; 16]))?;
    /// let link = issuer.link("12345678")?;
    /// assert!(link.starts_with("https://www.refundselection.com/#!/landing?token="));
    /// assert!(link.ends_with("&clientcode=some_university"));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`PayloadError::StudentId`] if the ID breaks the [rule for fields](crate::FieldError).
    pub fn link(&self, student_id: &str) -> Result<String, PayloadError> {
        self.link_at(student_id, Utc::now())
    }

    /// Like [`link`](Self::link), but uses `now` as the timestamp instead of reading the system
    /// clock.
    ///
    /// # Errors
    ///
    /// The errors of [`link`](Self::link), and [`PayloadError::YearOutOfRange`] if the year of
    /// `now` is outside 0 to 9999.
    pub fn link_at(&self, student_id: &str, now: DateTime<Utc>) -> Result<String, PayloadError> {
        let payload = payload::build_token(&self.client_code, student_id, now)?;
        let len = self.before_token.len() + token::digits_for(&payload) + self.after_token.len();
        #[cfg(feature = "signed")]
        let len = if self.is_signed {
            len + signature::ADDED_LEN
        } else {
            len
        };
        let mut link = String::with_capacity(len);
        link.push_str(&self.before_token);
        token::push(&mut link, &self.key, &payload);
        link.push_str(&self.after_token);
        #[cfg(feature = "signed")]
        if self.is_signed {
            self.add_signature(&mut link);
        }
        Ok(link)
    }

    #[cfg(feature = "signed")]
    fn add_signature(&self, link: &mut String) {
        let (up_to_token, _) = link.split_at(link.len() - self.after_token.len());
        let (_, token) = up_to_token.split_at(self.before_token.len());
        let signature = self.key.signing_key().sign(&self.client_code, token);
        signature::push(link, &signature);
    }
}

#[cfg(feature = "settings")]
impl Issuer {
    pub(crate) fn landing_url(&self) -> &str {
        self.before_token
            .trim_end_matches("token=")
            .trim_end_matches(['?', '&'])
    }

    pub(crate) fn is_signed(&self) -> bool {
        self.is_signed
    }
}

impl fmt::Debug for Issuer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let client_code = redact::unless_secret(&self.client_code);
        let before_token = redact::unless_secret(&self.before_token);
        let after_token = link::after_token(client_code);
        f.debug_struct("Issuer")
            .field("client_code", &client_code)
            .field("link", &format_args!("{before_token}…{after_token}"))
            .finish_non_exhaustive()
    }
}
