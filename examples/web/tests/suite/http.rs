//! Tests that need only plain HTTP and the memory store.

use std::collections::HashSet;

use bankmobile_sso::{Issuer, Prompt, School, SsoRequest, chrono::Utc};
use reqwest::RequestBuilder;
use test_servers::wait_until;

use crate::support::app::{App, SIGNS_ON, client, cookie, header, issuer, link_dated_ahead};

/// A schools file that holds the sample school's key itself.
const SCHOOLS: &str = "[[schools]]
client_code = 'some_university'
key = 'CD6C1F7D1DC6717D6371D2647910CA71'
";

#[tokio::test]
async fn the_link_is_made_at_the_click_for_the_student_of_the_session() {
    let app = App::start(&[]);
    let session = cookie(&app.sign_in(SIGNS_ON).await);
    assert!(
        !app.get("/portal", &session)
            .await
            .text()
            .await
            .unwrap()
            .contains("token")
    );

    // Timestamps are in whole seconds, so wait until a link made earlier would have an older one.
    tokio::time::sleep(std::time::Duration::from_secs(1)).await;
    let clicked_at = Utc::now().timestamp();
    let redirect = app
        .get("/portal/refund?sample=6&student_id=20000006", &session)
        .await;
    assert_eq!(redirect.status(), 303);
    assert_eq!(header(&redirect, "cache-control"), "no-store");

    let key = "0123456789ABCDEF0123456789ABCDEF".parse().unwrap();
    let request = SsoRequest::parse(&header(&redirect, "location")).unwrap();
    let claims = School::new("some_university", key)
        .unwrap()
        .verify(&request)
        .unwrap();
    assert_eq!(claims.student_id_to_look_up(), "12345678");
    assert!(claims.issued_at().timestamp() >= clicked_at);
}

#[tokio::test]
async fn there_is_no_link_or_profile_without_a_session() {
    let app = App::start(&[]);
    let ended = cookie(&app.sign_in(SIGNS_ON).await);
    app.post("/portal/sign-out")
        .header("cookie", &ended)
        .send()
        .await
        .unwrap();
    for session in ["", "portal_session=0", &ended] {
        assert_eq!(
            header(&app.get("/portal/refund", session).await, "location"),
            "/portal"
        );
    }
    let borrowed = cookie(&app.sign_in(SIGNS_ON).await).replace("portal", "bank");
    for session in ["", "bank_session=12345678", &borrowed] {
        assert_eq!(app.get("/bank/profile", session).await.status(), 403);
    }
}

#[tokio::test]
async fn cases_1_to_3_look_the_same_and_only_the_log_has_the_cause() {
    let app = App::start(&[]);
    let mut replies = Vec::new();
    for case in 1..=3 {
        let mut reply = app.present(&app.link_for(case).await).await;
        reply.headers_mut().remove("date");
        replies.push((
            reply.status(),
            reply.headers().clone(),
            reply.text().await.unwrap(),
        ));
    }
    assert_eq!(replies[0].0, 400);
    assert!(replies.iter().all(|reply| *reply == replies[0]));

    let log = app.log();
    for cause in [
        r#"case=1 reason="undecryptable" school="some_university""#,
        "case=2 reason=\"school-not-configured\"\n",
        r#"case=3 reason="unknown-student" school="some_university""#,
    ] {
        assert!(log.contains(cause), "{log}");
    }
    assert!(!log.contains("2000000"), "{log}");
}

#[tokio::test]
async fn every_response_has_the_protective_headers() {
    let app = App::start(&[]);
    for path in ["/portal", "/bank", "/bank/profile", "/nowhere"] {
        let response = app.get(path, "").await;
        assert!(header(&response, "content-security-policy").starts_with("default-src 'none'"));
        assert_eq!(header(&response, "referrer-policy"), "strict-origin");
    }
}

