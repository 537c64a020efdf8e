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
    ProviderName, limits,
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
        let pins = head.pins();
        let base = head.base(self.audience).and_then(|variant| read(self, &variant));
        let mut adopt: PerEnvironment<Option<Box<str>>> = PerEnvironment::default();
        let mut environments: PerEnvironment<Option<Box<T>>> = PerEnvironment::default();
        for &environment in Environment::ALL {
            if let Some(pin) = pins[environment] {
                self.index.claim(Namespace::Pin, pin, head.kind, head.id, &[environment]);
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

    fn claim(&mut self, namespace: Namespace, node: Node<'a>, variant: &Variant<'a>) -> bool {
        self.index.claim(namespace, node, variant.kind, variant.id, variant.environments)
    }

    fn product(&mut self, head: &Head<'a>) -> Option<Entry<Product>> {
        self.entry(head, head.archived(), |reader, variant| {
            if let Some(code) = recurly_code(variant) {
                reader.claim(Namespace::Item, code, variant);
            }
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
            reader.check_on_recurly(variant, &product);
            price(&variant.fields, product.clone(), variant.audience)
        })
    }

    fn check_on_recurly(&mut self, price: &Variant<'a>, product: &ExternalId) {
        let add_ons = in_recurly_block(price, "add_ons").into_iter().flat_map(Node::list);
        for item in add_ons.filter_map(|add_on| add_on.entry("item")).filter(|item| !item.is_absent()) {
            self.index.refer(&[Kind::Product], item, price, &[ProviderName::Recurly]);
        }
        let Some(code) = recurly_code(price) else { return };
        for &environment in price.environments {
            let namespace = match price.fields.get("billing_cycle") {
                Some(_) => Namespace::Plan,
                None if self.index.is_item_of(code.raw(), environment, product.as_str()) => {
                    Namespace::ItemPrice
                }
                None => Namespace::Item,
            };
            self.index.claim(namespace, code, price.kind, price.id, &[environment]);
        }
    }

    fn group(&mut self, node: Node<'a>) -> Option<Entry<DiscountGroup>> {
        let head = Head::read(Kind::DiscountGroup, node)?;
        self.entry(&head, head.archived(), |reader, variant| {
            if let Some(name) = variant.fields.get("name") {
                reader.claim(Namespace::GroupName, name, variant);
            }
            discount::group(&variant.fields)
        })
    }

    fn discount(&mut self, node: Node<'a>) -> Option<Entry<Discount>> {
        let head = Head::read(Kind::Discount, node)?;
        self.entry(&head, head.archived(), |reader, variant| {
            reader.claim_codes(variant);
            let Variant { fields, audience, .. } = variant;
            let providers = match (audience.paddle, audience.recurly) {
                (true, false) => &[ProviderName::Paddle],
                (false, true) => &[ProviderName::Recurly],
                _ => ProviderName::ALL,
            };
            if let Some(empty) = fields.get("restrict_to").filter(|it| it.list().next().is_none()) {
                empty.warn("an empty `restrict_to` applies to everything; name its targets, or remove it if that is meant");
            }
            let mut seen = std::collections::HashSet::new();
            let restrict_to = fields.list("restrict_to").filter_map(restriction).filter_map(|(kind, id)| {
                let kinds = kind.as_ref().map_or(&[Kind::Product, Kind::Price][..], std::slice::from_ref);
                let key = reader.index.refer(kinds, id, variant, providers)?;
                if seen.insert(key.clone()) {
                    Some(key)
                } else {
                    id.refuse(format_args!("duplicate {key} in `restrict_to`"))
                }
            });
            // Only Paddle has groups.
            let group = (fields.get("discount_group")).and_then(|id| {
                reader.index.refer(&[Kind::DiscountGroup], id, variant, &[ProviderName::Paddle])
            });
            discount(fields, restrict_to.collect(), group.map(|key| key.external_id), None, *audience)
        })
    }

    fn claim_codes(&mut self, discount: &Variant<'a>) {
        let code = discount.fields.get("code");
        let on_paddle = code.filter(|_| discount.provider != Some(ProviderName::Recurly));
        let unique = on_paddle.is_none_or(|code| self.claim(Namespace::DiscountCode, code, discount));
        if unique
            && discount.audience.recurly
            && let Some(code) = in_recurly_block(discount, "code").or(code)
        {
            self.claim(Namespace::Coupon, code, discount);
        }
    }
}

fn in_recurly_block<'a>(variant: &Variant<'a>, name: &str) -> Option<Node<'a>> {
    variant.fields.get("recurly")?.entry(name).filter(|node| !node.is_absent())
}

/// The code of a product's or a price's item or plan, if it goes to Recurly.
fn recurly_code<'a>(variant: &Variant<'a>) -> Option<Node<'a>> {
    if !variant.audience.recurly || variant.environments.is_empty() {
        return None;
    }
    in_recurly_block(variant, "code").or_else(|| match variant.id? {
        id if limits::recurly::CODE.allows(id.raw()) => Some(id),
        id => id.refuse(format_args!(
            "`{}` cannot be a Recurly code, which takes {}; set `recurly.code`, or `only: paddle`",
            id.raw(),
            limits::recurly::CODE
        )),
    })
}
