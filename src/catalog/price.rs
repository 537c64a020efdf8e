use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::{CustomData, ExternalId, Money, Period, Status, Visibility, named_enum, recurly};

#[derive(Clone, Debug, PartialEq)]
pub struct Price {
    pub product: ExternalId,
    pub description: String,
    pub name: Option<String>,
    pub unit_price: Money,
    pub unit_price_overrides: CountryPrices,
    /// `None` is a one-time price.
    pub billing_cycle: Option<Period>,
    pub trial_period: Option<Box<Trial>>,
    pub tax_mode: TaxMode,
    pub quantity: Quantity,
    /// Written as `type`.
    pub visibility: Visibility,
    pub custom_data: Option<CustomData>,
    /// The price's own status. An archived product archives it too.
    pub status: Status,
    pub recurly: Option<Box<recurly::Plan>>,
}

named_enum! {
    pub enum TaxMode {
        AccountSetting = "account_setting",
        External = "external",
        Internal = "internal",
        Location = "location",
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Trial {
    pub length: Period,
    /// False is a cardless trial.
    pub requires_payment_method: bool,
    /// Set for a paid trial.
    pub unit_price: Option<Money>,
    pub unit_price_overrides: CountryPrices,
}

impl fmt::Display for Trial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.length)?;
        if let Some(price) = self.unit_price {
            write!(f, " for {price}")?;
        }
        if !self.unit_price_overrides.0.is_empty() {
            write!(f, " ({})", self.unit_price_overrides)?;
        }
        if self.requires_payment_method { Ok(()) } else { f.write_str(", cardless") }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Quantity {
    pub minimum: u32,
    pub maximum: u32,
}

impl Default for Quantity {
    fn default() -> Self {
        Self { minimum: 1, maximum: 100 }
    }
}

impl fmt::Display for Quantity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} to {}", self.minimum, self.maximum)
    }
}

/// What each country pays. How overrides were grouped or ordered carries no meaning, so it is not kept.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct CountryPrices(pub BTreeMap<Country, Money>);

impl CountryPrices {
    pub const NONE: &'static Self = &Self(BTreeMap::new());

    /// Countries that pay the same, ordered by their first country.
    pub fn grouped(&self) -> Vec<(Vec<Country>, Money)> {
        self.grouped_with(Self::NONE)
    }

    /// Countries that pay the same both here and in `other`, so that two lists can be grouped alike.
    pub fn grouped_with(&self, other: &Self) -> Vec<(Vec<Country>, Money)> {
        let mut groups: Vec<(Vec<Country>, Money)> = Vec::new();
        for (&country, &price) in &self.0 {
            let is_alike = |first: &Country| other.0.get(first) == other.0.get(&country);
            match groups.iter_mut().find(|(countries, shared)| *shared == price && is_alike(&countries[0])) {
                Some((countries, _)) => countries.push(country),
                None => groups.push((vec![country], price)),
            }
        }
        groups
    }

    /// Where it has a price, and in what: `DE in EUR, GB in GBP`.
    pub fn markets(&self) -> String {
        let each =
            self.0.iter().map(|(country, price)| format!("{} in {}", country.as_str(), price.currency));
        each.reduce(|all, next| format!("{all}, {next}")).unwrap_or("none".into())
    }
}

impl fmt::Display for CountryPrices {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let groups = self.grouped().into_iter().map(|(countries, price)| {
            format!("{}: {price}", countries.iter().map(Country::as_str).collect::<Vec<_>>().join(", "))
        });
        f.write_str(&groups.collect::<Vec<_>>().join("; "))
    }
}

/// Two letters, upper case. Whether a provider sells there is for its requirements to say.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Country([u8; 2]);

impl Country {
    pub fn as_str(&self) -> &str {
        str::from_utf8(&self.0).unwrap_or("??")
    }
}

impl FromStr for Country {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match <[u8; 2]>::try_from(text.as_bytes()) {
            Ok(code) if code.iter().all(u8::is_ascii_alphabetic) => {
                Ok(Self(code.map(|letter| letter.to_ascii_uppercase())))
            }
            _ => Err(format!("`{text}` is not a country code; use two letters, such as DE")),
        }
    }
}

impl From<Country> for String {
    fn from(country: Country) -> Self {
        country.as_str().into()
    }
}

impl TryFrom<String> for Country {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}
