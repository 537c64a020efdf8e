//! A Paddle account as a catalog.

use std::collections::{HashMap, HashSet};

use serde_json::Value as Json;

use super::naming::{name_all, near_twins, product_of, twins};
use crate::catalog::{
    Catalog, CustomData, Discount, DiscountAmount, DiscountGroup, DiscountType, Entry, Environment, Key,
    Kind, Price, Product, Status,
};
use crate::plan::{Field, Fields, Note, NoteType, Records, Remote, RemoteId, Value};
use crate::provider::Imported;
use crate::provider::import::{obstacle, references, required, status, take, text};

pub(super) fn catalog(
    mut remotes: Vec<Remote>,
    records: &Records,
    owner: &str,
    environment: Environment,
) -> Imported {
    remotes.sort_by_cached_key(|remote| (remote.kind, remote.precedence()));
    remotes.dedup_by(|a, b| a.id == b.id);
    let mut keys = known_keys(&remotes, records, owner);
    let twins = twins(&remotes, &keys);
    let (mut notes, mut chosen) = (Vec::new(), Vec::new());
    for remote in &remotes {
        let reason = match (&remote.marker, twins.get(&remote.id)) {
            _ if keys.contains_key(&remote.id) => None,
            (Some(marker), _) if marker.owner == owner => {
                Some(format!("it is a duplicate of `{}`", marker.external_id))
            }
            (Some(marker), _) => Some(format!(
                "it belongs to the owner `{0}`. If that is you, set owner = \"{0}\"",
                marker.owner
            )),
            (None, twin) => {
                twin.map(|it| format!("it is an identical twin of {it}; archive it once nothing uses it"))
            }
        };
        match reason {
            Some(reason) => notes.push(Note::left_out(remote, reason)),
            None => chosen.push(remote),
        }
    }
    // What stands on a product that is left out must not take a name from what is kept.
    let products: HashSet<_> = chosen.iter().map(|it| &it.id).collect();
    let (named, stranded): (Vec<&Remote>, Vec<_>) =
        chosen.iter().partition(|it| product_of(it).is_none_or(|id| products.contains(id)));
    notes.extend(stranded.into_iter().map(|it| Note::left_out(it, obstacle(it, Field::Product))));
    name_all(&named, &mut keys);
    for (remote, first) in near_twins(&named) {
        let message =
            format!("may be a twin of {first}, though they differ; remove one from the catalog if so");
        notes.push(Note::about_stranger(NoteType::Warning, remote, message));
    }

    let mut import = Import { environment, keys: HashMap::new(), catalog: Catalog::default() };
    for remote in named {
        match import.add(remote, &keys[&remote.id]) {
            Ok(()) => notes.extend(warn_of_ids(remote)),
            Err(field) => notes.push(Note::left_out(remote, obstacle(remote, field))),
        }
    }
    Imported {
        catalog: import.catalog,
        sources: import.keys.into_iter().map(|(id, key)| (key, id)).collect(),
        notes,
    }
}

/// The ids that are ours already. A marker beats a record, but a group's is in the state alone.
fn known_keys<'a>(remotes: &'a [Remote], records: &Records, owner: &str) -> HashMap<&'a RemoteId, Key> {
    let recorded: HashMap<_, _> = records.iter().map(|(key, record)| (&record.id, key)).collect();
    let marked = remotes.iter().filter_map(|it| Some((&it.id, it.marked_by(owner)?)));
    let unmarked = remotes.iter().filter(|it| it.marker.is_none());
    let mut taken = HashSet::new();
    let all = marked.chain(unmarked.filter_map(|it| Some((&it.id, (*recorded.get(&it.id)?).clone()))));
    all.filter(|(_, key)| taken.insert(key.clone())).collect()
}

fn warn_of_ids(remote: &Remote) -> Option<Note> {
    let Some(Value::Data(data)) = remote.fields.get(Field::CustomData) else { return None };
    let id = data.entries().values().find_map(paddle_id)?;
    let message = format!("has the Paddle id {id} in its custom_data; ids differ between environments");
    Some(Note::about_stranger(NoteType::Warning, remote, message))
}

struct Import {
    environment: Environment,
    /// Of the objects imported so far.
    keys: HashMap<RemoteId, Key>,
    catalog: Catalog,
}

