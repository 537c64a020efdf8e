//! What every object has around its content: its ids, `only`, `adopt` and `environments`.

use super::Fields;
use crate::catalog::{Environment, Kind, PerEnvironment, Scope, Subject};
use crate::source::Audience;
use crate::source::spec::{self, Object};
use crate::source::suggest::did_you_mean;
use crate::source::tree::{Node, Shape};

fn specs(kind: Kind) -> (&'static Object, &'static Object) {
    match kind {
        Kind::Product | Kind::AddOn => (&spec::PRODUCT_ENTRY, &spec::PRODUCT),
        Kind::Price => (&spec::PRICE_ENTRY, &spec::PRICE),
        Kind::DiscountGroup => (&spec::GROUP_ENTRY, &spec::GROUP),
        Kind::Discount => (&spec::DISCOUNT_ENTRY, &spec::DISCOUNT),
    }
}

/// An object whose content has not been read yet.
pub struct Head<'a> {
    pub kind: Kind,
    pub fields: Fields<'a>,
    /// `None` if it is missing or invalid.
    pub id: Option<Node<'a>>,
    pub scope: Scope,
    overlays: PerEnvironment<Option<Node<'a>>>,
}

/// An object's content as some of its accounts get it.
pub struct Variant<'a> {
    pub kind: Kind,
    pub id: Option<Node<'a>>,
    pub fields: Fields<'a>,
    pub environments: &'static [Environment],
    pub audience: Audience,
}

impl Variant<'_> {
    pub fn is_archived(&self) -> bool {
        is_archived(&self.fields)
    }
}

fn is_archived(fields: &Fields) -> bool {
    fields.get("status").is_some_and(|status| status.raw() == "archived")
}

impl<'a> Head<'a> {
    pub fn read(kind: Kind, node: Node<'a>) -> Option<Self> {
        let (entry, content) = specs(kind);
        let fields = node.as_object(kind).fields(entry)?;
        let id = fields.require("external_id").filter(|id| id.external_id().is_some());
        let scope = fields.get("only").map(scope).unwrap_or_default();
        let overlays = per_environment(fields.get("environments"), |node| node.fields(content).map(|_| node));
        Some(Self { kind, fields, id, scope, overlays })
    }

    /// Keeps a price within its product's accounts.
    pub fn narrow(&mut self, outer: Scope) {
        self.scope = self.scope.narrowed(outer);
        let overlaps = outer.narrowed(self.scope) == self.scope;
        if let Some(only) = self.fields.get("only").filter(|_| !overlaps) {
            only.error("`only` puts this price where its product is not; widen the product's `only`");
        }
    }

    pub fn archived(&self) -> PerEnvironment<bool> {
        let archived = |overlay| is_archived(&self.fields.overlaid(overlay));
        PerEnvironment { sandbox: archived(self.overlays.sandbox), live: archived(self.overlays.live) }
    }

    pub fn pins(&self, audience: Audience) -> PerEnvironment<Option<Node<'a>>> {
        let pin =
            |node: Node<'a>| audience.check(node, Subject::Pin(self.kind, node.scalar()?)).map(|()| node);
        per_environment(self.fields.get("adopt"), pin)
    }

    /// The content without replacements. `None` if no account gets it and it is not whole by itself.
    pub fn base(&self, audience: Audience) -> Option<Variant<'a>> {
        let variant = self.variant(None, audience, |environment| self.overlays[environment].is_none());
        (!variant.environments.is_empty() || self.fields.is_complete()).then_some(variant)
    }

    pub fn replaced_in(&self, environment: Environment, audience: Audience) -> Option<Variant<'a>> {
        Some(self.variant(Some(self.overlays[environment]?), audience, |other| other == environment))
    }

    fn variant(
        &self,
        overlay: Option<Node<'a>>,
        audience: Audience,
        applies: impl Fn(Environment) -> bool,
    ) -> Variant<'a> {
        let Scope { provider, environment } = self.scope;
        let gets = |candidate| environment.is_none_or(|only| only == candidate) && applies(candidate);
        let environments: &[Environment] = match (gets(Environment::Sandbox), gets(Environment::Live)) {
            (true, true) => Environment::ALL,
            (true, false) => &[Environment::Sandbox],
            (false, true) => &[Environment::Live],
            (false, false) => &[],
        };
        let audience = audience.narrowed(provider, gets(Environment::Live));
        Variant {
            kind: self.kind,
            id: self.id,
            fields: self.fields.overlaid(overlay),
            environments,
            audience,
        }
    }
}

fn per_environment<'a, T>(
    node: Option<Node<'a>>,
    read: impl Fn(Node<'a>) -> Option<T>,
) -> PerEnvironment<Option<T>> {
    let mut values = PerEnvironment { sandbox: None, live: None };
    let Some(node) = node else { return values };
    if node.shape() != Shape::Map {
        let field = node.field();
        node.error(format_args!("`{field}` must name the environment: `{field}: {{sandbox: …, live: …}}`"));
    }
    for (key, value) in node.entries() {
        match key.raw().parse::<Environment>() {
            Ok(_) if value.is_absent() => {}
            Ok(environment) => values[environment] = read(value),
            Err(_) => {
                let advice = did_you_mean(key.raw(), Environment::ALL.iter().map(|known| known.as_str()));
                key.error(format_args!("unknown environment `{}`; {advice}", key.raw()));
            }
        }
    }
    values
}

fn scope(node: Node) -> Scope {
    fn sole<T: Copy + PartialEq>(named: &[T]) -> Option<T> {
        named.first().copied().filter(|first| named.iter().all(|other| other == first))
    }
    if node.list().next().is_none() {
        node.error("an empty `only` could mean everywhere or nowhere; remove it, or set `status: archived`");
    }
    let (mut providers, mut environments) = (Vec::new(), Vec::new());
    for (item, word) in node.list().filter_map(|item| Some((item, item.scalar()?))) {
        match (word.parse(), word.parse()) {
            (Ok(provider), _) => providers.push(provider),
            (_, Ok(environment)) => environments.push(environment),
            _ => item.error(format_args!(
                "`{word}` is not valid in `only`; {}",
                did_you_mean(word, spec::scope_words())
            )),
        }
    }
    Scope { provider: sole(&providers), environment: sole(&environments) }
}
