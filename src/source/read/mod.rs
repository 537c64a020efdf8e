//! Turns trees into the model, and reports every problem on the way.
//!
//! A reader returns `None` only after reporting an error. A field with an error falls back to its
//! default so that reading can go on: the report, not the value, says whether the input was valid.

mod discount;
mod entry;
mod fields;
mod index;
mod price;
mod product;
mod recurly;
mod values;

pub use discount::{discount, restriction};
pub use fields::{Fields, all};
pub use price::price;
pub use product::product;

use super::tree::{Node, Tree};
use super::{Audience, Report, spec};
use crate::catalog::{
    Catalog, Discount, DiscountGroup, Entry, Environment, ExternalId, Kind, PerEnvironment, Price, Product,
    Subject,
};
use entry::{Head, Variant};
use index::{Index, Namespace};

/// `complete` is false when a part of the source could not be parsed.
pub(super) fn catalog(trees: &[Tree], complete: bool, audience: Audience, report: &Report) -> Catalog {
    let documents: Vec<Fields> =
        trees.iter().flat_map(|tree| tree.documents(report)).filter_map(document).collect();
    let listed = |name| documents.iter().flat_map(move |document| document.list(name));
    let mut reader = Reader { audience, index: Index::new(complete, report) };

    // Kinds are read in the order in which they can refer to each other.
    let heads: Vec<Head> = listed("products").filter_map(|node| Head::read(Kind::Product, node)).collect();
    let products = heads.iter().filter_map(|head| reader.product(head)).collect();
    let nested = heads.iter().flat_map(|head| head.fields.list("prices").map(move |node| (node, Some(head))));
    let prices = nested.chain(listed("prices").map(|node| (node, None)));
    let mut catalog = Catalog {
        products,
        prices: prices.filter_map(|(node, parent)| reader.price(node, parent)).collect(),
        discount_groups: listed("discount_groups").filter_map(|node| reader.group(node)).collect(),
        discounts: listed("discounts").filter_map(|node| reader.discount(node)).collect(),
    };
    reader.index.refuse_reused_ids();
    let index = &reader.index;
    catalog.products.iter_mut().for_each(|it| index.add_bare_id(Kind::Product, it));
    catalog.prices.iter_mut().for_each(|it| index.add_bare_id(Kind::Price, it));
    catalog.discounts.iter_mut().for_each(|it| index.add_bare_id(Kind::Discount, it));
    catalog
}

fn document(node: Node) -> Option<Fields> {
    let ignored = |key: &str| key == "$schema" || key.starts_with("x-");
    let fields = node.fields_except(&spec::CATALOG, ignored)?;
    // A file cut short after `products:` must not read as a catalog whose products were all removed.
    if node.entries().all(|(key, value)| ignored(key.raw()) || value.is_absent()) {
        node.error("the catalog is empty; if it is meant to hold nothing, write `products: []`");
    }
    Some(fields)
}

const PINS: Namespace = Namespace { label: "`adopt` id", is_shared: false };

struct Reader<'a> {
    audience: Audience,
    index: Index<'a>,
}

