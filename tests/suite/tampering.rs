//! What can and cannot be done to a token without the key.

use crate::common::{CLIENT_CODE, TOKEN, issued_at, issuer, key, memory_store, school, time};
use bankmobile_sso::{
    Claims, Issuer, Prompt, School, SsoRequest, StudentStatus, ValidationError,
    chrono::{DateTime, Utc},
};

const BLOCK_DIGITS: usize = 32;
const MORNING: &str = "2017-01-09T10:14:15Z";

/// A link that an attacker has seen.
struct Seen(String);

impl Seen {
    fn new(issuer: &Issuer, student_id: &str, now: DateTime<Utc>) -> Self {
        Self(issuer.link_at(student_id, now).unwrap())
    }

    fn token(&self) -> &str {
        self.0.split(['=', '&']).nth(1).unwrap()
    }

    /// The first `blocks` of this token, then the rest of `other`'s.
    fn joined_with(&self, other: &Self, blocks: usize) -> String {
        let cut = blocks * BLOCK_DIGITS;
        [&self.token()[..cut], &other.token()[cut..]].concat()
    }

    /// Presents this link, with any signature it has, but with another token.
    fn present(&self, token: &str, school: &School) -> Result<Claims, ValidationError> {
        school.verify_at(
            &SsoRequest::parse(&self.0.replace(self.token(), token))?,
            issued_at(),
        )
    }
}

/// A victim's stale link, the attacker's fresh one, and every join of them that is neither.
fn joins(issuer: &Issuer) -> ([Seen; 2], Vec<String>) {
    let stale = Seen::new(issuer, "12345678", time(MORNING));
    let fresh = Seen::new(issuer, "87654321", issued_at());
    let joined = (1..stale.token().len() / BLOCK_DIGITS)
        .map(|blocks| stale.joined_with(&fresh, blocks))
        .filter(|token| token != stale.token() && token != fresh.token())
        .collect();
    ([stale, fresh], joined)
}

#[test]
fn unsigned_a_stale_token_is_made_fresh_with_anyones_last_block() {
    let issuer = Issuer::new("some_university", key()).unwrap();
    let ([stale, fresh], _) = joins(&issuer);
    assert_eq!(
        stale.present(stale.token(), &school()).unwrap_err().case(),
        4
    );

    let claims = fresh
        .present(&stale.joined_with(&fresh, 2), &school())
        .unwrap();
    assert_eq!(
        (claims.student_id_to_look_up(), claims.issued_at()),
        ("12345678", issued_at())
    );
}

#[test]
fn unsigned_two_students_tokens_make_a_thirds() {
    let issuer = Issuer::new("schoolcode", key()).unwrap();
    let ([stale, fresh], _) = joins(&issuer);
    let school = School::new("schoolcode", key()).unwrap();
    assert_eq!(
        fresh
            .present(&stale.joined_with(&fresh, 1), &school)
            .unwrap()
            .student_id_to_look_up(),
        "12345321"
    );
}

#[test]
fn unsigned_a_join_gets_in_wherever_a_block_ends_between_the_id_and_the_hour() {
    for len in 1..=32 {
        let client_code = "c".repeat(len);
        let school = School::new(&client_code, key()).unwrap();
        let ([_, fresh], joined) = joins(&Issuer::new(&client_code, key()).unwrap());
        let admitted = joined
            .iter()
            .filter_map(|token| fresh.present(token, &school).ok());
        let forged: Vec<_> = admitted
            .map(|claims| claims.student_id_to_look_up().to_owned())
            .collect();

        // The payloads differ in the ID and, 21 bytes after its start, in the hour's last digit.
        // Blocks are 16 bytes, so no length of client code is safe.
        let expected: Vec<_> = (1..=21)
            .filter(|offset| (len + 1 + offset) % 16 == 0)
            .map(|offset| [&"12345678"[..offset.min(8)], &"87654321"[offset.min(8)..]].concat())
            .collect();
        assert!(!forged.is_empty(), "client code of {len} bytes");
        assert_eq!(forged, expected, "client code of {len} bytes");
    }
}

#[test]
fn unsigned_one_token_for_a_long_id_is_enough() {
    let own = Seen::new(&issuer(), "visiting-scholar12345678", issued_at());
    let without_second_block = [&own.token()[..32], &own.token()[64..]].concat();
    let claims = own.present(&without_second_block, &school()).unwrap();
    assert_eq!(claims.student_id_to_look_up(), "12345678");
    #[cfg(feature = "signed")]
    {
        let own = Seen::new(&issuer().signed(), "visiting-scholar12345678", issued_at());
        assert!(
            own.present(&without_second_block, &school().require_signature())
                .is_err()
        );
    }
}

