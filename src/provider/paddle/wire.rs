//! Paddle's replies. Enums are read as text and unknown fields are skipped, so that nothing new fails a list.

use std::borrow::Cow;

use chrono::DateTime;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value as Json};
use url::Url;

use crate::catalog::{
    CountryPrices, CustomData, Environment, Kind, Money, Period, Quantity, TaxMode, Trial, Visibility,
};
use crate::plan::{Field, Fields, Marker, Presence, Reference, Remote, RemoteId, Value};
use crate::provider::Account;
use crate::provider::http::Session;

#[derive(Deserialize)]
pub(super) struct Envelope<T> {
    pub data: T,
}

/// `has_more` is required: without it, a part of a list would pass for the whole.
#[derive(Deserialize)]
pub struct Page<T> {
    pub data: Vec<T>,
    meta: PageMeta,
}

#[derive(Deserialize)]
struct PageMeta {
    pagination: Pagination,
}

#[derive(Deserialize)]
struct Pagination {
    has_more: bool,
    next: Option<String>,
}

impl<T> Page<T> {
    pub fn has_more(&self) -> bool {
        self.meta.pagination.has_more
    }

    /// Only the cursor is taken from `next`, so that the key never follows a URL to another host.
    pub fn cursor(&self) -> Option<String> {
        let next = Url::parse("http://relative/").ok()?.join(self.meta.pagination.next.as_deref()?).ok()?;
        next.query_pairs().find(|(name, _)| name == "after").map(|(_, cursor)| cursor.into_owned())
    }
}

/// `GET /`, whose shape is known at second hand only.
#[derive(Deserialize)]
#[serde(transparent)]
pub(super) struct Root(Json);

impl Root {
    pub fn environment(&self) -> Option<Environment> {
        match self.0["data"]["api"]["environment"].as_str()? {
            "production" => Some(Environment::Live),
            other => other.parse().ok(),
        }
    }

    pub fn into_account(self, session: &Session) -> Option<Account> {
        let caller = &self.0["data"]["caller"];
        let text = |value: &Json| value.as_str().map(|text| session.scrub(text));
        Some(Account {
            id: text(&caller["account"]["id"])?,
            name: text(&caller["account"]["name"]),
            permissions: caller["permissions"].as_array().and_then(|all| all.iter().map(text).collect()),
        })
    }
}

/// A product, price, discount or discount group.
#[derive(Deserialize)]
pub(super) struct Entity {
    pub id: RemoteId,
    status: String,
    name: Option<String>,
    description: Option<String>,
    #[serde(rename = "type")]
    variety: Option<String>,
    custom_data: Option<Json>,
    import_meta: Option<ImportMeta>,
    created_at: Option<String>,
    updated_at: Option<String>,

    tax_category: Option<String>,
    image_url: Option<String>,

    product_id: Option<RemoteId>,
    unit_price: Option<Amount>,
    unit_price_overrides: Option<Vec<Override>>,
    billing_cycle: Option<Span>,
    trial_period: Option<Box<Span>>,
    tax_mode: Option<String>,
    quantity: Option<Range>,

    amount: Option<String>,
    currency_code: Option<String>,
    enabled_for_checkout: Option<bool>,
    code: Option<String>,
    mode: Option<String>,
    recur: Option<bool>,
    maximum_recurring_intervals: Option<u64>,
    usage_limit: Option<u64>,
    times_used: Option<u64>,
    restrict_to: Option<Vec<RemoteId>>,
    expires_at: Option<String>,
    discount_group_id: Option<RemoteId>,
}

#[derive(Deserialize)]
struct ImportMeta {
    imported_from: Option<String>,
    external_id: Option<String>,
}

#[derive(Deserialize, Serialize)]
struct Amount {
    amount: String,
    currency_code: Option<String>,
}

#[derive(Deserialize, Serialize)]
struct Override {
    country_codes: Vec<String>,
    unit_price: Amount,
}

