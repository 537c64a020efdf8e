//! The `recurly:` blocks. One that sets nothing reads as absent.

mod add_ons;

use std::collections::BTreeMap;

pub(super) use add_ons::add_on_items;

use super::Fields;
use crate::catalog::limits::{COUNT, CodeRule, recurly as limits};
use crate::catalog::recurly::{
    Bookkeeping, Coupon, HostedPages, Item, Plan, RedemptionResource, RevenueSchedule,
};
use crate::catalog::{Currency, DiscountAmount, Money, Rate};
use crate::source::spec::recurly as spec;
use crate::source::tree::{Node, Shape};

fn unless_empty<T: Default + PartialEq>(block: T) -> Option<Box<T>> {
    (block != T::default()).then(|| Box::new(block))
}

pub fn item(node: Node) -> Option<Box<Item>> {
    let fields = node.fields(&spec::ITEM)?;
    unless_empty(Item {
        code: code(&fields, "code", &limits::CODE),
        external_sku: fields.text("external_sku", limits::EXTERNAL_SKU),
        currencies: amounts(&fields, "currencies", None),
        bookkeeping: bookkeeping(&fields),
        prices_only: fields.flag("prices_only").unwrap_or(false),
    })
}

pub fn plan(node: Node, unit_price: Option<Money>, recurring: bool) -> Option<Box<Plan>> {
    let fields = node.fields(&spec::PLAN)?;
    if !recurring {
        for node in spec::RECURRING.iter().filter_map(|field| fields.get(field.name)) {
            node.error(format_args!("`{}` is for plans, so the price needs a `billing_cycle`", node.field()));
        }
    }
    unless_empty(Plan {
        code: code(&fields, "code", &limits::CODE),
        name: fields.text("name", limits::TEXT),
        currencies: amounts(&fields, "currencies", unit_price.map(|price| price.currency)),
        bookkeeping: bookkeeping(&fields),
        setup_fees: amounts(&fields, "setup_fees", None),
        setup_fee_accounting_code: code(&fields, "setup_fee_accounting_code", &limits::ACCOUNTING_CODE),
        setup_fee_revenue_schedule_type: fields.word("setup_fee_revenue_schedule_type", RevenueSchedule::ALL),
        total_billing_cycles: fields.count("total_billing_cycles", 0..=*COUNT.end()),
        auto_renew: fields.flag("auto_renew"),
        allow_any_item_on_subscriptions: fields.flag("allow_any_item_on_subscriptions"),
        hosted_pages: fields.get("hosted_pages").and_then(hosted_pages).unwrap_or_default(),
        add_ons: add_ons::of_plan(&fields),
    })
}

pub fn coupon(node: Node, amount: Option<DiscountAmount>, discount: &Fields) -> Option<Box<Coupon>> {
    let fields = node.fields(&spec::COUPON)?;
    let own = match (amount, fields.list("currencies").next()) {
        (Some(DiscountAmount::Flat(money) | DiscountAmount::FlatPerSeat(money)), _) => Some(money.currency),
        (Some(other), Some(first)) => first
            .refuse(format_args!("a {} discount has no `currencies`; remove them", other.discount_type())),
        _ => None,
    };
    let set = |name, value: &str| fields.get(name).filter(|it| it.raw().eq_ignore_ascii_case(value));
    for (node, other) in [
        (fields.get("duration"), "maximum_recurring_intervals"),
        (set("redemption_resource", "account"), "maximum_recurring_intervals"),
        (set("applies_to_all_items", "true"), "restrict_to"),
    ] {
        if let (Some(node), Some(_)) = (node, discount.get(other)) {
            node.error(format_args!(
                "on Recurly, this `{}` cannot go with `{other}`; remove one",
                node.field()
            ));
        }
    }
    unless_empty(Coupon {
        code: code(&fields, "code", &limits::COUPON_CODE),
        currencies: amounts(&fields, "currencies", own),
        duration: fields.get("duration").and_then(Node::period),
        redemption_resource: fields.word("redemption_resource", RedemptionResource::ALL),
        applies_to_all_plans: fields.flag("applies_to_all_plans"),
        applies_to_all_items: fields.flag("applies_to_all_items"),
        applies_to_non_plan_charges: fields.flag("applies_to_non_plan_charges"),
        max_redemptions_per_account: fields.count("max_redemptions_per_account", COUNT),
        hosted_description: fields.text("hosted_description", limits::TEXT),
        invoice_description: fields.text("invoice_description", limits::TEXT),
    })
}

