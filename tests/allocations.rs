//! The tests that count allocations. Counting replaces the allocator, so they have their own
//! binary.

mod common;

use bankmobile_sso::{
    Issuer, MemoryDirectory, School, Schools, SharedKey, SsoRequest, StudentStatus, validate_at,
};
use common::{
    CLIENT_CODE, DAY, KEY, STUDENT_ID, click, issued_at, issuer, key, memory_store, other_key,
    school,
};

fn assert_within_budgets(issuer: &Issuer, school: &School) {
    for student_id in [STUDENT_ID, &"é".repeat(64)] {
        let (now, mut link) = (issued_at(), String::new());
        let issuing =
            allocation_counter::measure(|| link = issuer.link_at(student_id, now).unwrap());
        assert!(
            (1..=2).contains(&issuing.count_total),
            "link_at: {issuing:?}"
        );

        assert_eq!(link.capacity(), link.len());

        let (request, schools) = (
            SsoRequest::parse(&link).unwrap(),
            Schools::try_from_iter([school.clone()]).unwrap(),
        );
        let mut students = MemoryDirectory::new();
        students.insert(CLIENT_CODE, student_id, StudentStatus::AwaitingSelection);
        let validating = allocation_counter::measure(|| {
            assert!(validate_at(&request, &schools, &students, now).is_ok());
        });
        assert!(validating.count_total <= 1, "validate_at: {validating:?}");
    }
}

#[test]
fn a_link_takes_two_allocations_and_validating_one() {
    assert_within_budgets(&issuer(), &school());
}

#[test]
fn a_second_key_adds_none() {
    assert_within_budgets(
        &issuer(),
        &School::new(CLIENT_CODE, other_key())
            .unwrap()
            .with_extra_key(key()),
    );
}

#[test]
#[cfg(feature = "signed")]
fn a_signature_adds_none() {
    assert_within_budgets(&issuer().signed(), &school().require_signature());
}

#[test]
fn what_is_remembered_of_dropped_links_stays_small() {
    let store = memory_store();
    let heap = allocation_counter::measure(|| {
        for n in 0..3000 {
            assert_eq!(click(&store, "a", 1000 * n), 0);
        }
    });
    assert!(heap.bytes_current < 4096, "{heap:?}");
}

#[test]
fn one_call_drops_a_few_expired_links_and_always_makes_room() {
    const LINKS: i64 = 2000;
    let store = memory_store().with_capacity(2000);
    for n in 0..LINKS {
        assert_eq!(click(&store, &n.to_string(), n / 1000), 0);
    }
    assert_eq!(click(&store, "late", 2), 7);

    let first = allocation_counter::measure(|| assert_eq!(click(&store, "first", DAY), 0));
    assert!((-50..0).contains(&first.count_current), "{first:?}");
    for n in 1..LINKS {
        assert_eq!(click(&store, &n.to_string(), DAY), 0);
    }
    assert_eq!(click(&store, "late", DAY), 7);
}

#[test]
fn over_64_kib_is_refused_before_any_copy_is_made() {
    let mut padded = KEY.as_bytes().to_vec();
    padded.resize(65_536, b' ');
    assert!(SharedKey::from_hex(&padded).is_ok());

    padded.push(b' ');
    let mut error = None;
    let work = allocation_counter::measure(|| error = SharedKey::from_hex(&padded).err());
    assert_eq!(work.count_total, 0);
    assert!(error.unwrap().to_string().contains("65536 bytes"));
}

#[test]
#[cfg(feature = "serde")]
fn the_allocations_of_loading_are_linear_in_the_number_of_schools() {
    let [few, many] = [800, 8000].map(|count| {
        let school = |n| serde_json::json!({ "client_code": format!("school{n}"), "key": format!("{n:030X}AB") });
        let text = (0..count).map(school).collect::<serde_json::Value>().to_string();
        allocation_counter::measure(|| {
            assert_eq!(serde_json::from_str::<Schools>(&text).unwrap().len(), count);
        })
    });
    assert!(many.count_total < 11 * few.count_total, "{few:?} {many:?}");
}

/// The file is a fiftieth of one that reaches the limits on tables and on length together. The rest
/// of the 2 GB is left for the allocator's own needs, and for key files.
#[cfg(feature = "settings")]
#[test]
fn the_loaders_limits_together_stay_within_its_memory() {
    let tables = (0..74_900 / 50).map(|n| format!("s{n}.a.a.a.a.a.a.a.a=1\n"));
    let numbers = (0..870_000 / 50).map(|n| format!("k{n}=1\n"));
    let path = format!(
        "{}/limits-{}.toml",
        env!("CARGO_TARGET_TMPDIR"),
        std::process::id()
    );
    let lines: String = tables.chain(numbers).collect();
    for table in ["[schools]", "[[schools]]"] {
        std::fs::write(&path, format!("{table}\n{lines}")).unwrap();
        let sources = bankmobile_sso::settings::Sources::new(&path);
        let memory = allocation_counter::measure(|| assert!(sources.check().is_err()));
        assert!(memory.bytes_max < 1_400_000_000 / 50, "{memory:?}");
    }
    std::fs::remove_file(path).unwrap();
}
