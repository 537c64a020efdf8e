//! Prices that vary with quantity, and prices that are finer than a currency's smallest coin.

use std::fmt;
use std::str::FromStr;

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::money::split_decimal;
use super::{Currency, Money, MoneyError};

/// A price for one unit of usage, such as `0.0025 USD`. It is exact, to nine decimals.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Rate {
    pub currency: Currency,
    major: Decimal,
}

impl Rate {
    const DECIMALS: u32 = 9;

    pub fn from_major(amount: &str, currency: Currency) -> Result<Self, MoneyError> {
        let exact = split_decimal(amount).and_then(|_| Decimal::from_str_exact(amount).ok());
        match exact.ok_or_else(|| MoneyError::NotANumber(amount.into()))?.normalize() {
            major if major.scale() <= Self::DECIMALS => Ok(Self { currency, major }),
            _ => Err(MoneyError::TooFine(amount.into())),
        }
    }

    /// The amount alone, with at least the currency's decimals.
    pub fn major(self) -> Decimal {
        let mut major = self.major;
        major.rescale(major.scale().max(self.currency.exponent()));
        major
    }

    /// `None` unless it is a whole number of minor units.
    pub fn money(self) -> Option<Money> {
        Money::from_major(&self.major.to_string(), self.currency).ok()
    }
}

impl From<Money> for Rate {
    fn from(money: Money) -> Self {
        Self { currency: money.currency, major: money.major().normalize() }
    }
}

impl FromStr for Rate {
    type Err = MoneyError;

    fn from_str(text: &str) -> Result<Self, MoneyError> {
        let (amount, currency) = super::money::amount_and_currency(text)?;
        Self::from_major(amount, currency)
    }
}

impl fmt::Display for Rate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.major(), self.currency)
    }
}

impl From<Rate> for String {
    fn from(rate: Rate) -> Self {
        rate.to_string()
    }
}

impl TryFrom<String> for Rate {
    type Error = MoneyError;

    fn try_from(text: String) -> Result<Self, MoneyError> {
        text.parse()
    }
}

/// The prices for a band of quantities, one for each currency.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Tier<Price = Money> {
    /// The last tier has none.
    pub ending_quantity: Option<u32>,
    pub currencies: Vec<Price>,
}

impl Tier<Rate> {
    /// `None` unless every price is a whole number of minor units.
    pub fn in_money(&self) -> Option<Tier> {
        let currencies = self.currencies.iter().map(|rate| rate.money()).collect::<Option<_>>()?;
        Some(Tier { ending_quantity: self.ending_quantity, currencies })
    }
}

impl From<&Tier> for Tier<Rate> {
    fn from(tier: &Tier) -> Self {
        Self {
            ending_quantity: tier.ending_quantity,
            currencies: tier.currencies.iter().map(|&it| it.into()).collect(),
        }
    }
}
