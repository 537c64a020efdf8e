use super::{Import, Listed, amounts, flag};
use crate::catalog::Tier;
use crate::catalog::recurly::{AddOn, Goods, MeasuredUnit, OwnGoods, TierType, Usage};
use crate::plan::{Field, Fields, Reference, Remote, Value};
use crate::provider::import::{references, required, take, text};
use crate::provider::recurly::translate::add_on_key;
use crate::provider::recurly::values::default_of;
use crate::provider::recurly::wire::plain::BESIDE_AN_ITEM;

impl Import {
    pub fn add_on(&mut self, remote: &Remote, listed: &Listed) -> Result<(), Field> {
        let fields = &remote.fields;
        let plan = references(fields, Field::Plan, &self.keys)?.pop().ok_or(Field::Plan)?;
        let goods = match references(fields, Field::Product, &self.keys)?.pop() {
            Some(product) => Goods::Item(product.external_id),
            None => Goods::Own(Box::new(OwnGoods {
                code: required(fields, Field::Code)?,
                name: required(fields, Field::Name)?,
                bookkeeping: self.bookkeeping(remote, fields.text(Field::Code))?,
                usage: fields.get(Field::UsageType).map(|_| usage(fields)).transpose()?,
            })),
        };
        let tier_type = required(fields, Field::TierType)?;
        let in_money = take!(fields, Tiers as Tiers).map(|tiers| tiers.iter().map(Tier::from).collect());
        let mut tiers = take!(fields, UsagePrice as Rates).or(in_money).unwrap_or_default();
        let currencies = match tiers.pop_if(|_| tier_type == TierType::Flat) {
            Some(only) => only.currencies,
            None => amounts(fields, Field::UnitPrice)?.into_iter().map(Into::into).collect(),
        };
        let add_on = AddOn {
            goods,
            tier_type,
            currencies,
            tiers,
            default_quantity: take!(fields, DefaultQuantity as Count).filter(|&quantity| quantity != 1),
            display_quantity: flag(fields, Field::DisplayQuantity),
            optional: flag(fields, Field::Optional),
        };
        let price = self
            .catalog
            .prices
            .iter_mut()
            .find(|it| it.external_id == plan.external_id)
            .ok_or(Field::Plan)?;
        self.sources.insert(add_on_key(&plan.external_id, add_on.name()), remote.id.clone());
        price.content.recurly.get_or_insert_default().add_ons.push(add_on);
        if let Some(Value::Reference(Reference::Id(id))) = fields.get(Field::Product) {
            listed.get(id).into_iter().for_each(|item| self.compare_with_item(remote, item));
        }
        Ok(())
    }

    /// A catalog gives such an add-on nothing of its own but its price.
    fn compare_with_item(&mut self, add_on: &Remote, item: &Remote) {
        for &field in BESIDE_AN_ITEM {
            if let Some(own) = add_on.fields.get(field).filter(|&it| Some(it) != item.fields.get(field)) {
                self.warn(
                    add_on,
                    format!(
                        "keeps its {field} `{own}`, which is not its item's, and which no other site will get"
                    ),
                );
            }
        }
        if !item.is_active() {
            self.warn(add_on, "is on a disabled item, so no other site will get it".into());
        }
    }
}

fn usage(fields: &Fields) -> Result<Usage, Field> {
    let is_unusual = |field| fields.get(field).is_some_and(|it| Some(it) != default_of(field).as_ref());
    let [calculation, timeframe] =
        [Field::UsageCalculationType, Field::UsageTimeframe].map(|it| is_unusual(it).then_some(it));
    Ok(Usage {
        measured_unit: MeasuredUnit {
            name: required(fields, Field::MeasuredUnit)?,
            display_name: text(fields, Field::MeasuredUnitDisplayName),
            description: text(fields, Field::MeasuredUnitDescription),
        },
        percentage: take!(fields, UsagePercentage as Percent),
        calculation_type: calculation.map(|it| required(fields, it)).transpose()?,
        timeframe: timeframe.map(|it| required(fields, it)).transpose()?,
    })
}
