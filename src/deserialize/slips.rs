//! Text that a shell, a reader of .env files or a template left as it should not have.

use crate::text::{quotes::has_quotes, template::is_template};

#[derive(Debug, thiserror::Error)]
pub(crate) enum Slip {
    #[error("it has quotes round it, which are read as part of the value: remove them")]
    Quotes,
    #[error("it seems to have a comment, which is read as part of the value: remove that")]
    Comment,
    #[error("it looks like a template that was not filled in: put the value itself there")]
    Template,
}

pub(super) fn check(text: &str) -> Result<(), Slip> {
    if has_quotes(text) {
        return Err(Slip::Quotes);
    }
    if has_a_comment(text) {
        return Err(Slip::Comment);
    }
    if is_template(text) {
        return Err(Slip::Template);
    }
    Ok(())
}

/// Its mark starts a word. But `#2` is a number, and `#{` starts a placeholder.
fn has_a_comment(text: &str) -> bool {
    text.split_whitespace()
        .any(|word| match word.strip_prefix('#') {
            Some(rest) => rest.parse::<u32>().is_err() && !rest.starts_with('{'),
            None => word.starts_with(';') || word.starts_with("//"),
        })
}
