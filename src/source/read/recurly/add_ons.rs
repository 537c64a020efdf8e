//! A plan's add-ons: those that sell an item, plain ones, and those that bill usage.

use super::{amount, bookkeeping, prices};
use crate::catalog::limits::{QUANTITY, recurly as limits};
use crate::catalog::recurly::{
    AddOn, Goods, MeasuredUnit, OwnGoods, TierType, Usage, UsageCalculation, UsageTimeframe,
};
use crate::catalog::{Currency, Percent, Rate, Tier};
use crate::source::read::{Fields, all};
use crate::source::spec::{Field, recurly as spec};
use crate::source::tree::{Node, Shape};

/// The references to products among a price's add-ons.
pub fn add_on_items<'a>(price: &Fields<'a>) -> impl Iterator<Item = Node<'a>> + use<'a> {
    let add_ons = price.at(&["recurly", "add_ons"]).into_iter().flat_map(Node::list);
    add_ons.filter_map(|add_on| add_on.entry("item")).filter(|item| !item.is_absent())
}

pub fn of_plan(plan: &Fields) -> Vec<AddOn> {
    let mut add_ons: Vec<AddOn> = Vec::new();
    for (node, add_on) in plan.list("add_ons").filter_map(|node| Some((node, add_on(node)?))) {
        if add_ons.iter().any(|earlier| earlier.name() == add_on.name()) {
            node.error(format_args!("duplicate add-on `{}` on this plan; keep one", add_on.name()));
        }
        add_ons.push(add_on);
    }
    add_ons
}

fn add_on(node: Node) -> Option<AddOn> {
    let fields = node.fields(&spec::ADD_ON)?;
    let tier_type = fields.get("tier_type").map_or(Some(TierType::Flat), |node| node.word(TierType::ALL));
    let has = |name| fields.list(name).next().is_some();
    match tier_type {
        Some(kind) if has("usage_percentage") && (kind != TierType::Flat || has("currencies")) => {
            node.error("`usage_percentage` is the add-on's whole price; remove `currencies` and `tier_type`")
        }
        Some(TierType::Flat) if has("tiers") => {
            node.error("`tiers` need a `tier_type`: tiered, volume or stairstep")
        }
        Some(TierType::Flat) if has("code") && !has("currencies") && !has("usage_percentage") => {
            node.error("an add-on without an `item` needs a price in `currencies`")
        }
        Some(TierType::Flat) | None => {}
        Some(kind) if has("currencies") || !has("tiers") => {
            node.error(format_args!("a {kind} add-on takes its prices from `tiers`, not from `currencies`"));
        }
        Some(_) => {}
    }
    let price: fn(Node) -> Option<Rate> =
        if has("measured_unit") { rate } else { |it| amount(it).map(Rate::from) };
    let (goods, tiers) = (goods(&fields), tiers(&fields, price));
    Some(AddOn {
        currencies: prices(&fields, "currencies", None, price),
        default_quantity: fields.count("default_quantity", 0..=*QUANTITY.end()),
        display_quantity: fields.flag("display_quantity"),
        optional: fields.flag("optional"),
        goods: goods?,
        tier_type: tier_type?,
        tiers: tiers?,
    })
}

fn refuse_any(fields: &Fields, groups: &[&[Field]], reason: &str) {
    for node in groups.iter().copied().flatten().filter_map(|field| fields.get(field.name)) {
        node.error(format_args!("`{}` {reason}", node.field()));
    }
}

fn goods(fields: &Fields) -> Option<Goods> {
    if fields.get("item").is_some() || fields.get("code").is_none() {
        let item = fields.require("item")?;
        refuse_any(
            fields,
            &[spec::OWN_GOODS, spec::BOOKKEEPING, spec::USAGE],
            "cannot go with `item`; remove one",
        );
        return Some(Goods::Item(item.scalar()?.into()));
    }
    let code = fields.require("code").and_then(|node| node.external_id().and(node.text(limits::ADD_ON_CODE)));
    let name = fields.require("name").and_then(|node| node.text(limits::TEXT));
    let (bookkeeping, usage) = (bookkeeping(fields), usage(fields));
    Some(Goods::Own(Box::new(OwnGoods { code: code?, name: name?, bookkeeping, usage })))
}

fn usage(fields: &Fields) -> Option<Usage> {
    let Some(unit) = fields.get("measured_unit") else {
        refuse_any(fields, &[spec::USAGE], "is for a usage add-on, which needs a `measured_unit`");
        return None;
    };
    let percentage = fields.get("usage_percentage").and_then(|node| match node.parse::<Percent>()? {
        percent if percent <= Percent::WHOLE && percent.number().scale() <= 4 => Some(percent),
        _ => node.refuse("`usage_percentage` must be from 0 to 100, with at most 4 decimals"),
    });
    Some(Usage {
        percentage,
        calculation_type: fields.word("usage_calculation_type", UsageCalculation::ALL),
        timeframe: fields.word("usage_timeframe", UsageTimeframe::ALL),
        measured_unit: measured_unit(unit)?,
    })
}

fn measured_unit(node: Node) -> Option<MeasuredUnit> {
    if node.shape() != Shape::Map {
        return Some(MeasuredUnit { name: node.text(limits::TEXT)?, display_name: None, description: None });
    }
    let fields = node.fields(&spec::MEASURED_UNIT)?;
    Some(MeasuredUnit {
        display_name: fields.text("display_name", limits::UNIT_DISPLAY_NAME),
        description: fields.text("description", 1..=usize::MAX),
        name: fields.require("name")?.text(limits::TEXT)?,
    })
}

/// Plain digits only: with nine decimals allowed, no separator can be told from another.
fn rate(node: Node) -> Option<Rate> {
    if node.shape() != Shape::Map {
        return node.parse().filter(|rate: &Rate| node.known_currency(rate.currency).is_some());
    }
    let fields = node.fields(&spec::AMOUNT)?;
    let (currency, amount) =
        (fields.require("currency").and_then(Node::currency), fields.require("unit_amount")?);
    amount.checked(Rate::from_major(amount.scalar()?, currency?))
}

fn tiers(add_on: &Fields, price: fn(Node) -> Option<Rate>) -> Option<Vec<Tier<Rate>>> {
    let count = add_on.list("tiers").count();
    let mut reached = 0;
    let mut first_currencies = None;
    all(add_on.list("tiers").enumerate().map(|(index, node)| {
        let fields = node.fields(&spec::TIER)?;
        let currencies = prices(&fields, "currencies", None, price);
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
