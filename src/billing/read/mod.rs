//! Reads an order, with the catalog's readers and in their manner: every problem is reported, with its place.

mod items;
mod paddle;
mod recurly;
mod spec;

use std::path::Path;

use serde::Deserialize;

use super::order::{Named, Order, Sale};
use crate::catalog::{Environment, Kind, ProviderName, limits};
use crate::source::read::{Fields, all};
use crate::source::spec::Field;
use crate::source::tree::{Node, Shape};
use crate::source::{self, FileOptions, Problem, Problems, Report, Syntax};

const MOST_ITEMS: usize = 100;

/// What a request asks to be done with its order.
#[derive(Clone, Copy, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Instructions {
    pub environment: Option<Environment>,
    pub provider: Option<ProviderName>,
    pub commit: Option<bool>,
}

pub fn order_in_file(
    path: &Path,
    provider: Option<ProviderName>,
    options: &FileOptions,
) -> Result<Order, Problems> {
    let syntax = match path.extension().map(|it| it.to_string_lossy().to_lowercase()).as_deref() {
        Some("json") => Syntax::Json,
        Some("toml") => Syntax::Toml,
        _ => Syntax::Yaml,
    };
    let text = source::read_text(path, None)?;
    let (order, warnings) =
        document(syntax, path, text, options, |node| order(&node.fields(&spec::ORDER)?, provider))?;
    Ok(Order { warnings, ..order })
}

/// The order is the whole body or its `order`. Instructions beside it are added to those of the `query`.
pub fn order_in_request(
    syntax: Syntax,
    body: String,
    query: Instructions,
    options: &FileOptions,
) -> Result<(Order, Instructions), Problems> {
    let ((order, instructions), warnings) = document(syntax, Path::new("body"), body, options, |node| {
        let inner = node.entry("order");
        let outer = node.fields(if inner.is_some() { &spec::ENVELOPE } else { &spec::POSTED_ORDER })?;
        let instructions = Instructions {
            environment: agreed(outer.get("environment"), query.environment, |it| it.word(Environment::ALL)),
            provider: agreed(outer.get("provider"), query.provider, |it| it.word(ProviderName::ALL)),
            commit: agreed(outer.get("commit"), query.commit, Node::flag),
        };
        let fields = inner.map_or(Some(outer), |inner| inner.fields(&spec::ORDER))?;
        Some((order(&fields, instructions.provider)?, instructions))
    })?;
    Ok((Order { warnings, ..order }, instructions))
}

fn agreed<'a, T: PartialEq>(
    node: Option<Node<'a>>,
    in_query: Option<T>,
    read: impl Fn(Node<'a>) -> Option<T>,
) -> Option<T> {
    let Some(node) = node else { return in_query };
    let in_body = read(node)?;
    if in_query.is_some_and(|it| it != in_body) {
        return node.refuse(format_args!("the query gives another `{}`; keep one of the two", node.field()));
    }
    Some(in_body)
}

fn document<T>(
    syntax: Syntax,
    path: &Path,
    text: String,
    options: &FileOptions,
    read: impl FnOnce(Node) -> Option<T>,
) -> Result<(T, Vec<Problem>), Problems> {
    let report = Report::default();
    let value = syntax.parse(path, text, options, &report).and_then(|tree| {
        let mut documents = tree.documents(&report);
        let first = documents.next()?;
        documents
            .for_each(|extra| extra.error("this is a second document; give each order a file of its own"));
        read(first)
    });
    let warnings = report.finish()?;
    Ok((
        value.ok_or_else(|| Problem::in_file(path, "it is empty; an order needs `key` and `items`"))?,
        warnings,
    ))
}

/// `provider` is the one that the caller named, if any.
fn order(fields: &Fields, provider: Option<ProviderName>) -> Option<Order> {
    let key = fields.require("key").and_then(Node::external_id);
    let has = |name| fields.node().entry(name).is_some();
    let stated = one_of(fields, &["currency_code", "currency"]);
    let currency = stated.and_then(Node::currency);
    // By the key alone: a `subscription_id` left empty must not turn a charge into a transaction.
    let names_recurly_customer = provider == Some(ProviderName::Recurly)
        && fields.get("customer_id").is_some_and(|id| !id.raw().starts_with("ctm_"));
    let sale = if has("account_code") || has("account") || names_recurly_customer {
        let paddles_own = &spec::TRANSACTION[usize::from(names_recurly_customer)..];
        refuse_fields(fields, &[paddles_own, spec::CHARGE], "a charge on a Recurly account");
        recurly::account_charge(fields).map(Sale::Account)
    } else if has("subscription_id") || has("effective_from") {
        refuse_fields(
            fields,
            &[spec::TRANSACTION, spec::DISCOUNTED, spec::ACCOUNT_CHARGE],
            "a one-time charge on a subscription",
        );
        paddle::charge(fields).map(Sale::Charge)
    } else {
        refuse_fields(fields, &[spec::CHARGE, spec::ACCOUNT_CHARGE], "a Paddle transaction");
        paddle::transaction(fields, currency).map(|it| Sale::Transaction(Box::new(it)))
    };
    let place = stated.unwrap_or(fields.node()).place();
    Some(Order { key: key?.into(), sale: sale?, currency, place, warnings: Vec::new() })
}

fn refuse_fields(fields: &Fields, foreign: &[&[Field]], sale: &str) {
    for node in foreign.iter().copied().flatten().filter_map(|field| fields.get(field.name)) {
        node.error(format_args!("{sale} cannot have `{}`; remove it", node.field()));
    }
}

/// The value of whichever of these alternatives is set.
fn one_of<'a>(fields: &Fields<'a>, names: &[&str]) -> Option<Node<'a>> {
    let mut set = names.iter().filter_map(|name| fields.get(name));
    let first = set.next()?;
    set.for_each(|it| {
        it.error(format_args!("write either `{}` or `{}`, not both", first.field(), it.field()))
    });
    Some(first)
}

fn require_one_of<'a>(fields: &Fields<'a>, names: &[&str]) -> Option<Node<'a>> {
    one_of(fields, names).or_else(|| fields.require(names[0]))
}

fn each_item<'a, T>(fields: &Fields<'a>, read: impl FnMut(Node<'a>) -> Option<T>) -> Option<Vec<T>> {
    let list = fields.require("items")?;
    match list.list().count() {
        1..=MOST_ITEMS => all(list.list().map(read)),
        count => list.refuse(format_args!("an order takes 1 to {MOST_ITEMS} `items`, but this has {count}")),
    }
}

/// One, unless it is written. A quantity left empty is a mistake rather than one.
fn quantity(item: &Fields) -> Option<u32> {
    item.node().entry("quantity").map_or(Some(1), |node| node.count(limits::QUANTITY))
}

fn named(node: Node, kinds: &'static [Kind]) -> Option<Named> {
    Some(Named { kinds, external_id: node.external_id()?.into(), place: node.place() })
}

fn is_inline(node: Node) -> bool {
    node.shape() == Shape::Map
}
