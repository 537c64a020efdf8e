//! The limits of the catalog format, whoever it is for. Lengths count characters.

pub mod recurly;

use std::ops::RangeInclusive;

use rust_decimal::Decimal;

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

/// The shape of a code: ASCII letters, digits and perhaps some punctuation.
pub struct CodeRule {
    pub max_length: usize,
    pub capitals: bool,
    pub punctuation: &'static str,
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
