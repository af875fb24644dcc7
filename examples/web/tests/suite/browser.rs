//! The round trip in a real browser.

use bankmobile_sso::{Prompt, SsoRequest};
use serde_json::json;
use test_servers::{proxy::Proxy, wait_until};

use crate::support::{
    app::{App, MARKUP_ID, SIGNS_ON, link_dated_ahead},
    browser::Browser,
};

const IDLE: &str = "Start from your school's portal";
const FIRST_POST_HANGS: &str = "const real = fetch;
    fetch = (...all) => sessionStorage.hung ? real(...all) : new Promise(() => sessionStorage.hung = 1)";

/// Returns `link` with its origin changed to that of `app`.
fn at(app: &App, link: &str) -> String {
    link.replace("http://127.0.0.1", &app.origin)
}

async fn click_through(browser: &Browser, app: &App, sample: usize) {
    browser
        .page
        .goto(&format!("{}/portal", app.origin))
        .await
        .unwrap();
    browser.click(&format!("button[value='{sample}']")).await;
    assert_eq!(browser.text("a.action").await, "Choose my refund method");
    browser.click("a.action").await;
}

async fn assert_signs_out(browser: &Browser, app: &App) {
    let session = browser.session().await;
    browser.click("form[action='/bank/sign-out'] button").await;
    browser.sees("You are signed out").await;
    assert_eq!(app.get("/bank/profile", &session).await.status(), 403);
}

async fn assert_no_token_is_left(browser: &Browser) {
    let mut addresses = browser.history().await;
    assert!(!addresses.is_empty());
    addresses.push(browser.address().await);
    assert!(
        !addresses.iter().any(|address| address.contains("token")),
        "{addresses:?}"
    );
}

#[tokio::test]
#[ignore = "needs Chromium and chromedriver"]
async fn browser_goes_from_the_portal_to_the_profile() {
    let (app, browser) = (App::start(&[]), Browser::start().await);
    click_through(&browser, &app, SIGNS_ON).await;
    assert_eq!(browser.text("#student-id").await, "12345678");
    assert_no_token_is_left(&browser).await;
    assert_eq!(browser.look("return document.cookie").await, "");
}

#[tokio::test]
#[ignore = "needs Chromium and chromedriver"]
async fn browser_shows_the_prompt_of_each_case() {
    use Prompt::{CallCare, ConfigurationError, LogIn, SessionTimeout, TryLater};
    let prompts = [
        ConfigurationError,
        ConfigurationError,
        ConfigurationError,
        SessionTimeout,
        CallCare,
        LogIn,
        TryLater,
    ];
    let (app, browser) = (App::start(&[]), Browser::start().await);
    for (case, prompt) in (1..).zip(prompts) {
        click_through(&browser, &app, case).await;
        browser.sees(&prompt.to_string()).await;
        app.assert_last_logged_case(case);
        assert_no_token_is_left(&browser).await;

        browser.click("a[href='/portal']").await;
        browser
            .click("form[action='/portal/sign-out'] button")
            .await;
        browser.sees("You are signed out of the portal").await;
    }
}

#[tokio::test]
#[ignore = "needs Chromium and chromedriver"]
async fn browser_shows_markup_in_a_student_id_as_text() {
    let (app, browser) = (App::start(&[]), Browser::start().await);
    click_through(&browser, &app, MARKUP_ID).await;
    assert_eq!(
        browser.text("#student-id").await,
        "<img src=x onerror=alert(1)>"
    );
    assert_eq!(browser.look("return document.images.length").await, 0);
}

#[tokio::test]
#[ignore = "needs Chromium and chromedriver"]
async fn browser_has_no_token_in_its_address_during_a_post_and_takes_a_new_link_after_it() {
    let (app, browser) = (App::start(&[]), Browser::start().await);
    browser.run_in_each_new_page(FIRST_POST_HANGS).await;
    browser.open(&app.link_for(SIGNS_ON).await).await;
    browser.sees("Signing you on").await;
    assert_no_token_is_left(&browser).await;

    // Pasting a link into this tab changes only the fragment.
    browser.open(&app.link_for(SIGNS_ON).await).await;
    assert_eq!(browser.text("#student-id").await, "12345678");
    assert_no_token_is_left(&browser).await;
}

