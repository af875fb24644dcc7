//! Recognises placeholders, such as `${KEY}`, that a shell or a deployment tool should have
//! replaced.

/// Whether `text` looks like an unfilled placeholder, in any common syntax.
pub(crate) fn is_template(text: &str) -> bool {
    const ANYWHERE: [&str; 7] = ["${", "$(", "{{", "{%", "#{", "<%", "%("];
    const AROUND_WHOLE_TEXT: [(&str, &str); 6] = [
        ("{", "}"),
        ("<", ">"),
        ("%", "%"),
        ("@", "@"),
        ("__", "__"),
        ("((", "))"),
    ];
    let surrounds_text = |(open, close)| {
        text.strip_prefix(open)
            .is_some_and(|rest| rest.ends_with(close))
    };
    ANYWHERE.iter().any(|opening| text.contains(opening))
        || AROUND_WHOLE_TEXT.into_iter().any(surrounds_text)
        || has_shell_variable(text)
        || is_secret_reference(text)
}

/// Whether a word in `text` starts with `$` and a letter, as `$KEY` does.
fn has_shell_variable(text: &str) -> bool {
    let mut words = text.split(|c: char| !c.is_alphanumeric() && c != '$');
    words.any(|word| {
        word.strip_prefix('$')
            .is_some_and(|name| name.starts_with(char::is_alphabetic))
    })
}

/// Whether `text` refers to a secret store, like `op://vault/key` or
/// `@Microsoft.KeyVault(SecretName=sso)`.
pub(crate) fn is_secret_reference(text: &str) -> bool {
    let name_len = text.find(|c: char| !c.is_ascii_alphanumeric() && !"@.+-".contains(c));
    let (name, rest) = text.split_at(name_len.unwrap_or(0));
    let has_named_arguments = rest.starts_with(['(', '[']) && rest.contains([':', '=']);
    let has_store_scheme = rest.starts_with("://")
        && !["file", "http", "https"].contains(&name.to_ascii_lowercase().as_str());
    !name.is_empty() && (has_named_arguments || has_store_scheme)
}
