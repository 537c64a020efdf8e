//! The `recurly:` blocks. One that sets nothing reads as absent.

use std::collections::BTreeMap;

use super::{Fields, all};
use crate::catalog::limits::{COUNT, QUANTITY, recurly as limits};
use crate::catalog::recurly::{AddOn, Bookkeeping, Coupon, Item, Plan, RevenueSchedule, Tier, TierType};
use crate::catalog::{Currency, DiscountAmount, Money};
use crate::source::spec::recurly as spec;
use crate::source::tree::{Node, Shape};

fn unless_empty<T: Default + PartialEq>(block: T) -> Option<Box<T>> {
    (block != T::default()).then(|| Box::new(block))
}

pub fn item(node: Node) -> Option<Box<Item>> {
    let fields = node.fields(&spec::ITEM)?;
    unless_empty(Item {
        code: fields.get("code").and_then(|node| node.code(&limits::CODE)),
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
    let mut add_ons: Vec<AddOn> = Vec::new();
    for (node, add_on) in fields.list("add_ons").filter_map(|node| Some((node, add_on(node)?))) {
        if add_ons.iter().any(|earlier| earlier.item == add_on.item) {
            node.error(format_args!("duplicate add-on `{}` on this plan; keep one", add_on.item));
        }
        add_ons.push(add_on);
    }
    unless_empty(Plan {
        code: fields.get("code").and_then(|node| node.code(&limits::CODE)),
        name: fields.text("name", limits::TEXT),
        currencies: amounts(&fields, "currencies", unit_price.map(|price| price.currency)),
        bookkeeping: bookkeeping(&fields),
        setup_fees: amounts(&fields, "setup_fees", None),
        setup_fee_accounting_code: accounting_code(&fields, "setup_fee_accounting_code"),
        total_billing_cycles: fields.count("total_billing_cycles", 0..=*COUNT.end()),
        auto_renew: fields.flag("auto_renew"),
        allow_any_item_on_subscriptions: fields.flag("allow_any_item_on_subscriptions"),
        add_ons,
    })
}

pub fn coupon(node: Node, amount: Option<DiscountAmount>) -> Option<Box<Coupon>> {
    let fields = node.fields(&spec::COUPON)?;
    let own = match (amount, fields.list("currencies").next()) {
        (Some(DiscountAmount::Flat(money) | DiscountAmount::FlatPerSeat(money)), _) => Some(money.currency),
        (Some(DiscountAmount::Percentage(_)), Some(first)) => {
            first.refuse("a percentage discount has no `currencies`; remove them")
        }
        _ => None,
    };
    unless_empty(Coupon {
        code: fields.get("code").and_then(|node| node.code(&limits::COUPON_CODE)),
        currencies: amounts(&fields, "currencies", own),
        applies_to_non_plan_charges: fields.flag("applies_to_non_plan_charges"),
        max_redemptions_per_account: fields.count("max_redemptions_per_account", COUNT),
        hosted_description: fields.text("hosted_description", limits::TEXT),
        invoice_description: fields.text("invoice_description", limits::TEXT),
    })
}

/// Warns about an item's name or description that the card brands do not accept.
pub fn lint_wording(node: Node) {
    if let Some(objection) = limits::card_brand_objection(node.raw()) {
        let (field, text) = (node.field(), node.raw());
        node.warn(format_args!(
            "the {field} `{text}` {objection}; on Recurly, card brand rules need it to say what was bought"
        ));
    }
}

fn accounting_code(fields: &Fields, name: &str) -> Option<String> {
    fields.get(name)?.code(&limits::ACCOUNTING_CODE)
}

fn bookkeeping(fields: &Fields) -> Bookkeeping {
    let harmonized_system_code =
        fields.get("harmonized_system_code").and_then(|node| match node.scalar()? {
            code if limits::is_harmonized_system_code(code) => Some(code.into()),
            _ => node.refuse("`harmonized_system_code` must be up to 25 digits and dots, such as 8523.49"),
        });
    Bookkeeping {
        accounting_code: accounting_code(fields, "accounting_code"),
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

/// One amount for each currency, other than the object's `own`.
fn amounts(fields: &Fields, name: &str, own: Option<Currency>) -> Vec<Money> {
    let mut amounts: Vec<Money> = Vec::new();
    for (node, money) in fields.list(name).filter_map(|node| Some((node, amount(node)?))) {
        let currency = money.currency;
        if own == Some(currency) || amounts.iter().any(|earlier| earlier.currency == currency) {
            node.error(format_args!(
                "there is already an amount in {currency}; Recurly takes one per currency"
            ));
        } else if money.major() > limits::MAX_AMOUNT.into() {
            node.error(format_args!("{money} is above Recurly's limit of {}", limits::MAX_AMOUNT));
        }
        amounts.push(money);
    }
    amounts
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

fn add_on(node: Node) -> Option<AddOn> {
    let fields = node.fields(&spec::ADD_ON)?;
    let tier_type = fields.get("tier_type").map_or(Some(TierType::Flat), |node| node.word(TierType::ALL));
    let has = |name| fields.list(name).next().is_some();
    match tier_type {
        Some(TierType::Flat) if has("tiers") => {
            node.error("`tiers` need a `tier_type`: tiered, volume or stairstep")
        }
        Some(TierType::Flat) | None => {}
        Some(kind) if has("currencies") || !has("tiers") => {
            node.error(format_args!("a {kind} add-on takes its prices from `tiers`, not from `currencies`"));
        }
        Some(_) => {}
    }
    let (item, tiers) = (fields.require("item"), tiers(&fields));
    Some(AddOn {
        currencies: amounts(&fields, "currencies", None),
        default_quantity: fields.count("default_quantity", 0..=*QUANTITY.end()),
        display_quantity: fields.flag("display_quantity"),
        optional: fields.flag("optional"),
        item: item?.scalar()?.into(),
        tier_type: tier_type?,
        tiers: tiers?,
    })
}

fn tiers(add_on: &Fields) -> Option<Vec<Tier>> {
    let count = add_on.list("tiers").count();
    let mut reached = 0;
    let mut first_currencies = None;
    all(add_on.list("tiers").enumerate().map(|(index, node)| {
        let fields = node.fields(&spec::TIER)?;
        let currencies = amounts(&fields, "currencies", None);
        let mut codes: Vec<Currency> = currencies.iter().map(|money| money.currency).collect();
        codes.sort();
        if fields.require("currencies")?.list().next().is_none() {
            node.error("a tier needs a price in `currencies`");
        } else if *first_currencies.get_or_insert_with(|| codes.clone()) != codes {
            node.error("every tier needs a price in the same currencies as the first");
        }
        let ending_quantity = match fields.get("ending_quantity") {
            _ if index + 1 < count => {
                Some(fields.require("ending_quantity")?.count(reached + 1..=*QUANTITY.end())?)
            }
            Some(end) => return end.refuse("the last tier has no end; remove `ending_quantity`"),
            None => None,
        };
        reached = ending_quantity.unwrap_or(reached);
        Some(Tier { ending_quantity, currencies })
    }))
}