#[tokio::test]
#[ignore = "needs Chromium and chromedriver"]
async fn browser_that_comes_back_to_an_interrupted_post_does_not_hang() {
    let (app, browser) = (App::start(&[]), Browser::start().await);
    browser.run_in_each_new_page(FIRST_POST_HANGS).await;
    browser.open(&app.link_for(SIGNS_ON).await).await;
    browser.sees("Signing you on").await;
    // The browser decides whether Back restores a page from memory, so send that event by hand.
    browser
        .act("dispatchEvent(new PageTransitionEvent('pageshow', { persisted: true }))")
        .await;
    browser.sees(IDLE).await;

    browser.act("sessionStorage.clear()").await;
    browser.open(&app.link_for(SIGNS_ON).await).await;
    browser.sees("Signing you on").await;
    browser.open(&format!("{}/portal", app.origin)).await;
    browser.page.back().await.unwrap();
    browser.sees(IDLE).await;
    assert_eq!(app.log(), "");
}

#[tokio::test]
#[ignore = "needs Chromium and chromedriver"]
async fn browser_without_javascript_is_told_so_and_has_a_way_back() {
    let (app, browser) = (App::start(&[]), Browser::start().await);
    browser
        .devtools(
            "Emulation.setScriptExecutionDisabled",
            json!({ "value": true }),
        )
        .await;
    browser.open(&app.link_for(SIGNS_ON).await).await;
    let shown = browser.text("main").await;
    assert!(
        shown.contains("JavaScript") && !shown.contains("Signing you on"),
        "{shown}"
    );
    browser.click("a[href='/portal']").await;
    browser.find(".samples").await;
}

#[tokio::test]
#[ignore = "needs Chromium and chromedriver"]
async fn browser_keeps_its_session_when_two_tabs_open_one_link() {
    let (app, browser) = (App::start(&[]), Browser::start().await);
    let link = app.link_for(SIGNS_ON).await;
    browser.open(&format!("{}/portal", app.origin)).await;
    browser
        .act(&format!(
            "open('{link}', '', 'noopener'); open('{link}', '', 'noopener')"
        ))
        .await;
    let opener = browser.page.window().await.unwrap();
    wait_until("both tabs are open", async || {
        browser.page.windows().await.unwrap().len() == 3
    })
    .await;
    for tab in browser.page.windows().await.unwrap() {
        if tab != opener {
            browser.page.switch_to_window(tab).await.unwrap();
            assert_eq!(browser.text("#student-id").await, "12345678");
        }
    }

    let session = browser.session().await;
    browser.open(&link).await;
    assert_eq!(browser.text("#student-id").await, "12345678");
    assert_eq!(browser.session().await, session);
    assert_eq!(app.log().matches("signed on").count(), 1);
}

#[tokio::test]
#[ignore = "needs Chromium and chromedriver"]
async fn browser_session_ends_in_the_store_on_a_refusal_or_a_new_sign_on() {
    let (app, browser) = (App::start(&[]), Browser::start().await);
    let others_link = app.link_for(MARKUP_ID).await;
    let timed_out = Prompt::SessionTimeout.to_string();
    for (n, next_link, shown) in [
        (0, &others_link, "<img"),
        (10, &others_link, &timed_out),
        (20, &app.link_for(1).await, "configuration error"),
    ] {
        browser.open(&at(&app, &link_dated_ahead(n))).await;
        browser.sees("12345678").await;
        let session = browser.session().await;
        assert_eq!(app.get("/bank/profile", &session).await.status(), 200);

        browser.open(next_link).await;
        browser.sees(shown).await;
        assert_eq!(app.get("/bank/profile", &session).await.status(), 403);
    }
}

