//! Traits that users rely on. If a type loses one, this file no longer compiles.

use std::{error::Error, fmt::Debug, hash::Hash};

use bankmobile_sso::*;

const fn shareable<T: Debug + Send + Sync + 'static>() {}
const fn value<T: Clone + Debug + Send + Sync + 'static>() {}
const fn map_key<T: Clone + Debug + Eq + Hash + Send + Sync + 'static>() {}
const fn error<T: Clone + Error + Send + Sync + 'static>() {}

const _: () = {
    #[cfg(feature = "generate")]
    shareable::<KeyText>();
    shareable::<MemoryReplayStore>();
    #[cfg(feature = "shared-store")]
    shareable::<SharedStoreError>();

    value::<Admitted>();
    value::<Claims>();
    value::<Issuer>();
    value::<MemoryDirectory>();
    #[cfg(feature = "settings")]
    value::<settings::LiveSchools>();
    value::<School>();
    value::<Schools>();
    value::<SharedKey>();
    #[cfg(feature = "shared-store")]
    value::<SharedReplayStore>();
    value::<SignOn>();
    value::<SsoRequest>();
    #[cfg(feature = "diagnose")]
    value::<(diagnose::Report, diagnose::Finding)>();

    map_key::<Parameter>();
    map_key::<Prompt>();
    map_key::<ReplayKey>();
    map_key::<StudentStatus>();

    error::<FieldError>();
    #[cfg(feature = "generate")]
    error::<GenerateKeyError>();
    error::<KeyError>();
    error::<LandingUrlError>();
    error::<Outage>();
    error::<PayloadError>();
    error::<ReplayStoreFull>();
    error::<SchoolConflict>();
    error::<SchoolError>();
    error::<TimeError>();
    error::<TokenError>();
    error::<ValidationError>();
};

#[cfg(feature = "shared-store")]
const _: fn(&SharedReplayStore, Admitted) = |store, admitted| {
    fn sendable(_: impl Future + Send) {}
    sendable(store.tend());
    sendable(store.first_use(&admitted.replay_key()));
    sendable(store.redeem(admitted));
};

#[test]
fn a_boxed_directory_and_a_boxed_store_work_like_their_contents() {
    use crate::common::{CLIENT_CODE, STUDENT_ID, issued_at, request, school};

    let mut directory = MemoryDirectory::new();
    directory.insert(CLIENT_CODE, STUDENT_ID, StudentStatus::AwaitingSelection);
    let students: Box<dyn StudentDirectory<Error = _>> = Box::new(directory);
    let schools = Schools::try_from_iter([school()]).unwrap();
    let admitted = validate_at(&request(), &schools, &students, issued_at()).unwrap();

    let one_second = chrono::TimeDelta::seconds(1);
    for (start, reasons) in [
        (issued_at(), [None, Some("already-used")]),
        (issued_at() + one_second, [Some("store-forgot"); 2]),
    ] {
        let store: Box<dyn ReplayStore<Error = _>> =
            Box::new(MemoryReplayStore::starting_at(start));
        let redeem = || {
            admitted
                .clone()
                .redeem(&store)
                .err()
                .map(|error| error.reason())
        };
        assert_eq!([redeem(), redeem()], reasons);
    }
}