#[derive(Deserialize, Serialize)]
struct Range {
    minimum: Option<u64>,
    maximum: Option<u64>,
}

/// A billing cycle, or with the last three fields a trial.
#[derive(Deserialize, Serialize)]
struct Span {
    interval: String,
    frequency: u64,
    requires_payment_method: Option<bool>,
    unit_price: Option<Amount>,
    unit_price_overrides: Option<Vec<Override>>,
}

impl Entity {
    pub fn into_remote(mut self, kind: Kind) -> Remote {
        let mut data = match self.custom_data.take() {
            Some(Json::Object(data)) => data,
            _ => Map::new(),
        };
        let marker = data.remove(CustomData::MARKER_KEY).and_then(|marker| data_marker(&marker));
        let marker = match (marker, self.import_meta.take().and_then(import_marker)) {
            (Some(marker), Some(imported)) => {
                Some(Marker { is_findable: imported.external_id == marker.external_id, ..marker })
            }
            (marker, imported) => marker.or(imported),
        };
        let is_used_up = self.status == "used"
            || self.times_used.zip(self.usage_limit).is_some_and(|(used, limit)| used >= limit);
        // A discount may also be `expired` or `used`. Its fields say as much, and it can still be archived.
        let presence = if self.status == "archived" { Presence::Archived } else { Presence::Active };
        let time = |text: &Option<String>| text.as_ref()?.parse().ok();
        let (id, created_at, updated_at) = (self.id.clone(), time(&self.created_at), time(&self.updated_at));
        let identity = self.name.clone().filter(|_| kind == Kind::DiscountGroup);

        let common = Fields::default()
            .maybe(Field::Name, text(self.name.take()))
            .maybe(Field::Description, text(self.description.take()))
            .maybe(Field::CustomData, CustomData::new(data));
        let fields = match kind {
            Kind::Product => self.product(common),
            Kind::Price | Kind::AddOn => self.price(common),
            Kind::Discount => self.discount(common),
            Kind::DiscountGroup => common,
        };
        Remote {
            id,
            kind,
            presence,
            is_used_up,
            fields,
            marker: marker.filter(|_| identity.is_none()),
            identity,
            created_at,
            updated_at,
        }
    }

    fn product(self, fields: Fields) -> Fields {
        fields
            .with(Field::Type, word(self.variety, Visibility::Standard.as_str()))
            .maybe(Field::TaxCategory, self.tax_category)
            .maybe(Field::ImageUrl, text(self.image_url))
    }

    fn price(self, fields: Fields) -> Fields {
        let currency = self.unit_price.as_ref().and_then(|price| price.currency_code.as_deref());
        let overrides = self.unit_price_overrides.filter(|overrides| !overrides.is_empty());
        fields
            .maybe(Field::Product, self.product_id.map(Reference::Id))
            .with(Field::Type, word(self.variety, Visibility::Standard.as_str()))
            .maybe(Field::UnitPrice, read(self.unit_price.as_ref(), |price| price.money(None)))
            .maybe(Field::UnitPriceOverrides, read(overrides.as_ref(), |it| country_prices(it, None)))
            .maybe(Field::BillingCycle, read(self.billing_cycle.as_ref(), Span::period))
            .maybe(Field::TrialPeriod, read(self.trial_period.as_ref(), |trial| trial.trial(currency)))
            .with(
                Field::Quantity,
                read(self.quantity.as_ref(), Range::quantity).unwrap_or(Quantity::default().into()),
            )
            .with(Field::TaxMode, word(self.tax_mode, TaxMode::AccountSetting.as_str()))
    }