#[tokio::test]
#[ignore = "needs Chromium and chromedriver"]
async fn browser_is_not_switched_to_another_student_by_another_sites_post() {
    let (app, browser) = (App::start(&[]), Browser::start().await);
    browser.open(&app.link_for(SIGNS_ON).await).await;
    browser.sees("12345678").await;

    let others_link = app.link_for(MARKUP_ID).await;
    browser
        .open("data:text/html,<form method=post><input name=link></form>")
        .await;
    let post = format!(
        "const [form] = document.forms; form.action = '{}/bank/sign-on';
         form.link.value = '{others_link}'; form.submit()",
        app.origin
    );
    browser.act(&post).await;
    browser.find("#prompt").await;
    browser.open(&format!("{}/bank/profile", app.origin)).await;
    assert_eq!(browser.text("#student-id").await, "12345678");
    assert_eq!(app.present(&others_link).await.status(), 303);
}

#[tokio::test]
#[ignore = "needs Chromium and chromedriver"]
async fn browser_on_someone_elses_profile_can_sign_out() {
    let (app, browser) = (App::start(&[]), Browser::start().await);
    browser.open(&app.link_for(SIGNS_ON).await).await;
    browser.sees("Not you? Sign out").await;
    assert_signs_out(&browser, &app).await;
}

#[tokio::test]
#[ignore = "needs Chromium and chromedriver"]
async fn browser_that_signs_out_of_one_site_is_led_to_sign_out_of_the_other() {
    let (portal, bank) = (("portal", "the portal"), ("bank", "the refund service"));
    for [(first, _), (second, second_name)] in [[portal, bank], [bank, portal]] {
        let (app, browser) = (App::start(&[]), Browser::start().await);
        click_through(&browser, &app, SIGNS_ON).await;
        assert_eq!(browser.text("#student-id").await, "12345678");
        let session = browser.session().await;
        if first == "portal" {
            browser.click("a[href='/portal']").await;
        }
        let button = |site| format!("form[action='/{site}/sign-out'] button");
        browser.click(&button(first)).await;
        browser
            .sees(&format!("did not sign you out of {second_name}"))
            .await;
        browser
            .click(&format!("a[href='/{second}/sign-out']"))
            .await;
        browser.click(&button(second)).await;
        browser
            .sees(&format!("You are signed out of {second_name}"))
            .await;

        assert_eq!(app.get("/bank/profile", &session).await.status(), 403);
        // The first entry is the browser's blank start page.
        for _ in 2..browser.history().await.len() {
            browser.page.back().await.unwrap();
            // Only the pages of a signed-in student have a `dd`. A restored page reloads itself.
            wait_until("Back shows no student", async || {
                browser.look("return !document.querySelector('dd')").await == true
            })
            .await;
        }
        browser.open(&format!("{}/portal", app.origin)).await;
        browser.find(".samples").await;
    }
}

#[tokio::test]
#[ignore = "needs Chromium and chromedriver"]
async fn browser_posts_parameters_from_before_the_fragment_too() {
    let (app, browser) = (App::start(&[]), Browser::start().await);
    for (n, shape) in [
        (0, "?TOKEN&CODE"),
        (10, "?TOKEN&CODE#!/landing"),
        (20, "?CODE#!/landing?TOKEN"),
    ] {
        let link = link_dated_ahead(n);
        let (token, code) = link.split_once('?').unwrap().1.split_once('&').unwrap();
        let end = shape.replace("CODE", code).replace("TOKEN", token);
        browser.open(&format!("{}/bank{end}", app.origin)).await;
        assert_eq!(browser.text("#student-id").await, "12345678");
    }
    assert_no_token_is_left(&browser).await;
}

#[tokio::test]
#[ignore = "needs Chromium and chromedriver"]
async fn browser_goes_back_and_forward_to_a_prompt_without_posting_again() {
    let (app, browser) = (App::start(&[]), Browser::start().await);
    click_through(&browser, &app, 5).await;
    browser.find("a[href^='tel:'][href*='55501']").await;
    browser.page.back().await.unwrap();
    browser.sees("Choose my refund method").await;
    browser.page.forward().await.unwrap();
    browser.sees("555-01").await;
    browser.page.refresh().await.unwrap();
    browser.sees("555-01").await;
    assert_eq!(app.log().lines().count(), 1);
}

