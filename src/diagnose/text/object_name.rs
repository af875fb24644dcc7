//! Detects a token that holds the name of an array or object instead of its bytes. Many languages
//! print such a name, for example `System.Byte[]`, when an array is converted to a string.

use crate::diagnose::{
    digits::is_hex,
    report::{Findings, Mistake, quote},
};

const OBJECT_NAME: Mistake = Mistake {
    code: "not-hex",
    fix: "Write the encrypted bytes as hex, instead of converting the array or object to a \
          string. Use HexFormat in Java, Convert.ToHexString in C#, or a Buffer's \
          toString(\"hex\") in Node.js.",
};

/// What .NET, JavaScript, Perl and PHP print when an array or object is converted to a string, such
/// as `System.Byte[]`. Each pattern is a prefix and a suffix.
const NAME_PATTERNS: [(&str, &str); 5] = [
    ("System.", "]"),
    ("[object ", "]"),
    ("ARRAY(0x", ")"),
    ("HASH(0x", ")"),
    ("Array", "Array"),
];

/// Adds a finding and returns `true` if `text` is the name of an array or object.
pub(super) fn detect(text: &str, findings: &mut Findings) -> bool {
    let text = text.trim();
    let has_ends = |&(start, end): &(&str, &str)| text.starts_with(start) && text.ends_with(end);
    if !NAME_PATTERNS.iter().any(has_ends) && !is_java_object_name(text) {
        return false;
    }
    let evidence = format!(
        "Instead of encrypted bytes, the token holds {}, the name of an array or object.",
        quote(text)
    );
    findings.add(OBJECT_NAME, evidence);
    true
}

/// Whether `text` looks like the output of Java's default `toString`: a type, an `@` and a hash
/// code, as in `[B@4e25154f`.
fn is_java_object_name(text: &str) -> bool {
    let Some((kind, hash_code)) = text.split_once('@') else {
        return false;
    };
    let is_type_name = kind.starts_with('[') || kind.contains('.');
    is_type_name && (1..=8).contains(&hash_code.len()) && is_hex(hash_code)
}
