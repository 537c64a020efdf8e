//! Which item or plan each product and price is: its code, its earlier names, and the price that shares an item.

use std::collections::{HashMap, HashSet};

use super::Builder;
use crate::catalog::{Catalog, Entry, Environment, ExternalId, Key, Kind, Price, ProviderName};
use crate::plan::{Desired, Field, Records, Remote, RemoteId};
use crate::provider::recurly::Resource;

impl Builder<'_> {
    /// Each id that an object has or had, the present one first, with the code that goes with it.
    pub fn names(&self, key: &Key, code: &str) -> Vec<(ExternalId, String)> {
        let follows_id = key.kind != Kind::Discount && code == key.external_id.as_str();
        let ids =
            std::iter::once(&key.external_id).chain(self.former_ids.get(key).copied().unwrap_or_default());
        ids.map(|id| (id.clone(), if follows_id { id.as_str() } else { code }.to_owned())).collect()
    }

    pub fn recorded_id(&self, key: &Key) -> Option<&RemoteId> {
        self.names(key, "")
            .into_iter()
            .find_map(|(id, _)| Some(&self.records.get(&Key::new(key.kind, &id))?.id))
    }

    /// An item has one price, so one of the one-time prices lives on the product's item and the rest get their own.
    /// The choice must outlast reordering, or whoever bills that item would suddenly charge another price.
    pub fn price_on_item<'p>(
        &self,
        product: &Key,
        code: &str,
        prices: &[(&'p ExternalId, &Price)],
    ) -> Option<&'p ExternalId> {
        let one_time = || prices.iter().filter(|(_, price)| price.billing_cycle.is_none());
        let uncoded =
            || one_time().filter(|(_, price)| price.recurly.as_ref().is_none_or(|it| it.code.is_none()));
        let (item, recorded) = (self.recorded_id(product), |id| self.recorded_id(&Key::new(Kind::Price, id)));
        (one_time().find(|(id, price)| price_code(id, price) == code))
            .or_else(|| uncoded().find(|(id, _)| item.is_some() && recorded(id) == item))
            .or_else(|| uncoded().find(|(id, _)| recorded(id).is_none()))
            .map(|(id, _)| *id)
    }
}

pub fn price_code<'a>(id: &'a ExternalId, price: &'a Price) -> &'a str {
    price.recurly.as_ref().and_then(|block| block.code.as_deref()).unwrap_or(id.as_str())
}

pub fn former_ids(catalog: &Catalog) -> HashMap<Key, &[ExternalId]> {
    fn of<T>(kind: Kind, entries: &[Entry<T>]) -> impl Iterator<Item = (Key, &[ExternalId])> {
        let renamed = entries.iter().filter(|it| !it.renamed_from.is_empty());
        renamed.map(move |it| (Key::new(kind, &it.external_id), &*it.renamed_from))
    }
    of(Kind::Product, &catalog.products)
        .chain(of(Kind::Price, &catalog.prices))
        .chain(of(Kind::Discount, &catalog.discounts))
        .collect()
}

/// The recorded prices that the catalog no longer has, by the id of their plan or item.
pub fn orphaned_prices<'a>(
    catalog: &Catalog,
    environment: Environment,
    records: &'a Records,
) -> HashMap<&'a RemoteId, &'a Key> {
    let wanted = catalog.prices.iter().filter(|it| it.only.includes(ProviderName::Recurly, environment));
    let wanted: HashSet<_> = wanted.flat_map(|it| it.renamed_from.iter().chain([&it.external_id])).collect();
    let orphans = records
        .iter()
        .filter(|(key, it)| key.kind == Kind::Price && it.active && !wanted.contains(&key.external_id));
    orphans.map(|(key, record)| (&record.id, key)).collect()
}

pub fn add_on_key(price: &ExternalId, name: &str) -> Key {
    Key::new(Kind::AddOn, &format!("{price}/{name}").as_str().into())
}

/// The state chooses which price lives on its product's item. If that one has an item of its own, the state is
/// lost or out of date, and so is the place of each of the product's one-time prices.
pub fn misplaced_prices(desired: &[Desired], objects: &[Remote]) -> Vec<(Key, String)> {
    let wanted: HashSet<_> = desired.iter().map(|it| &it.identity).collect();
    let spare = objects.iter().filter(|it| it.is_active() && !wanted.contains(&it.identity));
    let spare: HashSet<_> = spare.map(|it| &it.identity).collect();
    let mut refusals = Vec::new();
    for (item, price) in
        desired.iter().flat_map(|it| it.aliases.iter().map(move |price| (it, &price.external_id)))
    {
        if spare.contains(&Resource::Item.identity(price.as_str())) {
            let reason = format!(
                "the price {price} would live on the item of {}, but the site has an item `{price}`; if that is this \
                 price, give it `recurly: {{code: {price}}}`, and if not, give it its product's code",
                item.key
            );
            let is_one_time = |it: &&Desired| {
                it.content.product.as_ref() == Some(&item.key)
                    && it.content.fields.get(Field::BillingCycle).is_none()
            };
            refusals.extend(
                desired.iter().filter(is_one_time).chain([item]).map(|it| (it.key.clone(), reason.clone())),
            );
        }
    }
    refusals
}
