//! The catalog as Recurly holds it: products as items, recurring prices as plans, discounts as coupons.
//!
//! What has no equivalent is refused where a customer would pay something else, and is a warning otherwise.

mod add_ons;
mod discounts;
mod fields;
mod identity;

use std::collections::{BTreeMap, BTreeSet, HashMap};

pub use identity::add_on_key;
pub(super) use identity::misplaced_prices;

use self::fields::{accounting_fields, plan_fields, tax_fields};
use self::identity::{former_ids, orphaned_prices, price_code};
use super::values::prices_in;
use super::{Resource, Translation};
use crate::catalog::{
    Catalog, Entry, Environment, ExternalId, Key, Kind, Money, Price, Product, ProviderName, Quantity,
    Status, TaxMode, Visibility,
};
use crate::plan::{Desired, Field, Fields, Former, Note, NoteType, Records, RemoteId, Value};
use crate::provider::Translated;

const LARGEST_AMOUNT: u32 = 1_000_000;
const LONGEST_NAME: usize = 255;
const LONGEST_SKU: usize = 50;

pub(super) fn catalog(
    settings: &Translation,
    catalog: &Catalog,
    environment: Environment,
    records: &Records,
) -> Translated {
    let mut prices: HashMap<_, Vec<_>> = HashMap::new();
    present(&catalog.prices, environment)
        .for_each(|(id, price)| prices.entry(&price.product).or_default().push((id, price)));
    let mut builder = Builder {
        settings,
        records,
        former_ids: former_ids(catalog),
        orphans: orphaned_prices(catalog, environment, records),
        translated: Translated::default(),
        sold_as: HashMap::new(),
        positions: HashMap::new(),
    };

    for (id, product) in present(&catalog.products, environment) {
        builder.product(id, product, prices.get(id).map_or(&[], Vec::as_slice));
    }
    for (id, price) in present(&catalog.prices, environment) {
        price.recurly.iter().flat_map(|block| &block.add_ons).for_each(|add_on| builder.add_on(id, add_on));
    }
    for (id, _) in present(&catalog.discount_groups, environment) {
        builder.warn(
            &Key::new(Kind::DiscountGroup, id),
            "Recurly has no discount groups; its discounts go there ungrouped",
        );
    }
    present(&catalog.discounts, environment).for_each(|(id, discount)| builder.discount(id, discount));

    let untaxed = present(&catalog.products, environment).filter(|(_, product)| {
        let block = product.recurly.as_ref().map(|block| &block.bookkeeping);
        !settings.tax_codes.contains_key(&product.tax_category)
            && block.is_none_or(|it| it.tax_code.is_none() && it.tax_exempt.is_none())
    });
    for category in untaxed.map(|(_, product)| product.tax_category).collect::<BTreeSet<_>>() {
        let message = format!(
            "tax_category {category} is not sent to Recurly; map it with recurly.tax_codes.{category}"
        );
        builder.translated.notes.push(Note::warning(message));
    }
    builder.translated
}

fn present<T>(entries: &[Entry<T>], environment: Environment) -> impl Iterator<Item = (&ExternalId, &T)> {
    entries
        .iter()
        .filter_map(move |it| Some((&it.external_id, it.content_for(ProviderName::Recurly, environment)?)))
}

struct Builder<'a> {
    settings: &'a Translation,
    records: &'a Records,
    former_ids: HashMap<Key, &'a [ExternalId]>,
    orphans: HashMap<&'a RemoteId, &'a Key>,
    translated: Translated,
    /// For each product and price, the items and plans through which it is sold.
    sold_as: HashMap<Key, Vec<(Resource, Key)>>,
    /// Where in `translated` each item and plan is.
    positions: HashMap<Key, usize>,
}

/// An object in the making, with the first reason for which Recurly cannot have it.
struct Draft {
    key: Key,
    refusal: Option<String>,
    fallbacks: Vec<Field>,
}

impl Draft {
    fn new(kind: Kind, id: &ExternalId) -> Self {
        Self { key: Key::new(kind, id), refusal: None, fallbacks: Vec::new() }
    }

    fn refuse_if(&mut self, condition: bool, what: impl std::fmt::Display) {
        if condition && self.refusal.is_none() {
            self.refusal = Some(format!("Recurly has no {what}; change that, or add `only: [paddle]`"));
        }
    }