#[test]
fn unsigned_the_prompt_for_a_joined_token_tells_of_a_third_student_and_uses_nothing_up() {
    let ([stale, fresh], _) = joins(&Issuer::new("schoolcode", key()).unwrap());
    let (school, store) = (School::new("schoolcode", key()).unwrap(), memory_store());
    let prompt = |token: &str, status: Result<_, &str>| {
        let claims = fresh.present(token, &school);
        let outcome = claims.and_then(|claims| claims.admit(status)?.redeem(&store));
        outcome.err().map(|error| error.prompt())
    };
    let third = stale.joined_with(&fresh, 1);
    for (status, expected) in [
        (Ok(None), Some(Prompt::ConfigurationError)),
        (
            Ok(Some(StudentStatus::ImproperState)),
            Some(Prompt::CallCare),
        ),
        (Ok(Some(StudentStatus::Active)), Some(Prompt::LogIn)),
        (Err("down"), Some(Prompt::TryLater)),
        (Ok(Some(StudentStatus::AwaitingSelection)), None),
    ] {
        assert_eq!(prompt(&third, status), expected);
    }
    // So cases 4 and 7 each show that a token decrypted.
    assert_eq!(
        prompt(stale.token(), Ok(None)),
        Some(Prompt::SessionTimeout)
    );
    assert_eq!(
        prompt(&third[..64], Err("down")),
        Some(Prompt::ConfigurationError)
    );
}

#[test]
fn equal_blocks_show_ids_that_start_or_end_alike_and_the_time_of_day() {
    let issuer = Issuer::new("schoolcode", key()).unwrap();
    let first = Seen::new(&issuer, "12345678", issued_at());
    for (student_id, at, expected) in [
        ("12345000", "2018-03-04T05:06:07Z", [true, false, false]),
        ("00000678", "2017-01-09T18:00:00Z", [false, true, false]),
        ("87654321", "2018-03-04T17:14:15Z", [false, false, true]),
    ] {
        let other = Seen::new(&issuer, student_id, time(at));
        let block =
            |seen: &Seen, n: usize| seen.token()[n * BLOCK_DIGITS..][..BLOCK_DIGITS].to_owned();
        assert_eq!(
            [0, 1, 2].map(|n| block(&first, n) == block(&other, n)),
            expected
        );
    }
}

#[test]
#[cfg(feature = "signed")]
fn signed_no_join_gets_in() {
    let every_length = (1..=32).map(|len| "c".repeat(len));
    for client_code in every_length.chain(["some_university".into(), "schoolcode".into()]) {
        let lenient = School::new(&client_code, key()).unwrap();
        let strict = lenient.clone().require_signature();
        let ([stale, fresh], joined) = joins(&Issuer::new(&client_code, key()).unwrap().signed());
        assert!(fresh.present(fresh.token(), &strict).is_ok());
        assert!(
            joined
                .iter()
                .any(|token| fresh.present(token, &lenient).is_ok())
        );

        let stripped = Seen(fresh.0.split("&sig=").next().unwrap().to_owned());
        for token in &joined {
            for carrier in [&stale, &fresh, &stripped] {
                assert_eq!(carrier.present(token, &strict).unwrap_err().case(), 1);
            }
        }
    }
}

fn single_bit_changes(bytes: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    (0..8 * bytes.len()).map(|bit| {
        let mut changed = bytes.to_vec();
        changed[bit / 8] ^= 1 << (bit % 8);
        changed
    })
}

fn case_of(token: &str) -> u8 {
    crate::common::case(&school().verify_at(&SsoRequest::new(token, CLIENT_CODE), issued_at()))
}

#[test]
fn every_single_bit_change_of_the_ciphertext_is_refused() {
    for changed in single_bit_changes(&hex::decode(TOKEN).unwrap()) {
        assert_eq!(case_of(&hex::encode(changed)), 1);
    }
}

#[test]
fn every_single_bit_change_of_the_text_is_refused_unless_it_only_changes_letter_case() {
    for changed in single_bit_changes(TOKEN.as_bytes()) {
        let changed = String::from_utf8_lossy(&changed);
        assert_eq!(
            case_of(&changed),
            u8::from(!changed.eq_ignore_ascii_case(TOKEN)),
            "{changed}"
        );
    }
}
