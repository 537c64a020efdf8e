//! A Paddle account as a catalog.

use std::collections::HashMap;

use serde_json::Value as Json;

use crate::catalog::{
    Catalog, CustomData, Discount, DiscountAmount, DiscountGroup, DiscountType, Entry, Environment, Interval,
    Key, Kind, Price, Product, Status,
};
use crate::plan::{Field, Fields, Note, Records, Remote, RemoteId, Value};
use crate::provider::import::{Namer, references, required, status, take, text, warning};

pub(super) fn catalog(
    mut remotes: Vec<Remote>,
    records: &Records,
    owner: &str,
    environment: Environment,
) -> (Catalog, Vec<Note>) {
    remotes.sort_by_cached_key(|remote| (remote.kind, remote.precedence()));
    remotes.dedup_by(|a, b| a.id == b.id);
    let mut import =
        Import { environment, namer: Namer::default(), keys: HashMap::new(), catalog: Catalog::default() };
    // Known names first, so that no made-up one takes an id that is in use. A group's is in the state alone.
    let recorded: HashMap<_, _> = records.iter().map(|(key, record)| (&record.id, key)).collect();
    let known = |it: &Remote| it.marked_by(owner).or_else(|| recorded.get(&it.id).map(|&key| key.clone()));
    let marked: Vec<_> = remotes.iter().map(|it| known(it).filter(|key| import.namer.keep(key))).collect();

    let mut notes = Vec::new();
    for (remote, key) in remotes.iter().zip(marked) {
        let outcome = match &remote.marker {
            Some(marker) if marker.owner != owner => Err(format!(
                "it belongs to the owner `{0}`. If that is you, set owner = \"{0}\"",
                marker.owner
            )),
            Some(marker) if key.is_none() => Err(format!("it is a duplicate of `{}`", marker.external_id)),
            _ => {
                import.add(remote, key).map_err(|field| format!("its {field} cannot be written in a catalog"))
            }
        };
        match (outcome, remote.fields.get(Field::CustomData)) {
            (Err(reason), _) => notes.push(warning(remote, format!("is left out: {reason}"))),
            (Ok(()), Some(Value::Data(data))) => {
                notes.extend(data.entries().values().find_map(paddle_id).map(|id| {
                    warning(
                        remote,
                        format!("has the Paddle id {id} in its custom_data; ids differ between environments"),
                    )
                }))
            }
            (Ok(()), _) => {}
        }
    }
    (import.catalog, notes)
}

struct Import {
    environment: Environment,
    namer: Namer,
    keys: HashMap<RemoteId, Key>,
    catalog: Catalog,
}

impl Import {
    /// Fails with the field that stands in the way.
    fn add(&mut self, remote: &Remote, marked: Option<Key>) -> Result<(), Field> {
        let fields = &remote.fields;
        let status = status(remote);
        match remote.kind {
            Kind::Product => {
                let product = product(fields, status)?;
                let entry = self.entry(remote, marked, &product.name.clone(), product);
                self.catalog.products.push(entry);
            }
            Kind::Price | Kind::AddOn => {
                let price = self.price(fields, status)?;
                let entry =
                    self.entry(remote, marked, &format!("{} {}", price.product, cadence(&price)), price);
                self.catalog.prices.push(entry);
            }
            Kind::DiscountGroup => {
                let group = DiscountGroup { name: required(fields, Field::Name)?, status };
                let entry = self.entry(remote, marked, remote.label(), group);
                self.catalog.discount_groups.push(entry);
            }
            Kind::Discount => {
                let discount = self.discount(fields, status)?;
                let entry = self.entry(remote, marked, remote.label(), discount);
                self.catalog.discounts.push(entry);
            }
        }
        Ok(())
    }

    fn entry<T>(&mut self, remote: &Remote, marked: Option<Key>, name: &str, content: T) -> Entry<T> {
        let pin = remote.marker.is_none().then(|| remote.id.as_str().into());
        let key = marked.unwrap_or_else(|| self.namer.name(remote.kind, name));
        let mut entry = Entry::new(key.external_id.clone(), content);
        entry.adopt[self.environment] = pin;
        self.keys.insert(remote.id.clone(), key);
        entry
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

fn custom_data(fields: &Fields) -> Result<Option<CustomData>, Field> {
    Ok(take!(fields, CustomData as Data))
}

fn cadence(price: &Price) -> String {
    match price.billing_cycle.map(|cycle| (cycle.frequency, cycle.interval)) {
        None => "one time".into(),
        Some((1, Interval::Day)) => "daily".into(),
        Some((1, interval)) => format!("{interval}ly"),
        Some((frequency, interval)) => format!("{frequency} {interval}s"),
    }
}

fn paddle_id(value: &Json) -> Option<&str> {
    match value {
        Json::String(text) => super::id_in(text),
        Json::Array(items) => items.iter().find_map(paddle_id),
        Json::Object(entries) => entries.values().find_map(paddle_id),
        _ => None,
    }
}
