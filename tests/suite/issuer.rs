//! The links that an `Issuer` makes.

use crate::common::{STUDENT_ID, TOKEN, issued_at, issuer, key, school};
use bankmobile_sso::{
    FieldError, Issuer, LandingUrlError, Parameter, PayloadError, School, SsoRequest, chrono::Utc,
};

#[test]
fn the_default_link_is_the_specifications() {
    assert_eq!(
        issuer().link_at(STUDENT_ID, issued_at()).unwrap(),
        format!(
            "https://www.refundselection.com/#!/landing?token={TOKEN}&clientcode=some_university"
        ),
    );
}

#[test]
fn an_issuer_gives_back_its_client_code_and_key() {
    assert_eq!(issuer().client_code(), "some_university");
    // By `openssl enc`.
    assert_eq!(issuer().key().check_value(), "79ABC5");
}

#[test]
fn link_and_verify_use_the_system_clock() {
    let before = Utc::now().timestamp();
    let request = SsoRequest::parse(&issuer().link(STUDENT_ID).unwrap()).unwrap();
    let dated = school().verify(&request).unwrap().issued_at().timestamp();
    assert!((before..=Utc::now().timestamp()).contains(&dated));
}

#[test]
fn the_client_code_is_percent_encoded() {
    let link = Issuer::new("a-._~ +#?;=/%ñ", key())
        .unwrap()
        .link(STUDENT_ID)
        .unwrap();
    assert!(
        link.ends_with("&clientcode=a-._~%20%2B%23%3F%3B%3D%2F%25%C3%B1"),
        "{link}"
    );
}

#[test]
fn a_bad_client_code_is_refused_at_set_up() {
    let expected = PayloadError::ClientCode(FieldError::Ampersand);
    assert_eq!(Issuer::new("texas_a&m", key()).unwrap_err(), expected);
    assert_eq!(School::new("texas_a&m", key()).unwrap_err(), expected);
}

#[test]
fn parameters_are_joined_to_any_landing_url() {
    for (url, joiner) in [
        ("https://bank.example/#landing", "?"),
        ("HTTPS://bank.example:8443/landing?", ""),
        ("https://bank.example/landing?lang=es&", ""),
        ("https://bank.example/?lang=es#!/landing", "?"),
        ("https://bank.example/#!/landing?lang=es", "&"),
        ("https://bank.example/#!/landing?", ""),
        ("http://localhost:3000/#!/landing", "?"),
        ("http://127.0.0.2/#", "?"),
        ("http://[::1]:3000#", "?"),
        ("http://[::1]/?", ""),
    ] {
        let link = issuer()
            .with_landing_url(url)
            .unwrap()
            .link_at(STUDENT_ID, issued_at());
        assert_eq!(
            link.unwrap(),
            format!("{url}{joiner}token={TOKEN}&clientcode=some_university")
        );
    }
}

#[test]
fn an_unsafe_landing_url_is_refused() {
    use LandingUrlError::{BadHost, NotHttps, ReservedParameter, TooLong};
    for (url, expected) in [
        ("", NotHttps),
        ("bank.example/#!/landing", NotHttps),
        ("http://bank.example/", NotHttps),
        ("http://localhost.bank.example/", NotHttps),
        ("http://127.0.0.1.bank.example/", NotHttps),
        ("http://bank.example#localhost", NotHttps),
        ("javascript://localhost/", NotHttps),
        ("http://localhost:80@bank.example/", BadHost),
        ("https://user@bank.example/", BadHost),
        ("https:///landing", BadHost),
        ("https://bank.example:99999/", BadHost),
        (
            "https://bank.example/?Token=1",
            ReservedParameter(Parameter::Token),
        ),
        (
            &format!("https://bank.example/{}", "a".repeat(4096)),
            TooLong,
        ),
    ] {
        assert_eq!(
            issuer().with_landing_url(url).unwrap_err(),
            expected,
            "{url}"
        );
    }
}

#[test]
fn a_landing_url_that_may_have_been_cut_at_its_fragment_is_refused() {
    for (cut, query) in [
        ("https://bank.example/", "?"),
        ("https://bank.example/?site=2", "&"),
    ] {
        let error = issuer().with_landing_url(cut).unwrap_err().to_string();
        assert!(
            error.contains("no #") && error.contains("? or &"),
            "{error}"
        );
        for end in ["#!/landing", query] {
            assert!(issuer().with_landing_url(&format!("{cut}{end}")).is_ok());
        }
    }
}

#[test]
fn a_landing_url_may_have_4096_bytes() {
    let url = format!("{:a<4096}", "https://bank.example/#");
    assert!(issuer().with_landing_url(&url).is_ok());
}

#[test]
fn a_host_that_ends_in_a_number_must_be_a_plain_ipv4_address() {
    let refusal = |host| {
        let url = format!("https://{host}/#!/landing");
        issuer().with_landing_url(&url).err()
    };
    // By the URL Standard, a browser refuses each of these or reads it as another address.
    for host in [
        "10.0.0.256",
        "1.2.3.4.5",
        "refunds.example.8443",
        "refunds.example.8443.",
        "refunds.example.0x1F",
        "refunds.example.0X",
        "192.168.001.010",
        "192.168.1.010:8443",
        "0x7f.0.0.1",
        "10.0.0.1.",
        "10.1",
        "2130706433",
    ] {
        assert_eq!(refusal(host), Some(LandingUrlError::BadHost), "{host}");
    }
    for host in [
        "10.0.0.255",
        "192.168.1.10:8443",
        "[::ffff:10.0.0.1]",
        "8443.example",
        "refunds.example.",
        "refunds.example..",
        "refunds.s3",
        "refunds.0xg",
        "refunds.cafe",
    ] {
        assert_eq!(refusal(host), None, "{host}");
    }
}

#[test]
fn a_landing_url_cannot_break_out_of_a_header_or_an_attribute() {
    for character in ['\n', '\r', ' ', '"', '<', '\\', 'é'] {
        let error = issuer()
            .with_landing_url(&format!("https://a.example/{character}"))
            .unwrap_err();
        assert!(
            matches!(error, LandingUrlError::BadCharacter { position: 19, .. }),
            "{error}"
        );
    }
}

#[test]
fn the_issuers_own_key_is_refused_as_its_client_code_and_no_other_is() {
    use crate::common::{KEY, OTHER_KEY};
    for code in [
        KEY,
        &KEY.to_lowercase(),
        &format!("0x{KEY}\n"),
        "01234567 89ABCDEF 01234567 89ABCDEF",
    ] {
        let error = Issuer::new(code, key()).unwrap_err();
        assert_eq!(error, PayloadError::KeyAsClientCode);
    }
    for code in [OTHER_KEY, &KEY[1..]] {
        assert_eq!(Issuer::new(code, key()).unwrap().client_code(), code);
    }
}
