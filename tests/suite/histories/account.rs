//! An account as its buyers meet it, read from the simulator's store. It is the same shape for both providers.

use rust_decimal::Decimal;
use serde_json::Value;

use super::catalog::{Discount, Off, Price, Trial};
use crate::support::project::text;
use crate::support::simulator;

/// What is made by hand has this in its name.
pub const THEIRS: &str = "hand";
/// And this, what a person made before the catalog had it.
pub const MADE_FIRST: &str = "first";

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Account {
    pub products: Vec<Stored<String>>,
    /// One under an archived product is not active.
    pub prices: Vec<Stored<Price>>,
    pub discounts: Vec<Stored<Discount>>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Stored<T> {
    pub it: T,
    /// By which no two may be known.
    pub name: String,
    pub json: Value,
}

impl<T> Stored<T> {
    pub fn is_ours(&self) -> bool {
        !self.name.contains(THEIRS)
    }

    pub fn remote_id(&self) -> &str {
        text(&self.json["id"])
    }
}

impl Account {
    pub fn on_paddle(account: &simulator::Account) -> Self {
        let name = |it: &Value| {
            text(&it[if it["tax_category"].is_null() { "description" } else { "name" }]).to_owned()
        };
        let number = |it: &Value| text(it).parse().unwrap_or(0);
        let (products, prices) = (account.all("products"), account.all("prices"));
        let find = |among: &[Value], id: &Value| among.iter().find(|it| it["id"] == *id).unwrap().clone();
        let price = |it: &Value| Price {
            id: name(it),
            cents: number(&it["unit_price"]["amount"]),
            months: it["billing_cycle"]["frequency"].as_u64().unwrap(),
            trial: it["trial_period"]["frequency"]
                .as_u64()
                .map(|days| Trial { days, cents: number(&it["trial_period"]["unit_price"]["amount"]) }),
            active: it["status"] == "active" && find(&products, &it["product_id"])["status"] == "active",
        };
        let discount = |it: &Value| Discount {
            id: name(it),
            code: text(&it["code"]).to_lowercase(),
            off: if it["type"] == "flat" { Off::Cents } else { Off::Percent }(number(&it["amount"])),
            targets: it["restrict_to"]
                .as_array()
                .map(|ids| ids.iter().map(|id| name(&find(&prices, id))).collect()),
            limit: it["usage_limit"].as_u64(),
            active: it["status"] == "active",
        };
        Self {
            products: stored(&products, name, name),
            prices: stored(&prices, name, price),
            discounts: stored(&account.all("discounts"), name, discount),
        }
    }

    pub fn on_recurly(account: &simulator::Account) -> Self {
        let code = |it: &Value| text(&it["code"]).to_owned();
        let name = |it: &Value| text(&it["name"]).rsplit(" - ").next().unwrap().to_owned();
        let plans = account.all("plans");
        let plan_name = |mini: &Value| name(plans.iter().find(|it| it["id"] == mini["id"]).unwrap());
        let cents = |it: &Value| {
            (it.to_string().parse::<Decimal>().unwrap() * Decimal::ONE_HUNDRED).try_into().unwrap()
        };
        let price = |it: &Value| Price {
            id: name(it),
            cents: cents(&it["currencies"][0]["unit_amount"]),
            months: it["interval_length"].as_u64().unwrap(),
            trial: it["trial_length"].as_u64().filter(|&days| days > 0).map(|days| Trial { days, cents: 0 }),
            active: it["state"] == "active",
        };
        let discount = |it: &Value| Discount {
            id: text(&it["name"]).into(),
            code: code(it),
            off: match it["discount"]["percent"].as_u64() {
                Some(percent) => Off::Percent(percent),
                None => Off::Cents(cents(&it["discount"]["currencies"][0]["amount"])),
            },
            targets: it["plans"].as_array().map(|plans| plans.iter().map(plan_name).collect()),
            limit: it["max_redemptions"].as_u64(),
            active: it["state"] == "redeemable",
        };
        // A deleted plan or an expired coupon is history once a later one has its name.
        let current = |all: &[Value], code: &dyn Fn(&Value) -> String| {
            let in_use = |it: &Value| it["state"] == "active" || it["state"] == "redeemable";
            let has_given_way = |at: usize| {
                (0..all.len())
                    .any(|other| code(&all[other]) == code(&all[at]) && (other > at || in_use(&all[other])))
            };
            Vec::from_iter(
                (0..all.len()).filter(|&at| in_use(&all[at]) || !has_given_way(at)).map(|at| all[at].clone()),
            )
        };
        Self {
            products: stored(&account.all("items"), name, name),
            prices: stored(&current(&plans, &name), name, price),
            discounts: stored(&current(&account.all("coupons"), &code), code, discount),
        }
    }

    pub fn price(&self, id: &str) -> Option<&Price> {
        self.prices.iter().map(|stored| &stored.it).find(|it| it.id == id)
    }

    pub fn sells(&self, id: &str) -> bool {
        self.price(id).is_some_and(|it| it.active)
    }

    pub fn on_sale(&self) -> impl Iterator<Item = &Price> {
        self.prices.iter().filter(|it| it.is_ours() && it.it.active).map(|stored| &stored.it)
    }

    pub fn redeemable(&self, code: &str) -> Option<&Discount> {
        self.discounts.iter().map(|stored| &stored.it).find(|it| it.active && it.code == code)
    }

    pub fn objects(&self) -> impl Iterator<Item = (&str, &str, &Value)> {
        let products = self.products.iter().map(|it| ("product", &*it.name, &it.json));
        let prices = self.prices.iter().map(|it| ("price", &*it.name, &it.json));
        products.chain(prices).chain(self.discounts.iter().map(|it| ("discount", &*it.name, &it.json)))
    }

    /// One line for each value that an object of ours has, with whether it is on sale apart.
    pub fn facts(&self) -> Vec<String> {
        let mut facts = Vec::new();
        for Stored { it: Price { cents, trial, .. }, name, .. } in
            self.prices.iter().filter(|it| it.is_ours())
        {
            facts.extend([
                format!("price {name} costs {cents}"),
                format!("price {name} has the trial {trial:?}"),
            ]);
        }
        for Stored { it: Discount { code, off, limit, targets, .. }, name, .. } in
            self.discounts.iter().filter(|it| it.is_ours())
        {
            let values = [
                format!("code {code}"),
                format!("{off:?} off"),
                format!("limit {limit:?}"),
                format!("targets {targets:?}"),
            ];
            facts.extend(values.map(|value| format!("discount {name} has {value}")));
        }
        facts
    }
}

fn stored<T>(all: &[Value], name: impl Fn(&Value) -> String, read: impl Fn(&Value) -> T) -> Vec<Stored<T>> {
    all.iter().map(|json| Stored { it: read(json), name: name(json), json: json.clone() }).collect()
}
