//! The items and the discount of a Paddle order.

use super::{is_inline, named, quantity, require_one_of, spec};
use crate::billing::order::{DiscountTerms, Given, InlineDiscount, InlinePrice, Item};
use crate::catalog::{Currency, DiscountAmount, Kind, ProviderName, Quantity, TaxMode};
use crate::plan::{Field, Fields};
use crate::provider::paddle::{price_fields, product_fields};
use crate::source::tree::Node;
use crate::source::{Audience, read};

pub(super) fn audience() -> Audience {
    Audience::new([crate::provider::requirements(ProviderName::Paddle)], false)
}

fn given<'a, T>(
    node: Node<'a>,
    kinds: &'static [Kind],
    inline: impl FnOnce(Node<'a>) -> Option<T>,
) -> Option<Given<T>> {
    if is_inline(node) { inline(node).map(Given::Inline) } else { named(node, kinds).map(Given::Catalog) }
}

pub(super) fn item(node: Node) -> Option<Item> {
    let fields = node.fields(&spec::ITEM)?;
    let quantity = quantity(&fields);
    if let Some(node) = fields.get("include_in_totals").filter(|it| it.flag() == Some(false)) {
        node.error("this item would be billed though the preview left it out; remove the item or this field");
    }
    let price = require_one_of(&fields, &["price", "price_id"])?;
    let price = given(price, &[Kind::Price], |node| inline_price(node, quantity.unwrap_or(1)));
    Some(Item { quantity: quantity?, price: price?, place: node.place() })
}

/// Paddle's defaults are left out, as is `type`: whatever is inline is `custom`.
fn inline_price(node: Node, billed: u32) -> Option<InlinePrice> {
    let written = node.fields(&spec::PRICE)?;
    let product = require_one_of(&written, &["product", "product_id"])
        .and_then(|node| given(node, &[Kind::Product], inline_product));
    let price = read::price(&written, "".into(), audience())?;
    let range =
        Quantity { minimum: price.quantity.minimum.min(billed), maximum: price.quantity.maximum.max(billed) };
    let mut fields = price_fields(&price);
    fields.set(Field::Product, None);
    fields.set(Field::Type, None);
    fields.set(Field::Quantity, (range != Quantity::default()).then(|| range.into()));
    if price.tax_mode == TaxMode::AccountSetting {
        fields.set(Field::TaxMode, None);
    }
    Some(InlinePrice { fields, product: product? })
}

fn inline_product(node: Node) -> Option<Fields> {
    let mut fields = product_fields(&read::product(&node.fields(&spec::PRODUCT)?, audience())?);
    fields.set(Field::Type, None);
    Some(fields)
}

pub(super) fn discount(node: Node, currency: Option<Currency>) -> Option<Given<InlineDiscount>> {
    given(node, &[Kind::Discount], |node| inline_discount(node, currency))
}

fn inline_discount(node: Node, currency: Option<Currency>) -> Option<InlineDiscount> {
    let fields = node.fields(&spec::DISCOUNT)?;
    let restrict_to = read::all(fields.list("restrict_to").map(|node| match read::restriction(node)? {
        (Some(Kind::Product), id) => named(id, &[Kind::Product]),
        (Some(_), id) => named(id, &[Kind::Price]),
        (None, id) => named(id, &[Kind::Product, Kind::Price]),
    }));
    let discount = read::discount(&fields, Vec::new(), None, currency, audience())?;
    let amount = match discount.amount {
        DiscountAmount::Percentage(percent) => percent.number().to_string(),
        // Paddle is sent the bare figure, and would take it to be in the transaction's currency.
        DiscountAmount::Flat(money) | DiscountAmount::FlatPerSeat(money) => {
            if currency != Some(money.currency) {
                return node.refuse(format_args!(
                    "a flat discount is in the order's currency; for {money} the order needs `currency_code: {}`",
                    money.currency
                ));
            }
            money.minor.to_string()
        }
        DiscountAmount::FreeTrial(length) => length.to_string(),
    };
    let terms = DiscountTerms {
        description: discount.description,
        r#type: discount.amount.discount_type(),
        amount,
        recur: discount.recur.then_some(true),
        maximum_recurring_intervals: discount.maximum_recurring_intervals,
        custom_data: discount.custom_data,
    };
    Some(InlineDiscount { terms, restrict_to: restrict_to? })
}
