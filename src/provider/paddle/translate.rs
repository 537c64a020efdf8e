//! The catalog as Paddle holds it, and which of Paddle's respellings are not differences.

use std::collections::HashSet;

use chrono::{DateTime, TimeDelta, Utc};

use crate::catalog::{
    Catalog, Discount, DiscountAmount, Entry, Environment, Key, Kind, Price, Product, ProviderName, Status,
    TaxMode,
};
use crate::plan::{
    Desired, Edit, Field, Fields, Former, Likeness, Records, Reference, Remote, RemoteId, Rules, Value,
};
use crate::provider::{Delivery, Event, Imported, Translated, Translator};

pub struct Translation;

impl Translator for Translation {
    fn translate(&self, catalog: &Catalog, environment: Environment, _: &Records) -> Translated {
        let mut desired = Vec::with_capacity(catalog.products.len() + catalog.prices.len());
        desired.extend(each(&catalog.products, Kind::Product, environment, |it| {
            (it.status, product_fields(it))
        }));
        let archived: HashSet<_> =
            desired.iter().filter(|it| !it.content.active).map(|it| it.key.external_id.clone()).collect();
        desired.extend(each(&catalog.prices, Kind::Price, environment, |price| {
            (
                if archived.contains(&price.product) { Status::Archived } else { price.status },
                price_fields(price),
            )
        }));
        let groups = each(&catalog.discount_groups, Kind::DiscountGroup, environment, |group| {
            (group.status, Fields::default().with(Field::Name, group.name.clone()))
        });
        desired.extend(
            groups.map(|it| Desired { identity: it.content.fields.text(Field::Name).map(Into::into), ..it }),
        );
        desired.extend(each(&catalog.discounts, Kind::Discount, environment, |it| {
            (it.status, discount_fields(it))
        }));
        Translated { desired, notes: Vec::new() }
    }

    fn import(
        &self,
        remotes: Vec<Remote>,
        records: &Records,
        owner: &str,
        environment: Environment,
    ) -> Imported {
        super::import::catalog(remotes, records, owner, environment)
    }

    fn webhook(&self, delivery: &Delivery) -> Result<Option<Event>, &'static str> {
        super::events::webhook(delivery)
    }
}

fn each<T>(
    entries: &[Entry<T>],
    kind: Kind,
    environment: Environment,
    translate: impl Fn(&T) -> (Status, Fields),
) -> impl Iterator<Item = Desired> {
    entries.iter().filter_map(move |entry| {
        let (status, fields) = translate(entry.content_for(ProviderName::Paddle, environment)?);
        let desired = Desired::new(Key::new(kind, &entry.external_id), status == Status::Active, fields);
        let formerly =
            entry.renamed_from.iter().map(|id| Former { key: Key::new(kind, id), identity: None }).collect();
        Some(Desired { pin: entry.adopt[environment].as_deref().map(RemoteId::from), formerly, ..desired })
    })
}

pub fn product_fields(product: &Product) -> Fields {
    Fields::default()
        .with(Field::Name, product.name.clone())
        .maybe(Field::Description, product.description.clone())
        .with(Field::Type, product.visibility.as_str())
        .with(Field::TaxCategory, product.tax_category.as_str())
        .maybe(Field::ImageUrl, product.image_url.clone())
        .maybe(Field::CustomData, product.custom_data.clone())
}

pub fn price_fields(price: &Price) -> Fields {
    let overrides = Some(&price.unit_price_overrides).filter(|overrides| !overrides.0.is_empty());
    Fields::default()
        .with(Field::Product, Reference::Ours(Key::new(Kind::Product, &price.product)))
        .maybe(Field::Name, price.name.clone())
        .with(Field::Description, price.description.clone())
        .with(Field::Type, price.visibility.as_str())
        .with(Field::UnitPrice, price.unit_price)
        .maybe(Field::UnitPriceOverrides, overrides.cloned())
        .maybe(Field::BillingCycle, price.billing_cycle)
        .maybe(Field::TrialPeriod, price.trial_period.clone().map(Value::Trial))
        .with(Field::Quantity, price.quantity)
        .with(Field::TaxMode, price.tax_mode.as_str())
        .maybe(Field::CustomData, price.custom_data.clone())
}

