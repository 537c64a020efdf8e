use serde_json::{Value, json};

use super::find;
use crate::support::project::{Project, changes, text};
use crate::support::simulator::Simulator;

fn usd(amount: &str) -> Value {
    json!({"amount": amount, "currency_code": "USD"})
}

fn base() -> Value {
    json!({
        "products": [{"external_id": "x", "name": "Product", "tax_category": "saas"}],
        "prices": [{"external_id": "x", "product": "x", "description": "Price", "unit_price": "10.00 USD", "billing_cycle": "month"}],
        "discount_groups": [{"external_id": "g", "name": "Group"}],
        "discounts": [{"external_id": "x", "description": "Discount", "type": "percentage", "amount": 10, "recur": true}],
    })
}

fn trial(requires_payment_method: bool, unit_price: Value) -> Value {
    json!({"interval": "day", "frequency": 14, "requires_payment_method": requires_payment_method, "unit_price": unit_price, "unit_price_overrides": []})
}

/// The list, the field, what the catalog says, and what Paddle then has.
fn cases() -> Vec<(&'static str, &'static str, Value, Value)> {
    let same = |list, field, value: Value| (list, field, value.clone(), value);
    vec![
        same("products", "name", json!("Renamed")),
        same("products", "tax_category", json!("standard")),
        same("products", "description", json!("Two\nlines")),
        same("products", "image_url", json!("https://example.com/a.png")),
        same("products", "type", json!("custom")),
        same("products", "custom_data", json!({"big": 12345678901234567890u64, "list": ["a"]})),
        same("products", "status", json!("archived")),
        same("prices", "description", json!("Renamed")),
        same("prices", "name", json!("Shown")),
        ("prices", "unit_price", json!("5000 JPY"), json!({"amount": "5000", "currency_code": "JPY"})),
        ("prices", "billing_cycle", json!("3 weeks"), json!({"interval": "week", "frequency": 3})),
        same("prices", "billing_cycle", Value::Null),
        ("prices", "trial_period", json!("14 days"), trial(true, Value::Null)),
        same("prices", "trial_period", trial(false, Value::Null)),
        same("prices", "trial_period", trial(true, usd("100"))),
        same(
            "prices",
            "unit_price_overrides",
            json!([{"country_codes": ["DE", "NO"], "unit_price": usd("900")}]),
        ),
        same("prices", "tax_mode", json!("internal")),
        same("prices", "tax_mode", json!("location")),
        same("prices", "quantity", json!({"minimum": 2, "maximum": 5})),
        same("prices", "type", json!("custom")),
        same("prices", "custom_data", json!({"tier": 2})),
        same("prices", "status", json!("archived")),
        same("discounts", "description", json!("Renamed")),
        ("discounts", "amount", json!("12.50"), json!("12.5")),
        same("discounts", "enabled_for_checkout", json!(false)),
        same("discounts", "mode", json!("custom")),
        same("discounts", "recur", json!(false)),
        same("discounts", "maximum_recurring_intervals", json!(3)),
        same("discounts", "usage_limit", json!(7)),
        ("discounts", "expires_at", json!("2099-01-01T02:00:00+02:00"), json!("2099-01-01T00:00:00Z")),
        same("discounts", "custom_data", json!({"campaign": "spring"})),
        same("discounts", "status", json!("archived")),
    ]
}

fn partner_project(simulator: Simulator) -> Project {
    let mut project = Project::on(simulator, &base().to_string());
    project.accounts(&["paddle.sandbox"]).set("paddle.partner_id = 'pid_test'");
    project.sandbox().configure(json!({"cardless_trials": true}));
    project.converge("");
    project
}

#[test]
fn every_field_changed_alone_and_then_removed_reaches_the_account() {
    let project = partner_project(Simulator::start());
    for (list, field, written, stored) in cases() {
        let before = find(&project.sandbox(), list, "x")[field].clone();
        let mut catalog = base();
        catalog[list][0][field] = written;
        for (catalog, expected) in [(catalog, stored), (base(), before)] {
            project.catalog(&catalog.to_string());
            project.simulator.clear_requests();
            project.converge("");
            assert_eq!(find(&project.sandbox(), list, "x")[field], expected, "{list}.{field}");
            let patches = project.simulator.writes().into_iter().filter(|it| it.path.contains(list));
            let sent: Vec<Vec<_>> =
                patches.map(|it| it.body.as_object().unwrap().keys().cloned().collect()).collect();
            let cycle = (field == "trial_period" && !expected.is_null()).then_some("billing_cycle");
            assert_eq!(sent, [Vec::from_iter(cycle.into_iter().chain([field]))], "only what differs is sent");
        }
    }
}

#[test]
fn every_field_settles_however_paddle_respells_it() {
    let project = partner_project(Simulator::start_with(&["--preset", "harsh"]));
    for (list, field, written, _) in cases() {
        let mut catalog = base();
        catalog[list][0][field] = written;
        project.catalog(&catalog.to_string());
        project.converge("");
    }
}

#[test]
fn references_and_the_kind_of_a_discount_follow_the_catalog() {
    let project = partner_project(Simulator::start());
    let id = |list| find(&project.sandbox(), list, "x")["id"].clone();
    let mut catalog = base();
    catalog["discounts"][0] = json!({
        "external_id": "x", "description": "Discount", "type": "flat_per_seat", "amount": "5.00 EUR",
        "restrict_to": [{"product": "x"}, {"price": "x"}], "discount_group": "g",
    });
    project.catalog(&catalog.to_string());
    project.converge("");
    let discount = find(&project.sandbox(), "discounts", "x");
    assert_eq!(
        [&discount["type"], &discount["amount"], &discount["currency_code"]],
        ["flat_per_seat", "500", "EUR"]
    );
    assert_eq!(discount["restrict_to"], json!([id("products"), id("prices")]));
    assert_eq!(discount["discount_group_id"], project.sandbox().all("discount-groups")[0]["id"]);

    project.catalog(&base().to_string());
    project.converge("");
    let discount = find(&project.sandbox(), "discounts", "x");
    assert!(
        ["restrict_to", "discount_group_id", "currency_code"].iter().all(|field| discount[field].is_null()),
        "{discount}"
    );
}

#[test]
fn a_code_that_the_catalog_omits_is_left_to_paddle() {
    let project = partner_project(Simulator::start());
    let code = || find(&project.sandbox(), "discounts", "x")["code"].clone();
    assert_eq!(text(&code()).len(), 10);
    project.edit_catalog(r#""recur":true"#, r#""recur":true,"code":"Spring""#);
    project.converge("");
    project.catalog(&base().to_string());
    assert_eq!(changes(&project.converge("")), [""; 0]);
    assert_eq!(code(), "Spring");
}

#[test]
fn only_and_environments_shape_each_account() {
    let project = Project::new(
        "products:
  - external_id: pro
    name: Pro
    tax_category: saas
    prices:
      - {external_id: 010, description: Monthly, unit_price: 19.9 USD, environments: {sandbox: {unit_price: 1.00 USD}}}
  - {external_id: beta, name: Beta, tax_category: saas, only: [sandbox]}
  - {external_id: real, name: Real, tax_category: saas, only: [live]}",
    );
    project.converge("");
    for (account, amount, second) in [(project.sandbox(), "100", "beta"), (project.live(), "1990", "real")] {
        assert_eq!(find(&account, "prices", "010")["unit_price"], usd(amount));
        assert_eq!(account.all("products").len(), 2);
        find(&account, "products", second);
    }
}
