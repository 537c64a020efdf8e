//! What an account offers its buyers, before a plan and after it. The guards judge this, and not the edits.

use std::borrow::Cow;
use std::collections::HashMap;

use super::matches::Matches;
use super::{Change, Field, Fields, Inputs, Operation, Presence, Reference, Remote, Value};
use crate::catalog::{Key, Kind, Money};

pub(super) struct Offers<'a> {
    pub all: Vec<Offer<'a>>,
    positions: HashMap<Reference, usize>,
}

/// One object, ours or not.
pub(super) struct Offer<'a> {
    /// As other objects refer to it.
    pub name: Reference,
    pub kind: Kind,
    /// `None` if it is yet to be made.
    pub remote: Option<&'a Remote>,
    pub before: Option<Terms<'a>>,
    pub after: Terms<'a>,
    /// With its position in the plan.
    pub change: Option<(usize, &'a Change)>,
    /// The product that it is a price or an add-on of, if that is known.
    pub product: Option<Reference>,
    /// False for one of ours that has left the catalog, or is archived there.
    pub is_wanted: bool,
    /// Another price has taken its place in an earlier pass.
    pub is_succeeded: bool,
}

pub(super) struct Terms<'a> {
    pub fields: Cow<'a, Fields>,
    /// Active, not expired, and under nothing that is archived.
    pub on_sale: bool,
}

impl<'a> Offers<'a> {
    /// As if every change were made, held ones too.
    pub fn of(inputs: &Inputs<'a>, remotes: &'a [Remote], matches: &Matches, changes: &'a [Change]) -> Self {
        let mut all: Vec<_> = remotes.iter().map(Offer::untouched).collect();
        for (desired, found) in inputs.desired.iter().zip(&matches.desired) {
            if let Some(at) = found.found() {
                all[at].claim(inputs, &desired.key, desired.content.active);
            }
        }
        for (key, &at) in &matches.orphans {
            all[at].claim(inputs, key, false);
        }
        let mut positions: HashMap<_, _> = all.iter().map(|it| it.name.clone()).zip(0..).collect();
        for (position, change) in changes.iter().enumerate() {
            let at = *positions.entry(Reference::Ours(change.key.clone())).or_insert_with(|| {
                all.push(Offer::unmade(inputs, &change.key));
                all.len() - 1
            });
            all[at].undergo(position, change);
        }
        let mut offers = Self { all, positions };
        offers.follow_renamed_products(inputs);
        offers.end_what_cannot_be_used(inputs);
        offers
    }

    /// A record names a product as it was then called. If nothing is or was called that, the product is unknown.
    fn follow_renamed_products(&mut self, inputs: &Inputs) {
        let renames = inputs.desired.iter().flat_map(|it| it.formerly.iter().map(|old| (&old.key, &it.key)));
        let renames: HashMap<_, _> = renames.collect();
        for offer in self.all.iter_mut().filter(|it| !it.is_wanted) {
            if let Some(name @ Reference::Ours(key)) = &offer.product
                && !self.positions.contains_key(name)
            {
                offer.product = renames.get(key).map(|&key| Reference::Ours(key.clone()));
            }
        }
    }

    fn end_what_cannot_be_used(&mut self, inputs: &Inputs) {
        for at in 0..self.all.len() {
            let parents = || self.all[at].after.parents().filter_map(|name| self.get(name));
            let stands = (parents().all(Offer::was_on_sale), parents().all(|it| it.after.on_sale));
            let Offer { before, after, .. } = &mut self.all[at];
            for (terms, stands) in before.iter_mut().map(|it| (it, stands.0)).chain([(after, stands.1)]) {
                terms.on_sale &= stands && !inputs.has_expired(&terms.fields);
            }
        }
    }

    pub fn get(&self, name: &Reference) -> Option<&Offer<'a>> {
        self.positions.get(name).map(|&at| &self.all[at])
    }

    pub fn ours(&self) -> impl Iterator<Item = &Offer<'a>> + Clone {
        self.all.iter().filter(|it| it.is_ours())
    }
}

impl<'a> Offer<'a> {
    fn untouched(remote: &'a Remote) -> Self {
        let terms = || Terms { fields: Cow::Borrowed(&remote.fields), on_sale: remote.is_usable() };
        Self {
            name: Reference::Id(remote.id.clone()),
            kind: remote.kind,
            remote: Some(remote),
            before: Some(terms()),
            after: terms(),
            change: None,
            product: remote.fields.reference(Field::Product).cloned(),
            is_wanted: true,
            is_succeeded: false,
        }
    }

