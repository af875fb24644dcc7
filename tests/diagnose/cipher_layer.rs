use aes::Aes128;
use bankmobile_sso::chrono::TimeDelta;
use base64::{Engine, engine::general_purpose::STANDARD};
use cipher::{BlockModeEncrypt, KeyIvInit, block_padding::Pkcs7};
use proptest::prelude::*;

use crate::{
    common::seeded,
    sample::{CASES, FORMAT, codes, ecb, samples},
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
    fn cbc_with_any_iv(s in samples(), random: [u8; 16]) {
        let (key_text, counting) = (hex::encode_upper(s.key), (0..16).collect::<Vec<u8>>());
        for iv in [&[0; 16], &random[..], &s.key, &key_text.as_bytes()[..16], b"1234567890123456", &counting] {
            let blocks = cbc(&s.key, iv, &s.payload());
            prop_assert_eq!(s.codes(&hex::encode(&blocks)), ["cbc-mode"], "{:?}", iv);
            prop_assert_eq!(s.codes(&hex::encode([iv, &blocks].concat())), ["cbc-mode"]);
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
