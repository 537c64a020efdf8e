//! Charges and new subscriptions on a Recurly account.

use super::{each_item, is_inline, named, one_of, quantity, require_one_of, spec};
use crate::billing::order::{
    AccountCharge, AccountItem, AddOn, AddOnSource, CollectionMode, Invoice, Revenue, Schedule,
};
use crate::catalog::limits::recurly::MAX_AMOUNT;
use crate::catalog::{Kind, Money};
use crate::source::read::{Fields, all};
use crate::source::tree::Node;

pub(super) fn account_charge(fields: &Fields) -> Option<AccountCharge> {
    let account_code = require_one_of(fields, &["account_code", "account", "customer_id"]).and_then(|node| {
        let code = if is_inline(node) { node.fields(&spec::ACCOUNT)?.require("code")? } else { node };
        code.text(1..=50)
    });
    let (invoice, items) = (invoice(fields), each_item(fields, item));
    let discount = one_of(fields, &["discount", "discount_id"]).and_then(|node| match is_inline(node) {
        true => node
            .refuse("Recurly has no inline discounts; name one of the catalog's, or lower the `unit_price`"),
        false => named(node, &[Kind::Discount]),
    });
    let coupon_codes = fields.list("coupon_codes").filter_map(|node| node.text(1..=50)).collect();
    Some(AccountCharge { account_code: account_code?, items: items?, invoice, discount, coupon_codes })
}

fn invoice(fields: &Fields) -> Option<Invoice> {
    let Some(method) = fields.get("collection_method") else {
        for node in ["po_number", "net_terms"].into_iter().filter_map(|name| fields.get(name)) {
            node.error(format_args!("only an invoice has `{}`; add `collection_method`", node.field()));
        }
        return None;
    };
    Some(Invoice {
        po_number: fields.text("po_number", 1..=50),
        net_terms: fields.count("net_terms", 0..=999),
        collection_method: method.word(CollectionMode::ALL)?,
    })
}

fn item(node: Node) -> Option<AccountItem> {
    let fields = node.fields(&spec::ACCOUNT_ITEM)?;
    let quantity = quantity(&fields);
    // An override left empty must not fall back to the catalog's price.
    let written = node.entry("unit_price");
    let what = require_one_of(&fields, &["price", "product", "item"])?;
    let (item, unit_price) = match what.field() {
        "price" if is_inline(what) => {
            written
                .iter()
                .for_each(|it| it.error("the inline `price` has the `unit_price`; remove this one"));
            let price = what.fields(&spec::OVERRIDE)?;
            if let Some(description) = price.get("description") {
                description.warn("`description` is not sent: on Recurly, a charge is named after its item");
            }
            (price.require("product").and_then(|it| named(it, &[Kind::Product])), price.require("unit_price"))
        }
        "price" => (named(what, &[Kind::Price]), written),
        "product" => (named(what, &[Kind::Product]), written),
        _ => (named(what, &[Kind::Product, Kind::Price]), written),
    };
    let (unit_price, add_ons, revenue) =
        (unit_price.and_then(amount), all(fields.list("add_ons").map(add_on)), revenue(&fields));
    Some(AccountItem { unit_price, revenue, add_ons: add_ons?, item: item?, quantity: quantity? })
}

fn add_on(node: Node) -> Option<AddOn> {
    let fields = node.fields(&spec::ADD_ON)?;
    let (item, quantity) =
        (fields.require("item").and_then(|it| named(it, &[Kind::Product])), quantity(&fields));
    Some(AddOn {
        unit_price: node.entry("unit_price").and_then(amount),
        source: fields.word("add_on_source", AddOnSource::ALL),
        item: item?,
        quantity: quantity?,
    })
}

fn revenue(item: &Fields) -> Option<Revenue> {
    let [start_date, end_date] = ["start_date", "end_date"].map(|name| item.get(name)?.time());
    if start_date.zip(end_date).is_some_and(|(start, end)| end < start) {
        item.node().error("`end_date` is before `start_date`");
    }
    let revenue_schedule_type = item.word("revenue_schedule_type", Schedule::ALL);
    (revenue_schedule_type.is_some() || start_date.or(end_date).is_some()).then_some(Revenue {
        revenue_schedule_type,
        start_date,
        end_date,
    })
}

fn amount(node: Node) -> Option<Money> {
    match node.money(None)? {
        money if money.major() <= MAX_AMOUNT.into() => Some(money),
        money => node.refuse(format_args!("Recurly takes at most {MAX_AMOUNT} a unit, not {money}")),
    }
}
