//! A map, checked against the fields that its kind of object has.

use crate::source::problem::Code;
use crate::source::spec::Object;
use crate::source::suggest::{closest, did_you_mean};
use crate::source::syntax::{describe_odd_space, is_odd_space};
use crate::source::tree::{Node, Shape};

#[derive(Clone, Copy)]
pub struct Fields<'a> {
    node: Node<'a>,
    object: &'static Object,
    /// An environment's replacements.
    overlay: Option<Node<'a>>,
}

impl<'a> Node<'a> {
    /// Reports each key that `object` does not have.
    pub fn fields(self, object: &'static Object) -> Option<Fields<'a>> {
        self.fields_except(object, |_| false)
    }

    pub(super) fn fields_except(
        self,
        object: &'static Object,
        ignored: fn(&str) -> bool,
    ) -> Option<Fields<'a>> {
        let names = || object.fields().map(|field| field.name);
        if self.shape() != Shape::Map {
            let some: Vec<_> = names().take(4).collect();
            let (name, some) = (object.name, some.join(", "));
            return self
                .refuse(format!("expected the {name}'s fields ({some}…), found {}", self.described()));
        }
        for (key, _) in self.entries() {
            let name = key.raw();
            if object.field(name).is_none() && !ignored(name) {
                let odd_space = name.chars().find(|&it| is_odd_space(it)).map(describe_odd_space);
                let advice = odd_space
                    .or(advice(object, name).map(String::from))
                    .unwrap_or_else(|| did_you_mean(name, names()));
                key.error_of(
                    Code::UnknownField,
                    format_args!("unknown field `{name}` in this {}; {advice}", object.name),
                );
            }
        }
        Some(Fields { node: self, object, overlay: None })
    }
}

/// For fields that are no slips: a provider's own, or ours in the wrong place.
fn advice(object: &Object, name: &str) -> Option<&'static str> {
    let has = |field| object.field(field).is_some();
    Some(match name {
        "id" if has("external_id") => {
            "name the object with `external_id`, and pin an existing one with `adopt: {live: <its id>}`"
        }
        "product_id" if has("product") => {
            "a provider's ids differ between accounts, so put the price under its product or write `product: <external id>`"
        }
        "discount_group_id" if has("discount_group") => {
            "a provider's ids differ between accounts, so write `discount_group: <external id>`"
        }
        "import_meta" => "it is made from `external_id`, so remove it",
        "created_at" | "updated_at" | "times_used" => "only the provider sets it, so remove it",
        "price" | "amount" | "currency" | "currency_code" if has("unit_price") => {
            "write `unit_price: 29.00 USD`"
        }
        "external_id" | "only" | "adopt" | "environments" | "prices" | "product"
            if has("status") && !has("only") =>
        {
            "it cannot be set here, since it is the same in every environment"
        }
        _ => return None,
    })
}

impl<'a> Fields<'a> {
    pub fn node(&self) -> Node<'a> {
        self.node
    }

    pub(super) fn overlaid(self, overlay: Option<Node<'a>>) -> Self {
        Self { overlay, ..self }
    }

    fn written(&self, name: &str) -> Option<Node<'a>> {
        self.overlay.and_then(|overlay| overlay.entry(name)).or_else(|| self.node.entry(name))
    }

    /// The field's value, if it is set.
    pub fn get(&self, name: &str) -> Option<Node<'a>> {
        self.written(name).filter(|value| !value.is_absent())
    }

    pub fn require(&self, name: &str) -> Option<Node<'a>> {
        let misspelt = |(key, _): (Node, Node)| {
            self.object.field(key.raw()).is_none() && closest(key.raw(), [name]).is_some()
        };
        match self.written(name) {
            Some(value) if value.is_absent() => {
                value.refuse_as(Code::MissingField, format_args!("`{name}` must not be empty"))
            }
            Some(value) => Some(value),
            None if self.node.entries().any(misspelt) => None,
            None => {
                self.node.lacks(name, format_args!("this {} is missing `{name}`", self.object.name));
                None
            }
        }
    }

    /// The value at the end of a path of fields, if it is set.
    pub(super) fn at(&self, path: &[&str]) -> Option<Node<'a>> {
        let (first, rest) = path.split_first()?;
        rest.iter().try_fold(self.get(first)?, |node, name| node.entry(name)).filter(|it| !it.is_absent())
    }

    /// The items of a list field; none if it is not set.
    pub fn list(&self, name: &str) -> impl Iterator<Item = Node<'a>> + use<'a> {
        self.get(name).into_iter().flat_map(Node::list)
    }

    pub(super) fn is_complete(&self) -> bool {
        self.object.fields().all(|field| !field.required || self.get(field.name).is_some())
    }
}

/// Like `collect`, but goes on after a failure, so that every item's problems are reported.
pub fn all<T>(items: impl Iterator<Item = Option<T>>) -> Option<Vec<T>> {
    let items: Vec<Option<T>> = items.collect();
    items.into_iter().collect()
}
