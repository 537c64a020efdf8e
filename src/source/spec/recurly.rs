//! The fields of the `recurly:` blocks.

use super::{Field, Form, Object, optional, required, word};
use crate::catalog::recurly::{
    RedemptionResource, RevenueSchedule, TierType, UsageCalculation, UsageTimeframe,
};

const AMOUNTS: Form = Form::List(&Form::Short(&AMOUNT));
const ADD_ONS: Form = Form::List(&Form::Object(&ADD_ON));
const CUSTOM_FIELDS: Form = Form::Either(&Form::Json, &Form::List(&Form::Object(&CUSTOM_FIELD)));

#[rustfmt::skip]
pub static AMOUNT: Object = Object { name: "Recurly amount", groups: &[&[
    required("currency", Form::Text, "An ISO 4217 code."),
    required("unit_amount", Form::Text, "In major units: 29.00."),
]] };

#[rustfmt::skip]
const SELLABLE: &[Field] = &[
    optional("code", Form::Text, "Up to 50 of a-z, 0-9, `_`, `+` and `-`. Default: the external id."),
    optional("currencies", AMOUNTS, "A product's default prices, or a price in further currencies."),
    optional("tax_exempt", Form::Flag, "Whether no tax is charged."),
    optional("custom_fields", CUSTOM_FIELDS, "Text by name, for fields defined on the site."),
];

#[rustfmt::skip]
pub const BOOKKEEPING: &[Field] = &[
    optional("accounting_code", Form::Text, "Up to 20 of a-z, 0-9, `_`, `+` and `-`."),
    optional("revenue_schedule_type", word!(RevenueSchedule), "When revenue is recognised."),
    optional("liability_gl_account_id", Form::Text, "For revenue recognition."),
    optional("revenue_gl_account_id", Form::Text, "For revenue recognition."),
    optional("performance_obligation_id", Form::Text, "For revenue recognition."),
    optional("tax_code", Form::Text, "`digital`, `physical`, `unknown`, or a tax service's code."),
    optional("avalara_transaction_type", Form::Count, "For Avalara for Communications."),
    optional("avalara_service_type", Form::Count, "For Avalara for Communications."),
    optional("harmonized_system_code", Form::Text, "Groups of digits joined by dots."),
];

#[rustfmt::skip]
pub static ITEM: Object = Object { name: "Recurly item", groups: &[SELLABLE, BOOKKEEPING, &[
    optional("external_sku", Form::Text, "Up to 50 characters."),
    optional("prices_only", Form::Flag, "Makes no item for the product itself."),
]] };

#[rustfmt::skip]
pub const RECURRING: &[Field] = &[
    optional("setup_fees", AMOUNTS, "Charged once, at sign-up."),
    optional("setup_fee_accounting_code", Form::Text, "Up to 20 of a-z, 0-9, `_`, `+` and `-`."),
    optional("setup_fee_revenue_schedule_type", word!(RevenueSchedule), "When the setup fee is recognised."),
    optional("total_billing_cycles", Form::Count, "The length of a term, in billing periods."),
    optional("auto_renew", Form::Flag, "Whether a new term follows the last."),
    optional("allow_any_item_on_subscriptions", Form::Flag, "Whether any item can be added to a subscription."),
    optional("hosted_pages", Form::Object(&HOSTED_PAGES), "How Recurly's own checkout sells the plan."),
    optional("add_ons", ADD_ONS, "What is sold with the plan."),
];

#[rustfmt::skip]
pub static HOSTED_PAGES: Object = Object { name: "hosted pages", groups: &[&[
    optional("success_url", Form::Text, "Where a customer goes after signing up."),
    optional("cancel_url", Form::Text, "Where a customer goes after cancelling the sign-up."),
    optional("bypass_confirmation", Form::Flag, "Whether Recurly's confirmation page is skipped."),
    optional("display_quantity", Form::Flag, "Whether customers can change the quantity."),
]] };