/// A code that the site may have from elsewhere passes with a warning, so that such an object can be managed.
fn code(fields: &Fields, name: &str, rule: &CodeRule) -> Option<String> {
    let node = fields.get(name)?;
    match node.scalar()? {
        code if !rule.allows(code) && limits::widened(rule).allows(code) => {
            node.warn(format_args!(
                "Recurly's API documents {rule} for `{name}`, so a site that does not have `{code}` yet may refuse it"
            ));
            Some(code.into())
        }
        _ => node.code(rule),
    }
}

fn hosted_pages(node: Node) -> Option<HostedPages> {
    let fields = node.fields(&spec::HOSTED_PAGES)?;
    Some(HostedPages {
        success_url: fields.text("success_url", 1..=usize::MAX),
        cancel_url: fields.text("cancel_url", 1..=usize::MAX),
        bypass_confirmation: fields.flag("bypass_confirmation"),
        display_quantity: fields.flag("display_quantity"),
    })
}

fn bookkeeping(fields: &Fields) -> Bookkeeping {
    let harmonized_system_code =
        fields.get("harmonized_system_code").and_then(|node| match node.scalar()? {
            code if limits::is_harmonized_system_code(code) => Some(code.into()),
            _ => node.refuse("`harmonized_system_code` must be up to 25 digits and dots, such as 8523.49"),
        });
    Bookkeeping {
        accounting_code: code(fields, "accounting_code", &limits::ACCOUNTING_CODE),
        revenue_schedule_type: fields.word("revenue_schedule_type", RevenueSchedule::ALL),
        liability_gl_account_id: fields.text("liability_gl_account_id", limits::ID),
        revenue_gl_account_id: fields.text("revenue_gl_account_id", limits::ID),
        performance_obligation_id: fields.text("performance_obligation_id", limits::ID),
        tax_code: fields.text("tax_code", limits::TAX_CODE),
        tax_exempt: fields.flag("tax_exempt"),
        avalara_transaction_type: fields.count("avalara_transaction_type", 0..=*COUNT.end()),
        avalara_service_type: fields.count("avalara_service_type", 0..=*COUNT.end()),
        harmonized_system_code,
        custom_fields: fields.get("custom_fields").map(custom_fields).unwrap_or_default(),
    }
}

/// A map, or Recurly's own list of names and values.
fn custom_fields(node: Node) -> BTreeMap<String, String> {
    let pairs: Vec<(Node, Option<Node>)> = match node.shape() {
        Shape::Map => node.entries().map(|(name, value)| (name, Some(value))).collect(),
        _ => (node.list().filter_map(|item| item.fields(&spec::CUSTOM_FIELD)))
            .filter_map(|fields| Some((fields.require("name")?, fields.get("value"))))
            .collect(),
    };
    let mut values = BTreeMap::new();
    for (name_node, value) in pairs {
        let name = name_node.code(&limits::CUSTOM_FIELD_NAME);
        let value = value.filter(|value| !value.is_absent()).and_then(|value| value.text(limits::TEXT));
        if name.zip(value).is_some_and(|(name, value)| values.insert(name, value).is_some()) {
            name_node.error(format_args!("duplicate custom field `{}`; keep one", name_node.raw()));
        }
    }
    values
}

fn amounts(fields: &Fields, name: &str, own: Option<Currency>) -> Vec<Money> {
    prices(fields, name, own, amount)
}

/// One price for each currency, other than the object's `own`.
fn prices<T: Copy + Into<Rate>>(
    fields: &Fields,
    name: &str,
    own: Option<Currency>,
    read: fn(Node) -> Option<T>,
) -> Vec<T> {
    let mut prices: Vec<T> = Vec::new();
    for (node, price) in fields.list(name).filter_map(|node| Some((node, read(node)?))) {
        let rate @ Rate { currency, .. } = price.into();
        if own == Some(currency) || prices.iter().any(|&earlier| earlier.into().currency == currency) {
            node.error(format_args!(
                "there is already an amount in {currency}; Recurly takes one per currency"
            ));
        } else if rate.major() > limits::MAX_AMOUNT.into() {
            node.error(format_args!("{rate} is above Recurly's limit of {}", limits::MAX_AMOUNT));
        }
        prices.push(price);
    }
    prices
}

fn amount(node: Node) -> Option<Money> {
    if node.shape() != Shape::Map {
        return node.money(None);
    }
    let fields = node.fields(&spec::AMOUNT)?;
    let (currency, amount) =
        (fields.require("currency").and_then(Node::currency), fields.require("unit_amount")?);
    amount.major_units(Some(currency?))
}
