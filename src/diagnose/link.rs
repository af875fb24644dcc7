//! The link layer: checks the input that the operator pasted, and extracts the token and the client
//! code from it.

use std::borrow::Cow;

use super::{
    report::{Mistake, Report},
    time::timestamp,
};
use crate::format::{
    key::SharedKey,
    link::{self, ParseMode, unescape},
    parameter::{MAX_LINK_LEN, MAX_TOKEN_LEN, Parameter},
};

pub(super) const LINK_ENCODED: Mistake = Mistake {
    code: "link-encoded",
    fix: "Percent-encode only the client code, and only once. Do not encode the ? # = and & that \
          separate the parts of the link.",
};
const KEY_IN_LINK: Mistake = Mistake {
    code: "key-in-link",
    fix: "The key must be replaced, because anyone who saw such a link can sign on as any \
          student. Ask BankMobile for a new key. Put only the school's client code in the \
          clientcode parameter.",
};
const MISSING_PARAMETER: Mistake = Mistake {
    code: "missing-parameter",
    fix: "End the link with ?token=TOKEN&clientcode=CLIENT_CODE.",
};
const REPEATED_PARAMETER: Mistake = Mistake {
    code: "repeated-parameter",
    fix: "Add each parameter once. Check whether the landing page's URL already includes the \
          parameter.",
};
const TOO_LONG: Mistake = Mistake {
    code: "token-length",
    fix: "Put only the encrypted payload in the token, as two hex digits for each byte.",
};
#[cfg(feature = "signed")]
const BAD_SIGNATURE: Mistake = Mistake {
    code: "bad-signature",
    fix: "Compute the HMAC-SHA-256 of the client code, an & and the upper-case token. Use the \
          signing key derived from the shared key, not the shared key itself. Write the result \
          as hex.",
};

const REQUIRED: [Parameter; 2] = [Parameter::Token, Parameter::ClientCode];

/// The decoded parameters of the link. `client_code` is `None` if the link lacks one, or if the
/// input was only a token.
pub(super) struct LinkValues {
    pub(super) token: String,
    pub(super) client_code: Option<String>,
}

/// Checks `input`, which is a link or just a token. Returns `None` if it is too long, or is a link
/// with no token.
pub(super) fn check(key: &SharedKey, input: &str, report: &mut Report) -> Option<LinkValues> {
    let len = input.len();
    if len > MAX_LINK_LEN {
        let evidence =
            format!("The input has {len} bytes. The maximum for a link is {MAX_LINK_LEN}.");
        report.add(TOO_LONG, evidence);
        return None;
    }
    let link = undo_encoding(input, report);
    let link_values = if is_link(&link) {
        check_key_leak(key, &link, report);
        let [token, client_code] = REQUIRED.map(|parameter| first_value(&link, parameter, report));
        let mut token = token?;
        check_route(&link, report);
        check_signature(key, &link, &token, client_code.as_deref(), report);
        // A backslash, a control character or a non-ASCII character means that the token holds raw
        // bytes instead of hex. Raw bytes can contain a `%` by chance, so do not report such a
        // token as percent-encoded twice.
        let is_raw = token.contains(|c: char| c == '\\' || c.is_control() || !c.is_ascii());
        if !is_raw && unescape(&token) != token {
            report.add(LINK_ENCODED, "The token is percent-encoded twice.");
            token = unescape(&token);
        }
        LinkValues { token, client_code }
    } else {
        // A token that was copied out of a link may still be percent-encoded.
        LinkValues {
            token: unescape(&link),
            client_code: None,
        }
    };
    let len = link_values.token.len();
    if len > MAX_TOKEN_LEN {
        let evidence = format!("The token has {len} bytes. The limit is {MAX_TOKEN_LEN}.");
        report.add(TOO_LONG, evidence);
    }
    Some(link_values)
}

/// Whether `text` looks like a link or part of a link, rather than a token or payload on its own.
fn is_link(text: &str) -> bool {
    let has_parameter = text.split('&').skip(1).any(|piece| piece.contains('='));
    text.trim().is_empty()
        || count_required(text) > 0
        || text.contains(['?', '#'])
        || text.contains("://")
        || has_parameter && !timestamp::is_in(text)
}

/// Decodes a link in which the separators were escaped too, either by percent-encoding the whole
/// link or by JSON, which can write `&` as `\u0026`.
///
/// The link may have been escaped several times, so this function decodes it repeatedly. It keeps a
/// decoded version only if that reveals more of the required parameters (`token` and `clientcode`).
/// A correct link already has both, so it is returned unchanged.
fn undo_encoding(input: &str, report: &mut Report) -> String {
    const MAX_LAYERS: usize = 4;
    let (mut best, mut decoded) = (input.to_owned(), input.to_owned());
    for _ in 0..MAX_LAYERS {
        decoded = unescape(&decoded).replace(r"\u0026", "&");
        if count_required(&decoded) > count_required(&best) {
            best.clone_from(&decoded);
        }
    }
    if best != input {
        let evidence = "The ?, = or & that separates the link's parameters is escaped, so the \
                        parameters cannot be read.";
        report.add(LINK_ENCODED, evidence);
    }
    best
}

