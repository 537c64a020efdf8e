//! The simulator is as strict, and as unreliable, as docs/simulator.md says.

mod contract;
mod faults;
mod paddle_billing;
mod paddle_catalog;
mod paddle_switches;
mod recurly;
mod recurly_switches;
mod server;
pub mod vendor;
mod vendor_errata;

use serde_json::{Value, json};

use crate::support::simulator::{Account, Reply, Simulator};

/// `base` with the top-level fields of `changes` put in.
fn with(mut base: Value, changes: Value) -> Value {
    base.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    base
}

/// The object in a successful reply from either provider.
#[track_caller]
fn ok(reply: Reply) -> Value {
    assert!(reply.status < 300, "{} {}", reply.status, reply.body);
    if reply.body.get("meta").is_some() { reply.body["data"].clone() } else { reply.body }
}

/// The status, then the error's code and the fields it names: `400 invalid_field name`.
fn verdict(reply: &Reply) -> String {
    let error = &reply.body["error"];
    let problems = error.get("errors").unwrap_or(&error["params"]).as_array().into_iter().flatten();
    let fields = problems.map(|problem| problem.get("field").unwrap_or(&problem["param"]));
    let words =
        [error.get("code").unwrap_or(&error["type"])].into_iter().chain(fields).filter_map(Value::as_str);
    words.fold(reply.status.to_string(), |line, word| format!("{line} {word}"))
}

fn id(object: &Value) -> &str {
    object["id"].as_str().unwrap()
}

/// One field of each object in a list.
fn column(list: &Value, field: &str) -> Value {
    list.as_array().unwrap().iter().map(|row| row[field].clone()).collect()
}

fn money(amount: &str, currency: &str) -> Value {
    json!({"amount": amount, "currency_code": currency})
}

fn product() -> Value {
    json!({"name": "Pro", "tax_category": "saas"})
}

fn price(product: &Value) -> Value {
    json!({"product_id": id(product), "description": "Seat", "unit_price": money("1000", "USD")})
}

fn discount() -> Value {
    json!({"description": "Welcome", "type": "percentage", "amount": "20"})
}

fn monthly() -> Value {
    json!({"interval": "month", "frequency": 1})
}

/// What makes a Paddle transaction an issued invoice.
fn invoice_terms() -> Value {
    json!({
        "customer_id": format!("ctm_{:026}", 1), "address_id": format!("add_{:026}", 1), "status": "billed",
        "collection_mode": "manual", "billing_details": {"payment_terms": monthly()},
    })
}

/// A JSON number with exactly these digits.
fn number(digits: &str) -> Value {
    digits.parse().unwrap()
}

fn usd(amount: &str) -> Value {
    json!([{"currency": "USD", "unit_amount": number(amount)}])
}

fn item(code: &str) -> Value {
    json!({"code": code, "name": "Extra seat", "currencies": usd("19.99")})
}

fn plan(code: &str) -> Value {
    with(item(code), json!({"name": "Pro, monthly"}))
}

fn coupon(code: &str) -> Value {
    json!({"code": code, "name": "Welcome", "discount_type": "percent", "discount_percent": 10})
}

fn with_idempotency_key(site: &Account, key: &str, body: Value) -> Reply {
    Reply::to(site.request("POST", "/items", &body).header("Idempotency-Key", key))
}

#[track_caller]
fn create(account: &Account, collection: &str, body: Value) -> Value {
    ok(account.call("POST", &format!("/{collection}"), body))
}

fn patch(account: &Account, collection: &str, object: &Value, changes: Value) -> Reply {
    account.call("PATCH", &format!("/{collection}/{}", id(object)), changes)
}

#[track_caller]
fn archive(account: &Account, collection: &str, object: &Value) {
    ok(patch(account, collection, object, json!({"status": "archived"})));
}

fn as_partner(account: &Account, method: &str, path: &str, body: Value) -> Reply {
    Reply::to(account.request(method, path, &body).header("Paddle-PartnerID", "pid_1"))
}

/// Waits for something that the simulator does late.
#[track_caller]
fn eventually(condition: impl Fn() -> bool) {
    let met = (0..3000).any(|_| {
        std::thread::sleep(std::time::Duration::from_millis(10));
        condition()
    });
    assert!(met, "it never happened");
}

/// A simulator, and how to open an account of the provider under test.
struct Sides(Simulator, for<'a> fn(&'a Simulator, &str) -> Account<'a>);

impl Sides {
    /// Runs `probe` on an empty account with the switch off, then on another with it on.
    #[track_caller]
    fn differ<T: Into<Value>>(&self, switch: &str, expected: Value, probe: impl Fn(&Account) -> T) {
        let seen = [false, true].map(|on| {
            self.0.switch(switch, on);
            probe(&self.1(&self.0, &format!("key-{}", uuid::Uuid::new_v4()))).into()
        });
        self.0.switch(switch, false);
        assert_eq!(json!(seen), expected, "{switch}");
    }
}