    fn discount(self, fields: Fields) -> Fields {
        let amount = read(self.amount.as_ref(), |amount| match self.variety.as_deref() {
            // A percentage may come with a currency, which means nothing.
            Some("percentage") => amount.parse().ok().map(Value::Percent),
            _ => Money::from_minor(amount, self.currency_code.as_ref()?.parse().ok()?).ok().map(Value::Money),
        });
        let count = |count: Option<u64>| read(count.as_ref(), |&count| u32::try_from(count).ok());
        let expiry =
            read(self.expires_at.as_ref(), |it| Some(DateTime::parse_from_rfc3339(it).ok()?.to_utc()));
        let targets = self.restrict_to.filter(|ids| !ids.is_empty());
        fields
            .maybe(Field::Code, text(self.code))
            .maybe(Field::Type, self.variety)
            .with(Field::Mode, word(self.mode, Visibility::Standard.as_str()))
            .maybe(Field::Amount, amount)
            .with(Field::EnabledForCheckout, self.enabled_for_checkout.unwrap_or(true))
            .with(Field::Recur, self.recur.unwrap_or(false))
            .maybe(Field::MaximumRecurringIntervals, count(self.maximum_recurring_intervals))
            .maybe(Field::UsageLimit, count(self.usage_limit))
            .maybe(
                Field::RestrictTo,
                targets.map(|ids| Value::References(ids.into_iter().map(Reference::Id).collect())),
            )
            .maybe(Field::ExpiresAt, expiry)
            .maybe(Field::DiscountGroup, self.discount_group_id.map(Reference::Id))
    }
}

fn data_marker(marker: &Json) -> Option<Marker> {
    let (owner, external_id) = (marker["owner"].as_str()?.into(), marker["external_id"].as_str()?.into());
    Some(Marker { owner, external_id, permanent: false, is_findable: false })
}

/// What Paddle itself migrated from its classic product has `import_meta`, but no owner.
fn import_marker(meta: ImportMeta) -> Option<Marker> {
    let owner = meta.imported_from.filter(|owner| owner != "paddle_classic")?;
    Some(Marker { owner, external_id: meta.external_id?.as_str().into(), permanent: true, is_findable: true })
}

fn text(text: Option<String>) -> Option<String> {
    text.filter(|text| !text.is_empty())
}

/// An enum's value. The default is nearly always it, and is not worth a string in each of many prices.
fn word(word: Option<String>, default: &'static str) -> Value {
    Value::Text(word.filter(|word| word != default).map_or(Cow::Borrowed(default), Cow::Owned))
}

/// A value that cannot be interpreted is kept for show, and so differs from any that the catalog has.
fn read<T: Serialize, V: Into<Value>>(raw: Option<&T>, interpret: impl Fn(&T) -> Option<V>) -> Option<Value> {
    raw.map(|raw| {
        interpret(raw)
            .map_or_else(|| Value::Unrecognised(serde_json::to_string(raw).unwrap_or_default()), Into::into)
    })
}

impl Amount {
    fn money(&self, fallback: Option<&str>) -> Option<Money> {
        Money::from_minor(&self.amount, self.currency_code.as_deref().or(fallback)?.parse().ok()?).ok()
    }
}

impl Range {
    fn quantity(&self) -> Option<Quantity> {
        Some(Quantity { minimum: self.minimum?.try_into().ok()?, maximum: self.maximum?.try_into().ok()? })
    }
}

impl Span {
    fn period(&self) -> Option<Period> {
        Some(Period { interval: self.interval.parse().ok()?, frequency: self.frequency.try_into().ok()? })
    }

    fn trial(&self, currency: Option<&str>) -> Option<Trial> {
        Some(Trial {
            length: self.period()?,
            requires_payment_method: self.requires_payment_method.unwrap_or(true),
            unit_price: match &self.unit_price {
                Some(price) => Some(price.money(currency)?),
                None => None,
            },
            unit_price_overrides: country_prices(
                self.unit_price_overrides.as_deref().unwrap_or_default(),
                currency,
            )?,
        })
    }
}

fn country_prices(overrides: &[Override], currency: Option<&str>) -> Option<CountryPrices> {
    let pairs = overrides.iter().flat_map(|it| {
        it.country_codes.iter().map(|country| Some((country.parse().ok()?, it.unit_price.money(currency)?)))
    });
    pairs.collect::<Option<_>>().map(CountryPrices)
}
