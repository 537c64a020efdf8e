//! One-time item charges on a Recurly account.

use super::{each_item, is_inline, named, quantity, require_one_of, spec};
use crate::billing::order::{AccountCharge, AccountItem, CollectionMode, Invoice};
use crate::catalog::limits::recurly::MAX_AMOUNT;
use crate::catalog::{Kind, Money};
use crate::source::read::Fields;
use crate::source::tree::Node;

pub(super) fn account_charge(fields: &Fields) -> Option<AccountCharge> {
    let account_code = require_one_of(fields, &["account_code", "account", "customer_id"]).and_then(|node| {
        let code = if is_inline(node) { node.fields(&spec::ACCOUNT)?.require("code")? } else { node };
        code.text(1..=50)
    });
    let (invoice, items) = (invoice(fields), each_item(fields, item));
    Some(AccountCharge { account_code: account_code?, items: items?, invoice })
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
    Some(AccountItem { unit_price: unit_price.and_then(amount), item: item?, quantity: quantity? })
}

fn amount(node: Node) -> Option<Money> {
    match node.money(None)? {
        money if money.major() <= MAX_AMOUNT.into() => Some(money),
        money => node.refuse(format_args!("Recurly takes at most {MAX_AMOUNT} a unit, not {money}")),
    }
}
