//! What the doctests cannot show about the docs.

/// The lines of the first code block that starts with `fence`.
fn first_block<'t>(lines: impl Iterator<Item = &'t str>, fence: &str) -> Vec<&'t str> {
    lines
        .skip_while(|&line| line != fence)
        .skip(1)
        .take_while(|&line| line != "```")
        .collect()
}

#[test]
fn the_first_example_is_the_same_on_both_pages_and_hides_nothing() {
    let in_readme = first_block(include_str!("../../README.md").lines(), "```rust");
    let front_page = include_str!("../../src/lib.rs")
        .lines()
        .filter_map(|line| line.strip_prefix("//!"))
        .map(|line| line.strip_prefix(' ').unwrap_or(line));
    assert_eq!(first_block(front_page, "```rust"), in_readme);

    assert!(in_readme.iter().any(|line| line.starts_with("fn main()")));
    for line in in_readme {
        assert!(!line.trim_start().starts_with('#'), "{line}");
        assert!(!line.contains("sleep"), "{line}");
    }
}
