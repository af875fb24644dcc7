//! What the fuzz targets share: the specification's worked example.

use aes::Aes128;
use bankmobile_sso::{
    School, SharedKey,
    chrono::{DateTime, Utc},
};
use cipher::{BlockModeEncrypt, KeyInit, block_padding::Pkcs7};

pub const KEY: [u8; 16] = 0x0123_4567_89AB_CDEF_0123_4567_89AB_CDEF_u128.to_be_bytes();
pub const CLIENT_CODE: &str = "some_university";
pub const TOKEN: &str = "DC5600B3BA919476E1434D7ED658E6285A2EA1F1F28C443863056AB29802742B\
                         4671AE54A71DB35340FCAFCFE35E1003";

pub fn now() -> DateTime<Utc> {
    "2017-01-09T17:14:15Z".parse().unwrap()
}

pub fn school(client_code: &str) -> School {
    School::new(client_code, SharedKey::from_bytes(KEY)).unwrap()
}

/// A token for any bytes, made without the library.
pub fn encrypt(key: &[u8; 16], plaintext: &[u8]) -> String {
    hex::encode_upper(
        ecb::Encryptor::<Aes128>::new(key.into()).encrypt_padded_vec::<Pkcs7>(plaintext),
    )
}
