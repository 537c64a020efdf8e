//! Paddle's documented limits. Lengths count characters.

pub mod recurly;

use std::ops::RangeInclusive;

use rust_decimal::Decimal;

use super::{Country, Currency, Money, TaxCategory};

pub type Length = RangeInclusive<usize>;

pub const EXTERNAL_ID: Length = 1..=200;
pub const PRODUCT_NAME: Length = 1..=200;
pub const PRODUCT_DESCRIPTION: Length = 1..=2048;
pub const PRICE_NAME: Length = 1..=150;
pub const PRICE_DESCRIPTION: Length = 2..=500;
pub const DISCOUNT_DESCRIPTION: Length = 1..=500;
pub const GROUP_NAME: Length = 1..=500;
pub const MAX_PRICE_OVERRIDES: usize = 250;
pub const QUANTITY: RangeInclusive<u32> = 1..=999_999_999;
/// For counts whose upper bound is not documented: what a signed 32-bit column holds.
pub const COUNT: RangeInclusive<u32> = 1..=i32::MAX as u32;
pub const PERCENT: RangeInclusive<Decimal> = Decimal::from_parts(1, 0, 0, false, 2)..=Decimal::ONE_HUNDRED;

pub const DISCOUNT_CODE: CodeRule = CodeRule { max_length: 32, capitals: true, punctuation: "" };

/// The shape of a code: ASCII letters, digits and perhaps some punctuation.
pub struct CodeRule {
    max_length: usize,
    capitals: bool,
    punctuation: &'static str,
}

impl CodeRule {
    pub fn allows(&self, code: &str) -> bool {
        let allowed = |c: char| {
            matches!(c, 'a'..='z' | '0'..='9')
                || (self.capitals && c.is_ascii_uppercase())
                || self.punctuation.contains(c)
        };
        (1..=self.max_length).contains(&code.len()) && code.chars().all(allowed)
    }
}

impl std::fmt::Display for CodeRule {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "1 to {} {}letters", self.max_length, if self.capitals { "" } else { "lower-case " })?;
        match self.punctuation {
            "" => f.write_str(" and digits"),
            punctuation => write!(f, ", digits and any of `{punctuation}`"),
        }
    }
}

/// Every currency that Paddle sells in, with its minimum charge in minor units.
#[rustfmt::skip]
const MINIMUM_CHARGES: [(&str, u64); 33] = [
    ("USD", 70), ("EUR", 65), ("GBP", 55), ("ARS", 78_000), ("AUD", 110), ("BRL", 400), ("CAD", 100),
    ("CHF", 60), ("CLP", 800), ("CNY", 510), ("COP", 298_000), ("CZK", 1550), ("DKK", 470), ("HKD", 550),
    ("HUF", 25_200), ("ILS", 250), ("INR", 6000), ("JPY", 100), ("KRW", 980), ("MXN", 1370), ("NOK", 725),
    ("NZD", 120), ("PEN", 250), ("PLN", 265), ("RUB", 5900), ("SEK", 680), ("SGD", 90), ("THB", 2300),
    ("TRY", 2700), ("TWD", 2500), ("UAH", 2900), ("VND", 20_276), ("ZAR", 1275),
];

pub fn currencies() -> impl Iterator<Item = &'static str> {
    MINIMUM_CHARGES.iter().map(|(code, _)| *code)
}

/// `None` if Paddle does not sell in the currency.
pub fn minimum_charge(currency: Currency) -> Option<Money> {
    let found = MINIMUM_CHARGES.iter().find(|(code, _)| *code == currency.as_str());
    found.map(|&(_, minor)| Money { currency, minor })
}

const SUPPORTED_COUNTRIES: &str = "\
    AD AE AG AI AL AM AO AR AS AT AU AW AX AZ BA BB BD BE BF BG BH BI BJ BL BM BN BO BQ BR BS BT BV BW BZ \
    CA CC CG CH CI CK CL CM CN CO CR CV CW CX CY CZ DE DJ DK DM DO DZ EC EE EG EH ER ES ET FI FJ FK FM FO \
    FR GA GB GD GE GF GG GH GI GL GM GN GP GQ GR GS GT GU GW GY HK HM HN HR HU ID IE IL IM IN IO IQ IS IT \
    JE JM JO JP KE KG KH KI KM KN KR KW KY KZ LA LB LC LI LK LR LS LT LU LV MA MC MD ME MF MG MH MK MN MO \
    MP MQ MR MS MT MU MV MW MX MY MZ NA NC NE NF NG NL NO NP NR NU NZ OM PA PE PF PG PH PK PL PM PN PR PS \
    PT PW PY QA RE RO RS RW SA SB SC SE SG SH SI SJ SK SL SM SN SR ST SV SX SZ TC TD TF TG TH TJ TK TL TM \
    TN TO TR TT TV TW TZ UA UG UM US UY UZ VA VC VG VI VN VU WF WS XK YT ZA ZM";
const UNSERVED_COUNTRIES: &str = "AF AN AQ BY CD CF CS CU HT IR KP LY ML MM NI RU SD SO SS SY VE YE ZW";

pub enum CountrySupport {
    Supported,
    /// Accepted in an override, though Paddle does not sell there.
    Unserved,
    Unknown,
}

pub fn country_support(country: Country) -> CountrySupport {
    if SUPPORTED_COUNTRIES.contains(country.as_str()) {
        CountrySupport::Supported
    } else if UNSERVED_COUNTRIES.contains(country.as_str()) {
        CountrySupport::Unserved
    } else {
        CountrySupport::Unknown
    }
}

/// A live account refuses these until Paddle has approved them for the seller.
pub fn needs_approval(category: TaxCategory) -> bool {
    !matches!(category, TaxCategory::Standard | TaxCategory::Saas)
}
