//! An untyped value from a configuration file.
//!
//! serde's own type errors quote the value, which may be a key. So deserializing a [`Value`]
//! accepts every type, and the type is checked afterwards, with errors that quote nothing.

use std::fmt;

use serde::de::{
    Deserialize, Deserializer, EnumAccess, Error, IgnoredAny, MapAccess, SeqAccess, VariantAccess,
    Visitor,
};
use zeroize::Zeroizing;

/// A value of any type. Text may be a key, so it is wiped on drop.
pub(crate) enum Value {
    Bool(bool),
    /// A whole number from 0 up.
    Count(u64),
    Text(Zeroizing<String>),
    List(Vec<Value>),
    /// Names and values in their original order. Repeated names are kept, so that they can be
    /// refused.
    Table(Vec<(Value, Value)>),
    /// A number that no field accepts. Holds a description for errors, such as "a floating-point
    /// number".
    OtherNumber(&'static str),
    /// Any other value that no field accepts. Holds a description for errors, such as "null".
    Other(&'static str),
}

/// The error for a value of the wrong type. It names the two types, and never holds the value.
#[derive(Debug, thiserror::Error)]
#[error("expected {expected}, found {found}{advice}")]
pub(crate) struct WrongType {
    expected: &'static str,
    found: &'static str,
    advice: &'static str,
}

impl Value {
    pub(crate) const OUT_OF_RANGE: Self =
        Self::OtherNumber("a number that is negative or too large");

    pub(crate) fn text(text: &str) -> Self {
        Self::Text(Zeroizing::new(text.to_owned()))
    }

    /// Reads a boolean. The strings "true" and "false" are accepted in any letter case, because
    /// environment variables are always strings.
    pub(crate) fn as_bool(&self) -> Result<bool, WrongType> {
        const EXPECTED: &str = "true or false";
        match self {
            Self::Bool(value) => Ok(*value),
            Self::Text(text) if text.eq_ignore_ascii_case("true") => Ok(true),
            Self::Text(text) if text.eq_ignore_ascii_case("false") => Ok(false),
            Self::Text(text) if !text.is_empty() => {
                Err(Self::Other("other text").wrong_type(EXPECTED))
            }
            _ => Err(self.wrong_type(EXPECTED)),
        }
    }

    /// Reads a whole number. A string of decimal digits is accepted, because environment variables
    /// are always strings.
    pub(crate) fn as_count(&self) -> Result<u64, WrongType> {
        const EXPECTED: &str = "a whole number from 0 up";
        let text = match self {
            Self::Count(count) => return Ok(*count),
            Self::Text(text) if !text.is_empty() => text,
            _ => return Err(self.wrong_type(EXPECTED)),
        };
        if !text.bytes().all(|byte| byte.is_ascii_digit()) {
            return Err(
                Self::Other("text with a character that is not a digit").wrong_type(EXPECTED)
            );
        }
        text.parse()
            .map_err(|_| Self::OUT_OF_RANGE.wrong_type(EXPECTED))
    }

    /// Reads a string. A number is refused, because its original text cannot be recovered: the
    /// file's parser has already dropped any leading zeros.
    pub(crate) fn as_text(&self) -> Result<&str, WrongType> {
        match self {
            Self::Text(text) => Ok(text),
            Self::Bool(_) | Self::Count(_) | Self::OtherNumber(_) => Err(WrongType {
                advice: ": put it in quotes",
                ..self.wrong_type("a string")
            }),
            _ => Err(self.wrong_type("a string")),
        }
    }

    pub(super) fn as_table(&self) -> Result<&[(Self, Self)], WrongType> {
        match self {
            Self::Table(fields) => Ok(fields),
            _ => Err(self.wrong_type("a table of fields")),
        }
    }

    /// Returns the error that says this value is not of the `expected` type.
    pub(super) fn wrong_type(&self, expected: &'static str) -> WrongType {
        let found = match self {
            Self::Bool(_) => "true or false",
            Self::Count(_) => "a number",
            Self::Text(text) if text.is_empty() => "an empty string",
            Self::Text(_) => "a string",
            Self::List(_) => "a list",
            Self::Table(_) => "a table",
            Self::OtherNumber(name) | Self::Other(name) => name,
        };
        WrongType {
            expected,
            found,
            advice: "",
        }
    }

    fn whole_number(number: impl TryInto<u64>) -> Self {
        number.try_into().map_or(Self::OUT_OF_RANGE, Self::Count)
    }
}

impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(AnyValue)
    }
}

/// A visitor that accepts every type, so that serde never builds an error that quotes the value.
struct AnyValue;

impl<'de> Visitor<'de> for AnyValue {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a setting")
    }

    fn visit_bool<E: Error>(self, value: bool) -> Result<Value, E> {
        Ok(Value::Bool(value))
    }

    fn visit_i64<E: Error>(self, number: i64) -> Result<Value, E> {
        Ok(Value::whole_number(number))
    }

    fn visit_i128<E: Error>(self, number: i128) -> Result<Value, E> {
        Ok(Value::whole_number(number))
    }

    fn visit_u64<E: Error>(self, number: u64) -> Result<Value, E> {
        Ok(Value::whole_number(number))
    }

    fn visit_u128<E: Error>(self, number: u128) -> Result<Value, E> {
        Ok(Value::whole_number(number))
    }

    fn visit_f64<E: Error>(self, _: f64) -> Result<Value, E> {
        Ok(Value::OtherNumber("a floating-point number"))
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<Value, E> {
        Ok(Value::text(text))
    }

    fn visit_string<E: Error>(self, text: String) -> Result<Value, E> {
        Ok(Value::Text(Zeroizing::new(text)))
    }

    fn visit_bytes<E: Error>(self, _: &[u8]) -> Result<Value, E> {
        Ok(Value::Other("bytes"))
    }

    fn visit_unit<E: Error>(self) -> Result<Value, E> {
        Ok(Value::Other("null"))
    }

    fn visit_none<E: Error>(self) -> Result<Value, E> {
        self.visit_unit()
    }

    fn visit_some<D: Deserializer<'de>>(self, inner: D) -> Result<Value, D::Error> {
        Value::deserialize(inner)
    }

    fn visit_newtype_struct<D: Deserializer<'de>>(self, inner: D) -> Result<Value, D::Error> {
        Value::deserialize(inner)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Value, A::Error> {
        let items = std::iter::from_fn(|| list.next_element().transpose());
        items.collect::<Result<_, _>>().map(Value::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut table: A) -> Result<Value, A::Error> {
        let fields = std::iter::from_fn(|| table.next_entry().transpose());
        fields.collect::<Result<_, _>>().map(Value::Table)
    }

    /// Discards a tagged value, such as `!tag value` in YAML.
    fn visit_enum<A: EnumAccess<'de>>(self, tagged: A) -> Result<Value, A::Error> {
        tagged
            .variant::<IgnoredAny>()?
            .1
            .newtype_variant::<IgnoredAny>()?;
        Ok(Value::Other("a tagged value"))
    }
}
