//! Seeded catalogs, written in Paddle's own long forms so that they can be compared with an account as they are.

use fastrand::Rng;
use serde_json::{Map, Value, json};

use super::project::text;

pub const LISTS: [&str; 4] = ["products", "prices", "discount_groups", "discounts"];

pub struct RandomCatalog {
    pub random: Rng,
    /// Keeps to what Recurly can hold and edit.
    portable: bool,
    pub catalog: Value,
}

impl RandomCatalog {
    pub fn new(seed: u64, portable: bool) -> Self {
        let mut this = Self { random: Rng::with_seed(seed), portable, catalog: json!({}) };
        this.edit(1.0);
        this
    }

    pub fn text(&self) -> String {
        format!("{:#}", self.catalog)
    }

    pub fn list(&self, name: &str) -> &[Value] {
        self.catalog[name].as_array().map_or(&[], Vec::as_slice)
    }

    /// Makes each object anew with this chance, and now and then drops one or brings one back.
    pub fn edit(&mut self, chance: f64) {
        self.renew("products", 3, chance, Self::product);
        self.renew("prices", 6, chance, Self::price);
        self.renew("discount_groups", if self.portable { 0 } else { 2 }, chance, Self::group);
        self.renew("discounts", 3, chance, Self::discount);
    }

    fn renew(&mut self, list: &str, count: usize, chance: f64, make: fn(&mut Self, usize) -> Value) {
        let mut objects = Vec::new();
        for number in 0..count {
            let id = format!("{}-{number}", list.trim_end_matches('s').replace('_', "-"));
            let old = self.list(list).iter().find(|it| it["external_id"] == id && self.resolves(it)).cloned();
            if self.random.f64() >= chance {
                objects.extend(old);
            } else if number == 0 || self.random.u8(..8) > 0 {
                let mut object = make(self, number);
                object["external_id"] = id.into();
                if number > 0 && self.random.u8(..6) == 0 {
                    object["status"] = "archived".into();
                }
                object.as_object_mut().unwrap().retain(|_, value| !value.is_null());
                objects.extend(self.resolves(&object).then_some(object));
            }
        }
        self.catalog[list] = objects.into();
    }

    fn resolves(&self, object: &Value) -> bool {
        let targets = object["restrict_to"].as_array().into_iter().flatten();
        let mut references =
            targets.chain([&object["product"], &object["discount_group"]]).filter(|it| !it.is_null());
        references.all(|id| LISTS.iter().flat_map(|list| self.list(list)).any(|it| it["external_id"] == *id))
    }

    fn one_of(&mut self, choices: Value) -> Value {
        self.random.choice(choices.as_array().unwrap()).unwrap().clone()
    }

    /// Null half of the time, and always if Recurly has no room for it.
    fn paddle_only(&mut self, choices: Value) -> Value {
        if self.portable || self.random.bool() { Value::Null } else { self.one_of(choices) }
    }

    fn words(&mut self) -> String {
        let word = self.one_of(json!(["Plan", "Größe <b>&", "NO", "010", "a: \"b\" #c", "専門", "=1+1"]));
        format!("{} {}", text(&word), self.random.u32(..1_000_000))
    }

    fn money(&mut self, currency: &str) -> Value {
        json!({"amount": self.random.u32(1000..9000).to_string(), "currency_code": currency})
    }

    fn custom_data(&mut self) -> Value {
        self.paddle_only(
            json!([{"seats": 5, "ratio": 1.5}, {"tags": ["a", "b"], "deep": {"on": true, "none": null}}]),
        )
    }

    fn product(&mut self, _: usize) -> Value {
        json!({
            "name": self.words(),
            "tax_category": self.one_of(json!(["saas", "standard"])),
            "description": self.random.bool().then(|| self.words()),
            "image_url": self.paddle_only(json!(["https://example.com/a.png", "https://example.com/b.png"])),
            "custom_data": self.custom_data(),
        })
    }

