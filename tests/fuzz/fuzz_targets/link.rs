//! The link reader: only a link that holds the real token, or signature, gets in.
#![no_main]

use bankmobile_sso::SsoRequest;
use bankmobile_sso_fuzz::{CLIENT_CODE, TOKEN, now, school};
use percent_encoding::percent_decode_str;

const SIGNATURE: &str = "50CE1E99138D08C3535B5BF550CFCE68B2CABF33DE88E66EC2FDC28FDD5DEF79";

libfuzzer_sys::fuzz_target!(|link: &str| {
    let request = match SsoRequest::parse(link) {
        Ok(request) => request,
        Err(error) => return assert_eq!(error.case(), 1),
    };
    assert!(link.len() <= 8192 && (1..=128).contains(&request.client_code().len()));
    // A plain parameter takes the place of one after an escaped `?`, and is no repeat of it.
    if !link.to_ascii_lowercase().contains("%3f") {
        for repeat in ["&token=00", "#clientCode=a"] {
            assert!(SsoRequest::parse(&format!("{link}{repeat}")).is_err());
        }
    }

    let spelled_out = percent_decode_str(link)
        .decode_utf8_lossy()
        .to_ascii_uppercase();
    match school(CLIENT_CODE).verify_at(&request, now()) {
        Ok(claims) => {
            assert_eq!(request.client_code(), CLIENT_CODE);
            assert_eq!(claims.student_id_to_look_up(), "12345678");
            assert!(spelled_out.contains(TOKEN));
        }
        Err(error) => {
            let log = format!("{error} {error:?} {request:?}");
            assert!(!log.contains(char::is_control) && !log.contains(&TOKEN[..16]));
        }
    }
    if school(CLIENT_CODE)
        .require_signature()
        .verify_at(&request, now())
        .is_ok()
    {
        assert!(spelled_out.contains(TOKEN) && spelled_out.contains(SIGNATURE));
    }
});
