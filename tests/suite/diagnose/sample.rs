//! Generates a school's valid inputs: a key, a client code, a student ID and a time. Each test
//! builds a faulty token from them, without using the library under test.

use aes::{Aes128, Aes192, Aes256};
use bankmobile_sso::{
    SharedKey,
    chrono::{DateTime, TimeDelta, Utc},
    diagnose::{Finding, Report, diagnose_at},
};
use cipher::{BlockModeEncrypt, KeyInit, block_padding::Pkcs7};
use proptest::prelude::*;

pub(crate) const FORMAT: &str = "%m/%d/%Y %H:%M:%S";
pub(crate) const CASES: u32 = 100;

#[derive(Clone, Debug)]
pub(crate) struct Sample {
    pub(crate) key: [u8; 16],
    pub(crate) client_code: String,
    pub(crate) student_id: String,
    pub(crate) made_at: DateTime<Utc>,
}

pub(crate) fn samples() -> impl Strategy<Value = Sample> {
    (
        any::<[u8; 16]>(),
        "[a-z][a-z_]{0,30}",
        "[@A-Z]?[0-9]{1,10}",
        1_400_000_000..2_200_000_000_i64,
    )
        .prop_map(|(key, client_code, student_id, seconds)| Sample {
            key,
            client_code,
            student_id,
            made_at: DateTime::from_timestamp(seconds, 0).unwrap(),
        })
}

impl Sample {
    pub(crate) fn payload(&self) -> String {
        self.payload_with(self.made_at, FORMAT)
    }

    pub(crate) fn payload_with(&self, time: DateTime<Utc>, format: &str) -> String {
        format!(
            "{}&{}&{}",
            self.client_code,
            self.student_id,
            time.format(format)
        )
    }

    pub(crate) fn ciphertext(&self) -> Vec<u8> {
        ecb(&self.key, self.payload().as_bytes())
    }

    pub(crate) fn link(&self, token: &str) -> String {
        format!(
            "https://bank.example/#!/landing?token={token}&clientcode={}",
            self.client_code
        )
    }

    /// Diagnoses `input` with the sample's key, 20 seconds after the sample's time.
    pub(crate) fn report(&self, input: &str) -> Report {
        diagnose_at(
            &SharedKey::from_bytes(self.key),
            input,
            self.made_at + TimeDelta::seconds(20),
        )
    }

    /// Returns the finding codes for `token`. Asserts that they are the same for the token on its
    /// own and for the token in a link.
    pub(crate) fn codes(&self, token: &str) -> Vec<&'static str> {
        let bare = codes(&self.report(token));
        assert_eq!(bare, codes(&self.report(&self.link(token))), "{token}");
        bare
    }

    /// Diagnoses `token` in a link, and asserts that it gets exactly the `expected` finding codes.
    /// Returns the report's text.
    #[track_caller]
    pub(crate) fn assert_report(&self, token: &str, expected: &[&str]) -> String {
        let report = self.report(&self.link(token));
        assert_eq!(codes(&report), expected, "{token}: {report}");
        report.to_string()
    }

    /// Encrypts `payload` correctly, and returns the finding codes for that token.
    pub(crate) fn codes_for_payload(&self, payload: impl AsRef<[u8]>) -> Vec<&'static str> {
        self.codes(&hex::encode_upper(ecb(&self.key, payload.as_ref())))
    }
}

pub(crate) fn codes(report: &Report) -> Vec<&'static str> {
    report.findings().iter().map(Finding::code).collect()
}

pub(crate) fn ecb(key: &[u8], bytes: &[u8]) -> Vec<u8> {
    match key.len() {
        16 => ecb::Encryptor::<Aes128>::new_from_slice(key)
            .unwrap()
            .encrypt_padded_vec::<Pkcs7>(bytes),
        24 => ecb::Encryptor::<Aes192>::new_from_slice(key)
            .unwrap()
            .encrypt_padded_vec::<Pkcs7>(bytes),
        _ => ecb::Encryptor::<Aes256>::new_from_slice(key)
            .unwrap()
            .encrypt_padded_vec::<Pkcs7>(bytes),
    }
}
