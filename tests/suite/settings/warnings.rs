use super::{Deployment, THIRD_KEY};
use crate::common::{KEY, OTHER_KEY};

pub(super) fn east() -> Deployment {
    Deployment::new("[schools.east]\nclient_code = 'east'").file("schools.east.key", OTHER_KEY)
}

pub(super) fn warnings(deployment: &Deployment) -> Vec<String> {
    deployment.sources().check().unwrap().warnings().to_vec()
}

#[test]
fn a_key_file_that_a_variable_overrides_with_another_key_or_none_gets_a_warning() {
    assert_eq!(
        warnings(&east().variable("SSO__SCHOOLS__EAST__KEY", THIRD_KEY)),
        [
            "the key file \"schools.east.key\" holds a key that is not used, because the variable \
          \"SSO__SCHOOLS__EAST__KEY\" overrides it"
        ]
    );
    let blanked = east()
        .file("schools.east.extra_keys", THIRD_KEY)
        .variable("SSO__SCHOOLS__EAST__EXTRA_KEYS", "");
    assert_eq!(warnings(&blanked).len(), 1);
}

#[test]
fn the_same_key_or_another_field_gets_none() {
    let deployment = east()
        .variable("SSO__SCHOOLS__EAST__KEY", &OTHER_KEY.to_lowercase())
        .file("schools.east.max_age_secs", "1")
        .variable("SSO__SCHOOLS__EAST__MAX_AGE_SECS", "2");
    assert_eq!(warnings(&deployment), [""; 0]);
}

#[test]
fn the_public_sample_key_gets_a_warning_wherever_it_is() {
    for (deployment, name) in [
        (east().file("schools.east.key", KEY), "school"),
        (east().file("schools.east.extra_keys", KEY), "school"),
        (portal().file("issuer.key", KEY), "issuer"),
    ] {
        let [warning] = &warnings(&deployment)[..] else {
            panic!("{name}")
        };
        assert!(warning.starts_with(&format!("{name} \"east\" has the specification's public")));
    }
}

pub(super) fn portal() -> Deployment {
    Deployment::new("issuer.client_code = 'east'").file("issuer.key", OTHER_KEY)
}

#[test]
fn a_name_of_ours_behind_a_prefix_or_in_a_subfolder_gets_a_warning() {
    let in_one_file = format!("[issuer]\nclient_code = 'east'\nkey = '{OTHER_KEY}'");
    for (deployment, name, right) in [
        (
            east(),
            "keys_schools.east.require_signature",
            "schools.east.require_signature",
        ),
        (east(), "keys_schools.new.key", "schools.new.key"),
        (east(), "PROD_SCHOOLS_EAST_KEY", "schools.east.key"),
        (east(), "schools_schools.east.key", "schools.east.key"),
        (east(), "schools/east/key", "schools.east.key"),
        (east(), "east/schools.east.key", "schools.east.key"),
        (portal(), "keys_issuer.signed", "issuer.signed"),
        (portal(), "issuer/key", "issuer.key"),
        (Deployment::new(in_one_file), "issuer/key", "issuer.key"),
    ] {
        assert_eq!(
            warnings(&deployment.file(name, THIRD_KEY)),
            [format!(
                "the key file {name:?} is not read: only {right:?}, in the key folder itself, would be"
            )]
        );
    }
}

#[test]
fn other_programs_secrets_get_none() {
    for name in [
        "schools_db_password",
        "schools_api_key",
        "prod_schools_api_key",
        "schools/api/key",
        "jwt_issuer_key",
        "preissuer.key",
        "kubernetes.io/serviceaccount/token",
        ".keys_schools.east.key",
        "..2026_01_01/schools.east.key",
    ] {
        for deployment in [east(), portal()] {
            assert_eq!(warnings(&deployment.file(name, "")), [""; 0], "{name}");
        }
    }
    assert_eq!(warnings(&east().file("cert-issuer.key", "")), [""; 0]);
    assert_eq!(warnings(&portal().file("bank/schools.a.key", "")), [""; 0]);
}

/// A key folder may be the root of a large tree, or hold a link to itself.
#[test]
fn only_two_levels_of_subfolders_are_searched() {
    for (name, count) in [("a/b/schools.east.key", 1), ("a/b/c/schools.east.key", 0)] {
        assert_eq!(warnings(&east().file(name, THIRD_KEY)).len(), count);
    }
}
