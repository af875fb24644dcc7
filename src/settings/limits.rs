//! Limits on the size of the settings. Within these limits, a load needs less than 2 GB of memory.

use toml_parser::{Source, lexer::TokenKind};

/// The maximum size of the settings file. The key files have a separate limit of the same size, for
/// all of them together. Ten thousand schools take about 2 MiB.
pub(super) const MAX_MIB: usize = 32;
pub(super) const MAX_BYTES: usize = MAX_MIB << 20;
/// The most files that the key folder may have.
pub(super) const MAX_FILES: usize = 250_000;
/// The maximum depth of nested brackets, and the maximum number of dots in a TOML name such as
/// `schools.east.key`. Valid settings need a depth of only three.
const MAX_DEPTH: usize = 8;
/// The limit on TOML tokens. A school with every field takes about 45 tokens, and the parser needs
/// about 50 bytes for each token.
const MAX_TOKENS: usize = 5_000_000;
/// The limit on tables, lists and list items. The parser can need a kilobyte or two for each.
const MAX_NODES: usize = 600_000;

/// Says which limit the settings file exceeds.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(super) enum LimitError {
    #[error("it is nested more than {MAX_DEPTH} deep: look for a bracket that is not closed")]
    TooDeep,
    #[error("the file is too long: it reaches the limit here. Keep it to 40,000 schools or fewer")]
    TooLong,
}

/// Returns the offset at which `toml` first exceeds a limit. This only runs the lexer, so it needs
/// almost no memory.
///
/// The TOML parser's own limits are not enough. It limits dotted keys and nested tables separately,
/// so a file that combines the two can still overflow the stack. It also has no limit on a file's
/// length.
pub(super) fn first_exceeded(toml: &str) -> Option<(usize, LimitError)> {
    use TokenKind::{
        Comma, Dot, Equals, LeftCurlyBracket, LeftSquareBracket, Newline, RightCurlyBracket,
        RightSquareBracket,
    };
    let mut awaited_brackets = Vec::new();
    let (mut dots, mut nodes) = (0, 0);
    for (tokens, token) in Source::new(toml).lex().enumerate() {
        let kind = token.kind();
        match kind {
            LeftCurlyBracket => awaited_brackets.push(RightCurlyBracket),
            LeftSquareBracket => awaited_brackets.push(RightSquareBracket),
            Dot => dots += 1,
            Comma | Equals | Newline => dots = 0,
            _ => {}
        }
        awaited_brackets.pop_if(|awaited| *awaited == kind);
        if matches!(kind, LeftCurlyBracket | LeftSquareBracket | Dot | Comma) {
            nodes += 1;
        }
        if awaited_brackets.len() > MAX_DEPTH || dots > MAX_DEPTH {
            return Some((token.span().start(), LimitError::TooDeep));
        }
        if tokens > MAX_TOKENS || nodes > MAX_NODES {
            return Some((token.span().start(), LimitError::TooLong));
        }
    }
    None
}

/// These tests call `first_exceeded` directly, because a full load of so much text would be slow.
#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn forty_thousand_schools_fit_in_the_longest_way_to_write_them() {
        let field = "schools.a.key = 'b' # c\n";
        let school = format!("{}schools.a.extra_keys = ['b', 'c']\n", field.repeat(5));
        assert_eq!(first_exceeded(&school.repeat(40_000)), None);
    }

    #[test]
    fn each_item_of_a_list_counts() {
        let found = first_exceeded(&",".repeat(700_000));
        assert_eq!(found, Some((600_000, LimitError::TooLong)));
    }

    #[test]
    fn blank_lines_count_too() {
        let found = first_exceeded(&"\n".repeat(6_000_000));
        assert_eq!(found, Some((5_000_001, LimitError::TooLong)));
    }
}
