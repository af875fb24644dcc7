//! The landing service: the verifier's side, which checks a link and opens a session.
//!
//! The parts to copy are [`check`], [`sign_on`] and static/landing.js.

use std::sync::Arc;

use askama::Template;
use axum::{
    Form, Router,
    extract::{State, rejection::FormRejection},
    http::{HeaderMap, StatusCode},
    response::{IntoResponse, Redirect, Response},
    routing::get,
};
use bankmobile_sso::{Prompt, Schools, SignOn, SsoRequest, TimeError, ValidationError};
use serde::Deserialize;

use crate::{
    log,
    origin::PublicOrigin,
    pages::render,
    prompts::{self, refuse},
    schools::CurrentSchools,
    sessions::{self, SessionCookie, SetCookie},
    store::{Profile, Store, StoreError},
};

struct Landing {
    schools: CurrentSchools,
    store: Store,
    cookie: SessionCookie,
}

pub fn routes(schools: CurrentSchools, store: Store, origin: &PublicOrigin) -> Router {
    let cookie = SessionCookie {
        name: "bank_session",
        path: "/bank",
        https: origin.is_https(),
    };
    let landing_page = get(async || render(&LandingPage));
    Router::new()
        .route("/bank", landing_page.clone())
        .route("/bank/", landing_page.clone())
        .route("/bank/sign-on", landing_page.post(sign_on))
        .route("/bank/profile", get(profile))
        .route(
            "/bank/sign-out",
            get(async || render(&SignOutPage)).post(sign_out),
        )
        .route("/bank/signed-out", get(async || render(&SignedOutPage)))
        .route("/bank/log-in", get(async || render(&LogInPage)))
        .merge(prompts::routes())
        // Refuse POST requests from other origins. Otherwise an attacker's site could make a
        // visitor's browser post the attacker's own link. The visitor would be signed on to the
        // attacker's profile, and might enter their bank details there.
        .layer(origin.csrf_layer().with_rejection_response(|_| {
            tracing::warn!("refused a post from another origin");
            refuse(Prompt::SessionTimeout)
        }))
        .with_state(Arc::new(Landing {
            schools,
            store,
            cookie,
        }))
}

/// What happens to the browser's session when a link is not refused.
enum Next {
    NewSession(SignOn),
    /// The link was already used, but this browser is signed on as the student that the link names.
    /// This happens after a double click, or when the link is opened in a second tab.
    KeepSession,
}

/// Runs every check on `link`, in order.
///
/// The last step *redeems* the link, which records it as used. Because that step is last, a failed
/// student lookup leaves the link unused, and the student can retry. But if redeeming itself times
/// out, the link may already be recorded as used.
async fn check(
    landing: &Landing,
    link: &str,
    schools: &Schools,
    headers: &HeaderMap,
) -> Result<Next, ValidationError> {
    let claims = schools.verify(&SsoRequest::parse(link)?)?;
    let id = claims.student_id_to_look_up();
    let status = landing.store.status(claims.client_code(), id).await;
    let admitted = claims.admit(status)?;

    // A session that cannot be read counts as no session.
    let session = landing.session(headers).await.ok().flatten();
    let is_same_student =
        session.is_some_and(|profile| admitted.is_for(&profile.client_code, &profile.student_id));
    match landing.store.redeem(admitted).await {
        Ok(sign_on) => Ok(Next::NewSession(sign_on)),
        Err(ValidationError::Expired(
            TimeError::AlreadyUsed { .. } | TimeError::Forgotten { .. },
        )) if is_same_student => Ok(Next::KeepSession),
        Err(error) => Err(error),
    }
}

#[derive(Deserialize)]
struct SignOnForm {
    /// The query and fragment of the URL that the student opened, as posted by landing.js.
    #[serde(default)]
    link: String,
}

