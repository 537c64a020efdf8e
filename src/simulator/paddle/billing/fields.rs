//! The fields of transaction and charge bodies.

use crate::simulator::paddle::fields::{
    COUNTRY, CURRENCY, CUSTOM_DATA, DISCOUNT_TERMS, INTERVAL, PRICE_CYCLE, PRICE_LABELS, PRICE_TERMS,
    PRODUCT, PRODUCT_ID, QUANTITY, TIME, is_id,
};
use crate::simulator::shape::Shape::{self, *};
use crate::simulator::shape::{Field, Fields, optional, required};

pub const TRANSACTION: Fields = &[SALE, TRANSACTION_OWN];
pub const PREVIEW: Fields = &[SALE, PREVIEW_OWN];

const ITEM: &[Field] =
    &[required("quantity", QUANTITY), optional("price_id", Format(|text| is_id("pri", text), "a price id"))];
const PARENT: &[Field] = &[optional("product_id", PRODUCT_ID), optional("product", Object(&[PRODUCT]))];
const INLINE_PRICE: Field = optional("price", Object(&[PARENT, PRICE_LABELS, PRICE_CYCLE, PRICE_TERMS]));

const SALE: &[Field] = &[
    optional("customer_id", Nullable(&Format(|text| is_id("ctm", text), "a customer id"))),
    optional("address_id", Nullable(&Format(|text| is_id("add", text), "an address id"))),
    optional("business_id", Nullable(&Format(|text| is_id("biz", text), "a business id"))),
    optional("currency_code", Nullable(&CURRENCY)),
    optional("discount_id", Nullable(&Format(|text| is_id("dsc", text), "a discount id"))),
    optional("discount", Nullable(&Object(&[DISCOUNT_TERMS]))),
];

const BILLING_DETAILS: Shape = Object(&[&[
    required("payment_terms", Object(&[&[INTERVAL, required("frequency", Int(1, 999))]])),
    optional("enable_checkout", Bool).or("false"),
    optional("purchase_order_number", Text(0, 100)).or(r#""""#),
    optional("additional_information", Nullable(&Text(0, 1500))),
]]);

const URL: Shape = Format(|text| text.len() <= 2048 && url::Url::parse(text).is_ok(), "a URL");

const TRANSACTION_OWN: &[Field] = &[
    required("items", List(&Object(&[ITEM, &[INLINE_PRICE]]), 1, 100)),
    optional("status", Word("billed")),
    optional("collection_mode", Word("automatic manual")).or(r#""automatic""#),
    optional("billing_details", Nullable(&BILLING_DETAILS)),
    optional(
        "billing_period",
        Nullable(&Object(&[&[required("starts_at", TIME), required("ends_at", TIME)]])),
    ),
    optional("checkout", Nullable(&Object(&[&[optional("url", Nullable(&URL))]]))),
    CUSTOM_DATA,
];

const ADDRESS: Shape =
    Object(&[&[required("country_code", COUNTRY), optional("postal_code", Nullable(&Text(0, 200)))]]);
const IP_ADDRESS: Shape = Format(|text| text.parse::<std::net::IpAddr>().is_ok(), "an IP address");

const PREVIEW_OWN: &[Field] = &[
    required("items", List(&Object(&[ITEM, &[INLINE_PRICE, optional("include_in_totals", Bool)]]), 1, 100)),
    optional("ignore_trials", Bool).or("false"),
    optional("address", Nullable(&ADDRESS)),
    optional("customer_ip_address", Nullable(&IP_ADDRESS)),
];

const CHARGE_LABELS: &[Field] =
    &[required("description", Text(2, 200)), optional("name", Nullable(&Text(1, 50)))];
const CHARGE_PRICE: Field = optional("price", Object(&[PARENT, CHARGE_LABELS, PRICE_TERMS]));

pub const CHARGE: Fields = &[&[
    required("items", List(&Object(&[ITEM, &[CHARGE_PRICE]]), 1, 100)),
    required("effective_from", Word("immediately next_billing_period")),
    optional("on_payment_failure", Word("prevent_change apply_change")),
]];
