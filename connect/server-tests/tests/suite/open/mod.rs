//! The stores that users get from `open` and `open_lazy`.

mod advice;
mod causes;
mod commits;
mod hosts;
mod lazy;
mod life;
mod logs;
mod outages;
mod overload;
mod partitions;
mod plans;
mod poolers;
mod psql;
mod remote;
mod renewals;
mod rules;
mod tls;
mod urls;

use bankmobile_sso::SharedReplayStore;

const FAIL_AT_COMMIT: &str = "CREATE FUNCTION fail() RETURNS trigger LANGUAGE plpgsql
        AS $$ BEGIN RAISE EXCEPTION '%', NEW.replay_key; END $$;
    CREATE CONSTRAINT TRIGGER fail AFTER INSERT ON used_links INITIALLY DEFERRED
        FOR EACH ROW EXECUTE FUNCTION fail()";

pub async fn open(url: &str) -> SharedReplayStore {
    bankmobile_sso_connect::open(url).await.unwrap()
}