/// Handles a POST to `/bank/sign-on`. The table lists the responses, including those that
/// middleware sends. The case numbers are those of [`ValidationError::case`].
///
/// | outcome | status | the browser's earlier session |
/// | --- | --- | --- |
/// | Signed on | 303 to the profile | Replaced |
/// | A used link, in a browser already signed on as that student | 303 to the profile | Kept |
/// | Cases 1 to 3 (invalid token, unknown school, unknown student) | 400 | Ended |
/// | Cases 4 and 5 (link expired or used, student needs customer care) | 403 | Ended |
/// | Case 6 (profile already active) | 409 | Ended |
/// | Case 7 (service unavailable), or the session cannot be stored | 503 | Ended |
/// | A body that takes over 15 s, or is cut short | 408, and the link stays unused | Kept |
/// | A body over 32 KiB | 413 | Ended |
/// | A body that is not a form | 415 | Ended |
/// | A form with `link` twice | 422 | Ended |
/// | A request from a page on another origin | 403, and the link stays unused | Kept |
async fn sign_on(
    State(landing): State<Arc<Landing>>,
    headers: HeaderMap,
    form: Result<Form<SignOnForm>, FormRejection>,
) -> Response {
    let link = match &form {
        Ok(form) => &form.link,
        Err(rejection) => return landing.refuse_body(rejection, &headers).await,
    };
    // Fetch the schools for each request, because reloading the settings may have revoked a key.
    let schools = (landing.schools)();
    let outcome = match check(&landing, link, &schools, &headers).await {
        Ok(Next::KeepSession) => return Redirect::to("/bank/profile").into_response(),
        Ok(Next::NewSession(sign_on)) => Ok(sign_on),
        Err(error) => Err(error),
    };

    // End the browser's existing session, whether the link was accepted or refused. On a shared
    // computer, that session may belong to the previous student.
    let cleared = landing.end_session(&headers).await;
    match outcome {
        Ok(sign_on) => match landing.store.open_session(&sign_on).await {
            Ok(id) => {
                log::signed_on(&sign_on);
                (landing.cookie.set(id), Redirect::to("/bank/profile")).into_response()
            }
            Err(error) => (cleared, sessions_unavailable(&error)).into_response(),
        },
        Err(error) => {
            log::refused(&error, link, &schools);
            (cleared, refuse(error.prompt())).into_response()
        }
    }
}

async fn profile(State(landing): State<Arc<Landing>>, headers: HeaderMap) -> Response {
    match landing.session(&headers).await {
        Ok(Some(profile)) => render(&ProfilePage { profile }),
        Ok(None) => refuse(Prompt::SessionTimeout),
        Err(error) => sessions_unavailable(&error),
    }
}

async fn sign_out(State(landing): State<Arc<Landing>>, headers: HeaderMap) -> Response {
    let cleared = landing.end_session(&headers).await;
    (cleared, Redirect::to("/bank/signed-out")).into_response()
}

impl Landing {
    /// Answers a post whose body could not be read as a form.
    async fn refuse_body(&self, rejection: &FormRejection, headers: &HeaderMap) -> Response {
        if let FormRejection::BytesRejection(error) = rejection
            && error.status() != StatusCode::PAYLOAD_TOO_LARGE
        {
            // The body was too slow or was cut short, but the link in it may be valid. Keep the
            // session, and let the landing page post the link again.
            tracing::warn!("a request body arrived too slowly, or was cut short");
            return (StatusCode::REQUEST_TIMEOUT, refuse(Prompt::TryLater)).into_response();
        }
        let status = rejection.status();
        tracing::warn!(
            status = status.as_u16(),
            "refused a request body that is too large, or is not the expected form"
        );
        let cleared = self.end_session(headers).await;
        (status, cleared, refuse(Prompt::ConfigurationError)).into_response()
    }

    /// Returns the signed-on student's profile, if the browser has exactly one unexpired session.
    async fn session(&self, headers: &HeaderMap) -> Result<Option<Profile>, StoreError> {
        let mut live = Vec::new();
        for id in self.cookie.ids(headers) {
            live.extend(self.store.session(id).await?);
        }
        Ok(sessions::exactly_one(live))
    }

    /// Ends every session in the request's cookies, and returns the header that removes the cookie.
    ///
    /// If the store is down, the cookie is still removed, and the stored session expires later.
    async fn end_session(&self, headers: &HeaderMap) -> Option<SetCookie> {
        for id in self.cookie.ids(headers) {
            if let Err(error) = self.store.end_session(id).await {
                tracing::error!("cannot end a session: {error}");
            }
        }
        self.cookie.clear(headers)
    }
}

fn sessions_unavailable(error: &StoreError) -> Response {
    tracing::error!("sessions unavailable: {error}");
    refuse(Prompt::TryLater)
}

#[derive(Template)]
#[template(path = "landing.html")]
struct LandingPage;

#[derive(Template)]
#[template(path = "profile.html")]
struct ProfilePage {
    profile: Profile,
}

/// Asks the student to confirm signing out. The portal cannot post a sign-out request directly,
/// because the landing service refuses posts from other origins. So it links to this page.
#[derive(Template)]
#[template(path = "sign_out.html")]
struct SignOutPage;

/// The page shown after signing out of the landing service. It links to the portal's sign-out page,
/// because the sign-on protocol has no way to end both sessions at once.
#[derive(Template)]
#[template(path = "signed_out.html")]
struct SignedOutPage;

#[derive(Template)]
#[template(path = "log_in.html")]
struct LogInPage;
