// The guide's recipe for reloading, as a reader would paste it.
include!("guide.rs");

use bankmobile_sso::{
    generate_key,
    settings::{self, Sources},
};

use super::Deployment;
use crate::common::{KEY, OTHER_KEY};

const GUIDE: &str = include_str!("../../../docs/configuration.md");

fn load<T>(
    loader: fn(&Sources) -> Result<T, settings::Error>,
    settings: &str,
) -> Result<T, settings::Error> {
    loader(&Deployment::new(settings).sources())
}

fn reload(
    settings: &str,
    current: &RwLock<Arc<Schools>>,
) -> Result<(), Box<dyn Error + Send + Sync>> {
    swap_in(load(Sources::load_schools, settings)?, current)
}

fn two_schools() -> (String, RwLock<Arc<Schools>>) {
    let settings = format!(
        "[schools.east]\nkey = '{KEY}'\nclient_code = 'east'\nrequire_signature = true\n\
         [schools.west]\nkey = '{OTHER_KEY}'\nclient_code = 'west'\nmax_age_secs = 60\n\
         clock_skew_secs = 5"
    );
    let schools = load(Sources::load_schools, &settings).unwrap();
    (settings, RwLock::new(Arc::new(schools)))
}

#[test]
fn the_guide_has_the_recipe_that_is_tested_and_settings_that_load() {
    assert!(GUIDE.contains(&format!("```rust\n{}```", include_str!("guide.rs"))));
    let blocks = GUIDE
        .split("```")
        .filter_map(|block| block.strip_prefix("toml\n"));
    let [verifier, portal] = blocks.collect::<Vec<_>>()[..] else {
        panic!()
    };
    let verifier = Deployment::new(verifier)
        .file("schools.east.key", KEY)
        .file("schools.west.key", OTHER_KEY);
    assert!(GUIDE.contains(&verifier.run().unwrap()));
    assert!(
        Deployment::new(portal)
            .file("issuer.key", KEY)
            .sources()
            .load_issuer()
            .is_ok()
    );
}

#[test]
fn each_snippet_has_the_sources_of_check_settings_and_shows_the_warnings() {
    let snippets: Vec<_> = GUIDE.split("Sources::new").skip(1).collect();
    assert_eq!(snippets.len(), 2);
    for snippet in snippets {
        let (code, _) = snippet.split_once("```").unwrap();
        for call in [".with_key_folder(", ".with_variables(", ".warnings()"] {
            assert!(code.contains(call), "{code}");
        }
    }
}

#[test]
fn a_dropped_school_or_signature_is_not_swapped_in() {
    let (settings, current) = two_schools();
    let before = Arc::clone(&current.read().unwrap());
    let (east_alone, _) = settings.split_once("[schools.west]").unwrap();
    for (weaker, code) in [
        (east_alone, "west"),
        (&settings.replace("true", "false"), "east"),
    ] {
        let error = reload(weaker, &current).unwrap_err().to_string();
        assert!(error.contains("restart") && error.contains(code), "{error}");
    }
    assert!(Arc::ptr_eq(&before, &current.read().unwrap()));
}

#[test]
fn a_raised_limit_is_swapped_in() {
    let (settings, current) = two_schools();
    reload(&settings.replace("= 60", "= 600"), &current).unwrap();
    assert_eq!(
        current
            .read()
            .unwrap()
            .get("west")
            .unwrap()
            .max_age()
            .as_secs(),
        600
    );
}

#[test]
fn a_new_key_loads_at_both_ends_and_neither_end_takes_the_others_settings() {
    let fields = format!(
        "client_code = 'east'\nkey = '{}'",
        generate_key().unwrap().as_str()
    );
    let (portal, verifier) = (
        format!("[issuer]\n{fields}"),
        format!("[schools.a]\n{fields}"),
    );
    let link = load(Sources::load_issuer, &portal)
        .unwrap()
        .link("1")
        .unwrap();
    let request = bankmobile_sso::SsoRequest::parse(&link).unwrap();
    assert!(
        load(Sources::load_schools, &verifier)
            .unwrap()
            .verify(&request)
            .is_ok()
    );

    let error = load(Sources::load_issuer, &verifier).unwrap_err();
    assert!(error.to_string().ends_with("no issuer"), "{error}");
    let error = load(Sources::load_schools, &portal).unwrap_err();
    assert!(error.to_string().ends_with("no school"), "{error}");
}
