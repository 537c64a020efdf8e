//! A guard's limit. It is exact, since a rounded limit is another limit.

use std::fmt;

use rust_decimal::Decimal;
use serde::de::{self, Deserializer, Visitor};
use serde::{Deserialize, Serialize};

/// Never negative. Where zero could only hold everything, it turns the guard off.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(transparent)]
pub struct Threshold(Decimal);

impl Threshold {
    pub fn is_on(self) -> bool {
        !self.0.is_zero()
    }

    pub(super) fn is_reached_by(self, number: Decimal) -> bool {
        self.is_on() && number >= self.0
    }

    pub(super) fn is_exceeded_by(self, number: Decimal) -> bool {
        number > self.0
    }

    /// Whether one of two different numbers is this many times the other, or more.
    pub(super) fn separates<N: Into<Decimal> + Ord + Copy>(self, a: N, b: N) -> bool {
        self.is_on() && a != b && a.max(b).into() >= self.0.saturating_mul(a.min(b).into())
    }
}

/// How many times the greater is the lesser.
pub(super) fn ratio(a: u64, b: u64) -> Decimal {
    let (greater, lesser) = (Decimal::from(a.max(b)), Decimal::from(a.min(b)));
    if a == b { Decimal::ONE } else { greater.checked_div(lesser).unwrap_or(Decimal::MAX) }
}

impl From<u64> for Threshold {
    fn from(number: u64) -> Self {
        Self(number.into())
    }
}

impl fmt::Display for Threshold {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// From a whole number or from text, and so never through a float. Like any count, it takes `off` for 0.
impl<'de> Deserialize<'de> for Threshold {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        const EXPECTED: &str = "a number that is not negative, such as 10 or 1.5";
        struct Forms;

        impl Visitor<'_> for Forms {
            type Value = Threshold;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(EXPECTED)
            }

            fn visit_bool<E: de::Error>(self, on: bool) -> Result<Threshold, E> {
                self.visit_str(if on { "on" } else { "off" })
            }

            fn visit_u64<E: de::Error>(self, number: u64) -> Result<Threshold, E> {
                Ok(number.into())
            }

            fn visit_i64<E: de::Error>(self, number: i64) -> Result<Threshold, E> {
                self.visit_str(&number.to_string())
            }

            fn visit_str<E: de::Error>(self, text: &str) -> Result<Threshold, E> {
                match (text.to_lowercase().as_str(), Decimal::from_str_exact(text)) {
                    ("false" | "off" | "no", _) => Ok(Threshold::default()),
                    (_, Ok(number)) if number >= Decimal::ZERO => Ok(Threshold(number.normalize())),
                    _ => Err(E::custom(format_args!("expected {EXPECTED}"))),
                }
            }
        }
        deserializer.deserialize_any(Forms)
    }
}