#[rustfmt::skip]
pub static PLAN: Object = Object { name: "Recurly plan", groups: &[SELLABLE, BOOKKEEPING, RECURRING, &[
    optional("name", Form::Text, "Replaces the name made of the product's and the price's."),
]] };

#[rustfmt::skip]
pub const OWN_GOODS: &[Field] = &[
    optional("code", Form::Text, "For an add-on without an item: up to 50 characters, unique in the plan."),
    optional("name", Form::Text, "Required beside `code`."),
];

#[rustfmt::skip]
pub const USAGE: &[Field] = &[
    optional("measured_unit", Form::Short(&MEASURED_UNIT), "Makes it a usage add-on, whose prices may have 9 decimals."),
    optional("usage_percentage", Form::Text, "Bills this share of the money that is logged, in place of a price."),
    optional("usage_calculation_type", word!(UsageCalculation), "Whether usage adds up. Default: cumulative."),
    optional("usage_timeframe", word!(UsageTimeframe), "When tiers start again. Default: billing_period."),
];

#[rustfmt::skip]
pub static MEASURED_UNIT: Object = Object { name: "measured unit", groups: &[&[
    required("name", Form::Text, "As on the site. A site that lacks it gets it."),
    optional("display_name", Form::Text, "For a new unit: up to 50 letters, digits and spaces. Default: the name."),
    optional("description", Form::Text, "For a new unit."),
]] };

#[rustfmt::skip]
pub static ADD_ON: Object = Object { name: "add-on", groups: &[&[
    optional("item", Form::Text, "The product's external id. Without it, give `code` and `name`."),
    optional("tier_type", word!(TierType), "How the quantity is priced. Default: flat."),
    optional("currencies", AMOUNTS, "A flat add-on's prices. Default: the item's."),
    optional("tiers", Form::List(&Form::Object(&TIER)), "For the other tier types, in rising order."),
    optional("default_quantity", Form::Count, "The quantity offered first."),
    optional("display_quantity", Form::Flag, "Whether hosted pages let customers change the quantity."),
    optional("optional", Form::Flag, "Whether customers can leave it out on hosted pages."),
], OWN_GOODS, BOOKKEEPING, USAGE] };

#[rustfmt::skip]
pub static TIER: Object = Object { name: "tier", groups: &[&[
    optional("ending_quantity", Form::Count, "The tier's last unit. The last tier has none."),
    required("currencies", AMOUNTS, "The tier's prices."),
]] };

#[rustfmt::skip]
pub static COUPON: Object = Object { name: "Recurly coupon", groups: &[&[
    optional("code", Form::Text, "Up to 50 letters, digits, `_`, `+` and `-`. Default: the discount's code."),
    optional("currencies", AMOUNTS, "A flat discount's amount in further currencies."),
    optional("duration", Form::Short(&super::PERIOD), "How long it lasts from its redemption, such as `3 months`. Replaces `recur`."),
    optional("redemption_resource", word!(RedemptionResource), "What it is redeemed on. A new one that recurs: subscription."),
    optional("applies_to_all_plans", Form::Flag, "False keeps it off the plans that `restrict_to` does not name."),
    optional("applies_to_all_items", Form::Flag, "Whether it is for every item, and for items only."),
    optional("applies_to_non_plan_charges", Form::Flag, "Whether one-time charges are discounted. Default: unless restricted."),
    optional("max_redemptions_per_account", Form::Count, "Default: no limit."),
    optional("hosted_description", Form::Text, "Shown on hosted pages."),
    optional("invoice_description", Form::Text, "Shown on invoices."),
]] };

#[rustfmt::skip]
pub static CUSTOM_FIELD: Object = Object { name: "custom field", groups: &[&[
    required("name", Form::Text, "As defined on the site."),
    optional("value", Form::Text, "Up to 255 characters."),
]] };
