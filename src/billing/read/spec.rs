//! The fields that an order and its parts may have.

use crate::source::spec::{Field, Form, Object, optional};

/// Orders have no schema and no columns, so only the names count.
macro_rules! fields {
    ($($name:ident)+) => { &[$(optional(stringify!($name), Form::Json, "")),+] };
}

const fn object(name: &'static str, groups: &'static [&'static [Field]]) -> Object {
    Object { name, groups }
}

const COMMON: &[Field] = fields!(key items currency_code);
/// `customer_id` is first, and the only one that a Recurly order may borrow.
pub const TRANSACTION: &[Field] = fields!(
    customer_id address_id business_id collection_mode status billing_details
    billing_period checkout custom_data address customer_ip_address ignore_trials
);
pub const DISCOUNTED: &[Field] = fields!(discount discount_id);
pub const CHARGE: &[Field] = fields!(subscription_id effective_from on_payment_failure);
pub const ACCOUNT_CHARGE: &[Field] =
    fields!(account_code account currency collection_method po_number net_terms coupon_codes);
const INSTRUCTIONS: &[Field] = fields!(environment provider commit);

pub static ORDER: Object = object("order", &[COMMON, TRANSACTION, DISCOUNTED, CHARGE, ACCOUNT_CHARGE]);
pub static POSTED_ORDER: Object =
    object("order", &[COMMON, TRANSACTION, DISCOUNTED, CHARGE, ACCOUNT_CHARGE, INSTRUCTIONS]);
pub static ENVELOPE: Object = object("request", &[fields!(order), INSTRUCTIONS]);

pub static ITEM: Object = object("item", &[fields!(price price_id quantity include_in_totals)]);
pub static PRICE: Object = object(
    "inline price",
    &[fields!(
        description unit_price product product_id name billing_cycle trial_period tax_mode
        unit_price_overrides quantity custom_data
    )],
);
pub static PRODUCT: Object =
    object("inline product", &[fields!(name tax_category description image_url custom_data)]);
pub static DISCOUNT: Object = object(
    "inline discount",
    &[
        fields!(description type amount currency_code recur maximum_recurring_intervals restrict_to custom_data),
    ],
);
pub static BILLING_DETAILS: Object = object(
    "`billing_details`",
    &[fields!(payment_terms enable_checkout purchase_order_number additional_information)],
);
pub static BILLING_PERIOD: Object = object("`billing_period`", &[fields!(starts_at ends_at)]);
pub static CHECKOUT: Object = object("`checkout`", &[fields!(url)]);
pub static ADDRESS: Object = object("address", &[fields!(country_code postal_code)]);

pub static ACCOUNT: Object = object("account", &[fields!(code)]);
pub static ACCOUNT_ITEM: Object = object(
    "item",
    &[fields!(price product item quantity unit_price add_ons revenue_schedule_type start_date end_date)],
);
pub static ADD_ON: Object = object("add-on", &[fields!(item quantity unit_price add_on_source)]);
pub static OVERRIDE: Object = object("price override", &[fields!(product unit_price description)]);
