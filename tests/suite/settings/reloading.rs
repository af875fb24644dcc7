//! `Sources::reload_schools`.

use bankmobile_sso::{Schools, settings::Error};

use super::Deployment;
use crate::common::{OTHER_KEY, REAL_KEY};

const EAST: &str = "[schools.east]\nclient_code = 'east'\nrequire_signature = true\n";
const WEST: &str = "[schools.west]\nclient_code = 'west'\nmax_age_secs = 60\n";

fn reload(tables: &[&str], current: &Schools) -> Result<Schools, Error> {
    let with_keys = tables.iter().zip([REAL_KEY, OTHER_KEY]);
    let tables: Vec<_> = with_keys
        .map(|(table, key)| format!("{table}key = '{key}'"))
        .collect();
    Deployment::new(tables.join("\n"))
        .sources()
        .reload_schools(current)
}

#[test]
fn it_refuses_to_drop_a_school_or_its_signature() {
    let current = reload(&[EAST, WEST], &Schools::new()).unwrap();
    for (tables, words) in [
        (&[EAST][..], "drop the school \"west\""),
        (
            &[&EAST.replace("true", "false"), WEST],
            "drop require_signature of the school \"east\"",
        ),
    ] {
        let error = reload(tables, &current).unwrap_err().to_string();
        assert!(
            error.contains(words) && error.contains("restart"),
            "{error}"
        );
    }
}

#[test]
fn it_takes_a_new_school_a_raised_limit_and_a_required_signature() {
    let current = reload(&[WEST], &Schools::new()).unwrap();
    let changed = WEST.replace("60", "600\nrequire_signature = true");
    let schools = reload(&[&changed, EAST], &current).unwrap();
    let west = schools.get("west").unwrap();
    assert_eq!(
        (
            schools.len(),
            west.max_age().as_secs(),
            west.requires_signature()
        ),
        (2, 600, true)
    );
}
