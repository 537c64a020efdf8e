//! A small catalog, and the edits and slips that people make to one.

use std::collections::BTreeMap;

use serde_json::{Value, json};

/// Each object's `id` is for good, and is written into its words. Its external id starts out the same.
#[derive(Clone, Debug, PartialEq)]
pub struct Catalog {
    pub products: Vec<String>,
    pub prices: Vec<Price>,
    pub discounts: Vec<Discount>,
    /// For an object whose external id is another: its earlier ones, and last the present one.
    pub external_ids: BTreeMap<String, Vec<String>>,
}

/// Its id starts with its product's, which is how a Recurly plan is traced to one.
#[derive(Clone, Debug, PartialEq)]
pub struct Price {
    pub id: String,
    pub cents: u64,
    pub months: u64,
    pub trial: Option<Trial>,
    pub active: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Trial {
    pub days: u64,
    pub cents: u64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Discount {
    pub id: String,
    pub code: String,
    pub off: Off,
    /// Prices. `None` is all of them.
    pub targets: Option<Vec<String>>,
    pub limit: Option<u64>,
    pub active: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Off {
    Percent(u64),
    Cents(u64),
}

/// Objects are named by a number that wraps around, so that an edit makes sense whatever came before it.
#[derive(Clone, Debug)]
pub enum Edit {
    Reprice {
        price: usize,
        percent: u64,
    },
    SetTrial {
        price: usize,
        trial: Option<Trial>,
    },
    /// Another id takes its place, also in the discounts. The old one is archived, or else deleted.
    Swap {
        price: usize,
        new: u32,
        percent: u64,
        archives: bool,
    },
    AddPrice {
        product: usize,
        new: u32,
        cents: u64,
        months: u64,
    },
    RemovePrice(usize),
    TogglePrice(usize),
    RemoveProduct(usize),
    RemoveAllProducts,
    SetOff {
        discount: usize,
        off: Off,
    },
    SetTarget {
        discount: usize,
        price: Option<usize>,
    },
    SetLimit {
        discount: usize,
        limit: Option<u64>,
    },
    AddDiscount {
        new: u32,
        off: Off,
    },
    /// Any one product, price or discount, with `renamed_from`.
    Rename {
        object: usize,
        new: u32,
    },
    RenamePrice {
        price: usize,
        new: u32,
    },
    /// Every `renamed_from` is dropped, and a new price gets an external id that one had before.
    ReuseId {
        new: u32,
    },
    RemoveDiscount(usize),
    ToggleDiscount(usize),
    ChangeDiscountId {
        discount: usize,
        new: u32,
    },
}

impl Price {
    pub fn product(&self) -> &str {
        self.id.split('-').next().unwrap()
    }

    /// Two prices in one place are for the same buyers.
    pub fn place(&self) -> (&str, u64) {
        (self.product(), self.months)
    }
}

pub fn pick<T>(among: &mut [T], number: usize) -> Option<&mut T> {
    among.get_mut(number.checked_rem(among.len())?)
}

impl Catalog {
    pub fn first() -> Self {
        let price =
            |id: &str, cents, months, trial| Price { id: id.into(), cents, months, trial, active: true };
        let discount = |id: &str, off, target: Option<&str>, limit| Discount {
            id: id.into(),
            code: id.into(),
            off,
            targets: target.map(|it| vec![it.into()]),
            limit,
            active: true,
        };
        Self {
            external_ids: BTreeMap::new(),
            products: vec!["pro".into(), "team".into()],
            prices: vec![
                price("pro-month", 2900, 1, Some(Trial { days: 7, cents: 100 })),
                price("pro-year", 29000, 12, None),
                price("team-month", 9900, 1, None),
            ],
            discounts: vec![
                discount("five", Off::Cents(500), None, None),
                discount("ten", Off::Percent(10), Some("pro-year"), None),
                discount("comp", Off::Percent(100), Some("team-month"), Some(5)),
            ],
        }
    }

    pub fn edit(&mut self, edit: &Edit) {
        self.try_edit(edit);
        let Self { products, prices, discounts, .. } = self;
        prices.retain(|price| products.iter().any(|it| it == price.product()));
        for targets in discounts.iter_mut().flat_map(|it| &mut it.targets) {
            targets.retain(|target| prices.iter().any(|it| it.active && it.id == *target));
        }
        discounts.retain(|it| it.targets.as_ref().is_none_or(|targets| !targets.is_empty()));
    }

    fn try_edit(&mut self, edit: &Edit) -> Option<()> {
        let Self { products, prices, discounts, external_ids } = self;
        let mut rename = |id: &String, new: u32| {
            external_ids.entry(id.clone()).or_insert(vec![id.clone()]).push(format!("renamed{new}"))
        };
        // Even, so that none is the look-alike of a price made by hand. A rise is a rise at the cap too.
        let scaled =
            |cents: u64, percent: u64| (cents * percent / 200 * 2).clamp(100, 9_000_000.max(cents + 2));
        match *edit {
            Edit::Reprice { price, percent } => {
                pick(prices, price).map(|it| it.cents = scaled(it.cents, percent))?
            }
            Edit::SetTrial { price, trial } => pick(prices, price)?.trial = trial,
            Edit::Swap { price, new, percent, archives } => {
                let old = pick(prices, price)?;
                let (old_id, id) = (old.id.clone(), format!("{}-{new}", old.product()));
                let successor =
                    Price { id: id.clone(), cents: scaled(old.cents, percent), active: true, ..old.clone() };
                old.active = false;
                prices.retain(|it| archives || it.id != old_id);
                prices.push(successor);
                let targets = discounts.iter_mut().flat_map(|it| &mut it.targets).flatten();
                targets.filter(|it| **it == old_id).for_each(|it| *it = id.clone());
            }
            Edit::AddPrice { product, new, cents, months } => {
                if products.is_empty() {
                    products.push(format!("product{new}"));
                }
                let id = format!("{}-{new}", pick(products, product)?);
                prices.push(Price { id, cents, months, trial: None, active: true });
            }
            Edit::RemovePrice(price) => drop(prices.remove(price.checked_rem(prices.len())?)),
            Edit::TogglePrice(price) => pick(prices, price)?.active ^= true,
            Edit::RemoveProduct(product) => drop(products.remove(product.checked_rem(products.len())?)),
            Edit::RemoveAllProducts => products.clear(),
            Edit::SetOff { discount, off } => pick(discounts, discount)?.off = off,
            Edit::SetTarget { discount, price } => {
                pick(discounts, discount)?.targets =
                    price.and_then(|it| Some(vec![pick(prices, it)?.id.clone()]))
            }
            Edit::SetLimit { discount, limit } => pick(discounts, discount)?.limit = limit,
            Edit::AddDiscount { new, off } => {
                let id = format!("off{new}");
                discounts.push(Discount {
                    code: id.clone(),
                    id,
                    off,
                    targets: None,
                    limit: None,
                    active: true,
                });
            }
            Edit::Rename { object, new } => {
                let ids = products
                    .iter()
                    .chain(prices.iter().map(|it| &it.id))
                    .chain(discounts.iter().map(|it| &it.id));
                rename(pick(&mut Vec::from_iter(ids), object)?, new)
            }
            Edit::RenamePrice { price, new } => rename(&pick(prices, price)?.id, new),
            Edit::ReuseId { new } => {
                let renamed = prices.iter().find(|it| it.active && external_ids.contains_key(&it.id))?;
                let (old, id) = (renamed.id.clone(), format!("{}-{new}", renamed.product()));
                prices.push(Price { id: id.clone(), cents: renamed.cents * 5, ..renamed.clone() });
                external_ids.values_mut().for_each(|ids| *ids = ids.split_off(ids.len() - 1));
                external_ids.insert(id, vec![old]);
            }
            Edit::RemoveDiscount(discount) => drop(discounts.remove(discount.checked_rem(discounts.len())?)),
            Edit::ToggleDiscount(discount) => pick(discounts, discount)?.active ^= true,
            Edit::ChangeDiscountId { discount, new } => pick(discounts, discount)?.id = format!("off{new}"),
        }
        Some(())
    }

    /// Recurly has no paid trials.
    pub fn with_free_trials(mut self) -> Self {
        self.prices.iter_mut().flat_map(|it| &mut it.trial).for_each(|trial| trial.cents = 0);
        self
    }

    pub fn text(&self) -> String {
        let usd = |cents: u64| format!("{}.{:02} USD", cents / 100, cents % 100);
        let status = |active| if active { "active" } else { "archived" };
        let name =
            |id: &str| self.external_ids.get(id).and_then(|it| it.last()).map_or(id, |it| it).to_owned();
        let earlier = |id: &str| self.external_ids.get(id).map(|it| &it[..it.len() - 1]);
        let product = |id: &String| json!({"external_id": name(id), "renamed_from": earlier(id), "name": id, "tax_category": "saas"});
        let price = |it: &Price| {
            let trial = it.trial.map(|Trial { days, cents }| {
                json!({"interval": "day", "frequency": days, "unit_price": (cents > 0).then(|| usd(cents))})
            });
            json!({
                "external_id": name(&it.id), "renamed_from": earlier(&it.id), "product": name(it.product()),
                "name": it.id, "description": it.id, "unit_price": usd(it.cents),
                "billing_cycle": format!("{} months", it.months), "trial_period": trial, "status": status(it.active),
            })
        };
        let discount = |it: &Discount| {
            let targets = it.targets.as_ref().map(|ids| Vec::from_iter(ids.iter().map(|id| name(id))));
            let (kind, amount) = match it.off {
                Off::Percent(percent) => ("percentage", percent.to_string()),
                Off::Cents(cents) => ("flat", usd(cents)),
            };
            json!({
                "external_id": name(&it.id), "renamed_from": earlier(&it.id),
                "description": it.id, "code": it.code, "type": kind, "amount": amount,
                "restrict_to": targets, "usage_limit": it.limit, "status": status(it.active),
            })
        };
        let catalog = json!({
            "products": Value::from_iter(self.products.iter().map(product)),
            "prices": Value::from_iter(self.prices.iter().map(price)),
            "discounts": Value::from_iter(self.discounts.iter().map(discount)),
        });
        catalog.to_string()
    }
}
