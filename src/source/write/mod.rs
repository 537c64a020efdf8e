//! Writes a catalog as the YAML that a person would: short forms, and no defaults.

mod recurly;
mod yaml;

use std::collections::{HashMap, HashSet};
use std::fmt::Display;

use chrono::SecondsFormat;

use crate::catalog::{
    Catalog, CountryPrices, CustomData, Discount, DiscountAmount, DiscountGroup, Entry, Environment,
    ExternalId, Key, Period, Price, Product, Quantity, Scope, Status, TaxMode, Trial, Visibility,
};
use yaml::Yaml;

/// Reading the result gives the same catalog, with its prices in the order of their products.
pub fn to_yaml(catalog: &Catalog) -> String {
    let mut prices: HashMap<&ExternalId, Vec<&Entry<Price>>> = HashMap::new();
    for entry in &catalog.prices {
        prices.entry(&entry.content.product).or_default().push(entry);
    }
    let product_ids: HashSet<_> = catalog.products.iter().map(|entry| &entry.external_id).collect();
    let price_ids = catalog.prices.iter().map(|entry| &entry.external_id);
    let shared_ids: HashSet<_> = price_ids.filter(|id| product_ids.contains(id)).collect();

    let everywhere = Scope::default();
    let products = catalog.products.iter().map(|owner| {
        let own = prices.remove(&owner.external_id).unwrap_or_default();
        let own = own.into_iter().map(|each| entry(each, owner.only, price).into());
        entry(owner, everywhere, product).set("prices", Yaml::List(own.collect())).into()
    });
    let groups = catalog.discount_groups.iter().map(|each| entry(each, everywhere, group).into());
    let discounts =
        catalog.discounts.iter().map(|each| entry(each, everywhere, |it| discount(it, &shared_ids)).into());
    let sections = Fields(vec![("products".into(), Yaml::List(products.collect()))])
        .set("discount_groups", Yaml::List(groups.collect()))
        .set("discounts", Yaml::List(discounts.collect()));

    let mut out = String::new();
    for section in sections.0 {
        out.push_str(if out.is_empty() { "" } else { "\n" });
        Yaml::Map(vec![section]).write(0, &mut out);
    }
    out
}

/// A map in the making, which leaves out what is absent or empty.
#[derive(Default)]
struct Fields(Vec<(String, Yaml)>);

impl Fields {
    fn set(mut self, name: &str, value: impl Into<Option<Yaml>>) -> Self {
        self.0.extend(value.into().filter(|value| !value.is_empty()).map(|value| (name.into(), value)));
        self
    }

    fn text(self, name: &str, text: &Option<String>) -> Self {
        self.set(name, text.as_ref().map(Yaml::text))
    }

    fn bare(self, name: &str, value: Option<impl Display>) -> Self {
        self.set(name, value.map(Yaml::bare))
    }

    fn unless<T: Display + PartialEq>(self, name: &str, value: T, default: T) -> Self {
        self.bare(name, (value != default).then_some(value))
    }

    /// For short lists and maps.
    fn flow(self, name: &str, value: Yaml) -> Self {
        self.set(name, (!value.is_empty()).then(|| value.flow()))
    }

    fn ending(self, custom_data: &Option<CustomData>, status: Status, recurly: Option<Self>) -> Self {
        self.set("custom_data", custom_data.as_ref().map(|data| Yaml::json_map(data.entries())))
            .unless("status", status, Status::Active)
            .set("recurly", recurly.map(Yaml::from))
    }
}

impl From<Fields> for Yaml {
    fn from(fields: Fields) -> Self {
        Self::Map(fields.0)
    }
}

fn entry<T>(entry: &Entry<T>, inherited: Scope, content: impl Fn(&T) -> Fields) -> Fields {
    let base = content(&entry.content).0;
    let (mut pins, mut environments) = (Fields::default(), Fields::default());
    for &environment in Environment::ALL {
        pins = pins.set(environment.as_str(), entry.adopt[environment].as_ref().map(Yaml::text));
        let Some(replaced) = &entry.environments[environment] else { continue };
        let replaced = content(replaced).0;
        let cleared = base.iter().filter(|(name, _)| replaced.iter().all(|(kept, _)| kept != name));
        let cleared = cleared.map(|(name, _)| (name.clone(), Yaml::bare("null")));
        let changed = replaced.iter().filter(|field| !base.contains(field)).cloned();
        environments = environments.set(environment.as_str(), Yaml::Map(changed.chain(cleared).collect()));
    }
    let only = [
        entry.only.provider.filter(|_| inherited.provider.is_none()).map(Yaml::bare),
        entry.only.environment.filter(|_| inherited.environment.is_none()).map(Yaml::bare),
    ];
    let mut fields = Fields::default().set("external_id", Yaml::text(entry.external_id.as_str()));
    fields.0.extend(base);
    fields
        .flow(
            "renamed_from",
            Yaml::List(entry.renamed_from.iter().map(|id| Yaml::text(id.as_str())).collect()),
        )
        .flow("only", Yaml::List(only.into_iter().flatten().collect()))
        .flow("adopt", pins.into())
        .set("environments", Yaml::from(environments))
}

