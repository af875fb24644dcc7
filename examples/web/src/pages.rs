//! What every page shares: rendering, static files, security headers and the body limit.

use askama::Template;
use axum::{
    Router,
    extract::DefaultBodyLimit,
    http::{HeaderValue, StatusCode, header},
    middleware::map_response,
    response::{Html, IntoResponse, Response},
    routing::get,
};

/// The largest request body, in bytes. A valid link is at most 8 KiB, and form encoding can triple
/// its length.
const BODY_LIMIT: usize = 32 * 1024;

const CONTENT_SECURITY_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; \
                                       connect-src 'self'; form-action 'self'; base-uri 'none'; \
                                       frame-ancestors 'none'";

/// Renders `page` as an HTML response. Askama escapes every value in an `.html` template.
pub fn render(page: &impl Template) -> Response {
    page.render()
        .map(Html)
        .map_err(|_| StatusCode::INTERNAL_SERVER_ERROR)
        .into_response()
}

/// The 404 page. It does not show the requested URL, because the path may contain a token. That
/// happens when a mail program encodes a link's `#` as `%23`, making the fragment part of the path.
#[derive(Template)]
#[template(path = "not_found.html")]
struct NotFoundPage;

/// Adds the static files, the 404 page, the body limit and the security headers to `app`.
pub fn finish(app: Router) -> Router {
    let file = |media_type: &'static str, text: &'static str| {
        get(([(header::CONTENT_TYPE, media_type)], text))
    };
    app.route(
        "/style.css",
        file("text/css", include_str!("../static/style.css")),
    )
    .route(
        "/landing.js",
        file("text/javascript", include_str!("../static/landing.js")),
    )
    .route(
        "/reload.js",
        file("text/javascript", include_str!("../static/reload.js")),
    )
    .fallback(async || (StatusCode::NOT_FOUND, render(&NotFoundPage)))
    .layer(DefaultBodyLimit::max(BODY_LIMIT))
    .layer(map_response(add_security_headers))
}

async fn add_security_headers(mut response: Response) -> Response {
    for (name, value) in [
        (header::CONTENT_SECURITY_POLICY, CONTENT_SECURITY_POLICY),
        // `strict-origin` keeps the path and query out of the `Referer` header. `no-referrer` would
        // do that too, but it makes browsers send `Origin: null` with our own forms. The CSRF check
        // could then refuse those forms as coming from another origin.
        (header::REFERRER_POLICY, "strict-origin"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
    ] {
        response
            .headers_mut()
            .insert(name, HeaderValue::from_static(value));
    }
    response
}
