//! What a language prints for an array or an object, in place of its bytes.

use crate::diagnose::{
    digits::is_hex,
    report::{Findings, Mistake, quote},
};

const OBJECT_NAME: Mistake = Mistake {
    code: "not-hex",
    fix: "Write the encrypted bytes as hex, and never call toString on what holds them: use \
          HexFormat in Java, Convert.ToHexString in C#, and a Buffer's toString(\"hex\") in Node.js.",
};

/// The start and the end of each name.
const NAME_PATTERNS: [(&str, &str); 5] = [
    ("System.", "]"),
    ("[object ", "]"),
    ("ARRAY(0x", ")"),
    ("HASH(0x", ")"),
    ("Array", "Array"),
];

/// `true` if `text` is such a name.
pub(super) fn detect(text: &str, findings: &mut Findings) -> bool {
    let text = text.trim();
    let has_ends = |&(start, end): &(&str, &str)| text.starts_with(start) && text.ends_with(end);
    if !NAME_PATTERNS.iter().any(has_ends) && !is_java_object_name(text) {
        return false;
    }
    let evidence = format!(
        "The token holds {}, which is the name of an array or object, and not its bytes.",
        quote(text)
    );
    findings.add(OBJECT_NAME, evidence);
    true
}

/// A type, an `@` and a hash code, as in `[B@4e25154f`.
fn is_java_object_name(text: &str) -> bool {
    let Some((kind, hash_code)) = text.split_once('@') else {
        return false;
    };
    let is_type_name = kind.starts_with('[') || kind.contains('.');
    is_type_name && (1..=8).contains(&hash_code.len()) && is_hex(hash_code)
}
