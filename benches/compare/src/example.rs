//! The specification's worked example.

use bankmobile_sso::{
    Issuer, MemoryDirectory, School, SharedKey, StudentStatus,
    chrono::{DateTime, Utc},
};

pub const KEY: &str = "0123456789ABCDEF0123456789ABCDEF";
pub const CLIENT_CODE: &str = "some_university";
pub const STUDENT_ID: &str = "12345678";
pub const TOKEN: &str = "DC5600B3BA919476E1434D7ED658E6285A2EA1F1F28C443863056AB29802742B\
                         4671AE54A71DB35340FCAFCFE35E1003";

pub fn now() -> DateTime<Utc> {
    "2017-01-09T17:14:15Z".parse().unwrap()
}

pub fn key() -> SharedKey {
    KEY.parse().unwrap()
}

pub fn issuer() -> Issuer {
    Issuer::new(CLIENT_CODE, key()).unwrap()
}

pub fn school() -> School {
    School::new(CLIENT_CODE, key()).unwrap()
}

pub fn students() -> MemoryDirectory {
    let mut students = MemoryDirectory::new();
    students.insert(CLIENT_CODE, STUDENT_ID, StudentStatus::AwaitingSelection);
    students
}
