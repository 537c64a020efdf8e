//! A catalog object in a reply. Enums are read as text and unknown fields are only named, so nothing new fails a list.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use chrono::DateTime;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value as Json};

use crate::catalog::{CountryPrices, CustomData, Kind, Money, Period, Quantity, TaxMode, Trial, Visibility};
use crate::plan::{Field, Fields, Marker, Presence, Reference, Remote, RemoteId, Value};
use crate::provider::unmanaged::has_value;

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

    #[serde(flatten)]
    rest: Rest,
}

/// The fields that this version does not know.
type Rest = Map<String, Json>;

#[derive(Deserialize)]
struct ImportMeta {
    imported_from: Option<String>,
    external_id: Option<String>,
}

#[derive(Deserialize, Serialize)]
struct Amount {
    amount: String,
    currency_code: Option<String>,
    #[serde(flatten)]
    rest: Rest,
}

#[derive(Deserialize, Serialize)]
struct Override {
    country_codes: Vec<String>,
    unit_price: Amount,
    #[serde(flatten)]
    rest: Rest,
}

#[derive(Deserialize, Serialize)]
struct Range {
    minimum: Option<u64>,
    maximum: Option<u64>,
    #[serde(flatten)]
    rest: Rest,
}

/// A billing cycle, or with the last three fields a trial.
#[derive(Deserialize, Serialize)]
struct Span {
    interval: String,
    frequency: u64,
    requires_payment_method: Option<bool>,
    unit_price: Option<Amount>,
    unit_price_overrides: Option<Vec<Override>>,
    #[serde(flatten)]
    rest: Rest,
}

impl Entity {
    pub fn into_remote(mut self, kind: Kind) -> Remote {
        let unmanaged = self.unmanaged(kind);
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
            .maybe(Field::Name, text(self.name.take()).filter(|_| kind != Kind::Discount))
            .maybe(Field::Description, text(self.description.take()).filter(|_| kind != Kind::DiscountGroup))
            .maybe(Field::CustomData, CustomData::new(data).filter(|_| kind != Kind::DiscountGroup));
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
            unmanaged,
            marker: marker.filter(|_| identity.is_none()),
            identity,
            created_at,
            updated_at,
        }
    }

    /// Those that no kind has, at any depth, and those that only another kind has.
    fn unmanaged(&self, kind: Kind) -> Box<[String]> {
        let [product, price, discount, group] =
            [Kind::Product, Kind::Price, Kind::Discount, Kind::DiscountGroup].map(|it| it == kind);
        let said = |text: &Option<String>| text.as_ref().is_some_and(|text| !text.is_empty());
        let data = self.custom_data.as_ref().filter(|it| has_value(it));
        #[rustfmt::skip]
        let strays = [
            ("status", !["active", "archived", "expired", "used"].contains(&&*self.status)),
            ("custom_data", data.is_some_and(|data| group || !data.is_object())),
            ("name", discount && said(&self.name)),
            ("description", group && said(&self.description)),
            ("type", group && said(&self.variety)),
            ("tax_category", !product && said(&self.tax_category)),
            ("image_url", !product && said(&self.image_url)),
            ("product_id", !price && self.product_id.is_some()),
            ("unit_price", !price && self.unit_price.is_some()),
            ("unit_price_overrides", !price && self.unit_price_overrides.as_ref().is_some_and(|it| !it.is_empty())),
            ("billing_cycle", !price && self.billing_cycle.is_some()),
            ("trial_period", !price && self.trial_period.is_some()),
            ("tax_mode", !price && said(&self.tax_mode)),
            ("quantity", !price && self.quantity.is_some()),
            ("amount", !discount && said(&self.amount)),
            ("currency_code", !discount && said(&self.currency_code)),
            ("enabled_for_checkout", !discount && self.enabled_for_checkout.is_some()),
            ("code", !discount && said(&self.code)),
            ("mode", !discount && said(&self.mode)),
            ("recur", !discount && self.recur.is_some()),
            ("maximum_recurring_intervals", !discount && self.maximum_recurring_intervals.is_some()),
            ("usage_limit", !discount && self.usage_limit.is_some()),
            ("restrict_to", !discount && self.restrict_to.as_ref().is_some_and(|it| !it.is_empty())),
            ("expires_at", !discount && said(&self.expires_at)),
            ("discount_group_id", !discount && self.discount_group_id.is_some()),
        ];
        let mut names = Unmanaged(
            strays.iter().filter(|(_, is_stray)| *is_stray).map(|(name, _)| (*name).into()).collect(),
        );
        names.add(&[], &self.rest);
        names.add_prices("", self.unit_price.as_ref(), self.unit_price_overrides.as_deref());
        self.quantity.iter().for_each(|it| names.add(&["quantity."], &it.rest));
        for (path, span) in
            [("billing_cycle.", self.billing_cycle.as_ref()), ("trial_period.", self.trial_period.as_deref())]
        {
            let Some(span) = span else { continue };
            names.add(&[path], &span.rest);
            names.add_prices(path, span.unit_price.as_ref(), span.unit_price_overrides.as_deref());
        }
        names.0.into_iter().collect()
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

struct Unmanaged(BTreeSet<String>);

impl Unmanaged {
    fn add(&mut self, path: &[&str], rest: &Rest) {
        self.0.extend(rest.iter().filter(|(_, it)| has_value(it)).map(|(name, _)| path.concat() + name));
    }

    fn add_prices(&mut self, path: &str, price: Option<&Amount>, overrides: Option<&[Override]>) {
        price.iter().for_each(|it| self.add(&[path, "unit_price."], &it.rest));
        for entry in overrides.unwrap_or_default() {
            self.add(&[path, "unit_price_overrides."], &entry.rest);
            self.add(&[path, "unit_price_overrides.unit_price."], &entry.unit_price.rest);
        }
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
    text.filter(|text| !text.trim().is_empty())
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
    let pairs: Vec<_> = pairs.collect::<Option<_>>()?;
    let prices = BTreeMap::from_iter(pairs.iter().copied());
    // A country may have a price in each of two currencies, which a catalog cannot say.
    pairs.iter().all(|(country, price)| prices[country] == *price).then_some(CountryPrices(prices))
}

/// Paddle stores each inline price, product and discount as a `custom` one. They are no part of any catalog.
pub(super) fn is_billing_residue(remote: &Remote) -> bool {
    remote.marker.is_none() && is_custom(remote.kind, &remote.fields)
}

pub(super) fn is_custom(kind: Kind, fields: &Fields) -> bool {
    let field = if kind == Kind::Discount { Field::Mode } else { Field::Type };
    fields.text(field) == Some(Visibility::Custom.as_str())
}
