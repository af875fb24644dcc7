//! The kinds of mistake, each with its code and its fix.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    LinkEncoded,
    MissingParameter,
    RepeatedParameter,
    ClientCodeMismatch,
    Base64Token,
    HexSeparators,
    NotHex,
    TokenLength,
    SaltedPassphrase,
    NotEncrypted,
    KeyAsText,
    KeyAsBase64,
    CbcMode,
    WrongPadding,
    DamagedToken,
    WrongKey,
    PayloadEncoding,
    StrayCharacters,
    PayloadFields,
    TimestampFormat,
    LocalTime,
    TwelveHourClock,
    DayMonthSwapped,
    MonthAsMinutes,
    WrongYear,
    Expired,
    ClockAhead,
}

impl Kind {
    pub(super) fn code(self) -> &'static str {
        match self {
            Self::LinkEncoded => "link-encoded",
            Self::MissingParameter => "missing-parameter",
            Self::RepeatedParameter => "repeated-parameter",
            Self::ClientCodeMismatch => "client-code-mismatch",
            Self::Base64Token => "base64-token",
            Self::HexSeparators => "hex-separators",
            Self::NotHex => "not-hex",
            Self::TokenLength => "token-length",
            Self::SaltedPassphrase => "salted-passphrase",
            Self::NotEncrypted => "not-encrypted",
            Self::KeyAsText => "key-as-text",
            Self::KeyAsBase64 => "key-as-base64",
            Self::CbcMode => "cbc-mode",
            Self::WrongPadding => "wrong-padding",
            Self::DamagedToken => "damaged-token",
            Self::WrongKey => "wrong-key",
            Self::PayloadEncoding => "payload-encoding",
            Self::StrayCharacters => "stray-characters",
            Self::PayloadFields => "payload-fields",
            Self::TimestampFormat => "timestamp-format",
            Self::LocalTime => "local-time",
            Self::TwelveHourClock => "twelve-hour-clock",
            Self::DayMonthSwapped => "day-month-swapped",
            Self::MonthAsMinutes => "month-as-minutes",
            Self::WrongYear => "wrong-year",
            Self::Expired => "expired",
            Self::ClockAhead => "clock-ahead",
        }
    }

    pub(super) fn fix(self) -> &'static str {
        match self {
            Self::LinkEncoded => {
                "Percent-encode only the client code, and only once. Leave the link's own ? # = \
                 & as they are."
            }
            Self::MissingParameter => "End the link with ?token=TOKEN&clientcode=CLIENT_CODE.",
            Self::RepeatedParameter => {
                "Add each parameter once. Check whether the landing address already has it."
            }
            Self::ClientCodeMismatch => {
                "Use the client code that BankMobile assigned in both places, in the same \
                 letter case, and percent-encode it in the link."
            }
            Self::Base64Token => {
                "Write the raw encrypted bytes as hex. In PHP, pass OPENSSL_RAW_DATA and use \
                 bin2hex."
            }
            Self::HexSeparators => {
                "Write the hex digits in one unbroken run, with no prefix. In C#, use \
                 Convert.ToHexString."
            }
            Self::NotHex => {
                "Write each encrypted byte as two hex digits, and put nothing else in the \
                 token."
            }
            Self::TokenLength => {
                "Write every encrypted byte once, as exactly two hex digits (%02X), and check \
                 that no column or field cuts the token short."
            }
            Self::SaltedPassphrase => {
                "Pass the 16 bytes of the key as a raw key, not as a password: -K in OpenSSL, \
                 enc.Hex.parse in CryptoJS."
            }
            Self::NotEncrypted => {
                "Encrypt the payload with AES-128 in ECB mode under the shared key, then write \
                 the result as hex."
            }
            Self::KeyAsText => {
                "Decode the key's 32 hex digits to 16 bytes, and encrypt with those."
            }
            Self::KeyAsBase64 => {
                "Decode the key as hex. If the function wants Base64, as ColdFusion's does, \
                 give it the Base64 of those 16 bytes."
            }
            Self::CbcMode => "Set the mode to ECB, which takes no IV. CBC is the default in C#.",
            Self::WrongPadding => "Use PKCS #7 padding, which Java calls PKCS5Padding.",
            Self::DamagedToken => {
                "Find what changes the token after encryption, such as retyping, a text filter \
                 or a character-set conversion."
            }
            Self::WrongKey => {
                "Check that both ends have the same key, and that a test key is not in use in \
                 production. Then check that the cipher is AES-128 in ECB mode."
            }
            Self::PayloadEncoding => "Encode the payload as UTF-8, with no byte-order mark.",
            Self::StrayCharacters => {
                "Trim each value before joining them, and add no line break at the end."
            }
            Self::PayloadFields => {
                "Join exactly three values with a plain &, in this order: client code, student \
                 ID, timestamp."
            }
            Self::TimestampFormat => {
                "Format the time as MM/dd/yyyy HH:mm:ss, with leading zeros, in a fixed culture \
                 or locale."
            }
            Self::LocalTime => "Convert the time to UTC before formatting it.",
            Self::TwelveHourClock => {
                "Use the 24-hour field: HH in Java and C#, H in PHP, HH24 in PL/SQL."
            }
            Self::DayMonthSwapped => "Put the month first: MM/dd/yyyy.",
            Self::MonthAsMinutes => {
                "Check the letters for month and minutes: MM and mm in Java and C#, m and i in \
                 PHP, MM and MI in PL/SQL, mm and nn in ColdFusion."
            }
            Self::WrongYear => {
                "Write the Gregorian calendar year: yyyy and not YYYY in Java, Y and not o in \
                 PHP, and a fixed culture or locale."
            }
            Self::Expired => {
                "Make the link when the student clicks, not when the page is drawn, and check \
                 the server's clock."
            }
            Self::ClockAhead => {
                "Synchronise the server's clock, and write the current time, not an expiry \
                 time."
            }
        }
    }
}
