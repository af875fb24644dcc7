//! Other ways to carry the same facts. Each does a verifier's whole job: it finds the school's key,
//! opens the token, compares the client code, checks the time and looks the student up.

use std::collections::{HashMap, HashSet};

use aes::Aes128;
use bankmobile_sso::{
    MemoryDirectory, StudentDirectory, StudentStatus,
    chrono::{DateTime, NaiveDateTime, Utc},
};
use cipher::{BlockModeDecrypt, BlockModeEncrypt, KeyInit, block_padding::Pkcs7};
use jsonwebtoken::{DecodingKey, EncodingKey, Header, Validation};
use serde::{Deserialize, Serialize};

use crate::example::{CLIENT_CODE, KEY};

pub trait Peer {
    fn issue(&self, client_code: &str, student_id: &str, now: DateTime<Utc>) -> String;

    /// The student ID, if the token signs on.
    fn validate(
        &self,
        token: &str,
        client_code: &str,
        students: &MemoryDirectory,
        now: DateTime<Utc>,
    ) -> Option<String>;
}

fn is_fresh(issued_at: i64, now: DateTime<Utc>) -> bool {
    (-60..=300).contains(&(now.timestamp() - issued_at))
}

fn is_awaiting(students: &MemoryDirectory, client_code: &str, student_id: &str) -> bool {
    students.status(client_code, student_id) == Ok(Some(StudentStatus::AwaitingSelection))
}

fn one_school<K>(key: K) -> HashMap<String, K> {
    HashMap::from([(CLIENT_CODE.to_owned(), key)])
}

/// The same packages used the obvious way: the key decoded and expanded on every call, `format!`,
/// and chrono's format strings.
pub struct Plain {
    key: String,
    keys: HashMap<String, String>,
}

const FORMAT: &str = "%m/%d/%Y %H:%M:%S";

impl Default for Plain {
    fn default() -> Self {
        Self {
            key: KEY.to_owned(),
            keys: one_school(KEY.to_owned()),
        }
    }
}

impl Peer for Plain {
    fn issue(&self, client_code: &str, student_id: &str, now: DateTime<Utc>) -> String {
        let payload = format!("{client_code}&{student_id}&{}", now.format(FORMAT));
        let cipher =
            ecb::Encryptor::<Aes128>::new_from_slice(&hex::decode(&self.key).unwrap()).unwrap();
        hex::encode_upper(cipher.encrypt_padded_vec::<Pkcs7>(payload.as_bytes()))
    }

    fn validate(
        &self,
        token: &str,
        client_code: &str,
        students: &MemoryDirectory,
        now: DateTime<Utc>,
    ) -> Option<String> {
        let key = hex::decode(self.keys.get(client_code)?).ok()?;
        let cipher = ecb::Decryptor::<Aes128>::new_from_slice(&key).ok()?;
        let payload = String::from_utf8(
            cipher
                .decrypt_padded_vec::<Pkcs7>(&hex::decode(token).ok()?)
                .ok()?,
        )
        .ok()?;
        let [school, student_id, timestamp] = payload.split('&').collect::<Vec<_>>()[..] else {
            return None;
        };
        let issued_at = NaiveDateTime::parse_from_str(timestamp, FORMAT)
            .ok()?
            .and_utc()
            .timestamp();
        (school == client_code
            && is_fresh(issued_at, now)
            && is_awaiting(students, school, student_id))
        .then(|| student_id.to_owned())
    }
}

/// HS256, with its keys, header and validation settings made once.
pub struct Jwt {
    header: Header,
    key: EncodingKey,
    keys: HashMap<String, DecodingKey>,
    validation: Validation,
}

#[derive(Serialize, Deserialize)]
struct JwtClaims<Text> {
    iss: Text,
    sub: Text,
    iat: i64,
}

impl Default for Jwt {
    fn default() -> Self {
        // The time is checked against `now`, as for the others, so that no one pays for a clock.
        let validation = Validation {
            validate_exp: false,
            required_spec_claims: HashSet::new(),
            ..Validation::default()
        };
        Self {
            header: Header::default(),
            key: EncodingKey::from_secret(KEY.as_bytes()).unwrap(),
            keys: one_school(DecodingKey::from_secret(KEY.as_bytes()).unwrap()),
            validation,
        }
    }
}

impl Peer for Jwt {
    fn issue(&self, client_code: &str, student_id: &str, now: DateTime<Utc>) -> String {
        let claims = JwtClaims {
            iss: client_code,
            sub: student_id,
            iat: now.timestamp(),
        };
        jsonwebtoken::encode(&self.header, &claims, &self.key).unwrap()
    }

    fn validate(
        &self,
        token: &str,
        client_code: &str,
        students: &MemoryDirectory,
        now: DateTime<Utc>,
    ) -> Option<String> {
        let decoded = jsonwebtoken::decode::<JwtClaims<String>>(
            token,
            self.keys.get(client_code)?,
            &self.validation,
        );
        let JwtClaims { iss, sub, iat } = decoded.ok()?.claims;
        (iss == client_code && is_fresh(iat, now) && is_awaiting(students, &iss, &sub))
            .then_some(sub)
    }
}

/// Fernet carries and checks the time itself.
pub struct Fernet {
    key: fernet::Fernet,
    keys: HashMap<String, fernet::Fernet>,
}

impl Default for Fernet {
    fn default() -> Self {
        let key = fernet::Fernet::new(&fernet::Fernet::generate_key()).unwrap();
        Self {
            keys: one_school(key.clone()),
            key,
        }
    }
}

impl Peer for Fernet {
    fn issue(&self, client_code: &str, student_id: &str, now: DateTime<Utc>) -> String {
        self.key.encrypt_at_time(
            [client_code, student_id].join("&").as_bytes(),
            now.timestamp().unsigned_abs(),
        )
    }

    fn validate(
        &self,
        token: &str,
        client_code: &str,
        students: &MemoryDirectory,
        now: DateTime<Utc>,
    ) -> Option<String> {
        let payload = self
            .keys
            .get(client_code)?
            .decrypt_at_time(token, Some(300), now.timestamp().unsigned_abs())
            .ok()?;
        let (school, student_id) = str::from_utf8(&payload).ok()?.split_once('&')?;
        (school == client_code && is_awaiting(students, school, student_id))
            .then(|| student_id.to_owned())
    }
}
