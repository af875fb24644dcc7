//! The page for each `Prompt`: the message that tells a refused student what to do next.
//!
//! This module receives only the `Prompt`, never the error behind it. An invalid token, an unknown
//! school and an unknown student (cases 1 to 3) share one prompt, so a response cannot reveal which
//! of the three occurred.

use askama::Template;
use axum::{
    Router,
    http::{StatusCode, header::CONTENT_LOCATION},
    response::{IntoResponse, Response},
    routing::get,
};
use bankmobile_sso::Prompt::{self, CallCare, ConfigurationError, LogIn, SessionTimeout, TryLater};

use crate::pages::render;

#[derive(Template)]
#[template(path = "prompt.html")]
struct PromptPage {
    heading: &'static str,
    prompt: Prompt,
    /// The label and the address of the page's button, if it has one.
    action: Option<(&'static str, &'static str)>,
}

/// Gives each prompt (the message for a refused student) a GET route of its own. The browser goes
/// there after a refusal, so Back, Forward and Reload never post the sign-on link again.
pub fn routes<S: Clone + Send + Sync + 'static>() -> Router<S> {
    [ConfigurationError, SessionTimeout, CallCare, LogIn]
        .into_iter()
        .fold(Router::new(), |router, prompt| {
            router.route(&address(prompt), get(async move || refuse(prompt)))
        })
}

fn address(prompt: Prompt) -> String {
    format!("/bank/prompt/{}", prompt.code())
}

/// Builds the response for a refusal. Its `Content-Location` tells landing.js which page to open.
pub fn refuse(prompt: Prompt) -> Response {
    let (status, heading, action) = match prompt {
        ConfigurationError => (StatusCode::BAD_REQUEST, "Something is not set up", None),
        SessionTimeout => (StatusCode::FORBIDDEN, "Please start again", None),
        CallCare => (
            StatusCode::FORBIDDEN,
            "We need to talk to you",
            // This phone number is reserved for use in fiction, so it reaches no one.
            Some(("Call 202-555-0142", "tel:+12025550142")),
        ),
        LogIn => (
            StatusCode::CONFLICT,
            "You are already set up",
            Some(("Log in", "/bank/log-in")),
        ),
        TryLater => (
            StatusCode::SERVICE_UNAVAILABLE,
            "Back soon",
            Some(("Try again", "/portal/refund")),
        ),
    };
    // For `TryLater`, omit the `Content-Location` header, so that the browser stays on the landing
    // page. Only that page still holds the sign-on link, which it needs for a retry.
    let location = (prompt != TryLater).then(|| [(CONTENT_LOCATION, address(prompt))]);
    let page = PromptPage {
        heading,
        prompt,
        action,
    };
    (status, location, render(&page)).into_response()
}
