//! Servers with the store's tables, instances on them, and links to redeem.

use std::time::Duration;

use bankmobile_sso::{
    SharedReplayStore, SignOn,
    chrono::{DateTime, TimeDelta, Utc},
};
use test_servers::database::Database;
use tokio::time::sleep;

use crate::plain::{Instance, sign_on_at};

pub const SIGNED_ON: &str = "signed-on";
pub const USED: &str = "already-used";
pub const FORGOT: &str = "store-forgot";
pub const CASE_7: &str = "replay-store-unavailable";

pub const PARTITIONED: &str = "DROP TABLE used_links;
    CREATE TABLE used_links (replay_key text PRIMARY KEY, keep_until timestamptz NOT NULL)
        PARTITION BY RANGE (replay_key);
    CREATE TABLE early PARTITION OF used_links FOR VALUES FROM (MINVALUE) TO ('m');
    CREATE TABLE late PARTITION OF used_links FOR VALUES FROM ('m') TO (MAXVALUE)";
pub const GRANT: &str =
    "GRANT SELECT, INSERT, DELETE ON used_links, used_links_marker TO app";

/// The role `app` has the rights that the manual asks for, and no others.
pub async fn database() -> Database {
    database_with(SharedReplayStore::POSTGRES_SCHEMA).await
}

pub async fn database_with(tables: &str) -> Database {
    let database = Database::on_loopback();
    database.execute(&[tables, "CREATE ROLE app LOGIN", GRANT]).await;
    database
}

pub fn sign_on(student_id: &str, seconds_ahead: i64) -> SignOn {
    sign_on_at(student_id, Utc::now() + TimeDelta::seconds(seconds_ahead))
}

pub async fn sleep_until(time: DateTime<Utc>) {
    sleep((time - Utc::now()).to_std().unwrap_or_default()).await;
}

impl Instance {
    pub fn new(url: &str) -> Self {
        Self::slow(url, Duration::ZERO)
    }

    /// One on which new links work.
    pub async fn ready(url: &str) -> Self {
        let instance = Self::new(url);
        instance.tend_and_wait().await;
        instance
    }

    pub async fn tend_and_wait(&self) {
        sleep_until(self.store.tend().await.unwrap()).await;
    }

    pub async fn use_a_link(&self, student_id: &str) -> SignOn {
        let link = sign_on(student_id, 0);
        assert_eq!(self.reason(&link).await, SIGNED_ON);
        link
    }

    pub async fn assert_signs_on(&self, student_id: &str) {
        assert_eq!(self.reason(&sign_on(student_id, 0)).await, SIGNED_ON);
    }

    /// `used` is a link whose record the server has just lost.
    pub async fn assert_survives_the_loss(&self, used: &SignOn) {
        assert_eq!(self.reason(used).await, FORGOT);
        self.tend_and_wait().await;
        self.assert_signs_on("after the loss").await;
        assert_eq!(self.reason(used).await, FORGOT);
    }

    /// Both case 7 and `tend` must have the words.
    pub async fn assert_names(&self, words: &str) {
        let refusal = self.store.redeem(sign_on("12345678", 9)).await.unwrap_err();
        assert_eq!(refusal.reason(), CASE_7, "{words}");
        let error = self.store.tend().await.unwrap_err();
        for text in [refusal.to_string(), error.to_string()] {
            assert!(text.contains(words), "{words}: {text}");
            assert!(!text.contains("12345678"), "{text}");
        }
    }
}