    /// One amount per currency.
    fn amounts(&mut self, all: impl IntoIterator<Item = Money>) -> Option<Value> {
        let mut by_currency = BTreeMap::new();
        for money in all {
            let first = *by_currency.entry(money.currency).or_insert(money);
            self.refuse_if(
                first != money,
                format_args!("way to charge both {first} and {money} for one thing"),
            );
        }
        (!by_currency.is_empty()).then(|| Value::Amounts(by_currency.into_values().collect()))
    }
}

impl Builder<'_> {
    fn warn(&mut self, key: &Key, message: impl Into<String>) {
        self.translated.notes.push(Note::about(NoteType::Warning, key, None, message));
    }

    fn warn_of_dropped(&mut self, key: &Key, fields: &[(&str, bool)]) {
        let dropped: Vec<_> = fields.iter().filter(|(_, is_set)| *is_set).map(|(name, _)| *name).collect();
        if !dropped.is_empty() {
            self.warn(key, format!("not sent, as Recurly has no equivalent: {}", dropped.join(", ")));
        }
    }

    fn add(
        &mut self,
        mut draft: Draft,
        resource: Resource,
        code: &str,
        active: bool,
        fields: Fields,
    ) -> &mut Desired {
        let too_large = prices_in(&fields).any(|it| it.major() > LARGEST_AMOUNT.into());
        draft.refuse_if(too_large, "amounts above 1,000,000");
        let too_long = fields.text(Field::Name).is_some_and(|name| name.chars().count() > LONGEST_NAME);
        draft.refuse_if(too_long, format_args!("names longer than {LONGEST_NAME} characters"));
        let fields =
            if resource == Resource::AddOn { fields } else { fields.with(Field::Code, code.to_owned()) };
        self.positions.insert(draft.key.clone(), self.translated.desired.len());
        let former = |(id, code): (ExternalId, String)| Former {
            key: Key::new(draft.key.kind, &id),
            identity: resource.identity(&code),
        };
        let formerly = self.names(&draft.key, code).into_iter().skip(1).map(former).collect();
        let desired = Desired::new(draft.key, active, fields);
        self.translated.desired.push(Desired {
            identity: resource.identity(code),
            formerly,
            fallbacks: draft.fallbacks.into(),
            refusal: draft.refusal,
            ..desired
        });
        self.translated.desired.last_mut().expect("just pushed")
    }

    fn product(&mut self, id: &ExternalId, product: &Product, prices: &[(&ExternalId, &Price)]) {
        let mut draft = Draft::new(Kind::Product, id);
        let key = draft.key.clone();
        let block = product.recurly.as_deref().cloned().unwrap_or_default();
        let code = block.code.as_deref().unwrap_or(id.as_str());
        let (active, makes_item) = (product.status == Status::Active, !block.prices_only);
        self.warn_of_dropped(
            &key,
            &[
                ("image_url", product.image_url.is_some()),
                ("custom_data", product.custom_data.is_some()),
                ("type", product.visibility == Visibility::Custom),
            ],
        );

        let mut books = block.bookkeeping.clone();
        books.tax_code =
            books.tax_code.or_else(|| self.settings.tax_codes.get(&product.tax_category).cloned());
        let shared =
            tax_fields(Fields::default(), &books).maybe(Field::Description, product.description.clone());
        let sku = block
            .external_sku
            .clone()
            .or_else(|| (id.as_str().chars().count() <= LONGEST_SKU).then(|| id.to_string()));
        draft.fallbacks.extend(block.external_sku.is_none().then_some(Field::ExternalSku));

        let pinned = self.price_on_item(&key, code, prices).filter(|_| makes_item);

        let mut fields = accounting_fields(shared.clone(), &books).with(Field::Name, product.name.clone());
        let (mut amounts, mut aliases, mut sold_as) = (block.currencies.clone(), Vec::new(), Vec::new());
        for &(price_id, price) in prices {
            let price_key = Key::new(Kind::Price, price_id);
            let outlet = if Some(price_id) != pinned {
                let sku = sku.clone().filter(|_| price.billing_cycle.is_none());
                self.price(price_id, price, product, shared.clone().maybe(Field::ExternalSku, sku))
            } else if price.status == Status::Active {
                let mut part = Draft::new(Kind::Price, price_id);
                amounts.extend(self.price_amounts(&mut part, price));
                if let Some(reason) = part.refusal {
                    draft.refusal = Some(format!("its price {price_id}: {reason}"));
                    self.translated.notes.push(Note::about(NoteType::Unsupported, &price_key, None, reason));
                }
                if let Some(own) = &price.recurly {
                    fields = accounting_fields(tax_fields(fields, &own.bookkeeping), &own.bookkeeping);
                }
                self.warn_of_dropped(&price_key, &[("name", price.name.is_some())]);
                aliases.push(price_key.clone());
                (Resource::Item, key.clone())
            } else {
                (Resource::Item, key.clone())
            };
            self.sold_as.insert(price_key, vec![outlet.clone()]);
            // A retired one-time price must not make a coupon on the product's plans a mixed one.
            let has_plans = prices.iter().any(|(_, it)| it.billing_cycle.is_some());
            if outlet.0 == Resource::Plan || price.status == Status::Active || !has_plans {
                sold_as.push(outlet);
            }
        }
        if makes_item {
            let fields =
                fields.maybe(Field::ExternalSku, sku).maybe(Field::UnitPrice, draft.amounts(amounts));
            let orphan = self
                .recorded_id(&key)
                .filter(|_| pinned.is_none())
                .and_then(|id| self.orphans.get(id))
                .map(|&it| it.clone());
            let item = self.add(draft, Resource::Item, code, active, fields);
            (item.aliases, item.orphan) = (aliases, orphan);
            if sold_as.is_empty() {
                sold_as.push((Resource::Item, key.clone()));
            }
        }
        self.sold_as.insert(key, sold_as);
    }

    fn price_amounts(&mut self, draft: &mut Draft, price: &Price) -> Vec<Money> {
        let includes_tax = matches!(price.tax_mode, TaxMode::Internal | TaxMode::Location);
        draft.refuse_if(includes_tax, format_args!("tax_mode {} on a price", price.tax_mode));
        draft.refuse_if(price.quantity.minimum > 1, "minimum quantity");
        self.warn_of_dropped(
            &draft.key,
            &[
                ("tax_mode", price.tax_mode == TaxMode::External),
                ("quantity", price.quantity != Quantity::default()),
                ("custom_data", price.custom_data.is_some()),
                ("type", price.visibility == Visibility::Custom),
            ],
        );
        let overrides = price.unit_price_overrides.0.values().copied();
        if overrides.clone().any(|money| money.currency != price.unit_price.currency) {
            self.warn(
                &draft.key,
                "on Recurly, unit_price_overrides follow the buyer's currency, not their country",
            );
        }
        let further = price.recurly.iter().flat_map(|block| block.currencies.iter().copied());
        let all: Vec<_> = std::iter::once(price.unit_price).chain(overrides).chain(further).collect();
        draft.amounts(all.iter().copied());
        all
    }

    /// A plan, or an item of its own. `inherited` is what the product passes on.
    fn price(
        &mut self,
        id: &ExternalId,
        price: &Price,
        product: &Product,
        inherited: Fields,
    ) -> (Resource, Key) {
        let mut draft = Draft::new(Kind::Price, id);
        let block = price.recurly.as_deref().cloned().unwrap_or_default();
        let code = price_code(id, price);
        let name = block.name.clone().unwrap_or_else(|| match &price.name {
            Some(name) => format!("{} - {name}", product.name),
            None => product.name.clone(),
        });
        let amounts = self.price_amounts(&mut draft, price);
        let fields = accounting_fields(tax_fields(inherited, &block.bookkeeping), &block.bookkeeping)
            .with(Field::Name, name)
            .maybe(Field::UnitPrice, draft.amounts(amounts));
        let (resource, fields) = match price.billing_cycle {
            Some(cycle) => (Resource::Plan, plan_fields(&mut draft, fields, cycle, price, &block, code)),
            None => (Resource::Item, fields),
        };
        let active = price.status == Status::Active && product.status == Status::Active;
        let desired = self.add(draft, resource, code, active, fields);
        desired.content.product = Some(Key::new(Kind::Product, &price.product));
        (resource, desired.key.clone())
    }
}