#[tokio::test]
#[ignore = "needs Chromium and chromedriver"]
async fn browser_meets_no_dead_end() {
    let (app, browser) = (App::start(&[]), Browser::start().await);
    browser.open(&format!("{}/bank/sign-on", app.origin)).await;
    browser.sees(IDLE).await;

    browser.open(&app.link_for(6).await).await;
    browser.click("a[href='/bank/log-in']").await;
    browser.sees("user name").await;

    browser
        .open(&format!("{}/bank#token={}", app.origin, "A".repeat(40_000)))
        .await;
    browser.sees(&Prompt::ConfigurationError.to_string()).await;
}

#[tokio::test]
#[ignore = "needs Chromium and chromedriver"]
async fn browser_tries_again_with_the_same_link() {
    let (app, browser) = (App::start(&[]), Browser::start().await);
    browser.open(&app.link_for(7).await).await;
    browser.sees("Try again").await;
    browser.click("#retry").await;
    wait_until("it is posted again", async || {
        app.log().matches(" case=7 ").count() == 2
    })
    .await;
    wait_until("the button has the focus again", async || {
        browser
            .look("return !failed.hidden && document.activeElement.id")
            .await
            == "retry"
    })
    .await;

    let fails_once =
        "const real = fetch; fetch = async () => { fetch = real; throw new TypeError() }";
    browser.run_in_each_new_page(fails_once).await;
    browser.open(&app.link_for(SIGNS_ON).await).await;
    wait_until("it has reloaded", async || {
        let script = "return typeof real != 'undefined' && !failed.hidden";
        browser.look(script).await == true
    })
    .await;
    browser.click("#retry").await;
    assert_eq!(browser.text("#student-id").await, "12345678");
}

#[tokio::test]
#[ignore = "needs Chromium and chromedriver"]
async fn browser_keeps_its_session_on_an_address_that_is_no_link() {
    let (app, browser) = (App::start(&[]), Browser::start().await);
    browser.open(&app.link_for(SIGNS_ON).await).await;
    browser.sees("12345678").await;
    let session = browser.session().await;
    for end in [
        "?utm_source=mail",
        "#main",
        "#!/landing",
        "/",
        "?csrf_token=1&q=token#clientcode",
        "?next=/page%3Ftoken=1",
    ] {
        browser.open("about:blank").await;
        browser.open(&format!("{}/bank{end}", app.origin)).await;
        assert_eq!(browser.text("h1").await, IDLE, "{end}");
    }
    assert_eq!(app.get("/bank/profile", &session).await.status(), 200);
    assert_eq!(app.log().lines().count(), 1, "{}", app.log());
}

#[tokio::test]
#[ignore = "needs Chromium and chromedriver"]
async fn browser_posts_a_link_in_any_spelling_that_the_library_reads() {
    let (app, browser) = (App::start(&[]), Browser::start().await);
    for (n, shape) in (0..).zip([
        "#!/landing?TOKEN=<token>&ClientCode=some_university",
        "#!#landing%3Ftoken=<token>&clientcode=some_university",
        "#token=<token>&amp;clientcode=some_university",
        "/?a=1;token=<token>;clientcode=some_university",
    ]) {
        let link = link_dated_ahead(10 * n);
        let end = shape.replace("<token>", link.split(['=', '&']).nth(1).unwrap());
        assert!(SsoRequest::parse(&end).is_ok());
        browser.open(&format!("{}/bank{end}", app.origin)).await;
        assert_eq!(browser.text("#student-id").await, "12345678");
    }
    // A link with only one of its two parameters is still posted, so the student sees the error.
    for end in ["#landing%3ftoken=00", "?clientcode=some_university"] {
        browser.open(&format!("{}/bank{end}", app.origin)).await;
        browser.sees("configuration error").await;
    }
}

