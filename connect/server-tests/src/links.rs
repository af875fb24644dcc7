//! Makes links to redeem, and names the possible outcomes.

use std::time::Duration;

use bankmobile_sso::{
    Admitted, Issuer, School, SharedKey, SharedReplayStore, SsoRequest, StudentStatus,
    chrono::{DateTime, TimeDelta, Utc},
};
use tokio::time::sleep;

pub const SIGNED_ON: &str = "signed-on";
pub const USED: &str = "already-used";
pub const FORGOT: &str = "store-forgot";
pub const CASE_7: &str = "replay-store-unavailable";

pub async fn reason(store: &SharedReplayStore, link: &Admitted) -> &'static str {
    let outcome = store.redeem(link.clone()).await;
    outcome.map_or_else(|error| error.reason(), |_| SIGNED_ON)
}

pub fn sign_on(student_id: &str, seconds_ahead: i64) -> Admitted {
    sign_on_at(student_id, Utc::now() + TimeDelta::seconds(seconds_ahead))
}

pub fn sign_on_at(student_id: &str, dated: DateTime<Utc>) -> Admitted {
    sign_on_lasting(300, student_id, dated)
}

pub fn sign_on_lasting(seconds: u64, student_id: &str, dated: DateTime<Utc>) -> Admitted {
    let key = SharedKey::from_bytes([7; 16]);
    let issuer = Issuer::new("u", key.clone()).unwrap();
    let request = SsoRequest::parse(&issuer.link_at(student_id, dated).unwrap()).unwrap();
    let school =
        School::new("u", key).unwrap().with_max_age(Duration::from_secs(seconds));
    let claims = school.verify_at(&request, dated).unwrap();
    let status = Ok::<_, &str>(Some(StudentStatus::AwaitingSelection));
    claims.admit(status).unwrap()
}

pub async fn sleep_until(time: DateTime<Utc>) {
    sleep((time - Utc::now()).to_std().unwrap_or_default()).await;
}