impl Import {
    /// Fails with the field that stands in the way.
    fn add(&mut self, remote: &Remote, key: &Key) -> Result<(), Field> {
        let (fields, status, environment) = (&remote.fields, status(remote), self.environment);
        match remote.kind {
            Kind::Product => {
                self.catalog.products.push(entry(remote, key, environment, product(fields, status)?))
            }
            Kind::Price | Kind::AddOn => {
                self.catalog.prices.push(entry(remote, key, environment, self.price(fields, status)?))
            }
            Kind::DiscountGroup => {
                let group = DiscountGroup { name: required(fields, Field::Name)?, status };
                self.catalog.discount_groups.push(entry(remote, key, environment, group));
            }
            Kind::Discount => {
                self.catalog.discounts.push(entry(remote, key, environment, self.discount(fields, status)?))
            }
        }
        self.keys.insert(remote.id.clone(), key.clone());
        Ok(())
    }

    fn price(&self, fields: &Fields, status: Status) -> Result<Price, Field> {
        Ok(Price {
            product: references(fields, Field::Product, &self.keys)?.pop().ok_or(Field::Product)?.external_id,
            description: required(fields, Field::Description)?,
            name: text(fields, Field::Name),
            unit_price: take!(fields, UnitPrice as Money).ok_or(Field::UnitPrice)?,
            unit_price_overrides: take!(fields, UnitPriceOverrides as CountryPrices).unwrap_or_default(),
            billing_cycle: take!(fields, BillingCycle as Period),
            trial_period: take!(fields, TrialPeriod as Trial),
            tax_mode: required(fields, Field::TaxMode)?,
            quantity: take!(fields, Quantity as Quantity).unwrap_or_default(),
            visibility: required(fields, Field::Type)?,
            custom_data: custom_data(fields)?,
            status,
            recurly: None,
        })
    }

    fn discount(&self, fields: &Fields, status: Status) -> Result<Discount, Field> {
        let amount = match (required(fields, Field::Type)?, fields.get(Field::Amount)) {
            (DiscountType::Percentage, Some(&Value::Percent(percent))) => DiscountAmount::Percentage(percent),
            (DiscountType::Flat, Some(&Value::Money(money))) => DiscountAmount::Flat(money),
            (DiscountType::FlatPerSeat, Some(&Value::Money(money))) => DiscountAmount::FlatPerSeat(money),
            _ => return Err(Field::Amount),
        };
        Ok(Discount {
            description: required(fields, Field::Description)?,
            amount,
            enabled_for_checkout: take!(fields, EnabledForCheckout as Flag).unwrap_or(true),
            // An archived discount may share its code with a newer one, and a catalog may not say so.
            code: fields.text(Field::Code).filter(|code| !self.has_code(code)).map(Into::into),
            visibility: required(fields, Field::Mode)?,
            recur: take!(fields, Recur as Flag).unwrap_or(false),
            maximum_recurring_intervals: take!(fields, MaximumRecurringIntervals as Count),
            usage_limit: take!(fields, UsageLimit as Count),
            restrict_to: references(fields, Field::RestrictTo, &self.keys)?,
            expires_at: take!(fields, ExpiresAt as Time),
            discount_group: references(fields, Field::DiscountGroup, &self.keys)?
                .pop()
                .map(|key| key.external_id),
            custom_data: custom_data(fields)?,
            status,
            recurly: None,
        })
    }

    fn has_code(&self, code: &str) -> bool {
        self.catalog
            .discounts
            .iter()
            .any(|it| it.content.code.as_ref().is_some_and(|it| it.eq_ignore_ascii_case(code)))
    }
}

fn product(fields: &Fields, status: Status) -> Result<Product, Field> {
    Ok(Product {
        name: required(fields, Field::Name)?,
        tax_category: required(fields, Field::TaxCategory)?,
        description: text(fields, Field::Description),
        image_url: text(fields, Field::ImageUrl),
        visibility: required(fields, Field::Type)?,
        custom_data: custom_data(fields)?,
        status,
        recurly: None,
    })
}

/// Without what billing has left there, which no catalog may set.
fn custom_data(fields: &Fields) -> Result<Option<CustomData>, Field> {
    let mut entries =
        take!(fields, CustomData as Data).map(|data| data.entries().clone()).unwrap_or_default();
    entries.retain(|name, _| !name.starts_with(CustomData::MARKER_KEY));
    Ok(CustomData::new(entries))
}

fn entry<T>(remote: &Remote, key: &Key, environment: Environment, content: T) -> Entry<T> {
    let mut entry = Entry::new(key.external_id.clone(), content);
    entry.adopt[environment] = remote.marker.is_none().then(|| remote.id.as_str().into());
    entry
}

fn paddle_id(value: &Json) -> Option<&str> {
    match value {
        Json::String(text) => super::id_in(text),
        Json::Array(items) => items.iter().find_map(paddle_id),
        Json::Object(entries) => entries.values().find_map(paddle_id),
        _ => None,
    }
}