/// Reports any parameter whose value is the key itself.
fn check_key_leak(key: &SharedKey, link: &str, report: &mut Report) {
    for (parameter, value) in link::parameters(link, ParseMode::for_link(link)) {
        if key.matches_text(&link::decode(value)) {
            let evidence = format!("The {parameter} parameter is the key itself.");
            report.add(KEY_IN_LINK, evidence);
        }
    }
}

/// Reports a percent-encoded `#` or `?` before the link's parameters. A verifier could read such a
/// link, but a browser would treat the escape as part of the path and request the wrong page.
fn check_route(link: &str, report: &mut Report) {
    let link = link.to_ascii_lowercase();
    // `head` is the part of the link before the first required parameter.
    let head = REQUIRED.iter().fold(link.as_str(), |head, parameter| {
        head.split_once(&format!("{parameter}="))
            .map_or(head, |(head, _)| head)
    });
    if head.contains('#') {
        return;
    }
    let route = head.rsplit_once('?').map_or(head, |(route, _)| route);
    let escaped = if route.contains("%23") || route.contains("%2523") {
        '#'
    } else if head.ends_with("%3f") && ParseMode::for_link(&link) == ParseMode::AfterEscapedMark {
        '?'
    } else {
        return;
    };
    let evidence = format!(
        "The {escaped} before the link's parameters is escaped, so a browser requests a \
         different page instead of the landing page."
    );
    report.add(LINK_ENCODED, evidence);
}

/// Checks the `sig` parameter, if the link has one. A wrong signature becomes a finding. A
/// signature that is right, or that cannot be checked, becomes a note in the report.
#[cfg_attr(not(feature = "signed"), expect(unused_variables))]
fn check_signature(
    key: &SharedKey,
    link: &str,
    token: &str,
    client_code: Option<&str>,
    report: &mut Report,
) {
    let signatures = values(link, Parameter::Signature, report);
    report.signature = match (signatures.first(), client_code) {
        (None, _) => None,
        #[cfg(feature = "signed")]
        (Some(signature), Some(client_code)) => {
            let digits = signature.trim();
            let is_right = link::check(Parameter::Signature, signature)
                .and_then(|()| key.signing_key().check(client_code, token, signature))
                .is_ok();
            if !is_right {
                let problem = if digits.len() == 64 && hex::decode(digits).is_ok() {
                    "does not match this token, client code and key"
                } else {
                    "is not 64 hex digits"
                };
                let evidence = format!(
                    "The signature {problem}. A verifier that requires signatures refuses \
                     the link."
                );
                report.add(BAD_SIGNATURE, evidence);
            }
            is_right.then_some("The signature is right.")
        }
        (Some(_), None) => Some("The signature was not checked, because clientcode is missing."),
        #[cfg(not(feature = "signed"))]
        (Some(_), _) => {
            Some("The signature was not checked, because this build lacks the feature \"signed\".")
        }
    };
}

/// Counts how many of the two required parameters (`token` and `clientcode`) appear in `link`.
fn count_required(link: &str) -> usize {
    let is_found = |&&wanted: &&Parameter| {
        link::parameters(link, ParseMode::for_link(link)).any(|(name, _)| name == wanted)
    };
    REQUIRED.iter().filter(is_found).count()
}

/// Returns every decoded value of `parameter`, and reports the parameter if it is repeated.
fn values<'l>(link: &'l str, parameter: Parameter, report: &mut Report) -> Vec<Cow<'l, str>> {
    let named =
        link::parameters(link, ParseMode::for_link(link)).filter(|&(name, _)| name == parameter);
    let values: Vec<_> = named.map(|(_, value)| link::decode(value)).collect();
    if values.len() > 1 {
        let evidence = format!("The {parameter} parameter appears {} times.", values.len());
        report.add(REPEATED_PARAMETER, evidence);
    }
    values
}

/// Returns the first value of `parameter` that is not blank. If there is none, reports the
/// parameter as missing.
fn first_value(link: &str, parameter: Parameter, report: &mut Report) -> Option<String> {
    let values = values(link, parameter, report);
    let Some(value) = values.into_iter().find(|value| !value.trim().is_empty()) else {
        let evidence = format!("The {parameter} parameter is absent or empty.");
        report.add(MISSING_PARAMETER, evidence);
        return None;
    };
    Some(value.into_owned())
}