#[tokio::test]
#[ignore = "needs Chromium and chromedriver"]
async fn browser_that_blocks_cookies_is_told_so_and_leaves_the_link_unused() {
    let blocked = json!({ "profile.default_content_setting_values.cookies": 2 });
    let (app, browser) = (App::start(&[]), Browser::with_preferences(blocked).await);
    let link = app.link_for(SIGNS_ON).await;
    browser.open(&link).await;
    browser.sees("needs cookies").await;
    assert!(!browser.text("main").await.contains("unavailable"));
    assert_eq!(app.present(&link).await.status(), 303);
}

#[tokio::test]
#[ignore = "needs Chromium and chromedriver"]
async fn browser_tab_from_a_sandboxed_frame_is_told_the_same() {
    let (app, browser) = (App::start(&[]), Browser::start().await);
    let link = app.link_for(SIGNS_ON).await;
    let opener = browser.page.window().await.unwrap();
    browser.open("about:blank").await;
    let frame = format!(
        "const frame = document.createElement('iframe');
         frame.sandbox = 'allow-scripts allow-popups';
         frame.srcdoc = `<script>open('{link}')</script>`;
         document.body.append(frame)"
    );
    browser.act(&frame).await;
    let tabs = async || browser.page.windows().await.unwrap();
    wait_until("a tab opens", async || tabs().await.len() == 2).await;
    let tab = tabs().await.into_iter().find(|tab| *tab != opener);
    browser.page.switch_to_window(tab.unwrap()).await.unwrap();
    browser.sees("needs cookies").await;
    assert_eq!(app.present(&link).await.status(), 303);
}

#[tokio::test]
#[ignore = "needs Chromium and chromedriver"]
async fn browser_that_prefetched_the_portals_route_asks_again_at_the_click() {
    let (app, browser) = (App::start(&[]), Browser::start().await);
    // The example's Content-Security-Policy blocks prefetches, but a real portal's may not.
    browser
        .devtools("Page.setBypassCSP", json!({ "enabled": true }))
        .await;
    browser.open(&format!("{}/portal", app.origin)).await;
    browser.click(&format!("button[value='{SIGNS_ON}']")).await;
    browser.find("a.action").await;
    let prefetch = "const link = document.createElement('link');
        Object.assign(link, { rel: 'prefetch', href: '/portal/refund' });
        document.head.append(link);
        return new Promise((done) => link.onload = link.onerror = (event) => done(event.type))";
    assert_eq!(browser.look(prefetch).await, "error");
    browser.click("a.action").await;
    assert_eq!(browser.text("#student-id").await, "12345678");
}

#[tokio::test]
#[ignore = "needs Chromium and chromedriver"]
async fn browser_with_another_pages_cookie_signs_on_and_out() {
    let (app, browser) = (App::start(&[]), Browser::start().await);
    browser.open(&format!("{}/portal", app.origin)).await;
    browser
        .act("document.cookie = 'greeting=Zo\u{EB}; path=/'")
        .await;
    click_through(&browser, &app, SIGNS_ON).await;
    assert_eq!(browser.text("#student-id").await, "12345678");
    assert_signs_out(&browser, &app).await;
}

#[tokio::test]
#[ignore = "needs Chromium and chromedriver"]
async fn browser_keeps_the_link_when_a_firewall_answers_the_post() {
    let (app, browser) = (App::start(&[]), Browser::start().await);
    for (n, answer) in (0..).zip([
        "200 OK",
        "200 OK\r\nContent-Location: /portal",
        "302 Found\r\nLocation: /portal",
        "403 Forbidden\r\nContent-Location: /blocked.html.en",
    ]) {
        let firewall = Proxy::answering_the_first_post(&app.origin, answer);
        let address = format!("127.0.0.1:{}", firewall.port);
        browser
            .open(&link_dated_ahead(10 * n).replace("127.0.0.1", &address))
            .await;
        browser.sees("Try again").await;
        browser.click("#retry").await;
        assert_eq!(browser.text("#student-id").await, "12345678");
    }
}
