//! Mistakes in the key, the cipher mode and the padding.

use aes::Aes128;
use bankmobile_sso::chrono::TimeDelta;
use base64::{Engine, engine::general_purpose::STANDARD};
use cipher::{BlockModeEncrypt, KeyIvInit, block_padding::Pkcs7};
use md5::Md5;
use proptest::prelude::*;
use sha1::Sha1;
use sha2::{Digest, Sha256};

use crate::{
    common::seeded,
    diagnose::sample::{CASES, FORMAT, codes, ecb, samples},
};

fn cbc(key: &[u8], iv: &[u8], payload: &str) -> Vec<u8> {
    cbc::Encryptor::<Aes128>::new_from_slices(key, iv)
        .unwrap()
        .encrypt_padded_vec::<Pkcs7>(payload.as_bytes())
}

proptest! {
    #![proptest_config(seeded(CASES))]

    #[test]
    fn a_misread_key(s in samples()) {
        for text in [hex::encode(s.key), hex::encode_upper(s.key)] {
            let token = |key: &[u8]| hex::encode(ecb(key, s.payload().as_bytes()));
            for len in [16, 24, 32] {
                prop_assert_eq!(s.codes(&token(&text.as_bytes()[..len])), ["key-as-text"]);
            }
            prop_assert_eq!(s.codes(&token(&STANDARD.decode(&text).unwrap())), ["key-as-base64"]);
        }
    }

    #[test]
    fn a_derived_key_is_named(s in samples(), upper: bool) {
        let text = if upper { hex::encode_upper(s.key) } else { hex::encode(s.key) };
        let mut folded = [0; 16];
        text.bytes().enumerate().for_each(|(at, byte)| folded[at % 16] ^= byte);
        for (key, name) in [
            (&folded[..], "MySQL"),
            (&Sha1::digest(Sha1::digest(&text))[..16], "SHA1PRNG"),
            (&Md5::digest(&text)[..], "MD5"),
            (hex::encode(Md5::digest(&text)).as_bytes(), "PHP's md5"),
            (&Sha1::digest(&text)[..16], "SHA-1"),
            (&Sha256::digest(&text)[..16], "SHA-256"),
            (&Sha256::digest(&text)[..], "SHA-256"),
            (STANDARD.encode(s.key).as_bytes(), "Base64"),
            (&[&s.key[..], &[0; 8]].concat(), "AES-192"),
            (&[s.key, [0; 16]].concat(), "AES-256"),
        ] {
            let report = s.assert_report(&hex::encode(ecb(key, s.payload().as_bytes())), &["key-derived"]);
            prop_assert!(report.contains(name), "{report}");
        }
    }

    #[test]
    fn an_unfinished_cipher_or_double_padding(mut s in samples(), tail in "(学é){0,4}") {
        s.student_id += &tail;
        let blocks = s.ciphertext();
        let (updated, last) = blocks.split_at(blocks.len() - 16);
        let unfinished = s.report(&s.link(&hex::encode(updated)));
        prop_assert!(unfinished.findings().len() == 1 && unfinished.to_string().contains("final()"), "{unfinished}");
        prop_assert!(s.assert_report(&hex::encode(last), &["token-length"]).contains("update()"));
        prop_assert!(s.assert_report(&hex::encode(ecb(&s.key, b"")), &["token-length"]).contains("Flush"));

        for block_len in [8, 16] {
            let mut padded = s.payload().into_bytes();
            let count = block_len - padded.len() % block_len;
            padded.extend(vec![u8::try_from(count)?; count]);
            prop_assert!(s.assert_report(&hex::encode(ecb(&s.key, &padded)), &["wrong-padding"]).contains("twice"));
        }
    }

    #[test]
    fn cbc_with_any_iv(s in samples(), random: [u8; 16]) {
        let (key_text, counting) = (hex::encode_upper(s.key), (0..16).collect::<Vec<u8>>());
        for iv in [&[0; 16], &random[..], &s.key, &key_text.as_bytes()[..16], b"1234567890123456", &counting] {
            let blocks = cbc(&s.key, iv, &s.payload());
            prop_assert_eq!(s.codes(&hex::encode(&blocks)), ["cbc-mode"], "{:?}", iv);
            prop_assert_eq!(s.codes(&hex::encode([iv, &blocks].concat())), ["cbc-mode"]);
        }
    }

    #[test]
    fn an_iv_is_said_to_be_zeros_only_where_the_link_confirms_it(s in samples()) {
        let with_zeros = hex::encode(cbc(&s.key, &[0; 16], &s.payload()));
        prop_assert!(s.assert_report(&with_zeros, &["cbc-mode"]).contains("IV of zeros"));

        // With the key's text as the IV, the first block decrypts to the payload XORed with that
        // text. Showing the block would reveal the key.
        let key_text = hex::encode_upper(s.key);
        let iv = &key_text.as_bytes()[..16];
        let mixed: String = s.payload().bytes().zip(iv).map(|(a, b)| char::from(a ^ b)).collect();
        let token = hex::encode(cbc(iv, iv, &s.payload()));
        for input in [s.link(&token), token] {
            let report = s.report(&input).to_string();
            prop_assert!(!report.contains("IV of zeros") && !report.contains(&mixed[..8]), "{report}");
        }
    }

    #[test]
    fn blocks_that_were_never_encrypted(s in samples(), other: [u8; 16]) {
        let (blocks, payload) = (s.ciphertext(), s.payload().into_bytes());
        let count = blocks.len() - payload.len();
        let padded = [payload.clone(), vec![u8::try_from(count)?; count]].concat();
        for plain in [&padded, &payload] {
            let in_place = hex::encode([&blocks[..16], &plain[16..]].concat());
            let report = s.assert_report(&in_place, &["not-encrypted"]);
            prop_assert!(report.contains("first 1 block") && report.contains(&s.student_id), "{report}");
        }
        let under_another_key = [&ecb(&other, &payload)[..16], &padded[16..]].concat();
        prop_assert_eq!(s.codes(&hex::encode(under_another_key)), ["not-encrypted"]);

        for kept in [0, 16, blocks.len()] {
            let token = hex::encode([&blocks[..kept], &[0; 32]].concat());
            let report = s.assert_report(&token, &["damaged-token"]);
            prop_assert!(report.contains("zeros") && !report.contains("retyping"), "{report}");
            prop_assert_eq!(report.contains("decrypts without them"), kept == blocks.len());
        }
    }

    #[test]
    fn other_paddings(s in samples(), noise in any::<u8>()) {
        let missing = 16 - s.payload().len() % 16;
        let count = u8::try_from(missing)?;
        for (first, filler, last) in [(0, 0, 0), (b' ', b' ', b' '), (0, 0, count), (noise, !noise, count), (0x80, 0, 0)] {
            let mut padding = vec![filler; missing];
            padding[missing - 1] = last;
            if missing > 1 || last != count {
                padding[0] = first;
            }
            let padded = [s.payload().as_bytes(), &padding].concat();
            let token = hex::encode(&ecb(&s.key, &padded)[..padded.len()]);
            let expected: &[&str] = if padding == vec![count; missing] { &[] } else { &["wrong-padding"] };
            prop_assert_eq!(s.codes(&token), expected, "{:?}", padding);
        }
    }

    #[test]
    fn another_key_gets_wrong_key_and_nothing_else(s in samples(), other: [u8; 16]) {
        prop_assert_eq!(s.codes(&hex::encode(ecb(&other, s.payload().as_bytes()))), ["wrong-key"]);
    }

    #[test]
    fn a_changed_digit_is_not_blamed_on_the_key(mut s in samples(), at in 0..48_usize) {
        s.student_id = "1234567890123".into();
        let mut blocks = s.ciphertext();
        blocks[at] ^= 1;
        let found = codes(&s.report(&s.link(&hex::encode(blocks))));
        prop_assert!(!found.is_empty() && !found.contains(&"wrong-key"), "{found:?}");
    }

    #[test]
    fn mistakes_in_several_layers_are_all_found(s in samples(), iv: [u8; 16]) {
        let key_text = hex::encode(s.key);
        let cut_key = &key_text.as_bytes()[..16];
        prop_assert_eq!(s.codes(&STANDARD.encode(ecb(cut_key, s.payload().as_bytes()))), ["base64-token", "key-as-text"]);

        let payload = s.payload_with(s.made_at - TimeDelta::hours(5), FORMAT) + "\n";
        let token = STANDARD.encode([&iv[..], &cbc(cut_key, &iv, &payload)].concat());
        prop_assert_eq!(
            codes(&s.report(&s.link(&token).replace('&', "%26"))),
            ["link-encoded", "base64-token", "key-as-text", "cbc-mode", "stray-characters", "local-time"],
        );
    }
}

#[test]
fn a_changed_digit_is_called_damage() {
    use crate::common::{TOKEN, issued_at, key};
    for block in 0..3 {
        let mut token = TOKEN.to_owned();
        token.replace_range(32 * block..=32 * block, "0");
        assert_eq!(
            codes(&bankmobile_sso::diagnose::diagnose_at(
                &key(),
                &token,
                issued_at()
            )),
            ["damaged-token"]
        );
    }
}

#[test]
fn a_first_block_full_of_digits_is_no_evidence_of_cbc() {
    for n in 0..1000_u128 {
        let key = n.to_be_bytes();
        let blocks = ecb(&key, b"a&12345678901234&01/09/2017 17:14:15");
        let shared = bankmobile_sso::SharedKey::from_bytes(key);
        let report = bankmobile_sso::diagnose::diagnose(&shared, &hex::encode(&blocks[..32]));
        assert_eq!(codes(&report), ["token-length"], "key {n}");
    }
}
