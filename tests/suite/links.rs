//! `SsoRequest::parse`.

use crate::common::{CLIENT_CODE, TOKEN, case, issued_at, school, sign_on};
use bankmobile_sso::{Parameter, SsoRequest, TokenError, ValidationError};

fn refusal(link: &str) -> TokenError {
    match SsoRequest::parse(link) {
        Err(ValidationError::InvalidToken(reason)) => reason,
        other => panic!("{link}: {other:?}"),
    }
}

#[test]
fn any_route_joiner_order_and_surroundings_are_read() {
    let token = format!("TOKEN={TOKEN}");
    let client_code = format!("clientCode={CLIENT_CODE}");
    for start in [
        "",
        "?",
        "#",
        "https://a.example/token/?x=1#/b?",
        "<https://a.example/#!/landing&",
    ] {
        for joiner in [
            "&",
            "&&",
            "&amp;",
            "&AMP;amp;",
            "&#38;",
            "&#x26;",
            "&csrf_token=1&",
            "#/b?",
        ] {
            for end in ["", "&", "#top", "?utm_source=mail", ">", "\"", " \r\n"] {
                for (first, second) in [(&token, &client_code), (&client_code, &token)] {
                    let link = format!("{start}{first}{joiner}{second}{end}");
                    assert_eq!(case(&sign_on(&school(), &link, issued_at())), 0, "{link}");
                }
            }
        }
    }
}

#[test]
fn a_separator_or_an_escape_is_found_at_every_place() {
    for len in 1..70 {
        let code = "c".repeat(len);
        for separator in ['?', '#', '&', ';', '<', '>', '"'] {
            let link = format!("{code}={code}{separator}clientcode={code}{separator}token={TOKEN}");
            assert_eq!(SsoRequest::parse(&link).unwrap().client_code(), code);
        }
        let request = SsoRequest::parse(&format!("token=00&clientcode={code}+{}", "d".repeat(20)));
        assert!(request.unwrap().client_code().contains("c d"));
    }
}

#[test]
fn values_are_form_decoded_once() {
    for (encoded, decoded) in [
        ("a+b", "a b"),
        ("a%2bb", "a+b"),
        ("a%2520b", "a%20b"),
        ("100%", "100%"),
        ("a=b", "a=b"),
    ] {
        let request = SsoRequest::parse(&format!("token={TOKEN}&clientcode={encoded}")).unwrap();
        assert_eq!(request.client_code(), decoded);
    }
}

#[test]
fn a_repeated_parameter_is_refused_however_it_is_spelled() {
    for (extra, parameter) in [
        (format!("&token={TOKEN}"), Parameter::Token),
        ("&amp;Token=".to_owned(), Parameter::Token),
        (
            format!("#!/landing?CLIENTCODE={CLIENT_CODE}"),
            Parameter::ClientCode,
        ),
    ] {
        let link = format!("?token={TOKEN}&clientcode={CLIENT_CODE}{extra}");
        assert_eq!(refusal(&link), TokenError::RepeatedParameter(parameter));
    }
}

#[test]
fn a_missing_parameter_is_named() {
    assert_eq!(
        refusal("mytoken=AB&clientcode=a"),
        TokenError::MissingParameter(Parameter::Token)
    );
    assert_eq!(
        refusal("token=%20&clientcode=a"),
        TokenError::MissingParameter(Parameter::Token)
    );
    assert_eq!(
        refusal("token=AB&clientcode"),
        TokenError::MissingParameter(Parameter::ClientCode)
    );
}

#[test]
fn limits_are_exact() {
    let link = |token, code| {
        format!(
            "token={}&clientcode={}&",
            "A".repeat(token),
            "c".repeat(code)
        )
    };
    assert!(SsoRequest::parse(&format!("{:x<8192}", link(1024, 128))).is_ok());
    assert_eq!(
        refusal(&format!("{:x<8193}", link(1024, 128))),
        TokenError::LinkTooLong
    );
    assert_eq!(
        refusal(&link(1025, 128)),
        TokenError::ParameterTooLong(Parameter::Token)
    );
    assert_eq!(
        refusal(&link(1024, 129)),
        TokenError::ParameterTooLong(Parameter::ClientCode)
    );
}

#[test]
fn limits_come_before_the_school_for_a_request_made_from_parts() {
    for (token, client_code) in [
        ("", "nowhere"),
        (&"A".repeat(1056), "nowhere"),
        (TOKEN, ""),
        (TOKEN, &"c".repeat(129)),
    ] {
        let request = SsoRequest::new(token, client_code);
        assert_eq!(case(&school().verify_at(&request, issued_at())), 1);
    }
}

#[test]
fn a_parameter_after_an_escaped_question_mark_is_read() {
    let (token, code) = (
        format!("token={TOKEN}"),
        format!("clientcode={CLIENT_CODE}"),
    );
    for start in ["https://a.example/#!#landing%3F", "#!#landing%3f", "%3F"] {
        for link in [
            format!("{start}{token}&{code}"),
            format!("{start}{code}&{token}"),
        ] {
            assert_eq!(case(&sign_on(&school(), &link, issued_at())), 0, "{link}");
        }
    }
    for link in [
        format!("#!#landing%3F{token}&%3F{token}&{code}"),
        format!("#!#landing%3F{code}&%3F{token}&{token}"),
        format!("#!#landing%253F{token}&{code}"),
        format!("#!#landing%3Fmy{token}&{code}"),
        format!("#!#landing%26{token}&{code}"),
        format!("#!#landing%3Ftoken%3D{TOKEN}&{code}"),
        format!("?next=a%3F{token}&{code}"),
    ] {
        assert_eq!(case(&SsoRequest::parse(&link)), 1, "{link}");
    }
}

#[test]
fn an_escaped_question_mark_changes_nothing_in_a_link_that_is_whole_without_it() {
    let link = format!("a%3Ftoken=00&a%3Fclientcode=b&token={TOKEN}&clientcode={CLIENT_CODE}");
    assert_eq!(case(&sign_on(&school(), &link, issued_at())), 0);
    let request = SsoRequest::parse("token=00&clientcode=a%3Ftoken=b").unwrap();
    assert_eq!(request.client_code(), "a?token=b");
}
