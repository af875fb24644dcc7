//! Signed links.

use crate::common::{
    CLIENT_CODE, STUDENT_ID, TOKEN, case, issued_at, issuer, other_key, request, rows, school,
    sign_on, text, time, vectors,
};
use bankmobile_sso::{
    Issuer, Parameter, School, SsoRequest, TokenError, ValidationError, chrono::TimeDelta,
};

// From the vectors: `TOKEN` signed with the sample key, and with another.
const SIGNATURE: &str = "50CE1E99138D08C3535B5BF550CFCE68B2CABF33DE88E66EC2FDC28FDD5DEF79";
const OTHER_KEYS_SIGNATURE: &str =
    "4DCF220B06EBB63E70058F07B65BBD7F9702433EE17B55A05CE125ACF0C2C705";

fn refusal(school: &School, request: &SsoRequest) -> TokenError {
    match school.verify_at(request, issued_at()) {
        Err(ValidationError::InvalidToken(reason)) => reason,
        other => panic!("{other:?}"),
    }
}

#[test]
fn links_are_signed_and_checked_as_the_vectors_say() {
    let vectors = vectors("signed_links.json");
    let (cases, now) = (rows(&vectors["cases"]), time(text(&vectors, "now")));
    assert_eq!(
        issuer().signed().link_at(STUDENT_ID, now).unwrap(),
        cases[0]["link"]
    );
    for row in cases {
        let outcome = sign_on(&school().require_signature(), text(row, "link"), now);
        assert_eq!(case(&outcome), row["case"], "{}", row["name"]);
    }
}

#[test]
fn a_request_made_from_parts_needs_its_signature_too() {
    let school = school().require_signature();
    assert_eq!(
        refusal(&school, &request()),
        TokenError::MissingParameter(Parameter::Signature)
    );
    let respelled = SsoRequest::new(format!(" {TOKEN}\n"), CLIENT_CODE)
        .with_signature(format!(" {SIGNATURE}\n"));
    assert_eq!(case(&school.verify_at(&respelled, issued_at())), 0);
    assert!(!format!("{respelled:?}").contains(&SIGNATURE[..8]));
}

#[test]
fn a_bad_signature_signs_on_as_unsigned_unless_one_is_required() {
    for sig in [
        "",
        "&sig=",
        "&sig=nonsense",
        &format!("&sig={SIGNATURE}00"),
        &format!("&sig={SIGNATURE}").repeat(2),
    ] {
        let link = format!("token={TOKEN}&clientcode={CLIENT_CODE}{sig}");
        assert!(
            !sign_on(&school(), &link, issued_at()).unwrap().is_signed(),
            "{sig}"
        );
        assert_eq!(
            case(&sign_on(&school().require_signature(), &link, issued_at())),
            1,
            "{sig}"
        );
    }
}

#[test]
fn the_signature_is_checked_before_the_token_is_read() {
    let request = SsoRequest::new("not hex", CLIENT_CODE).with_signature(SIGNATURE);
    assert_eq!(
        refusal(&school().require_signature(), &request),
        TokenError::BadSignature
    );
}

#[test]
fn the_key_that_signed_is_the_key_that_decrypts() {
    let school = school().with_extra_key(other_key()).require_signature();
    assert_eq!(
        refusal(&school, &request().with_signature(OTHER_KEYS_SIGNATURE)),
        TokenError::Undecryptable
    );

    let link = Issuer::new(CLIENT_CODE, other_key())
        .unwrap()
        .signed()
        .link_at(STUDENT_ID, issued_at())
        .unwrap();
    assert_eq!(sign_on(&school, &link, issued_at()).unwrap().key_index(), 1);
    assert_eq!(
        case(&sign_on(&school, &link, issued_at() + TimeDelta::hours(1))),
        4
    );
}

#[test]
fn every_single_bit_change_of_the_signature_is_refused() {
    for bit in 0..256 {
        let mut signature = hex::decode(SIGNATURE).unwrap();
        signature[bit / 8] ^= 1 << (bit % 8);
        let request = request().with_signature(hex::encode(signature));
        assert_eq!(
            refusal(&school().require_signature(), &request),
            TokenError::BadSignature
        );
    }
}

#[test]
fn a_link_is_signed_only_under_the_key_that_decrypts_it() {
    let lenient = school().start_rotation(other_key());
    assert!(!lenient.requires_signature());
    let is_signed = |school: &School, signature| {
        let link = format!("token={TOKEN}&clientcode={CLIENT_CODE}&sig={signature}");
        sign_on(school, &link, issued_at()).unwrap().is_signed()
    };
    assert!(is_signed(&lenient, SIGNATURE) && !is_signed(&lenient, OTHER_KEYS_SIGNATURE));
    assert!(is_signed(&lenient.require_signature(), SIGNATURE));
}

#[test]
fn a_signature_after_an_escaped_question_mark_counts_only_where_the_token_needs_that_too() {
    let case_of = |link: String| {
        let link = format!("{link}token={TOKEN}&clientcode={CLIENT_CODE}");
        case(&sign_on(&school().require_signature(), &link, issued_at()))
    };
    assert_eq!(case_of(format!("sig={SIGNATURE}&a%3F")), 0);
    assert_eq!(case_of(format!("a%3Fsig={SIGNATURE}&")), 1);
}

#[test]
fn a_token_with_any_one_letter_in_lower_case_keeps_its_signature() {
    for letter in 'A'..='F' {
        let token = TOKEN.replace(letter, &letter.to_lowercase().to_string());
        let request = SsoRequest::new(token, CLIENT_CODE).with_signature(SIGNATURE);
        assert_eq!(
            case(
                &school()
                    .require_signature()
                    .verify_at(&request, issued_at())
            ),
            0
        );
    }
}
