//! Random catalogs with random edits on both sides, on both providers and under every mix of their unknowns.

use serde_json::{Value, json};

use super::find;
use crate::support::for_seeds;
use crate::support::project::{Project, text};
use crate::support::random::{RandomCatalog, marker, plain_fields};
use crate::support::simulator::Simulator;

const UNGUARDED: &str = "[policy]\nprune = true
[policy.guards]
prune_count = 99
prune_everything = false
price_factor = 0
discount_percent = 0
free = false
currency = false
billing_cycle = false";

fn rounds(
    seed: u64,
    accounts: &[&str],
    tamper: fn(&Project, &mut RandomCatalog),
    check: fn(&Project, &RandomCatalog, bool),
) {
    let is_lenient = seed.is_multiple_of(3);
    let preset = if is_lenient { "lenient" } else { "random" };
    let mut random = RandomCatalog::new(seed, accounts[0].starts_with("recurly"));
    let mut project = Project::on(
        Simulator::start_with(&["--preset", preset, "--seed", &seed.to_string()]),
        &random.text(),
    );
    project.accounts(accounts).set(UNGUARDED).set("recurly.delete_plans = true");
    if seed.is_multiple_of(2) {
        project.set("paddle.partner_id = 'pid_test'");
    }
    for _ in 0..4 {
        project.catalog(&random.text());
        let report = project.converge("");
        for change in
            report["targets"].as_array().unwrap().iter().flat_map(|it| it["changes"].as_array().unwrap())
        {
            let fields = change["fields"].as_array().unwrap();
            assert!(change["action"] != "update" || !fields.is_empty(), "{change}");
            assert!(fields.iter().all(|field| field["from"] != field["to"]), "{change}");
        }
        check(&project, &random, is_lenient);
        tamper(&project, &mut random);
        random.edit(0.4);
    }
}

#[test]
fn paddle_converges() {
    for_seeds(36, |seed| rounds(seed, &["paddle.sandbox", "paddle.live"], tamper_with_paddle, paddle_holds));
}

#[test]
fn recurly_converges() {
    for_seeds(36, |seed| {
        rounds(seed, &["recurly.sandbox", "recurly.live"], tamper_with_recurly, recurly_holds)
    });
}

fn tamper_with_paddle(project: &Project, catalog: &mut RandomCatalog) {
    let edits = [
        ("products", json!({"name": "Edited", "image_url": "https://example.com/edited.png"})),
        ("prices", json!({"description": "Edited", "quantity": {"minimum": 3, "maximum": 4}})),
        ("prices", json!({"status": "archived"})),
        ("prices", json!({"custom_data": {"marker": "wiped"}})),
        ("discounts", json!({"usage_limit": 500, "restrict_to": null})),
        ("discounts", json!({"status": "archived"})),
    ];
    for (collection, edit) in edits {
        let account = if catalog.random.bool() { project.sandbox() } else { project.live() };
        let active: Vec<_> =
            account.all(collection).into_iter().filter(|it| it["status"] == "active").collect();
        if let Some(object) = catalog.random.choice(active).filter(|_| catalog.random.bool()) {
            account.edit(collection, text(&object["id"]), edit);
        }
    }
}

/// Looks at the account itself, so that a planner which overlooks a field cannot pass.
fn paddle_holds(project: &Project, catalog: &RandomCatalog, verbatim: bool) {
    let account = project.live();
    for list in ["products", "prices", "discounts"] {
        let on_sale =
            account.all(list).into_iter().filter(|it| it["status"] == "active" && marker(it).is_some());
        assert_eq!(on_sale.count(), catalog.active(list).len(), "{list}");
        for wanted in catalog.active(list) {
            let mut actual = find(&account, list, text(&wanted["external_id"]));
            actual["custom_data"].as_object_mut().map(|data| data.remove("_catalog_sync"));
            for (field, value) in
                plain_fields(wanted).iter().filter(|(field, _)| verbatim || *field == "unit_price")
            {
                assert!(contains(&actual[field], value), "{field} of {wanted} is {}", actual[field]);
            }
        }
    }
}

fn contains(actual: &Value, wanted: &Value) -> bool {
    wanted
        .as_object()
        .map_or(actual == wanted, |wanted| wanted.iter().all(|(key, value)| actual[key] == *value))
}

fn tamper_with_recurly(project: &Project, catalog: &mut RandomCatalog) {
    let edits = [
        ("items", json!({"name": "Edited"})),
        ("items", json!({"state": "inactive"})),
        ("plans", json!({"currencies": [{"currency": "USD", "unit_amount": 50}], "trial_length": 3})),
        ("coupons", json!({"name": "Edited"})),
        ("coupons", json!({"state": "expired"})),
    ];
    for (collection, edit) in edits {
        let account = project.account(if catalog.random.bool() { "recurly.sandbox" } else { "recurly.live" });
        let usable: Vec<_> = account.all(collection).into_iter().filter(is_on_sale).collect();
        if let Some(object) = catalog.random.choice(usable).filter(|_| catalog.random.bool()) {
            account.edit(collection, text(&object["id"]), edit);
        }
    }
}

fn is_on_sale(object: &Value) -> bool {
    object["state"] == "active" || object["state"] == "redeemable"
}

fn recurly_holds(project: &Project, catalog: &RandomCatalog, _: bool) {
    let on_sale = |collection| {
        project.account("recurly.live").all(collection).into_iter().filter(is_on_sale).collect::<Vec<_>>()
    };
    let (plans, mut recurring) = (on_sale("plans"), catalog.active("prices"));
    recurring.retain(|price| !price["billing_cycle"].is_null());
    assert_eq!((plans.len(), on_sale("coupons").len()), (recurring.len(), catalog.active("discounts").len()));
    for price in recurring {
        let plan = plans.iter().find(|plan| plan["code"] == price["external_id"]).unwrap();
        let dollars =
            plan["currencies"].as_array().unwrap().iter().find(|it| it["currency"] == "USD").unwrap();
        let cents = dollars["unit_amount"].to_string().parse::<rust_decimal::Decimal>().unwrap()
            * rust_decimal::Decimal::ONE_HUNDRED;
        assert_eq!(cents.normalize().to_string(), text(&price["unit_price"]["amount"]));
    }
}
