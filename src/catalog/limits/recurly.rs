//! The limits of the values in the `recurly:` blocks.

use super::{CodeRule, Length};

/// Of an item or a plan.
pub const CODE: CodeRule = CodeRule { max_length: 50, capitals: false, punctuation: "_+-" };
pub const COUPON_CODE: CodeRule = CodeRule { capitals: true, ..CODE };
pub const ACCOUNTING_CODE: CodeRule = CodeRule { max_length: 20, ..CODE };
pub const CUSTOM_FIELD_NAME: CodeRule = CodeRule { max_length: 50, capitals: true, punctuation: "_-" };

/// What a site may hold in place of a code that follows `rule`, through its admin pages or the older API.
pub fn widened(rule: &CodeRule) -> CodeRule {
    CodeRule { max_length: rule.max_length.max(25), capitals: rule.capitals, punctuation: "_+-.@" }
}

/// Names, coupon descriptions and the values of custom fields.
pub const TEXT: Length = 1..=255;
pub const EXTERNAL_SKU: Length = 1..=50;
pub const ADD_ON_CODE: Length = 1..=50;
pub const UNIT_DISPLAY_NAME: Length = 1..=50;
pub const FREE_TRIAL: std::ops::RangeInclusive<u32> = 1..=9999;
pub const TAX_CODE: Length = 1..=50;
pub const ID: Length = 1..=13;
/// In major units.
pub const MAX_AMOUNT: u32 = 1_000_000;

pub fn is_harmonized_system_code(code: &str) -> bool {
    let digits = |group: &str| !group.is_empty() && group.bytes().all(|byte| byte.is_ascii_digit());
    code.len() <= 25 && code.split('.').all(digits)
}
