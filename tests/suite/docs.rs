//! What the doctests cannot show about the docs.

const README: &str = include_str!("../../README.md");

/// `text` without its line breaks and the markup of its links, which differ between the two pages.
fn words(text: &str) -> String {
    let mut parts = text.split("](");
    let mut plain = parts.next().unwrap().to_owned();
    plain.extend(parts.map(|part| part.split_once(')').unwrap().1));
    let plain = plain.replace(['[', ']'], "");
    plain.split_whitespace().collect::<Vec<_>>().join(" ")
}

#[test]
fn the_readme_has_every_paragraph_of_the_front_page() {
    let lines = include_str!("../../src/lib.rs").lines();
    let lines: Vec<_> = lines
        .filter_map(|line| line.strip_prefix("//!"))
        .map(str::trim)
        .collect();
    let (front_page, readme) = (lines.join("\n"), words(README));
    let paragraphs: Vec<_> = front_page.split("\n\n").map(words).collect();
    let only_on_the_front_page: Vec<_> = paragraphs
        .iter()
        .filter(|text| !readme.contains(*text))
        .collect();
    let [summary, heading, list] = only_on_the_front_page[..] else {
        panic!("{only_on_the_front_page:#?}");
    };
    assert!(summary.starts_with("Both ends") && list.starts_with("- The school's guide"));
    assert_eq!(heading, "# Where to read on");
    assert!(front_page.contains("never been run against BankMobile's service"));
}

#[test]
fn the_readmes_example_is_a_whole_program_that_hides_nothing() {
    let example = README
        .split("```")
        .find(|block| block.starts_with("rust\n"))
        .unwrap();
    // A `main` that returns its error prints the `Debug`, and not our message.
    assert!(example.contains("\nfn main() {") && example.contains("eprintln!(\"{error}\")"));
    for line in example.lines() {
        assert!(!line.trim_start().starts_with('#'), "{line}");
        assert!(!line.contains("sleep"), "{line}");
    }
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
