//! How large the settings may be. Within these limits, a load needs less than 2 GB of memory.

use toml_parser::{Source, lexer::TokenKind};

/// Of the settings file, and of all key files together. Ten thousand schools take about 2 MiB.
pub(super) const MOST_MIB: usize = 32;
pub(super) const MOST_BYTES: usize = MOST_MIB << 20;
/// In the key folder.
pub(super) const MOST_FILES: usize = 250_000;
/// Of open brackets, and of the dots in one name. Valid settings need three.
const DEEPEST: usize = 8;
/// A school with every field takes about 45, and the parser needs about 50 bytes for each.
const MOST_TOKENS: usize = 5_000_000;
/// Tables, lists and their items. Each can need a kilobyte or two.
const MOST_PARTS: usize = 600_000;

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub(super) enum Excess {
    #[error("it is nested more than {DEEPEST} deep: look for a bracket that is not closed")]
    Depth,
    #[error("the file is too long from here on: it has room for 40,000 schools or more")]
    Length,
}

/// Finds the offset at which `toml` goes past a limit, without building anything.
///
/// The parser's own limits do not do. Those on dots and on tables multiply, and it has none on
/// length.
pub(super) fn first_excess(toml: &str) -> Option<(usize, Excess)> {
    use TokenKind::{
        Comma, Dot, Equals, LeftCurlyBracket, LeftSquareBracket, Newline, RightCurlyBracket,
        RightSquareBracket,
    };
    let mut awaited_brackets = Vec::new();
    let (mut dots, mut parts) = (0, 0);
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
            parts += 1;
        }
        if awaited_brackets.len() > DEEPEST || dots > DEEPEST {
            return Some((token.span().start(), Excess::Depth));
        }
        if tokens > MOST_TOKENS || parts > MOST_PARTS {
            return Some((token.span().start(), Excess::Length));
        }
    }
    None
}

/// Parsing this much would make a test of the whole loader slow.
#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn forty_thousand_schools_fit_in_the_longest_way_to_write_them() {
        let field = "schools.a.key = 'b' # c\n";
        let school = format!("{}schools.a.extra_keys = ['b', 'c']\n", field.repeat(5));
        assert_eq!(first_excess(&school.repeat(40_000)), None);
    }

    #[test]
    fn each_item_of_a_list_counts() {
        let found = first_excess(&",".repeat(700_000));
        assert_eq!(found, Some((600_000, Excess::Length)));
    }

    #[test]
    fn blank_lines_count_too() {
        let found = first_excess(&"\n".repeat(6_000_000));
        assert_eq!(found, Some((5_000_001, Excess::Length)));
    }
}
