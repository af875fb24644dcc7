//! The link layer: from what the operator pasted to a token and a client code.

use std::borrow::Cow;

use super::{
    report::{Mistake, Report},
    time::timestamp,
};
use crate::format::{
    key::SharedKey,
    link::{self, Reading, unescape},
    parameter::{MAX_TOKEN_LEN, Parameter},
};

pub(super) const LINK_ENCODED: Mistake = Mistake {
    code: "link-encoded",
    fix: "Percent-encode only the client code, and only once. Leave the link's own ? # = & as \
          they are.",
};
const KEY_IN_LINK: Mistake = Mistake {
    code: "key-in-link",
    fix: "The key must be replaced, because anyone who saw such a link can sign any student on. \
          Ask BankMobile for a new one, and put only the assigned client code in clientcode.",
};
const MISSING_PARAMETER: Mistake = Mistake {
    code: "missing-parameter",
    fix: "End the link with ?token=TOKEN&clientcode=CLIENT_CODE.",
};
const REPEATED_PARAMETER: Mistake = Mistake {
    code: "repeated-parameter",
    fix: "Add each parameter once. Check whether the landing address already has it.",
};
pub(super) const TOO_LONG: Mistake = Mistake {
    code: "token-length",
    fix: "Put only the encrypted payload in the token, as two hex digits for each byte.",
};
#[cfg(feature = "signed")]
const BAD_SIGNATURE: Mistake = Mistake {
    code: "bad-signature",
    fix: "Sign clientCode&TOKEN, with the token in upper case, by HMAC-SHA-256 under the derived \
          signing key and not the shared key itself. Write the result as hex.",
};

const REQUIRED: [Parameter; 2] = [Parameter::Token, Parameter::ClientCode];

pub(super) struct LinkValues {
    pub(super) token: String,
    pub(super) client_code: Option<String>,
}

pub(super) fn check(key: &SharedKey, input: &str, report: &mut Report) -> Option<LinkValues> {
    let link = undo_encoding(input, report);
    let link_values = if is_link(&link) {
        check_key_leak(key, &link, report);
        let [token, client_code] = REQUIRED.map(|parameter| first_value(&link, parameter, report));
        let token = token?;
        check_route(&link, report);
        check_signature(key, &link, &token, client_code.as_deref(), report);
        // Raw bytes may hold a `%` by chance. Text that was encoded has none of these.
        let is_raw = token.contains(|c: char| c == '\\' || c.is_control() || !c.is_ascii());
        let decoded = if is_raw {
            token.clone()
        } else {
            unescape(&token)
        };
        if decoded != token {
            report.add(LINK_ENCODED, "The token is percent-encoded twice.");
        }
        LinkValues {
            token: decoded,
            client_code,
        }
    } else {
        // A token copied out of a link may still have the link's escapes.
        LinkValues {
            token: unescape(&link),
            client_code: None,
        }
    };
    let len = link_values.token.len();
    if len > MAX_TOKEN_LEN {
        report.add(
            TOO_LONG,
            format!("The token has {len} bytes. The limit is {MAX_TOKEN_LEN}."),
        );
    }
    Some(link_values)
}

/// Whether `text` is meant as a link or part of one, and not as a bare token or payload.
fn is_link(text: &str) -> bool {
    let has_parameter = text.split('&').skip(1).any(|piece| piece.contains('='));
    text.trim().is_empty()
        || count_required(text) > 0
        || text.contains(['?', '#'])
        || text.contains("://")
        || has_parameter && timestamp::find_in(text).is_none()
}

/// Takes off the layers of escaping that hide a parameter.
fn undo_encoding(input: &str, report: &mut Report) -> String {
    const MAX_LAYERS: usize = 4;
    let layers = std::iter::successors(Some(input.to_owned()), |link| {
        Some(unescape(link).replace(r"\u0026", "&"))
    });
    let best = layers
        .take(1 + MAX_LAYERS)
        .min_by_key(|link| REQUIRED.len() - count_required(link));
    let best = best.unwrap_or_default();
    if best != input {
        report.add(
            LINK_ENCODED,
            "The link's own ?, = or & is escaped, which hides its parameters.",
        );
    }
    best
}

fn check_key_leak(key: &SharedKey, link: &str, report: &mut Report) {
    for (parameter, value) in link::parameters(link, Reading::for_link(link)) {
        if key.is_spelled_by(&link::decode(value)) {
            let evidence = format!("The {parameter} parameter is the key itself.");
            report.add(KEY_IN_LINK, evidence);
        }
    }
}

/// The parameters can be read, but a browser may never bring them to the landing page.
fn check_route(link: &str, report: &mut Report) {
    let link = link.to_ascii_lowercase();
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
    } else if head.ends_with("%3f") && Reading::for_link(&link) == Reading::AfterEscapedMark {
        '?'
    } else {
        return;
    };
    report.add(
        LINK_ENCODED,
        format!(
            "The link's own {escaped} is escaped, so a browser asks for another page than the \
             landing page."
        ),
    );
}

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
                    "was not made for this token and client code with this key"
                } else {
                    "is not 64 hex digits"
                };
                report.add(
                    BAD_SIGNATURE,
                    format!(
                        "The signature {problem}. A verifier that requires signatures refuses \
                         the link."
                    ),
                );
            }
            is_right.then_some("The signature is right.")
        }
        (Some(_), None) => Some("The signature was not checked, as that needs the client code."),
        #[cfg(not(feature = "signed"))]
        (Some(_), _) => {
            Some("The signature was not checked, as this build lacks the feature \"signed\".")
        }
    };
}

fn count_required(link: &str) -> usize {
    let is_found = |&&wanted: &&Parameter| {
        link::parameters(link, Reading::for_link(link)).any(|(name, _)| name == wanted)
    };
    REQUIRED.iter().filter(is_found).count()
}

fn values<'l>(link: &'l str, parameter: Parameter, report: &mut Report) -> Vec<Cow<'l, str>> {
    let named =
        link::parameters(link, Reading::for_link(link)).filter(|&(name, _)| name == parameter);
    let values: Vec<_> = named.map(|(_, value)| link::decode(value)).collect();
    if values.len() > 1 {
        report.add(
            REPEATED_PARAMETER,
            format!("The {parameter} parameter appears {} times.", values.len()),
        );
    }
    values
}

fn first_value(link: &str, parameter: Parameter, report: &mut Report) -> Option<String> {
    let values = values(link, parameter, report);
    let Some(value) = values.into_iter().find(|value| !value.trim().is_empty()) else {
        report.add(
            MISSING_PARAMETER,
            format!("The {parameter} parameter is absent or empty."),
        );
        return None;
    };
    Some(value.into_owned())
}
