//! Add-ons, which are known by their plan's code and their own, or their item's.

use super::fields::{accounting_fields, tax_fields, with_short_accounting_code};
use super::identity::add_on_key;
use super::{Builder, Draft};
use crate::catalog::recurly::{AddOn, Goods, OwnGoods, TierType, Usage};
use crate::catalog::{ExternalId, Key, Kind, Rate, Tier};
use crate::plan::{Content, Field, Fields, Former, Reference, Value};
use crate::provider::recurly::Resource;

impl Builder<'_> {
    pub fn add_on(&mut self, price: &ExternalId, add_on: &AddOn) {
        let mut draft = Draft::new(Kind::AddOn, &add_on_key(price, add_on.name()).external_id);
        let content = |key: &Key| self.positions.get(key).map(|&at| &self.translated.desired[at].content);
        let names = |key: &Key| {
            self.names(key, content(key).and_then(|it: &Content| it.fields.text(Field::Code)).unwrap_or("?"))
        };
        let plan = Key::new(Kind::Price, price);
        let (fields, goods, item) = match &add_on.goods {
            Goods::Item(product) => {
                let item = Key::new(Kind::Product, product);
                draft.refuse_if(content(&item).is_none(), format_args!("item for the product {product}"));
                (
                    Fields::default().with(Field::Product, Reference::Ours(item.clone())),
                    names(&item),
                    content(&item),
                )
            }
            Goods::Own(own) => {
                (own_fields(&mut draft, own), vec![(own.code.as_str().into(), own.code.clone())], None)
            }
        };
        let plans = names(&plan);
        let pairs = plans.iter().flat_map(|plan| goods.iter().map(move |goods| (plan, goods)));
        let formerly = (pairs.skip(1))
            .map(|((price, plan), (name, code))| Former {
                key: add_on_key(price, name.as_str()),
                identity: Resource::AddOn.identity(&format!("{plan}/{code}")),
            })
            .collect();
        let code = format!("{}/{}", plans[0].1, goods[0].1);
        let active = content(&plan).into_iter().chain(item).all(|content| content.active);

        let (pricing, amounts) = pricing(add_on, item);
        draft.refuse_if(amounts.is_none(), "add-on without a price (give it `currencies`)");
        let fields = fields
            .with(Field::Plan, Reference::Ours(plan))
            .with(Field::TierType, add_on.tier_type.as_str())
            .maybe(pricing, amounts)
            .maybe(Field::DefaultQuantity, add_on.default_quantity)
            .maybe(Field::DisplayQuantity, add_on.display_quantity)
            .maybe(Field::Optional, add_on.optional);
        self.add(draft, Resource::AddOn, &code, active, fields).formerly = formerly;
    }
}

fn own_fields(draft: &mut Draft, OwnGoods { code, name, bookkeeping, usage }: &OwnGoods) -> Fields {
    let fields = accounting_fields(tax_fields(Fields::default(), bookkeeping), bookkeeping);
    let fields = with_short_accounting_code(draft, fields, code)
        .with(Field::Code, code.clone())
        .with(Field::Name, name.clone());
    let Some(Usage { measured_unit: unit, percentage, calculation_type, timeframe }) = usage else {
        return fields;
    };
    fields
        .with(Field::UsageType, if percentage.is_some() { "percentage" } else { "price" })
        .with(Field::MeasuredUnit, unit.name.clone())
        .maybe(Field::MeasuredUnitDisplayName, unit.display_name.clone())
        .maybe(Field::MeasuredUnitDescription, unit.description.clone())
        .maybe(Field::UsageCalculationType, calculation_type.map(|it| it.as_str()))
        .maybe(Field::UsageTimeframe, timeframe.map(|it| it.as_str()))
}

/// The field that holds the add-on's price, and that price.
fn pricing(add_on: &AddOn, item: Option<&Content>) -> (Field, Option<Value>) {
    let is_flat = add_on.tier_type == TierType::Flat;
    let flat = || vec![Tier { ending_quantity: None, currencies: add_on.currencies.clone() }];
    let mut tiers: Vec<Tier<Rate>> = if is_flat { flat() } else { add_on.tiers.clone() };
    tiers.iter_mut().for_each(|tier| tier.currencies.sort());
    let usage = match &add_on.goods {
        Goods::Own(own) => own.usage.as_ref(),
        Goods::Item(_) => None,
    };
    let in_money = || tiers.iter().map(Tier::in_money).collect::<Option<Vec<_>>>();
    match usage.map(|it| it.percentage) {
        Some(Some(share)) => (Field::UsagePercentage, Some(share.into())),
        Some(None) => (Field::UsagePrice, Some(Value::Rates(tiers))),
        // Spelled out even when they are the item's, since Recurly copies those only once.
        None if is_flat && add_on.currencies.is_empty() => {
            (Field::UnitPrice, item.and_then(|item| item.fields.get(Field::UnitPrice)).cloned())
        }
        None if is_flat => {
            (Field::UnitPrice, in_money().and_then(|mut it| Some(Value::Amounts(it.pop()?.currencies))))
        }
        None => (Field::Tiers, in_money().map(Value::Tiers)),
    }
}
