//! The round trip in a real browser.

mod support;

use bankmobile_sso::Prompt;
use fantoccini::Locator;
use serde_json::json;
use support::{
    app::{App, MARKUP_ID, SIGNS_ON},
    browser::Browser,
};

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

async fn assert_no_token_is_left(browser: &Browser) {
    let mut addresses = browser.history().await;
    assert!(!addresses.is_empty());
    addresses.push(browser.page.current_url().await.unwrap().into());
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
    assert_eq!(
        browser
            .page
            .execute("return document.cookie", vec![])
            .await
            .unwrap(),
        ""
    );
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
        assert_eq!(browser.text("#prompt").await, prompt.to_string());
        app.assert_last_logged_case(case);
        assert_no_token_is_left(&browser).await;

        browser.click("a[href='/portal']").await;
        browser
            .click("form[action='/portal/sign-out'] button")
            .await;
        browser.find(".samples").await;
    }
}

#[tokio::test]
#[ignore = "needs Chromium and chromedriver"]
async fn browser_is_refused_a_used_link_and_loses_the_earlier_session() {
    let (app, browser) = (App::start(&[]), Browser::start().await);
    let link = app.link_for(SIGNS_ON).await;
    browser.page.goto(&link).await.unwrap();
    assert_eq!(browser.text("#student-id").await, "12345678");

    for address in [link, format!("{}/bank/profile", app.origin)] {
        browser.page.goto(&address).await.unwrap();
        assert_eq!(
            browser.text("#prompt").await,
            Prompt::SessionTimeout.to_string()
        );
    }
    assert!(app.log().contains("already been used"));
    assert_no_token_is_left(&browser).await;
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
    assert!(
        browser
            .page
            .find_all(Locator::Css("img"))
            .await
            .unwrap()
            .is_empty()
    );
}

#[tokio::test]
#[ignore = "needs Chromium and chromedriver"]
async fn browser_has_no_token_in_its_address_while_the_post_is_under_way() {
    let (app, browser) = (App::start(&[]), Browser::start().await);
    let never_posts = json!({ "source": "HTMLFormElement.prototype.submit = () => {}" });
    browser
        .devtools("Page.addScriptToEvaluateOnNewDocument", never_posts)
        .await;
    browser
        .page
        .goto(&app.link_for(SIGNS_ON).await)
        .await
        .unwrap();

    let to_post = browser
        .find("input[name='link']")
        .await
        .prop("value")
        .await
        .unwrap();
    assert!(to_post.unwrap().starts_with("#!/landing?token="));
    assert_no_token_is_left(&browser).await;
}