    /// One that has vanished is judged by the terms that it last had.
    fn unmade(inputs: &Inputs, key: &Key) -> Self {
        let off_sale = |fields| Terms { fields: Cow::Owned(fields), on_sale: false };
        let last = inputs.records.get(key).and_then(|it| it.applied.as_ref()?.content());
        let (before, after) = (last.map(|it| off_sale(it.fields)), off_sale(Fields::default()));
        let (remote, change, product, is_succeeded) = Default::default();
        let (name, kind) = (Reference::Ours(key.clone()), key.kind);
        Self { name, kind, remote, before, after, change, product, is_wanted: true, is_succeeded }
    }

    fn claim(&mut self, inputs: &Inputs, key: &Key, is_wanted: bool) {
        (self.name, self.kind, self.is_wanted) = (Reference::Ours(key.clone()), key.kind, is_wanted);
        if key.kind == Kind::Product {
            // A product that has an amount is its own price.
            self.product = Some(self.name.clone());
        }
        if let Some(record) = inputs.records.get(key).filter(|_| !is_wanted) {
            self.is_succeeded = record.is_succeeded;
            let remembered = || record.applied.as_ref()?.content()?.product.map(Reference::Ours);
            self.product = self.product.take().or_else(remembered);
        }
    }

    fn undergo(&mut self, position: usize, change: &'a Change) {
        self.change = Some((position, change));
        self.after = match &change.operation {
            Operation::Create { desired, .. } => {
                Terms { fields: Cow::Borrowed(&desired.content.fields), on_sale: true }
            }
            Operation::Replace(new) => {
                Terms { fields: Cow::Owned(Fields::default().after(&new.fields)), on_sale: true }
            }
            Operation::Update(update) => Terms {
                fields: Cow::Owned(update.remote.fields.after(&update.fields)),
                // A new date or limit revives one that has run out.
                on_sale: update.makes_active.unwrap_or(update.remote.presence != Presence::Archived),
            },
            Operation::Prune(orphan) => {
                Terms { fields: Cow::Borrowed(&orphan.remote.fields), on_sale: false }
            }
        };
        let named = change.desired().and_then(|it| it.content.product.clone()).map(Reference::Ours);
        let own = (self.kind == Kind::Product).then(|| self.name.clone());
        let product = self.after.fields.reference(Field::Product).cloned();
        self.product = product.or(named).or(own).or(self.product.take());
    }

    pub fn key(&self) -> Option<&Key> {
        match &self.name {
            Reference::Ours(key) => Some(key),
            Reference::Id(_) => None,
        }
    }

    pub fn is_ours(&self) -> bool {
        self.key().is_some()
    }

    pub fn was_on_sale(&self) -> bool {
        self.before.as_ref().is_some_and(|it| it.on_sale)
    }

    pub fn could_be_bought(&self) -> bool {
        self.before.as_ref().is_some_and(Terms::can_be_bought)
    }

    /// Whether buyers can meet its new terms, if only for a moment or after a crash.
    pub fn is_exposed(&self) -> bool {
        self.was_on_sale() || self.after.on_sale
    }

    /// The position of the change that takes it off sale, or takes its amount away.
    pub fn withdrawal(&self) -> Option<usize> {
        let (position, change) = self.change?;
        (change.archives() || (self.could_be_bought() && !self.after.can_be_bought())).then_some(position)
    }

    pub fn describe(&self) -> String {
        match (&self.name, self.remote) {
            (Reference::Id(id), Some(remote)) => format!("{} {id} (\"{}\")", self.kind, remote.label()),
            (name, _) => name.to_string(),
        }
    }
}

impl Terms<'_> {
    pub fn can_be_bought(&self) -> bool {
        self.on_sale && !self.list_prices().is_empty()
    }

    pub fn is_paid_for(&self) -> bool {
        self.on_sale && self.list_prices().iter().any(|it| it.minor > 0)
    }

    /// What one unit costs, in each currency that is not tied to a country.
    pub fn list_prices(&self) -> &[Money] {
        match self.fields.get(Field::UnitPrice).or(self.fields.get(Field::Tiers)) {
            Some(Value::Tiers(tiers)) => tiers.first().map_or(&[], |tier| &tier.currencies),
            price => price.map_or(&[], Value::amounts),
        }
    }

    /// What it cannot be sold without.
    pub fn parents(&self) -> impl Iterator<Item = &Reference> {
        [Field::Product, Field::Plan].into_iter().filter_map(|field| self.fields.reference(field))
    }
}
