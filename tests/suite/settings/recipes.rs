// Every Rust block of the page, in one file as a reader would paste them.
include!("guide.rs");

use super::{
    Deployment,
    program::loader::{self, Sources, load_issuer, load_schools},
};
use crate::common::{KEY, OTHER_KEY};

fn load<T>(
    loader: fn(&Sources<'_>) -> Result<T, loader::Error>,
    settings: &str,
) -> Result<T, loader::Error> {
    let deployment = Deployment::new(settings);
    loader(&Sources {
        file: &deployment.folder.join("sso.toml"),
        key_folder: None,
        variables: Vec::new(),
    })
}

fn reload(
    settings: &str,
    current: &RwLock<Arc<Schools>>,
    on_purpose: &[&str],
) -> Result<(), Box<dyn Error + Send + Sync>> {
    swap_in(load(load_schools, settings)?, current, on_purpose)
}

fn two_schools() -> (String, RwLock<Arc<Schools>>) {
    let settings = format!(
        "[schools.east]\nkey = '{KEY}'\nclient_code = 'east'\nrequire_signature = true\n\
         [schools.west]\nkey = '{OTHER_KEY}'\nclient_code = 'west'\nmax_age_secs = 60\n\
         clock_skew_secs = 5"
    );
    let schools = load(load_schools, &settings).unwrap();
    (settings, RwLock::new(Arc::new(schools)))
}

#[test]
fn the_guide_has_the_recipes_that_are_tested() {
    let blocks = include_str!("../../../docs/configuration.md").split("```");
    let rust: String = blocks
        .filter_map(|block| block.strip_prefix("rust\n"))
        .collect();
    assert_eq!(rust, include_str!("guide.rs"));
}

#[test]
fn no_half_written_file_is_swapped_in() {
    let (settings, current) = two_schools();
    let before = Arc::clone(&current.read().unwrap());
    for len in 0..settings.len() {
        assert!(reload(&settings[..len], &current, &[]).is_err(), "{len}");
    }
    assert!(Arc::ptr_eq(&before, &current.read().unwrap()));
    reload(&settings, &current, &[]).unwrap();
}

#[test]
fn a_school_is_weakened_only_on_purpose() {
    for (strict, weak, code) in [("true", "false", "east"), ("60", "61", "west")] {
        let (settings, current) = two_schools();
        let weaker = settings.replace(&format!("= {strict}"), &format!("= {weak}"));
        let error = reload(&weaker, &current, &["another"]).unwrap_err();
        assert!(error.to_string().contains(code), "{error}");

        reload(&weaker, &current, &[code]).unwrap();
        let now = Arc::clone(&current.read().unwrap());
        let (east, west) = (now.get("east").unwrap(), now.get("west").unwrap());
        assert!(!east.requires_signature() || west.max_age().as_secs() == 61);
        reload(&settings, &current, &[]).unwrap();
    }
}

#[test]
fn a_new_key_loads_at_both_ends_and_neither_end_takes_the_others_settings() {
    let fields = format!(
        "client_code = 'east'\nkey = '{}'",
        make_key().unwrap().as_str()
    );
    let (portal, verifier) = (
        format!("[issuer]\n{fields}"),
        format!("[schools.a]\n{fields}"),
    );
    let link = load(load_issuer, &portal).unwrap().link("1").unwrap();
    let request = bankmobile_sso::SsoRequest::parse(&link).unwrap();
    assert!(
        load(load_schools, &verifier)
            .unwrap()
            .verify(&request)
            .is_ok()
    );

    let error = load(load_issuer, &verifier).unwrap_err();
    assert!(error.to_string().ends_with("no issuer"), "{error}");
    let error = load(load_schools, &portal).unwrap_err();
    assert!(error.to_string().ends_with("no school"), "{error}");
}
