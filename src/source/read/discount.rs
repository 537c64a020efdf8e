use super::{Fields, recurly};
use crate::catalog::{
    Currency, Discount, DiscountAmount, DiscountGroup, DiscountType, ExternalId, Key, Kind, Money, Percent,
    Span, Status, Subject, Visibility, limits,
};
use crate::source::tree::{Node, Shape};
use crate::source::{Audience, spec};

pub(super) fn group(fields: &Fields) -> Option<DiscountGroup> {
    let status = fields.word("status", Status::ALL).unwrap_or(Status::Active);
    Some(DiscountGroup { name: fields.require("name")?.text(limits::GROUP_NAME)?, status })
}

/// The caller resolves the references. `implied` is the currency of a flat amount that names none.
pub fn discount(
    fields: &Fields,
    restrict_to: Vec<Key>,
    discount_group: Option<ExternalId>,
    implied: Option<Currency>,
    audience: Audience,
) -> Option<Discount> {
    let description = fields.require("description").and_then(|node| node.text(limits::DISCOUNT_DESCRIPTION));
    let amount = amount(fields, implied, audience);
    let code = fields.get("code").and_then(|node| {
        let code = node.scalar()?;
        audience.check(node, Subject::DiscountCode(code)).map(|()| code.into())
    });
    let recur = fields.get("recur").map_or(Some(false), Node::flag);
    let maximum_recurring_intervals = fields.get("maximum_recurring_intervals").and_then(|node| {
        if recur == Some(false) {
            node.error("`maximum_recurring_intervals` needs `recur: true`");
        }
        node.count(limits::COUNT)
    });
    let recurly = fields.get("recurly").and_then(|node| recurly::coupon(node, amount, fields));
    Some(Discount {
        enabled_for_checkout: fields.flag("enabled_for_checkout").unwrap_or(true),
        visibility: fields.word("mode", Visibility::ALL).unwrap_or(Visibility::Standard),
        usage_limit: fields.count("usage_limit", limits::COUNT),
        expires_at: fields.get("expires_at").and_then(Node::time),
        custom_data: fields.custom_data(),
        status: fields.word("status", Status::ALL).unwrap_or(Status::Active),
        // What may be missing comes last, once every other field has been checked.
        description: description?,
        amount: amount?,
        recur: recur?,
        code,
        maximum_recurring_intervals,
        restrict_to,
        discount_group,
        recurly,
    })
}

fn amount(fields: &Fields, implied: Option<Currency>, audience: Audience) -> Option<DiscountAmount> {
    let kind = fields.require("type").and_then(|node| {
        let kind = node.word(DiscountType::ALL)?;
        audience.check(node, Subject::DiscountType(kind)).map(|()| kind)
    });
    let node = fields.require("amount");
    let stated = match fields.get("currency_code") {
        Some(code) => Some(code.currency()?),
        None => None,
    };
    let node = node?;
    let flat = || {
        let money = flat_amount(node, stated.or(implied))?;
        if let Some(stated) = stated.filter(|&stated| stated != money.currency) {
            return node
                .refuse(format_args!("`amount` is in {}, but `currency_code` is {stated}", money.currency));
        }
        audience.check(node, Subject::Currency(money.currency)).map(|()| money)
    };
    match kind? {
        DiscountType::Percentage => percentage(node).map(DiscountAmount::Percentage),
        DiscountType::Flat => flat().map(DiscountAmount::Flat),
        DiscountType::FlatPerSeat => flat().map(DiscountAmount::FlatPerSeat),
        DiscountType::FreeTrial => node.parse::<Span>().map(DiscountAmount::FreeTrial),
    }
}

fn percentage(node: Node) -> Option<Percent> {
    let text = node.checked(node.notation().percentage(node.scalar()?))?;
    let percent: Percent = node.checked(text.parse())?;
    if !limits::PERCENT.contains(&percent.number()) {
        return node
            .refuse(format_args!("a percentage `amount` must be from 0.01 to 100, not {}", node.raw()));
    }
    if percent.number() < 1.into() && !text.ends_with('%') {
        let share = (percent.number() * rust_decimal::Decimal::ONE_HUNDRED).normalize();
        node.warn(format_args!(
            "`{}` is read as {percent}; write `{percent}` if that is meant, or `{share}%`",
            node.raw()
        ));
    }
    Some(percent)
}

fn flat_amount(node: Node, currency: Option<Currency>) -> Option<Money> {
    if node.shape() == Shape::Map || node.raw().contains(|it: char| !it.is_numeric() && !".,- ".contains(it))
    {
        return node.money(currency);
    }
    match currency {
        Some(currency) => node.minor_units(currency),
        None => node.refuse(
            "a flat `amount` needs a currency; write `5.00 USD`, or minor units beside a `currency_code`",
        ),
    }
}

/// An item of `restrict_to`: the id, and its kind if that is spelt out.
pub fn restriction(node: Node) -> Option<(Option<Kind>, Node)> {
    if node.shape() != Shape::Map {
        return Some((None, node));
    }
    let fields = node.fields(&spec::REFERENCE)?;
    match (fields.get("product"), fields.get("price")) {
        (Some(id), None) => Some((Some(Kind::Product), id)),
        (None, Some(id)) => Some((Some(Kind::Price), id)),
        _ => node.refuse("write either `{product: <external id>}` or `{price: <external id>}`"),
    }
}