#[tokio::test]
async fn every_unknown_address_gets_one_page_that_links_to_the_portal() {
    let app = App::start(&[]);
    let mut pages = HashSet::new();
    for path in [
        "/bank%23!/landing?token=C0FFEE&clientcode=some_university",
        "/bank/prompt/nothing",
        "/portal/nothing",
        "/nowhere",
    ] {
        let reply = app.get(path, "").await;
        assert_eq!(reply.status(), 404);
        let page = reply.text().await.unwrap();
        assert!(page.contains(r#"href="/portal""#), "{path}: {page}");
        pages.insert(page);
    }
    // The pages are identical, so none of them repeats its address.
    assert_eq!(pages.len(), 1);
}

#[tokio::test]
async fn opening_a_sign_out_page_ends_no_session() {
    let app = App::start(&[]);
    let portal = cookie(&app.sign_in(SIGNS_ON).await);
    let bank = cookie(&app.present(&link_dated_ahead(0)).await);
    assert_eq!(app.get("/portal/sign-out", &portal).await.status(), 200);
    assert_eq!(app.get("/bank/sign-out", &bank).await.status(), 200);
    let redirect = app.get("/portal/refund", &portal).await;
    assert!(header(&redirect, "location").contains("token="));
    assert_eq!(app.get("/bank/profile", &bank).await.status(), 200);
}

#[tokio::test]
async fn cookies_are_http_only_and_secure_behind_https() {
    let app = App::start(&[("PUBLIC_ORIGIN", "https://localhost")]);
    for response in [
        app.sign_in(SIGNS_ON).await,
        app.present(&app.link_for(SIGNS_ON).await).await,
    ] {
        let cookie = header(&response, "set-cookie");
        assert!(
            cookie.contains("; HttpOnly") && cookie.contains("; Secure"),
            "{cookie}"
        );
    }
}

#[tokio::test]
async fn each_case_keeps_its_status() {
    let app = App::start(&[]);
    for (sample, status) in [303, 400, 400, 400, 403, 403, 409, 503]
        .into_iter()
        .enumerate()
    {
        assert_eq!(
            app.present(&app.link_for(sample).await).await.status(),
            status
        );
    }
}

#[tokio::test]
async fn a_body_that_cannot_be_read_gets_the_prompt() {
    let app = App::start(&[]);
    let as_json = app.post("/bank/sign-on").json("link").send().await.unwrap();
    let twice = app
        .post("/bank/sign-on")
        .form(&[("link", "a"), ("link", "b")]);
    for (reply, status) in [
        (twice.send().await.unwrap(), 422),
        (app.present(&"A".repeat(40_000)).await, 413),
        (as_json, 415),
    ] {
        assert_eq!(reply.status(), status);
        assert!(
            reply
                .text()
                .await
                .unwrap()
                .contains(&Prompt::ConfigurationError.to_string())
        );
    }
}

#[tokio::test]
async fn the_log_has_no_token_or_student_id_wherever_a_link_puts_them() {
    let (app, link) = (App::start(&[]), link_dated_ahead(0));
    let token = link.split(['=', '&']).nth(1).unwrap();
    let misplaced = ["12345678", token].map(|code| link.replace("some_university", code));
    for link in [&link, &link, &misplaced[0], &misplaced[1]] {
        app.present(link).await;
    }
    let log = app.log();
    assert_eq!(log.lines().count(), 4, "{log}");
    assert!(
        !log.contains("12345678") && !log.contains(&token[..8]),
        "{log}"
    );
}

#[tokio::test]
async fn a_post_from_another_origin_touches_neither_the_session_nor_the_link() {
    let app = App::start(&[("PUBLIC_ORIGIN", "https://Bank.example:443/")]);
    let session = cookie(&app.present(&link_dated_ahead(0)).await);
    let link = link_dated_ahead(5);
    for mark in [
        ("sec-fetch-site", "cross-site"),
        ("sec-fetch-site", "same-site"),
        ("origin", "https://elsewhere.example"),
        ("origin", "http://127.0.0.1:1"),
        ("origin", "null"),
    ] {
        let sign_out = app
            .post("/bank/sign-out")
            .header("cookie", &session)
            .header(mark.0, mark.1);
        let sign_on = app.present_with(&link, &[mark, ("cookie", &session)]).await;
        for reply in [sign_on, sign_out.send().await.unwrap()] {
            assert_eq!(reply.status(), 403, "{mark:?}");
            assert!(!reply.headers().contains_key("set-cookie"));
        }
    }
    assert_eq!(app.get("/bank/profile", &session).await.status(), 200);
    assert_eq!(app.present(&link).await.status(), 303);

    let own: [&[_]; 3] = [
        &[("sec-fetch-site", "same-origin"), ("origin", "null")],
        &[("origin", &app.origin)],
        &[("origin", "https://bank.example")],
    ];
    for (n, marks) in (1..).zip(own) {
        assert_eq!(
            app.present_with(&link_dated_ahead(10 * n), marks)
                .await
                .status(),
            303
        );
    }
}

#[tokio::test]
async fn a_used_link_leads_only_to_a_session_of_that_school_and_student() {
    let app = App::start(&[]);
    let (own, others) = (link_dated_ahead(0), issuer().link("20000004").unwrap());
    assert_eq!(app.present(&others).await.status(), 303);
    let session = cookie(&app.present(&own).await);

    let again = app.present_with(&own, &[("cookie", &session)]).await;
    assert_eq!(header(&again, "location"), "/bank/profile");
    assert!(!again.headers().contains_key("set-cookie"));

    // The other student's link ends the session. After that, the student's own link is refused too.
    for link in [others, own] {
        assert_eq!(
            app.present_with(&link, &[("cookie", &session)])
                .await
                .status(),
            403
        );
    }
}

#[tokio::test]
async fn schools_come_from_a_file_whose_keys_stay_out_of_the_log() {
    const KEY: &str = "CD6C1F7D1DC6717D6371D2647910CA71";
    let file = tempfile::NamedTempFile::new().unwrap();
    let start = |key: &str| {
        let school = "[[schools]]\nclient_code = 'some_university'\nrequire_signature = true";
        std::fs::write(&file, format!("{school}\nkey = {key}")).unwrap();
        App::try_start(&[("SCHOOLS_FILE", file.path().to_str().unwrap())])
    };
    let log = start(KEY).err().unwrap();
    assert!(log.contains("line 4") && !log.contains(&KEY[..8]), "{log}");

    for misplaced in [format!("0x{KEY}"), format!("'{KEY}'\n[{KEY}]")] {
        let log = start(&misplaced).err().unwrap();
        // 27305314 is the start of the key in decimal, as a TOML parser would print `0x…`.
        assert!(
            !log.contains(&KEY[..8]) && !log.contains("27305314"),
            "{log}"
        );
    }

    let app = start(&format!("'{KEY}'")).unwrap();
    let unsigned = Issuer::new("some_university", KEY.parse().unwrap()).unwrap();
    for (issuer, status) in [
        (issuer().signed(), 400),
        (unsigned.clone(), 400),
        (unsigned.signed(), 303),
    ] {
        assert_eq!(
            app.present(&issuer.link("12345678").unwrap())
                .await
                .status(),
            status
        );
    }
}

#[test]
fn the_guide_has_the_script_that_is_served() {
    let block = format!("```js\n{}```", include_str!("../../static/landing.js"));
    assert!(include_str!("../../../../docs/verifier.md").contains(&block));
}

#[tokio::test]
async fn a_restart_revives_no_used_link() {
    let before = App::start(&[]);
    let link = before.link_for(SIGNS_ON).await;
    assert_eq!(before.present(&link).await.status(), 303);
    drop(before);
    assert_eq!(App::start(&[]).present(&link).await.status(), 403);
}

#[tokio::test]
async fn a_prefetch_gets_no_link_and_nothing_that_a_browser_would_keep() {
    let app = App::start(&[]);
    let session = cookie(&app.sign_in(SIGNS_ON).await);
    for purpose in ["prefetch", "prefetch;prerender"] {
        let request = client()
            .get(format!("{}/portal/refund", app.origin))
            .header("cookie", &session)
            .header("sec-purpose", purpose);
        let reply = request.send().await.unwrap();
        assert_eq!(reply.status(), 503);
        assert_eq!(header(&reply, "cache-control"), "no-store");
        assert!(!reply.headers().contains_key("location"));
    }
}

#[tokio::test]
async fn each_page_of_the_bank_has_a_title_of_its_own() {
    let app = App::start(&[]);
    let session = cookie(&app.present(&link_dated_ahead(0)).await);
    let mut titles = HashSet::new();
    for path in [
        "",
        "profile",
        "sign-out",
        "signed-out",
        "log-in",
        "prompt/configuration-error",
        "prompt/session-timeout",
        "prompt/call-care",
        "prompt/log-in",
    ] {
        let reply = app.get(&format!("/bank/{path}"), &session).await;
        let page = reply.text().await.unwrap();
        let title = page.split("title>").nth(1).unwrap().to_owned();
        assert!(titles.insert(title), "{path}");
    }
}

#[tokio::test]
async fn the_portal_takes_its_key_from_the_schools_file_which_may_not_hold_the_public_one() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let start = |text: &str| {
        std::fs::write(&file, text).unwrap();
        App::try_start(&[("SCHOOLS_FILE", file.path().to_str().unwrap())])
    };
    for more in ["", "require_signature = true"] {
        let app = start(&format!("{SCHOOLS}{more}")).unwrap();
        assert_eq!(app.present(&link_dated_ahead(0)).await.status(), 400);
        assert_eq!(
            app.present(&app.link_for(SIGNS_ON).await).await.status(),
            303
        );
    }
    let public = "[[schools]]\nclient_code = 'a'\nkey = '0123456789ABCDEF0123456789ABCDEF'";
    let log = start(public).err().unwrap();
    assert!(log.contains("anyone can make its links"), "{log}");
}

#[tokio::test]
async fn the_committed_schools_file_has_no_key_and_takes_one_as_the_readme_says() {
    const VARIABLE: &str = "SSO__SCHOOLS__SAMPLE__KEY";
    let file = (
        "SCHOOLS_FILE",
        concat!(env!("CARGO_MANIFEST_DIR"), "/schools.toml"),
    );
    let log = App::try_start(&[file]).err().expect("it should not start");
    assert!(log.contains(VARIABLE), "{log}");
    assert!(include_str!("../../README.md").contains(VARIABLE));

    let app = App::start(&[file, (VARIABLE, "9F3C71A4E85B02D6C4197EAB30F8D562")]);
    let link = app.link_for(SIGNS_ON).await;
    assert_eq!(app.present(&link).await.status(), 303);
}

#[tokio::test]
async fn a_key_that_is_replaced_while_it_runs_stops_and_each_change_is_logged_once() {
    const OLD: &str = "CD6C1F7D1DC6717D6371D2647910CA71";
    const NEW: &str = "9F3C71A4E85B02D6C4197EAB30F8D562";
    let folder = tempfile::tempdir().unwrap();
    let [draft, file] = [".draft", "sso.toml"].map(|name| folder.path().join(name));
    let write = |key| {
        std::fs::write(&draft, SCHOOLS.replace(OLD, key)).unwrap();
        std::fs::rename(&draft, &file).unwrap();
    };
    write(OLD);
    let app = App::start(&[("SCHOOLS_FILE", file.to_str().unwrap())]);
    let under_the_old_key = app.link_for(SIGNS_ON).await;
    let wait_for = async |words| wait_until(words, async || app.log().contains(words)).await;

    write(NEW);
    wait_for("key=BEDC83").await;
    assert_eq!(app.present(&under_the_old_key).await.status(), 400);
    app.assert_last_logged_case(1);
    let link = app.link_for(SIGNS_ON).await;
    assert_eq!(app.present(&link).await.status(), 303);

    write("");
    wait_for("out of service").await;
    tokio::time::sleep(std::time::Duration::from_secs(3)).await;
    assert_eq!(app.present(&link).await.status(), 400);
    app.assert_last_logged_case(2);
    let count = |words| app.log().matches(words).count();
    assert_eq!([count("have changed"), count("out of service")], [2, 1]);
}

#[tokio::test]
async fn every_link_is_case_7_while_the_schools_file_cannot_be_parsed() {
    let folder = tempfile::tempdir().unwrap();
    let [draft, file] = [".draft", "sso.toml"].map(|name| folder.path().join(name));
    let write = |text: &str| {
        std::fs::write(&draft, text).unwrap();
        std::fs::rename(&draft, &file).unwrap();
    };
    write(SCHOOLS);
    let app = App::start(&[("SCHOOLS_FILE", file.to_str().unwrap())]);
    let link = app.link_for(SIGNS_ON).await;
    let wait_for = async |words| wait_until(words, async || app.log().contains(words)).await;

    write(&format!("{SCHOOLS}extra_keys ="));
    wait_for("every link is case 7").await;
    app.assert_case_7(&link).await;
    app.assert_case_7(&app.link_for(SIGNS_ON).await).await;

    write(SCHOOLS);
    wait_for("SCHOOLS_FILE loads without errors again").await;
    assert_eq!(app.present(&link).await.status(), 303);
}

#[test]
fn a_schools_file_may_be_a_pipe() {
    let folder = tempfile::tempdir().unwrap();
    let pipe = folder.path().join("schools").display().to_string();
    let made = std::process::Command::new("mkfifo").arg(&pipe).status();
    assert!(made.unwrap().success());
    let to = pipe.clone();
    std::thread::spawn(|| std::fs::write(to, SCHOOLS));
    assert!(App::try_start(&[("SCHOOLS_FILE", &pipe)]).is_ok());
}

#[test]
fn a_schools_file_is_read_as_the_loader_reads_it_with_the_processes_variables() {
    let log = App::try_start(&[("SCHOOLS_FILE", "/dev/zero")])
        .err()
        .unwrap();
    assert!(log.contains("over 32 MiB"), "{log}");

    let file = tempfile::NamedTempFile::new().unwrap();
    let start = |bytes: &[u8]| {
        std::fs::write(&file, bytes).unwrap();
        App::try_start(&[("SCHOOLS_FILE", file.path().to_str().unwrap())])
    };
    let marked = format!("\u{FEFF}{SCHOOLS}");
    let in_utf_16: Vec<_> = marked.encode_utf16().flat_map(u16::to_le_bytes).collect();
    assert!(start(&in_utf_16).is_ok());
    let log = start(&[b"# Universit\xE9\n", SCHOOLS.as_bytes()].concat())
        .err()
        .unwrap();
    assert!(
        log.contains("SCHOOLS_FILE") && log.contains("save it as UTF-8"),
        "{log}"
    );
    assert!(start(marked.as_bytes()).is_ok());
    let path = file.path().to_str().unwrap();
    let overridden = App::try_start(&[("SCHOOLS_FILE", path), ("SSO__ISSUER__KEY", "x")]);
    assert!(overridden.err().unwrap().contains("SSO__ISSUER__KEY"));

    let school = |n| format!("[[schools]]\nclient_code = 'school{n}'\nkey = '{n:030X}AB'\n");
    assert!(start((0..10_000).map(school).collect::<String>().as_bytes()).is_ok());
}

/// Cookies that other pages of the same host may have set, to go before and after ours.
const NEIGHBOURS: [(&[u8], &[u8]); 5] = [
    ("greeting=Zo\u{EB}; ".as_bytes(), b""),
    (b"", b"; latin1=Zo\xEB"),
    (br#"json={"a": "b\"; no value; =x;"#, b";\t"),
    (
        b"my_bank_session=ab; a=bank_session=cd; ",
        b"; portal_session_2=ef",
    ),
    (
        b"bank_session=ab; portal_session=ab; ",
        b"; bank_session=%; portal_session=cd",
    ),
];

#[tokio::test]
async fn our_cookie_is_found_whatever_stands_beside_it() {
    let app = App::start(&[]);
    for (n, (before, after)) in (0..).zip(NEIGHBOURS) {
        let send = async |request: RequestBuilder, ours: &str| {
            let all = [before, ours.as_bytes(), after].concat();
            request.header("cookie", all).send().await.unwrap()
        };
        let get = |path: &str| client().get(format!("{}{path}", app.origin));

        let portal = cookie(&app.sign_in(SIGNS_ON).await);
        let redirect = send(get("/portal/refund"), &portal).await;
        assert!(header(&redirect, "location").contains("token="), "{n}");
        send(app.post("/portal/sign-out"), &portal).await;
        assert_eq!(
            header(&app.get("/portal/refund", &portal).await, "location"),
            "/portal"
        );

        let refused_link = app.post("/bank/sign-on").form(&[("link", "junk")]);
        for (seconds, ending) in [
            (2 * n, app.post("/bank/sign-out")),
            (2 * n + 1, refused_link),
        ] {
            let session = cookie(&app.present(&link_dated_ahead(5 * seconds)).await);
            assert_eq!(send(get("/bank/profile"), &session).await.status(), 200);
            assert_eq!(cookie(&send(ending, &session).await), "bank_session=");
            assert_eq!(app.get("/bank/profile", &session).await.status(), 403);
        }
    }
}

#[tokio::test]
async fn of_two_live_sessions_in_one_browser_neither_is_shown_and_both_are_ended() {
    let app = App::start(&[]);
    let own = cookie(&app.present(&link_dated_ahead(0)).await);
    let planted = cookie(&app.present(&issuer().link("20000004").unwrap()).await);
    let own_twice = format!("{own}; {own}");
    assert_eq!(app.get("/bank/profile", &own_twice).await.status(), 200);
    let both = format!("{planted}; {own}");
    assert_eq!(app.get("/bank/profile", &both).await.status(), 403);
    app.present_with("junk", &[("cookie", &both)]).await;
    for session in [own, planted] {
        assert_eq!(app.get("/bank/profile", &session).await.status(), 403);
    }
}

#[test]
fn a_public_origin_with_a_path_stops_it() {
    for origin in [
        "https://bank.example/refunds",
        "https://bank.example/refunds/",
    ] {
        let log = App::try_start(&[("PUBLIC_ORIGIN", origin)]).err().unwrap();
        assert!(log.contains("PUBLIC_ORIGIN has a path"), "{log}");
    }
    for origin in ["https://bank.example:8443/", "https://bank.example"] {
        assert!(App::try_start(&[("PUBLIC_ORIGIN", origin)]).is_ok());
    }
}