fn product(product: &Product) -> Fields {
    Fields::default()
        .set("name", Yaml::text(&product.name))
        .set("tax_category", Yaml::bare(product.tax_category))
        .text("description", &product.description)
        .text("image_url", &product.image_url)
        .unless("type", product.visibility, Visibility::Standard)
        .ending(&product.custom_data, product.status, product.recurly.as_deref().map(recurly::item))
}

fn price(price: &Price) -> Fields {
    let Quantity { minimum, maximum } = price.quantity;
    let quantity = format!("{{minimum: {minimum}, maximum: {maximum}}}");
    Fields::default()
        .set("description", Yaml::text(&price.description))
        .text("name", &price.name)
        .set("unit_price", Yaml::bare(price.unit_price))
        .set("billing_cycle", price.billing_cycle.map(cycle))
        .set("trial_period", price.trial_period.as_deref().map(trial))
        .set("unit_price_overrides", overrides(&price.unit_price_overrides))
        .unless("tax_mode", price.tax_mode, TaxMode::AccountSetting)
        .bare("quantity", (price.quantity != Quantity::default()).then_some(quantity))
        .unless("type", price.visibility, Visibility::Standard)
        .ending(&price.custom_data, price.status, price.recurly.as_deref().map(recurly::plan))
}

fn cycle(period: Period) -> Yaml {
    if period.frequency == 1 { Yaml::bare(period.interval) } else { Yaml::bare(period) }
}

fn trial(trial: &Trial) -> Yaml {
    if trial.requires_payment_method && trial.unit_price.is_none() && trial.unit_price_overrides.0.is_empty()
    {
        return Yaml::bare(trial.length);
    }
    Fields::default()
        .set("interval", Yaml::bare(trial.length.interval))
        .set("frequency", Yaml::bare(trial.length.frequency))
        .unless("requires_payment_method", trial.requires_payment_method, true)
        .bare("unit_price", trial.unit_price)
        .set("unit_price_overrides", overrides(&trial.unit_price_overrides))
        .into()
}

fn overrides(prices: &CountryPrices) -> Yaml {
    let groups = prices.grouped().into_iter().map(|(countries, price)| {
        let countries = Yaml::List(countries.iter().map(|country| Yaml::text(country.as_str())).collect());
        Yaml::from(Fields::default().set("country_codes", countries).set("unit_price", Yaml::bare(price)))
            .flow()
    });
    Yaml::List(groups.collect())
}

fn group(group: &DiscountGroup) -> Fields {
    Fields::default().set("name", Yaml::text(&group.name)).unless("status", group.status, Status::Active)
}

/// `shared_ids` are those of both a product and a price.
fn discount(discount: &Discount, shared_ids: &HashSet<&ExternalId>) -> Fields {
    let amount = match discount.amount {
        // Without its sign, this would be warned of as a fraction.
        DiscountAmount::Percentage(percent) if percent.number() < 1.into() => Yaml::bare(percent),
        DiscountAmount::Percentage(percent) => Yaml::bare(percent.number()),
        DiscountAmount::Flat(money) | DiscountAmount::FlatPerSeat(money) => Yaml::bare(money),
        DiscountAmount::FreeTrial(length) => Yaml::bare(length),
    };
    let reference = |Key { kind, external_id }: &Key| {
        let id = Yaml::text(external_id.as_str());
        if shared_ids.contains(external_id) { Yaml::Map(vec![(kind.to_string(), id)]) } else { id }
    };
    Fields::default()
        .set("description", Yaml::text(&discount.description))
        .set("type", Yaml::bare(discount.amount.discount_type()))
        .set("amount", amount)
        .text("code", &discount.code)
        .unless("enabled_for_checkout", discount.enabled_for_checkout, true)
        .unless("mode", discount.visibility, Visibility::Standard)
        .unless("recur", discount.recur, false)
        .bare("maximum_recurring_intervals", discount.maximum_recurring_intervals)
        .bare("usage_limit", discount.usage_limit)
        .flow("restrict_to", Yaml::List(discount.restrict_to.iter().map(reference).collect()))
        .set(
            "expires_at",
            discount.expires_at.map(|at| Yaml::text(at.to_rfc3339_opts(SecondsFormat::AutoSi, true))),
        )
        .set("discount_group", discount.discount_group.as_ref().map(|id| Yaml::text(id.as_str())))
        .ending(&discount.custom_data, discount.status, discount.recurly.as_deref().map(recurly::coupon))
}
