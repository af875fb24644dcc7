//! The student portal: the school's side, which makes links.
//!
//! The part to copy is [`choose_refund_method`].

use std::sync::Arc;

use askama::Template;
use axum::{
    Form, Router,
    extract::State,
    http::{HeaderMap, StatusCode, header::CACHE_CONTROL},
    response::{IntoResponse, Redirect, Response},
    routing::{get, post},
};
use bankmobile_sso::chrono::Utc;
use serde::Deserialize;

use crate::{
    pages::render,
    samples::Student,
    sessions::{self, MemorySessions, SessionCookie, SetCookie},
};

struct Portal {
    students: Vec<Student>,
    /// Each session's value is an index into `students`.
    sessions: MemorySessions<usize>,
    cookie: SessionCookie,
}

impl Portal {
    fn signed_in(&self, headers: &HeaderMap) -> Option<&Student> {
        let ids = self.cookie.ids(headers).into_iter();
        let live = ids.filter_map(|id| self.sessions.get(id)).collect();
        self.students.get(sessions::exactly_one(live)?)
    }
}

pub fn routes(students: Vec<Student>, https: bool) -> Router {
    let cookie = SessionCookie {
        name: "portal_session",
        path: "/portal",
        https,
    };
    Router::new()
        .route("/portal", get(home))
        .route("/portal/refund", get(choose_refund_method))
        .route("/portal/sign-in", post(demo_sign_in))
        .route(
            "/portal/sign-out",
            get(async || render(&SignOutPage)).post(sign_out),
        )
        .route("/portal/signed-out", get(async || render(&SignedOutPage)))
        .with_state(Arc::new(Portal {
            students,
            sessions: MemorySessions::default(),
            cookie,
        }))
}

/// Makes a link for the signed-in student, and redirects to it.
///
/// The link is made only when the student clicks. A link written into the page's HTML could expire
/// before the student clicked it.
async fn choose_refund_method(State(portal): State<Arc<Portal>>, headers: HeaderMap) -> Response {
    // Refuse a browser's prefetch request, because a link made now could expire before the student
    // clicks. The browser discards the error, and sends a new request when the student does click.
    let purpose = headers.get("sec-purpose");
    if purpose.is_some_and(|purpose| purpose.as_bytes().starts_with(b"prefetch")) {
        return (
            StatusCode::SERVICE_UNAVAILABLE,
            [(CACHE_CONTROL, "no-store")],
        )
            .into_response();
    }
    // Take the student's ID only from the session. If it came from the request, anyone could get
    // a link for any student.
    let Some(student) = portal.signed_in(&headers) else {
        return Redirect::to("/portal").into_response();
    };
    // A real portal has one `Issuer` and calls `issuer.link(id)`. Here each sample student has
    // their own issuer and clock offset, to demonstrate a wrong key or an expired link.
    let issued_at = Utc::now() - student.clock_lag;
    match (student.issuer)().and_then(|issuer| Ok(issuer.link_at(student.id, issued_at)?)) {
        Ok(link) => ([(CACHE_CONTROL, "no-store")], Redirect::to(&link)).into_response(),
        Err(error) => {
            tracing::error!("cannot make a link: {error}");
            StatusCode::INTERNAL_SERVER_ERROR.into_response()
        }
    }
}

#[derive(Template)]
#[template(path = "portal_home.html")]
struct HomePage<'a> {
    student: &'a Student,
}

#[derive(Template)]
#[template(path = "portal_sign_in.html")]
struct SignInPage<'a> {
    students: &'a [Student],
}

async fn home(State(portal): State<Arc<Portal>>, headers: HeaderMap) -> Response {
    match portal.signed_in(&headers) {
        Some(student) => render(&HomePage { student }),
        None => render(&SignInPage {
            students: &portal.students,
        }),
    }
}

#[derive(Deserialize)]
struct SignInForm {
    sample: usize,
}

/// A stand-in for the school's own sign-in. It asks for no password: do not copy it.
async fn demo_sign_in(
    State(portal): State<Arc<Portal>>,
    Form(form): Form<SignInForm>,
) -> Result<(SetCookie, Redirect), StatusCode> {
    portal
        .students
        .get(form.sample)
        .ok_or(StatusCode::BAD_REQUEST)?;
    let id = sessions::new_id().map_err(|_| StatusCode::INTERNAL_SERVER_ERROR)?;
    portal.sessions.insert(&id, form.sample);
    Ok((portal.cookie.set(id), Redirect::to("/portal")))
}

/// Asks the student to confirm signing out. The landing service links to this page.
#[derive(Template)]
#[template(path = "portal_sign_out.html")]
struct SignOutPage;

/// The page shown after signing out of the portal. It links to the landing service's sign-out page,
/// because the sign-on protocol has no way to end both sessions at once.
#[derive(Template)]
#[template(path = "portal_signed_out.html")]
struct SignedOutPage;

async fn sign_out(State(portal): State<Arc<Portal>>, headers: HeaderMap) -> Response {
    for id in portal.cookie.ids(&headers) {
        portal.sessions.remove(id);
    }
    (
        portal.cookie.clear(&headers),
        Redirect::to("/portal/signed-out"),
    )
        .into_response()
}