    fn price(&mut self, number: usize) -> Value {
        let cycles = json!([{"interval": "month", "frequency": 1}, {"interval": "year", "frequency": 1}, {"interval": "week", "frequency": 2}, null]);
        let cycle = if self.portable { cycles[number % 4].clone() } else { self.one_of(cycles) };
        let currency = self.one_of(json!(["USD", "JPY"]));
        let currency = if self.portable { "USD" } else { text(&currency) };
        let overrides =
            |this: &mut Self| json!([{"country_codes": ["DE", "NO"], "unit_price": this.money("EUR")}]);
        let has_overrides = self.random.bool();
        let mut trial = json!({"interval": "day", "frequency": self.random.u8(1..30)});
        match self.random.u8(..4) {
            1 if !self.portable => {
                trial["unit_price"] = self.money(currency);
                trial["unit_price_overrides"] = if has_overrides { overrides(self) } else { json!([]) };
            }
            2 => trial = Value::Null,
            _ => {}
        }
        json!({
            "product": format!("product-{}", number % 3),
            "description": self.words(),
            "name": self.random.bool().then(|| self.words()),
            "unit_price": self.money(currency),
            "unit_price_overrides": has_overrides.then(|| overrides(self)),
            "trial_period": (!cycle.is_null()).then_some(trial),
            "billing_cycle": cycle,
            "tax_mode": self.paddle_only(json!(["internal", "external", "location"])),
            "quantity": self.paddle_only(json!([{"minimum": 2, "maximum": 10}, {"minimum": 1, "maximum": 1}])),
            "custom_data": self.custom_data(),
        })
    }

    fn group(&mut self, _: usize) -> Value {
        json!({"name": self.words()})
    }

    fn discount(&mut self, number: usize) -> Value {
        let kinds = if self.portable {
            json!(["percentage", "flat"])
        } else {
            json!(["percentage", "flat", "flat_per_seat"])
        };
        let (kind, recur) = (self.one_of(kinds), self.random.bool());
        let percent = if self.portable { json!(["10", "35"]) } else { json!(["10", "12.5", "0.01"]) };
        let has_code = self.portable || self.random.bool();
        json!({
            "description": self.words(),
            "amount": if kind == "percentage" { self.one_of(percent) } else { self.one_of(json!(["500", "750"])) },
            "currency_code": (kind != "percentage").then_some("USD"),
            "type": kind,
            "code": has_code.then(|| format!("Code{number}x{}", self.random.u8(..3))),
            "enabled_for_checkout": self.paddle_only(json!([false])),
            "recur": recur,
            "maximum_recurring_intervals": (recur && self.random.bool()).then(|| self.random.u8(1..9)),
            "usage_limit": self.random.bool().then(|| self.random.u8(1..99)),
            "restrict_to": self.one_of(json!([null, ["price-0"], ["price-0", "price-1"]])),
            "expires_at": self.one_of(json!([null, "2099-01-31T12:00:00Z", "2098-06-30T23:59:59Z"])),
            "discount_group": self.paddle_only(json!(["discount-group-0", "discount-group-1"])),
            "custom_data": self.custom_data(),
        })
    }

    /// The objects of a list that are to be on sale.
    pub fn active(&self, list: &str) -> Vec<&Value> {
        let is_active = |object: &Value| object["status"] != "archived";
        let has_active_product = |it: &Value| {
            self.list("products")
                .iter()
                .all(|product| product["external_id"] != it["product"] || is_active(product))
        };
        self.list(list).iter().filter(|it| is_active(it) && has_active_product(it)).collect()
    }
}

/// An object's external id, by either marker.
pub fn marker(object: &Value) -> Option<&str> {
    object["custom_data"]["_catalog_sync"]["external_id"]
        .as_str()
        .or(object["import_meta"]["external_id"].as_str())
}

/// The fields of a catalog object that Paddle takes as they are.
pub fn plain_fields(object: &Value) -> Map<String, Value> {
    let mut fields = object.as_object().unwrap().clone();
    fields.retain(|name, _| {
        !["external_id", "status", "product", "restrict_to", "discount_group"].contains(&name.as_str())
    });
    fields
}
