//! Text that stands for a value, and that a tool should have replaced with it.

pub(crate) fn is_template(text: &str) -> bool {
    const ANYWHERE: [&str; 7] = ["${", "$(", "{{", "{%", "#{", "<%", "%("];
    const ROUND_THE_WHOLE: [(&str, &str); 6] = [
        ("{", "}"),
        ("<", ">"),
        ("%", "%"),
        ("@", "@"),
        ("__", "__"),
        ("((", "))"),
    ];
    let is_round_it = |(open, close)| {
        text.strip_prefix(open)
            .is_some_and(|rest| rest.ends_with(close))
    };
    ANYWHERE.iter().any(|opening| text.contains(opening))
        || ROUND_THE_WHOLE.into_iter().any(is_round_it)
        || has_a_shell_variable(text)
        || is_a_reference(text)
}

/// A `$` that starts a word, and has a letter after it.
fn has_a_shell_variable(text: &str) -> bool {
    let mut words = text.split(|c: char| !c.is_alphanumeric() && c != '$');
    words.any(|word| {
        word.strip_prefix('$')
            .is_some_and(|name| name.starts_with(char::is_alphabetic))
    })
}

/// To a secret store, as `op://vault/key` or `@Microsoft.KeyVault(SecretName=sso)`.
pub(crate) fn is_a_reference(text: &str) -> bool {
    let name_len = text.find(|c: char| !c.is_ascii_alphanumeric() && !"@.+-".contains(c));
    let (name, rest) = text.split_at(name_len.unwrap_or(0));
    let has_named_arguments = rest.starts_with(['(', '[']) && rest.contains([':', '=']);
    let is_a_stores_address = rest.starts_with("://")
        && !["file", "http", "https"].contains(&name.to_ascii_lowercase().as_str());
    !name.is_empty() && (has_named_arguments || is_a_stores_address)
}
