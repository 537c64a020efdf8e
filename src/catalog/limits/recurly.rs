//! Recurly's documented limits.

use super::{CodeRule, Length};

/// Of an item or a plan.
pub const CODE: CodeRule = CodeRule { max_length: 50, capitals: false, punctuation: "_+-" };
pub const COUPON_CODE: CodeRule = CodeRule { capitals: true, ..CODE };
pub const ACCOUNTING_CODE: CodeRule = CodeRule { max_length: 20, ..CODE };
pub const CUSTOM_FIELD_NAME: CodeRule = CodeRule { max_length: 50, capitals: true, punctuation: "_-" };

/// Names, coupon descriptions and the values of custom fields.
pub const TEXT: Length = 1..=255;
pub const EXTERNAL_SKU: Length = 1..=50;
pub const TAX_CODE: Length = 1..=50;
pub const ID: Length = 1..=13;
/// In major units.
pub const MAX_AMOUNT: u32 = 1_000_000;

pub fn is_harmonized_system_code(code: &str) -> bool {
    let digits = |group: &str| !group.is_empty() && group.bytes().all(|byte| byte.is_ascii_digit());
    code.len() <= 25 && code.split('.').all(digits)
}

/// Why the card brands would object to an item's name or description.
pub fn card_brand_objection(text: &str) -> Option<&'static str> {
    const GENERIC: [&str; 9] =
        ["service", "product", "item", "good", "merchandise", "purchase", "payment", "misc", "miscellaneous"];
    let text = text.trim();
    let singular = text.strip_suffix(['s', 'S']).unwrap_or(text);
    if text.chars().count() == 1 {
        Some("is a single character")
    } else if !text.chars().any(char::is_alphanumeric) {
        Some("has only special characters")
    } else if GENERIC.iter().any(|word| word.eq_ignore_ascii_case(singular)) {
        Some("is a generic term")
    } else {
        None
    }
}
