//! The link layer: from what the operator pasted to a token and a client code.

use super::{kind::Kind, report::Report};
use crate::format::link::{self, MAX_TOKEN_LEN, Parameter, unescape};

const REQUIRED: [Parameter; 2] = [Parameter::Token, Parameter::ClientCode];

pub(super) struct Presented {
    pub(super) token: String,
    pub(super) client_code: Option<String>,
}

pub(super) fn read(input: &str, report: &mut Report) -> Option<Presented> {
    let link = undo_encoding(input, report);
    let is_link = required_found(&link) > 0 || link.contains(['?', '#']) || link.contains("://");
    let presented = if is_link || link.trim().is_empty() {
        let [token, client_code] = REQUIRED.map(|parameter| first_value(&link, parameter, report));
        let token = token?;
        let decoded = unescape(&token);
        if decoded != token {
            report.add(Kind::LinkEncoded, "The token is percent-encoded twice.");
        }
        Presented {
            token: decoded,
            client_code,
        }
    } else {
        // A token copied out of a link may still have the link's escapes.
        Presented {
            token: unescape(&link),
            client_code: None,
        }
    };
    let len = presented.token.len();
    if len > MAX_TOKEN_LEN {
        report.add(
            Kind::TokenLength,
            format!("The token has {len} bytes. The limit is {MAX_TOKEN_LEN}."),
        );
    }
    Some(presented)
}

/// Takes off the layers of escaping that hide a parameter.
fn undo_encoding(input: &str, report: &mut Report) -> String {
    const MAX_LAYERS: usize = 4;
    let layers = std::iter::successors(Some(input.to_owned()), |link| {
        Some(unescape(link).replace(r"\u0026", "&"))
    });
    let clearest = layers
        .take(1 + MAX_LAYERS)
        .min_by_key(|link| REQUIRED.len() - required_found(link));
    let clearest = clearest.unwrap_or_default();
    if clearest != input {
        report.add(
            Kind::LinkEncoded,
            "The link's own ?, = or & is escaped, which hides its parameters.",
        );
    }
    clearest
}

fn required_found(link: &str) -> usize {
    let is_found = |&&wanted: &&Parameter| link::parameters(link).any(|(name, _)| name == wanted);
    REQUIRED.iter().filter(is_found).count()
}

fn first_value(link: &str, parameter: Parameter, report: &mut Report) -> Option<String> {
    let named = link::parameters(link).filter(|&(name, _)| name == parameter);
    let values: Vec<_> = named.map(|(_, value)| link::decode(value)).collect();
    if values.len() > 1 {
        report.add(
            Kind::RepeatedParameter,
            format!("The {parameter} parameter appears {} times.", values.len()),
        );
    }
    let Some(value) = values.into_iter().find(|value| !value.trim().is_empty()) else {
        report.add(
            Kind::MissingParameter,
            format!("The {parameter} parameter is absent or empty."),
        );
        return None;
    };
    Some(value.into_owned())
}
