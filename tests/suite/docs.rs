//! What the doctests cannot show about the docs.

/// The README's copy is what people paste, and the front page's is what they see on docs.rs.
#[test]
fn the_readme_and_the_front_page_have_the_same_program() {
    let program = |page: &str| {
        let block = page.split("```").find(|block| block.starts_with("rust\n"));
        block.unwrap().to_owned()
    };
    let front_page = include_str!("../../src/lib.rs")
        .replace("//! ", "")
        .replace("//!", "");
    assert_eq!(
        program(include_str!("../../README.md")),
        program(&front_page)
    );
}

#[test]
fn the_changelog_starts_with_this_version() {
    let mut lines = include_str!("../../CHANGELOG.md").lines();
    let newest = lines.find_map(|line| line.strip_prefix("## "));
    assert_eq!(newest, Some(env!("CARGO_PKG_VERSION")));
}

#[test]
fn no_page_of_the_manual_has_a_hidden_line_or_a_bare_link() {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/docs");
    let mut blocks = 0;
    for page in std::fs::read_dir(folder).unwrap() {
        let text = std::fs::read_to_string(page.unwrap().path()).unwrap();
        for block in text.split("```").filter(|block| block.starts_with("rust")) {
            let is_hidden = |line: &str| line.split_whitespace().next() == Some("#");
            assert!(
                !block.lines().any(is_hidden) && !block.contains(".unwrap()"),
                "{block}"
            );
            blocks += 1;
        }
        // Such a link resolves only in rustdoc, and shows as brackets anywhere else.
        for after in text.split("`]").skip(1) {
            assert!(after.starts_with(['(', '[']), "{after:.40}");
        }
    }
    assert_ne!(blocks, 0);
}