fn discount_fields(discount: &Discount) -> Fields {
    let amount = match discount.amount {
        DiscountAmount::Percentage(percent) => Value::Percent(percent),
        DiscountAmount::Flat(money) | DiscountAmount::FlatPerSeat(money) => Value::Money(money),
        // The requirements keep it out of a catalog for Paddle, which would refuse it too.
        DiscountAmount::FreeTrial(length) => length.to_string().into(),
    };
    let targets = discount.restrict_to.iter().cloned().map(Reference::Ours).collect();
    let group = discount.discount_group.as_ref().map(|id| Reference::Ours(Key::new(Kind::DiscountGroup, id)));
    Fields::default()
        .with(Field::Description, discount.description.clone())
        .maybe(Field::Code, discount.code.clone())
        .with(Field::Type, discount.amount.discount_type().as_str())
        .with(Field::Mode, discount.visibility.as_str())
        .with(Field::Amount, amount)
        .with(Field::EnabledForCheckout, discount.enabled_for_checkout)
        .with(Field::Recur, discount.recur)
        .maybe(Field::MaximumRecurringIntervals, discount.maximum_recurring_intervals)
        .maybe(Field::UsageLimit, discount.usage_limit)
        .maybe(Field::RestrictTo, (!discount.restrict_to.is_empty()).then_some(Value::References(targets)))
        .maybe(Field::ExpiresAt, discount.expires_at)
        .maybe(Field::DiscountGroup, group)
        .maybe(Field::CustomData, discount.custom_data.clone())
}

impl Rules for Translation {
    fn compare(&self, _: Kind, field: Field, wanted: Option<&Value>, actual: Option<&Value>) -> Likeness {
        let same = match (field, wanted, actual) {
            // Paddle invents a code where none is given, and would answer a null with yet another.
            (Field::Code, None, _) => true,
            (Field::Code, Some(Value::Text(wanted)), Some(Value::Text(actual))) => {
                wanted.eq_ignore_ascii_case(actual)
            }
            // An account whose default is `location` stores that in place of `account_setting`.
            (Field::TaxMode, Some(Value::Text(wanted)), Some(Value::Text(actual)))
                if wanted == TaxMode::AccountSetting.as_str() && actual == TaxMode::Location.as_str() =>
            {
                return Likeness::Default;
            }
            // Whether Paddle trims text, and how finely it stores a time, is not documented.
            (_, Some(Value::Text(wanted)), Some(Value::Text(actual))) => wanted.trim() == actual.trim(),
            (_, Some(Value::Time(wanted)), Some(Value::Time(actual))) => {
                (*wanted - actual).abs() < TimeDelta::seconds(1)
            }
            (_, Some(Value::Data(wanted)), Some(Value::Data(actual))) => wanted.survives_as(actual),
            _ => false,
        };
        if same { Likeness::Same } else { Likeness::Different }
    }

    fn edit(&self, _: Kind, field: Field) -> Edit {
        match field {
            Field::Product => Edit::Refuse(
                "a price cannot move to another product; give it a new external_id under the new product, \
                 and keep this one where it was with `status: archived`",
            ),
            _ => Edit::InPlace,
        }
    }

    fn expiry(&self, fields: &Fields) -> Option<DateTime<Utc>> {
        match fields.get(Field::ExpiresAt) {
            Some(Value::Time(end)) => Some(*end),
            _ => None,
        }
    }

    fn lingering(&self, field: Field, actual: &Fields) -> Option<String> {
        let is_redeemable = actual.get(Field::EnabledForCheckout) == Some(&true.into());
        let code = actual.text(field).filter(|_| field == Field::Code && is_redeemable)?;
        Some(format!(
            "the code `{code}` has left the catalog, but can still be redeemed; \
             give it another `code`, `enabled_for_checkout: false` or `status: archived`"
        ))
    }

    fn may_keep(&self, field: Field, wanted: Option<&Value>, actual: Option<&Value>) -> bool {
        self.compare(Kind::Price, field, wanted, actual) == Likeness::Default
    }

    fn unique_field(&self, kind: Kind) -> Option<Field> {
        match kind {
            Kind::Discount => Some(Field::Code),
            Kind::DiscountGroup => Some(Field::Name),
            _ => None,
        }
    }
}
