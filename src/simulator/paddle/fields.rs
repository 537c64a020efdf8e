//! The four kinds of catalog entity, and the fields each accepts.

use serde_json::Value;

use super::reference::{COUNTRIES, TAX_CATEGORIES, minimum_charge};
use crate::simulator::shape::Shape::{self, *};
use crate::simulator::shape::{
    COUNT, Field, Fields, Write, is_decimal, is_digits, is_one_of, optional, required,
};
use crate::simulator::store::instant;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Product,
    Price,
    Discount,
    Group,
}

impl Kind {
    pub const ALL: [Self; 4] = [Self::Product, Self::Price, Self::Discount, Self::Group];

    pub fn at(collection: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|kind| kind.collection() == collection)
    }

    pub fn collection(self) -> &'static str {
        ["products", "prices", "discounts", "discount-groups"][self as usize]
    }

    /// As in event types.
    pub fn name(self) -> &'static str {
        ["product", "price", "discount", "discount_group"][self as usize]
    }

    pub fn permission(self) -> &'static str {
        if self == Self::Group { "discount" } else { self.name() }
    }

    pub fn prefix(self) -> &'static str {
        ["pro", "pri", "dsc", "dsg"][self as usize]
    }

    pub fn fields(self) -> Fields {
        match self {
            Self::Product => &[PRODUCT, CATALOG_TYPE, COMMON],
            Self::Price => &[PRICE_OF_PRODUCT, PRICE_LABELS, PRICE_CYCLE, PRICE_TERMS, CATALOG_TYPE, COMMON],
            Self::Discount => &[DISCOUNT_TERMS, DISCOUNT_REDEMPTION, COMMON],
            Self::Group => &[GROUP, COMMON],
        }
    }
}

pub fn is_id(prefix: &str, text: &str) -> bool {
    let rest = text.strip_prefix(prefix).and_then(|rest| rest.strip_prefix('_'));
    rest.is_some_and(|rest| {
        rest.len() == 26 && rest.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9'))
    })
}

pub fn is_amount(text: &str) -> bool {
    is_digits(text) && text.len() <= 18
}

fn is_code(text: &str) -> bool {
    (1..=32).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_alphanumeric())
}

fn is_image_url(text: &str) -> bool {
    text.is_empty() || (url::Url::parse(text).is_ok() && !text.contains(char::is_whitespace))
}

fn has_keys(value: &Value) -> bool {
    value.as_object().is_some_and(|object| !object.is_empty())
}

pub const PRODUCT_ID: Shape = Format(|text| is_id("pro", text), "a product id");
pub const CURRENCY: Shape = Format(|text| minimum_charge(text).is_some(), "a supported currency code");
pub const COUNTRY: Shape = Format(|text| is_one_of(COUNTRIES, text), "a supported country code");
pub const TIME: Shape = Format(|text| instant(text).is_some(), "an RFC 3339 time");
pub const INTERVAL: Field = required("interval", Word("day week month year"));
pub const CUSTOM_DATA: Field =
    optional("custom_data", Nullable(&Custom(has_keys, "an object with a key or more")));
pub const QUANTITY: Shape = Int(1, 999_999_999);

const AMOUNT: Field = required("amount", Format(is_amount, "a string holding an integer, in minor units"));
const MONEY: Shape = Object(&[&[AMOUNT, required("currency_code", CURRENCY)]]);
const DURATION: &[Field] = &[INTERVAL, required("frequency", COUNT)];
const OVERRIDE: Shape =
    Object(&[&[required("country_codes", Set(&COUNTRY, 1)), required("unit_price", MONEY)]]);
const OVERRIDES: Field = optional("unit_price_overrides", List(&OVERRIDE, 0, 250)).or("[]");

const IMPORT_META: Shape =
    Object(&[&[required("imported_from", Text(1, 200)), optional("external_id", Nullable(&Text(1, 200)))]]);

const COMMON: &[Field] = &[
    optional("status", Word("active archived")).or(r#""active""#).only(Write::Update),
    optional("import_meta", Nullable(&IMPORT_META)),
];

const CATALOG_TYPE: &[Field] = &[optional("type", Word("standard custom")).or(r#""standard""#)];

pub const PRODUCT: &[Field] = &[
    required("name", Text(1, 200)),
    required("tax_category", Word(TAX_CATEGORIES)),
    optional("description", Nullable(&Text(0, 2048))),
    optional("image_url", Nullable(&Format(is_image_url, "a URL"))),
    CUSTOM_DATA,
];

const PRICE_OF_PRODUCT: &[Field] = &[required("product_id", PRODUCT_ID).only(Write::Create)];

pub const PRICE_LABELS: &[Field] =
    &[required("description", Text(2, 500)), optional("name", Nullable(&Text(1, 150)))];

const TRIAL_TERMS: &[Field] = &[
    optional("requires_payment_method", Bool).or("true"),
    optional("unit_price", Nullable(&Object(&[&[AMOUNT, optional("currency_code", CURRENCY)]]))),
    OVERRIDES,
];

pub const PRICE_CYCLE: &[Field] = &[
    optional("billing_cycle", Nullable(&Object(&[DURATION]))),
    optional("trial_period", Nullable(&Object(&[DURATION, TRIAL_TERMS]))),
];

pub const PRICE_TERMS: &[Field] = &[
    required("unit_price", MONEY),
    optional("tax_mode", Word("account_setting external internal location")).or(r#""account_setting""#),
    OVERRIDES,
    optional("quantity", Object(&[&[required("minimum", QUANTITY), required("maximum", QUANTITY)]]))
        .or(r#"{"minimum": 1, "maximum": 100}"#),
    CUSTOM_DATA,
];

const TARGET: Shape = Format(|text| is_id("pro", text) || is_id("pri", text), "a product or price id");

pub const DISCOUNT_TERMS: &[Field] = &[
    required("description", Text(1, 500)),
    required("type", Word("percentage flat flat_per_seat")),
    required("amount", Format(is_decimal, "a string holding a number")),
    optional("recur", Bool).or("false"),
    optional("maximum_recurring_intervals", Nullable(&COUNT)),
    optional("restrict_to", Nullable(&Set(&TARGET, 0))),
    CUSTOM_DATA,
];

const DISCOUNT_REDEMPTION: &[Field] = &[
    optional("currency_code", Nullable(&CURRENCY)),
    optional("enabled_for_checkout", Bool).or("true"),
    optional("code", Nullable(&Format(is_code, "1 to 32 letters and digits"))),
    optional("mode", Word("standard custom")).or(r#""standard""#),
    optional("usage_limit", Nullable(&COUNT)),
    optional("expires_at", Nullable(&TIME)),
    optional("discount_group_id", Nullable(&Format(|text| is_id("dsg", text), "a discount group id"))),
];

const GROUP: &[Field] = &[required("name", Text(1, 500))];
