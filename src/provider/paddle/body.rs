//! Request bodies. Paddle refuses unknown properties, so they are built from fields and never from a reply.

use serde_json::{Map, Value as Json, json};

use crate::catalog::{CountryPrices, CustomData, Kind, Money};
use crate::plan::{Field, FieldChange, FieldSet, Fields, Ids, Remote, Value};
use crate::provider::{Error, Write, id_of};

type Body = Map<String, Json>;

pub(super) fn create(write: &Write, owner: &str, is_partner: bool) -> Result<Body, Error> {
    let (key, fields) = (&write.desired.key, write.onto(&Fields::default()));
    let mut body = encode(&fields, write.ids)?;
    if key.kind == Kind::DiscountGroup {
        return Ok(body);
    }
    if is_partner {
        body.insert("import_meta".into(), import_meta(write, owner));
    } else {
        body.insert("custom_data".into(), marked(data(fields.get(Field::CustomData)), write, owner));
    }
    Ok(body)
}

pub(super) fn update(remote: &Remote, write: &Write, owner: &str) -> Result<Body, Error> {
    let (mut body, after) = (Body::new(), write.onto(&remote.fields));
    let changed = FieldSet::from_iter(&*write.changes);
    changed
        .with(companions(changed, &after))
        .iter()
        .try_for_each(|field| put(&mut body, field, &after, write.ids))?;
    for change in write.changes.iter() {
        match (change.field, &change.from, &change.to) {
            (Field::Amount, Some(Value::Money(_)), Some(Value::Percent(_))) => {
                body.insert("currency_code".into(), Json::Null);
            }
            (Field::Amount, Some(Value::Money(from)), Some(Value::Money(to)))
                if from.currency == to.currency =>
            {
                body.remove("currency_code");
            }
            _ => {}
        }
    }
    // `custom_data` is replaced whole, so other systems' entries and a marker that lives there are sent along.
    let edit = write.changes.iter().find(|it| it.field == Field::CustomData);
    if write.mark || edit.is_some() {
        let mut entries = data(remote.fields.get(Field::CustomData));
        if let Some(FieldChange { from, to, .. }) = edit {
            data(from.as_ref()).keys().for_each(|name| drop(entries.remove(name)));
            entries.extend(data(to.as_ref()));
        }
        let data = match write.mark || remote.marker.as_ref().is_some_and(|marker| !marker.permanent) {
            true => marked(entries, write, owner),
            false => json!(CustomData::new(entries)),
        };
        body.insert("custom_data".into(), data);
    }
    Ok(body)
}

/// What Paddle checks a trial against, and so may need in the same request.
fn companions(changed: FieldSet, after: &Fields) -> FieldSet {
    let Some(Value::Trial(trial)) = after.get(Field::TrialPeriod) else { return FieldSet::default() };
    let is_by_country = !trial.unit_price_overrides.0.is_empty();
    let sends_trial =
        changed.has(Field::TrialPeriod) || (is_by_country && changed.has(Field::UnitPriceOverrides));
    let fields = [Field::TrialPeriod, Field::BillingCycle]
        .into_iter()
        .chain(is_by_country.then_some(Field::UnitPriceOverrides));
    fields.filter(|&field| sends_trial && !matches!(after.get(field), Some(Value::Unrecognised(_)))).collect()
}

pub(super) fn import_meta(write: &Write, owner: &str) -> Json {
    json!({ "imported_from": owner, "external_id": write.desired.key.external_id })
}

fn data(value: Option<&Value>) -> Body {
    match value {
        Some(Value::Data(data)) => data.entries().clone(),
        _ => Body::new(),
    }
}

fn marked(mut entries: Body, write: &Write, owner: &str) -> Json {
    let marker = json!({ "owner": owner, "external_id": write.desired.key.external_id });
    entries.insert(CustomData::MARKER_KEY.into(), marker);
    entries.into()
}

/// A new object's fields, under Paddle's names and in Paddle's shapes.
pub fn encode(fields: &Fields, ids: &Ids) -> Result<Body, Error> {
    let mut body = Body::new();
    fields.iter().try_for_each(|(field, _)| put(&mut body, field, fields, ids))?;
    // A new trial has nothing to reset, so it goes without its defaults, as in Paddle's own examples.
    if let Some(Json::Object(trial)) = body.get_mut("trial_period") {
        trial.retain(|_, value| ![Json::Null, json!([]), json!(true)].contains(value));
    }
    Ok(body)
}

fn put(body: &mut Body, field: Field, fields: &Fields, ids: &Ids) -> Result<(), Error> {
    let name = match field {
        Field::Product => "product_id",
        Field::DiscountGroup => "discount_group_id",
        _ => field.as_str(),
    };
    let json = match (field, fields.get(field)) {
        (Field::UnitPriceOverrides, None) => json!([]),
        (_, None) => Json::Null,
        (Field::Amount, Some(Value::Money(amount))) => {
            body.insert("currency_code".into(), amount.currency.as_str().into());
            amount.minor.to_string().into()
        }
        (_, Some(value)) => shape(value, fields, ids)?,
    };
    body.insert(name.into(), json);
    Ok(())
}

/// A price's overrides and its trial's must have the same groups of countries, so each is shaped by the other.
fn shape(value: &Value, fields: &Fields, ids: &Ids) -> Result<Json, Error> {
    let by_country = |field| match fields.get(field) {
        Some(Value::CountryPrices(prices)) => prices,
        Some(Value::Trial(trial)) => &trial.unit_price_overrides,
        _ => CountryPrices::NONE,
    };
    Ok(match value {
        Value::Flag(flag) => json!(flag),
        Value::Count(count) => json!(count),
        Value::Money(amount) => money(*amount),
        Value::CountryPrices(prices) => overrides(prices, by_country(Field::TrialPeriod)),
        Value::Percent(percent) => percent.number().to_string().into(),
        Value::Period(period) => json!(period),
        Value::Quantity(quantity) => json!(quantity),
        Value::Data(data) => json!(data),
        Value::Reference(reference) => json!(id_of(reference, ids)?),
        Value::References(references) => {
            json!(references.iter().map(|it| id_of(it, ids)).collect::<Result<Vec<_>, _>>()?)
        }
        // Always complete: whether Paddle keeps or resets an omitted key is not documented.
        Value::Trial(trial) => json!({
            "interval": trial.length.interval,
            "frequency": trial.length.frequency,
            "requires_payment_method": trial.requires_payment_method,
            "unit_price": trial.unit_price.map(money),
            "unit_price_overrides": overrides(&trial.unit_price_overrides, by_country(Field::UnitPriceOverrides)),
        }),
        text => text.to_string().into(),
    })
}

fn money(money: Money) -> Json {
    json!({ "amount": money.minor.to_string(), "currency_code": money.currency.as_str() })
}

fn overrides(prices: &CountryPrices, other: &CountryPrices) -> Json {
    let groups = prices.grouped_with(other).into_iter();
    groups
        .map(|(countries, price)| json!({ "country_codes": countries, "unit_price": money(price) }))
        .collect()
}
