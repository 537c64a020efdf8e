//! The fields that each Recurly body accepts.

use super::money::is_amount;
use crate::simulator::shape::Shape::{self, *};
use crate::simulator::shape::Write::Create;
use crate::simulator::shape::{COUNT, Field, Fields, MANY, is_decimal, is_digits, optional, required};
use crate::simulator::store::instant;

pub const ITEM: Fields = &[NAMED, ITEM_OWN, SCHEDULED, ACCOUNTING, TAXED];
pub const PLAN: Fields = &[NAMED, PLAN_OWN, PLAN_INTERVAL, SCHEDULED, ACCOUNTING, TAXED, PLAN_ADD_ONS];
pub const ADD_ON: Fields = &[ADD_ON_ITEM, ADD_ON_OWN, SCHEDULED, ACCOUNTING];
pub const COUPON: Fields = &[COUPON_EDITABLE, COUPON_TERMS, COUPON_DISCOUNT];
pub const COUPON_UPDATE: Fields = &[COUPON_EDITABLE];
pub const LINE_ITEM: Fields = &[LINE_ITEM_OWN, ACCOUNTING];

/// The fields that are read under the names they are written with.
pub fn stored(collection: &str) -> Option<Fields> {
    match collection {
        "items" => Some(ITEM),
        "plans" => Some(&[NAMED, PLAN_OWN, PLAN_INTERVAL, SCHEDULED, ACCOUNTING, TAXED]),
        "add_ons" => Some(&[ADD_ON_OWN, SCHEDULED, ACCOUNTING]),
        _ => None,
    }
}

fn is_code(text: &str, most: usize) -> bool {
    let allowed = |byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_' | b'+' | b'-' | b'.' | b'@');
    (1..=most).contains(&text.len()) && text.bytes().all(allowed)
}

const CODE: Shape = Format(|text| is_code(text, 50), "at most 50 of a-z, 0-9, _, + and -");
const ACCOUNTING_CODE: Shape = Format(|text| is_code(text, 25), "at most 20 of a-z, 0-9, _, + and -");
const ID: Shape = Text(1, 13);
const NAME: Shape = Text(1, 255);
const ANY_TEXT: Shape = Text(0, MANY);
const NATURAL: Shape = Int(0, i32::MAX as i64);
const TIME: Shape = Format(|text| instant(text).is_some(), "an ISO 8601 time");
const AMOUNT: Shape = Custom(is_amount, "a number from 0 to 1000000");
const CURRENCY: Field = required("currency", Text(3, 3));
const PRICE: &[Field] = &[CURRENCY, required("unit_amount", AMOUNT)];
const TAX_INCLUSIVE: Field = optional("tax_inclusive", Bool).or("false");
const SCHEDULE: Shape = Word("never evenly at_range_start at_range_end");
const SEGMENT: Field = optional("price_segment_id", Text(1, 55));
const PLAN_UNIT: Shape = Word("days months");

const NAMED: &[Field] = &[required("code", CODE), required("name", NAME), optional("description", ANY_TEXT)];

const SCHEDULED: &[Field] = &[optional("revenue_schedule_type", SCHEDULE)];

const ACCOUNTING: &[Field] = &[
    optional("accounting_code", ACCOUNTING_CODE),
    optional("liability_gl_account_id", ID),
    optional("revenue_gl_account_id", ID),
    optional("performance_obligation_id", ID),
    optional("avalara_transaction_type", NATURAL),
    optional("avalara_service_type", NATURAL),
    optional("tax_code", Text(0, 50)),
    optional(
        "harmonized_system_code",
        Format(|text| text.len() <= 25 && text.split('.').all(is_digits), "digit groups joined by dots"),
    ),
];

const CUSTOM_FIELD: Shape = Object(&[&[required("name", Text(1, 50)), optional("value", Text(0, 255))]]);
const CUSTOM_FIELDS: Field = optional("custom_fields", List(&CUSTOM_FIELD, 0, MANY)).or("[]");
const TAX_EXEMPT: Field = optional("tax_exempt", Bool).or("false");
const TAXED: &[Field] = &[TAX_EXEMPT, CUSTOM_FIELDS];