impl<'a> Reader<'a> {
    fn entry<T: Clone + PartialEq>(
        &mut self,
        head: &Head<'a>,
        archived: PerEnvironment<bool>,
        mut read: impl FnMut(&mut Self, &Variant<'a>) -> Option<T>,
    ) -> Option<Entry<T>> {
        let external_id = self.index.declare(head, archived);
        let former_ids = head.fields.list("renamed_from");
        let renamed_from = former_ids.filter_map(|node| self.index.declare_former(head, node)).collect();
        let pins = head.pins(self.audience);
        let base = head.base(self.audience).and_then(|variant| read(self, &variant));
        let mut adopt: PerEnvironment<Option<Box<str>>> = PerEnvironment::default();
        let mut environments: PerEnvironment<Option<Box<T>>> = PerEnvironment::default();
        for &environment in Environment::ALL {
            if let Some(pin) = pins[environment] {
                self.index.claim(PINS, pin, head.kind, head.id, &[environment]);
                adopt[environment] = Some(pin.raw().into());
            }
            let replaced =
                head.replaced_in(environment, self.audience).and_then(|variant| read(self, &variant));
            environments[environment] =
                replaced.filter(|content| Some(content) != base.as_ref()).map(Box::new);
        }
        let content =
            base.or_else(|| environments.live.take().or_else(|| environments.sandbox.take()).map(|it| *it))?;
        Some(Entry {
            only: head.scope,
            adopt,
            renamed_from,
            environments,
            ..Entry::new(external_id?, content)
        })
    }

    /// Takes the name that each provider knows the object by. One clash is enough to report.
    fn claim_names(&mut self, object: &Variant<'a>, product: Option<&ExternalId>) {
        let is_recurring = object.kind == Kind::Price && object.fields.get("billing_cycle").is_some();
        for provider in object.audience.providers().filter(|_| !object.environments.is_empty()) {
            let Some(name) = provider.unique_name(object.kind, is_recurring) else { continue };
            let Some(node) = name.fields.iter().find_map(|path| object.fields.at(path)) else { continue };
            let is_refused =
                || object.id.and_then(|id| id.check(provider, Subject::IdAsName(id.raw()))).is_none();
            if node.field() == "external_id" && is_refused() {
                continue;
            }
            let own = Namespace { label: name.label, is_shared: false };
            for &environment in object.environments {
                let is_shared = product
                    .is_some_and(|it| self.index.is_name_of(it.as_str(), own, node.raw(), environment));
                if !self.index.claim(
                    Namespace { is_shared, ..own },
                    node,
                    object.kind,
                    object.id,
                    &[environment],
                ) {
                    return;
                }
            }
        }
    }

    fn product(&mut self, head: &Head<'a>) -> Option<Entry<Product>> {
        self.entry(head, head.archived(), |reader, variant| {
            reader.claim_names(variant, None);
            product(&variant.fields, variant.audience)
        })
    }

    fn price(&mut self, node: Node<'a>, parent: Option<&Head<'a>>) -> Option<Entry<Price>> {
        let mut head = Head::read(Kind::Price, node)?;
        let product = match parent {
            None => {
                head.fields.require("product").and_then(|id| Some(self.index.find(&[Kind::Product], id)?.1))
            }
            Some(parent) => parent.id.and_then(|id| {
                if let Some(named) = head.fields.get("product").filter(|named| named.raw() != id.raw()) {
                    named.error(format_args!(
                        "this price is under product `{}`; move it, or remove `product`",
                        id.raw()
                    ));
                }
                self.index.get(Kind::Product, id.raw())
            }),
        };
        let mut archived = head.archived();
        if let Some(product) = product {
            head.narrow(product.scope);
            archived.sandbox |= product.archived.sandbox;
            archived.live |= product.archived.live;
        }
        let product = product.map_or_else(|| ExternalId::from(""), |product| product.id.clone());
        self.entry(&head, archived, |reader, variant| {
            reader.claim_names(variant, Some(&product));
            for item in recurly::add_on_items(&variant.fields) {
                reader.index.refer(&[Kind::Product], item, variant, Kind::AddOn);
            }
            price(&variant.fields, product.clone(), variant.audience)
        })
    }

    fn group(&mut self, node: Node<'a>) -> Option<Entry<DiscountGroup>> {
        let head = Head::read(Kind::DiscountGroup, node)?;
        self.entry(&head, head.archived(), |reader, variant| {
            reader.claim_names(variant, None);
            discount::group(&variant.fields)
        })
    }

    fn discount(&mut self, node: Node<'a>) -> Option<Entry<Discount>> {
        let head = Head::read(Kind::Discount, node)?;
        self.entry(&head, head.archived(), |reader, variant| {
            reader.claim_names(variant, None);
            let Variant { fields, audience, .. } = variant;
            if let Some(empty) = fields.get("restrict_to").filter(|it| it.list().next().is_none()) {
                empty.warn("an empty `restrict_to` applies to everything; name its targets, or remove it if that is meant");
            }
            let mut seen = std::collections::HashSet::new();
            let restrict_to = fields.list("restrict_to").filter_map(restriction).filter_map(|(kind, id)| {
                let kinds = kind.as_ref().map_or(&[Kind::Product, Kind::Price][..], std::slice::from_ref);
                let key = reader.index.refer(kinds, id, variant, Kind::Discount)?;
                if seen.insert(key.clone()) {
                    Some(key)
                } else {
                    id.refuse(format_args!("duplicate {key} in `restrict_to`"))
                }
            });
            let group = (fields.get("discount_group")).and_then(|id| {
                reader.index.refer(&[Kind::DiscountGroup], id, variant, Kind::DiscountGroup)
            });
            discount(fields, restrict_to.collect(), group.map(|key| key.external_id), None, *audience)
        })
    }
}
