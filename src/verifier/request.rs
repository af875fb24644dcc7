//! The parameters of a visitor's link.

use std::fmt;

use super::error::ValidationError;
use crate::{
    format::{
        error::TokenError,
        link,
        parameter::{MAX_LINK_LEN, Parameter},
    },
    redact,
};

/// The parameters of a link, as a visitor presented them. Nothing in it is trusted yet.
#[derive(Clone)]
pub struct SsoRequest {
    token: String,
    client_code: String,
    /// The `sig` parameter, or why it could not be read. An error here causes the link to be
    /// refused only if the school requires signatures.
    #[cfg(feature = "signed")]
    signature: Result<String, TokenError>,
}

impl SsoRequest {
    /// Creates a request from parameters that your framework has already split and decoded.
    ///
    /// An empty or oversized value is refused when the request is verified.
    ///
    /// ```
    /// use bankmobile_sso::SsoRequest;
    ///
    /// # let token = "0EFB6BFED93B4D1EA2123BA4DB075FF6";
    /// let request = SsoRequest::new(token, "some_university");
    /// assert_eq!(request.client_code(), "some_university");
    /// ```
    #[must_use]
    pub fn new(token: impl Into<String>, client_code: impl Into<String>) -> Self {
        Self {
            token: token.into(),
            client_code: client_code.into(),
            #[cfg(feature = "signed")]
            signature: Err(TokenError::MissingParameter(Parameter::Signature)),
        }
    }

    /// Adds the `sig` parameter to a request made with [`new`](Self::new). Default: none.
    ///
    /// A request from [`parse`](Self::parse) does not need this, because `parse` reads `sig` from
    /// the link. Needs the feature `signed`.
    #[cfg(feature = "signed")]
    #[must_use]
    pub fn with_signature(mut self, signature: impl Into<String>) -> Self {
        let signature = signature.into();
        self.signature = link::check(Parameter::Signature, &signature).map(|()| signature);
        self
    }

    /// Reads a whole link, its query string, or a browser's `location.hash`.
    ///
    /// Links get rewritten by mail programs, templates and browsers, so they are read leniently:
    ///
    /// 1. The link is cut at each of `? # & ; < > "`. Every piece of the form `name=value` is a
    ///    parameter, whether it is in the query or the fragment.
    /// 2. Names match in any letter case, and unknown ones are ignored.
    /// 3. Values are decoded once, in the same way as HTML form data. So `+` is a space, and a plus
    ///    sign must be `%2B`.
    /// 4. If `token` or `clientcode` is still missing, a name may also follow `%3F` (an escaped
    ///    `?`). This is because an AngularJS page rewrites `#landing?token=` to
    ///    `#!#landing%3Ftoken=`.
    ///
    /// ```
    /// use bankmobile_sso::SsoRequest;
    ///
    /// let hash = "#!/landing?token=0EFB6BFED93B4D1EA2123BA4DB075FF6&amp;clientCode=st.%20mary";
    /// assert_eq!(SsoRequest::parse(hash)?.client_code(), "st. mary");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`ValidationError::InvalidToken`] if the link is over 8 KiB, or if `token` or `clientcode`
    /// is absent, empty, repeated or too long.
    pub fn parse(link: &str) -> Result<Self, ValidationError> {
        Self::from_link(link).map_err(ValidationError::InvalidToken)
    }

    fn from_link(link: &str) -> Result<Self, TokenError> {
        if link.len() > MAX_LINK_LEN {
            return Err(TokenError::LinkTooLong);
        }
        let values = link::Values::in_link(link);
        Ok(Self {
            token: link::read(Parameter::Token, values.token?)?,
            client_code: link::read(Parameter::ClientCode, values.client_code?)?,
            #[cfg(feature = "signed")]
            signature: values
                .signature
                .and_then(|value| link::read(Parameter::Signature, value)),
        })
    }

    /// The client code in the link. You can use it to load that [`School`](crate::School) on
    /// demand.
    ///
    /// This is unchecked text from the visitor. Escape it, or pass it to SQL as a bound parameter.
    #[must_use]
    pub fn client_code(&self) -> &str {
        &self.client_code
    }

    pub(crate) fn token(&self) -> &str {
        &self.token
    }

    #[cfg(feature = "signed")]
    pub(crate) fn signature(&self) -> Result<&str, TokenError> {
        self.signature.as_deref().map_err(TokenError::clone)
    }

    /// Refuses a token or a client code that is blank or too long. [`new`](Self::new) does not
    /// check this, because it cannot return an error.
    pub(crate) fn check_limits(&self) -> Result<(), ValidationError> {
        link::check(Parameter::Token, &self.token)
            .and_then(|()| link::check(Parameter::ClientCode, &self.client_code))
            .map_err(ValidationError::InvalidToken)
    }
}

impl fmt::Debug for SsoRequest {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SsoRequest")
            .field("client_code", &redact::unless_secret(&self.client_code))
            .finish_non_exhaustive()
    }
}