const ITEM_OWN: &[Field] = &[
    optional("external_sku", Text(0, 50)),
    optional("currencies", List(&Object(&[PRICE, &[TAX_INCLUSIVE]]), 0, MANY)).or("[]"),
];

const PLAN_PRICE: Shape = Object(&[&[
    CURRENCY,
    optional("unit_amount", AMOUNT),
    optional("setup_fee", AMOUNT),
    SEGMENT,
    TAX_INCLUSIVE,
]]);

const RAMP: Shape = Object(&[&[
    optional("starting_billing_cycle", COUNT).or("1"),
    required("currencies", List(&Object(&[PRICE, &[SEGMENT]]), 1, MANY)),
]]);

const HOSTED_PAGES: Shape = Object(&[&[
    optional("success_url", ANY_TEXT),
    optional("cancel_url", ANY_TEXT),
    optional("bypass_confirmation", Bool).or("false"),
    optional("display_quantity", Bool).or("false"),
]]);

const PLAN_OWN: &[Field] = &[
    required("currencies", List(&PLAN_PRICE, 1, MANY)).or("[]"),
    optional("pricing_model", Word("fixed ramp")).or(r#""fixed""#).only(Create),
    optional("ramp_intervals", List(&RAMP, 0, MANY)).or("[]"),
    optional("setup_fees", List(&Object(&[PRICE]), 0, MANY)).or("[]"),
    optional("trial_unit", PLAN_UNIT).or(r#""months""#),
    optional("trial_length", NATURAL).or("0"),
    optional("trial_requires_billing_info", Bool).or("true"),
    optional("total_billing_cycles", NATURAL),
    optional("auto_renew", Bool).or("true"),
    optional("allow_any_item_on_subscriptions", Bool).or("false"),
    optional("setup_fee_accounting_code", ACCOUNTING_CODE),
    optional("setup_fee_revenue_schedule_type", SCHEDULE),
    optional("setup_fee_liability_gl_account_id", ID),
    optional("setup_fee_revenue_gl_account_id", ID),
    optional("setup_fee_performance_obligation_id", ID),
    optional("vertex_transaction_type", ANY_TEXT),
    optional("hosted_pages", HOSTED_PAGES).or("{}"),
    optional("dunning_campaign_id", ANY_TEXT),
];

const PLAN_INTERVAL: &[Field] = &[
    optional("interval_unit", PLAN_UNIT).or(r#""months""#).only(Create),
    optional("interval_length", COUNT).or("1").only(Create),
];

const PLAN_ADD_ONS: &[Field] = &[optional("add_ons", List(&Object(ADD_ON), 0, MANY)).only(Create)];

const ADD_ON_ITEM: &[Field] = &[
    optional("item_code", CODE).only(Create),
    optional("item_id", ID).only(Create),
    optional("measured_unit_name", NAME),
];

pub const MEASURED_UNIT: Fields =
    &[&[required("name", NAME), required("display_name", Text(1, 50)), optional("description", ANY_TEXT)]];

const FINE_AMOUNT: Shape = Format(
    |text| is_decimal(text) && text.split_once('.').is_none_or(|(_, decimals)| decimals.len() <= 9),
    "a string holding a number with at most 9 decimals",
);
const ADD_ON_PRICE: &[Field] =
    &[CURRENCY, optional("unit_amount", AMOUNT), optional("unit_amount_decimal", FINE_AMOUNT)];
const TIER: Shape = Object(&[&[
    optional("ending_quantity", Int(1, 999_999_999)),
    required("currencies", List(&Object(&[ADD_ON_PRICE]), 1, MANY)),
]]);

const ADD_ON_OWN: &[Field] = &[
    optional("code", Text(1, 50)),
    optional("name", NAME),
    optional("add_on_type", Word("fixed usage")).or(r#""fixed""#).only(Create),
    optional("usage_type", Word("price percentage")).only(Create),
    optional("usage_timeframe", Word("billing_period subscription_term")).only(Create),
    optional("usage_calculation_type", Word("cumulative last_in_period")),
    optional("usage_percentage", AMOUNT),
    optional("measured_unit_id", ID),
    optional("display_quantity", Bool).or("false"),
    optional("default_quantity", NATURAL).or("1"),
    optional("optional", Bool).or("true"),
    optional("tier_type", Word("flat tiered stairstep volume")).or(r#""flat""#).only(Create),
    optional("currencies", List(&Object(&[ADD_ON_PRICE, &[TAX_INCLUSIVE]]), 1, MANY)),
    optional("tiers", List(&TIER, 0, MANY)).or("[]"),
];

const COUPON_EDITABLE: &[Field] = &[
    required("name", NAME),
    optional("max_redemptions", COUNT),
    optional("max_redemptions_per_account", COUNT),
    optional("hosted_description", Text(0, 255)),
    optional("invoice_description", Text(0, 255)),
    optional("redeem_by_date", ANY_TEXT),
    optional("redeem_by_interval_unit", Word("day week month year")),
    optional("redeem_by_interval_amount", COUNT),
];

const COUPON_TERMS: &[Field] = &[
    required(
        "code",
        Format(|text| is_code(&text.to_ascii_lowercase(), 50), "at most 50 letters, digits, _, + and -"),
    ),
    optional("free_trial_unit", Word("day week month billing_period")),
    optional("free_trial_amount", Int(1, 9999)),
    optional("duration", Word("forever single_use temporal billing_periods")).or(r#""forever""#),
    optional("temporal_unit", Word("day week month year billing_period")),
    optional("temporal_amount", COUNT),
    optional("redemption_resource", Word("account subscription")).or(r#""account""#),
    optional("applies_to_all_plans", Bool).or("true"),
    optional("applies_to_all_items", Bool).or("false"),
    optional("applies_to_non_plan_charges", Bool).or("false"),
    optional("coupon_type", Word("single_code bulk")).or(r#""single_code""#),
    optional("unique_code_template", ANY_TEXT),
];

const COUPON_DISCOUNT: &[Field] = &[
    required("discount_type", Word("percent fixed free_trial")),
    optional("discount_percent", Int(1, 100)),
    optional("currencies", List(&Object(&[&[CURRENCY, required("discount", AMOUNT)]]), 1, MANY)),
    optional("plan_codes", Set(&CODE, 0)),
    optional("item_codes", Set(&CODE, 0)),
];

const LINE_ITEM_OWN: &[Field] = &[
    optional("item_code", CODE),
    optional("item_id", ID),
    optional("type", Word("charge")),
    optional("currency", Text(3, 3)),
    optional("unit_amount", AMOUNT),
    optional("quantity", COUNT),
    optional("description", Text(0, 255)),
    optional("product_code", Text(0, 50)),
    optional("revenue_schedule_type", Word("never evenly at_range_start at_range_end at_invoice")),
    optional("start_date", TIME),
    optional("end_date", TIME),
    TAX_INCLUSIVE,
    TAX_EXEMPT,
    CUSTOM_FIELDS,
];

const BUYER: Shape = Object(&[&[
    required("code", Text(1, 50)),
    optional("email", Text(0, 255)),
    optional("first_name", Text(0, 255)),
    optional("last_name", Text(0, 255)),
    optional("company", Text(0, 100)),
]]);

const SOLD: &[Field] = &[optional("quantity", NATURAL), optional("unit_amount", AMOUNT)];
const SUBSCRIBED_ADD_ON: Shape = Object(&[
    &[required("code", Text(1, 50)), optional("add_on_source", Word("plan_add_on item"))],
    SOLD,
    SCHEDULED,
]);
const SUBSCRIPTION: Shape = Object(&[
    &[required("plan_code", CODE), optional("add_ons", List(&SUBSCRIBED_ADD_ON, 0, MANY))],
    SOLD,
    SCHEDULED,
]);

pub const PURCHASE: Fields = &[&[
    CURRENCY,
    required("account", BUYER),
    optional("line_items", List(&Object(LINE_ITEM), 1, MANY)),
    optional("subscriptions", List(&SUBSCRIPTION, 1, MANY)),
    optional("coupon_codes", Set(&Text(1, 50), 0)),
    optional("collection_method", Word("automatic manual")),
    optional("po_number", Text(0, 50)),
    optional("net_terms", NATURAL),
    optional("net_terms_type", Word("net eom")),
    optional("terms_and_conditions", ANY_TEXT),
    optional("customer_notes", ANY_TEXT),
]];
