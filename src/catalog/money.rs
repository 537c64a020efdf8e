//! Exact amounts. Text goes to integers digit by digit, and nothing is ever rounded.

use std::fmt;
use std::str::FromStr;

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum MoneyError {
    #[error("`{0}` is not a currency code; use an ISO 4217 code such as USD")]
    Currency(String),
    #[error("`{0}` is not an amount; write digits with an optional decimal point, such as 29.00")]
    NotANumber(String),
    #[error("`{0}` needs an amount and a currency, such as 29.00 USD")]
    Shape(String),
    #[error("`{amount}` has more decimals than {currency}, which has {}; round it yourself", currency.exponent())]
    ExcessDecimals { amount: String, currency: Currency },
    #[error(
        "`{0}` has a decimal point, but this amount is in minor units; \
         write a whole number (2900 is 29.00 USD), or the short form `29.00 USD`"
    )]
    PointInMinorUnits(String),
    #[error("`{0}` has more than nine decimals; round it yourself")]
    TooFine(String),
    #[error("`{0}` is too large for an amount")]
    TooLarge(String),
    #[error("`{0}` is not a percentage; write a number from 0.01 to 100")]
    Percent(String),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Currency([u8; 3]);

impl Currency {
    pub fn as_str(&self) -> &str {
        str::from_utf8(&self.0).unwrap_or("???")
    }

    /// Digits after the decimal point, by ISO 4217.
    pub fn exponent(self) -> u32 {
        self.iso_exponent().unwrap_or(2)
    }

    /// Parsing takes any three letters, since a provider may add a currency; users' input must also pass this.
    pub fn is_known(self) -> bool {
        self.iso_exponent().is_some()
    }

    fn iso_exponent(self) -> Option<u32> {
        iso_currency::Currency::from_code(self.as_str())?.exponent().map(u32::from)
    }
}

impl FromStr for Currency {
    type Err = MoneyError;

    fn from_str(text: &str) -> Result<Self, MoneyError> {
        match <[u8; 3]>::try_from(text.as_bytes()) {
            Ok(code) if code.iter().all(u8::is_ascii_alphabetic) => {
                Ok(Self(code.map(|letter| letter.to_ascii_uppercase())))
            }
            _ => Err(MoneyError::Currency(text.into())),
        }
    }
}

impl fmt::Display for Currency {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

impl fmt::Debug for Currency {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// Written, shown and stored as `29.00 USD`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Money {
    pub currency: Currency,
    pub minor: u64,
}

impl Money {
    /// `29.00`. Zeros past the currency's last decimal change nothing, so they pass.
    pub fn from_major(amount: &str, currency: Currency) -> Result<Self, MoneyError> {
        let (whole, fraction) = split_decimal(amount).ok_or_else(|| MoneyError::NotANumber(amount.into()))?;
        let fraction = fraction.trim_end_matches('0');
        let padding = (currency.exponent() as usize)
            .checked_sub(fraction.len())
            .ok_or_else(|| MoneyError::ExcessDecimals { amount: amount.into(), currency })?;
        let mut digits = whole.bytes().chain(fraction.bytes()).chain(std::iter::repeat_n(b'0', padding));
        let minor =
            digits.try_fold(0u64, |sum, digit| sum.checked_mul(10)?.checked_add((digit - b'0').into()));
        Ok(Self { currency, minor: minor.ok_or_else(|| MoneyError::TooLarge(amount.into()))? })
    }

    /// `2900`. Even `29.00` is refused: its author meant major units.
    pub fn from_minor(amount: &str, currency: Currency) -> Result<Self, MoneyError> {
        match split_decimal(amount) {
            Some((whole, "")) => match whole.parse() {
                Ok(minor) => Ok(Self { currency, minor }),
                Err(_) => Err(MoneyError::TooLarge(amount.into())),
            },
            Some(_) => Err(MoneyError::PointInMinorUnits(amount.into())),
            None => Err(MoneyError::NotANumber(amount.into())),
        }
    }

    /// The amount alone, with all of the currency's decimals.
    pub fn major(self) -> Decimal {
        Decimal::from_i128_with_scale(self.minor.into(), self.currency.exponent())
    }
}

/// The digits on each side of the point. No sign, exponent or separator passes.
pub(super) fn split_decimal(text: &str) -> Option<(&str, &str)> {
    let digits = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    match text.split_once('.') {
        Some((whole, fraction)) => (digits(whole) && digits(fraction)).then_some((whole, fraction)),
        None => digits(text).then_some((text, "")),
    }
}

/// The two words of `29.00 USD` or `USD 29.00`.
pub(super) fn amount_and_currency(text: &str) -> Result<(&str, Currency), MoneyError> {
    let mut words = text.split_whitespace();
    let (Some(first), Some(second), None) = (words.next(), words.next(), words.next()) else {
        return Err(MoneyError::Shape(text.into()));
    };
    match first.parse() {
        Ok(currency) => Ok((second, currency)),
        Err(_) => Ok((first, second.parse()?)),
    }
}

impl FromStr for Money {
    type Err = MoneyError;

    fn from_str(text: &str) -> Result<Self, MoneyError> {
        let (amount, currency) = amount_and_currency(text)?;
        Self::from_major(amount, currency)
    }
}

impl fmt::Display for Money {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.major(), self.currency)
    }
}

impl From<Money> for String {
    fn from(money: Money) -> Self {
        money.to_string()
    }
}

impl TryFrom<String> for Money {
    type Error = MoneyError;

    fn try_from(text: String) -> Result<Self, MoneyError> {
        text.parse()
    }
}

/// Kept without trailing zeros, so `20` and `20.00` are one value with one spelling.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Percent(Decimal);

impl Percent {
    pub const WHOLE: Self = Self(Decimal::ONE_HUNDRED);

    pub fn number(self) -> Decimal {
        self.0
    }
}

impl FromStr for Percent {
    type Err = MoneyError;

    /// Takes `20` and `20%`. The allowed range is validation's concern.
    fn from_str(text: &str) -> Result<Self, MoneyError> {
        let number = text.strip_suffix('%').unwrap_or(text).trim_end();
        let exact = split_decimal(number).and_then(|_| Decimal::from_str_exact(number).ok());
        exact.map(|number| Self(number.normalize())).ok_or_else(|| MoneyError::Percent(text.into()))
    }
}

impl fmt::Display for Percent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}%", self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn amounts_are_exact_for_each_exponent() {
        for (text, minor, shown) in [
            ("19.9 USD", 1990, "19.90 USD"),
            ("usd 0.07", 7, "0.07 USD"),
            ("5000.00 JPY", 5000, "5000 JPY"),
            ("1.234 KWD", 1234, "1.234 KWD"),
            ("12345678901234567.89 EUR", 1234567890123456789, "12345678901234567.89 EUR"),
        ] {
            let money: Money = text.parse().unwrap();
            assert_eq!((money.minor, money.to_string().as_str()), (minor, shown));
        }
    }

    #[test]
    fn nothing_is_rounded_or_guessed() {
        for text in ["1.999 USD", "0.5 JPY", "1e3 USD", "1_000 USD", "1,00 USD", "-1 USD", "29", "1. USD"] {
            assert!(text.parse::<Money>().is_err(), "{text}");
        }
        let usd = "USD".parse().unwrap();
        assert_eq!(Money::from_minor("29.00", usd), Err(MoneyError::PointInMinorUnits("29.00".into())));
        assert!(matches!(Money::from_major(&"9".repeat(30), usd), Err(MoneyError::TooLarge(_))));
    }
}
