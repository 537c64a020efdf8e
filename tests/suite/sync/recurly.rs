//! The mapping in docs/recurly.md.

use serde_json::{Value, json};

use super::find;
use crate::support::CATALOG;
use crate::support::project::{Project, changes, notes, text};

pub const WITH_ADD_ONS: &str = "
products:
  - external_id: storage
    name: Extra storage
    tax_category: saas
    description: More room for charts
    recurly:
      external_sku: ST-100
      accounting_code: storage_rev
      harmonized_system_code: '8523.49'
      revenue_schedule_type: at_range_end
      tax_code: digital
      tax_exempt: true
      custom_fields: {colour: blue}
      currencies: [5.00 USD, 600 JPY]
  - {external_id: seats, name: Extra seats, tax_category: saas}
  - external_id: team
    name: Team
    tax_category: saas
    prices:
      - external_id: team-monthly-with-a-long-code
        description: Monthly
        name: Monthly
        unit_price: 49.00 USD
        billing_cycle: 2 weeks
        trial_period: {interval: week, frequency: 1, requires_payment_method: false}
        recurly:
          setup_fees: [20.00 USD]
          allow_any_item_on_subscriptions: true
          add_ons:
            - {item: storage, currencies: [4.00 USD]}
            - item: seats
              tier_type: volume
              tiers: [{ending_quantity: 10, currencies: [9.00 USD]}, {currencies: [7.00 USD]}]
";

pub fn site(catalog: &str) -> Project {
    let mut project = Project::new(catalog);
    project.accounts(&["recurly.sandbox"]);
    project
        .account("recurly.sandbox")
        .insert("custom_field_definitions", json!({"related_type": "item", "name": "colour"}));
    project
}

/// The newest with this code.
#[track_caller]
pub fn coded(project: &Project, collection: &str, code: &str) -> Value {
    project.account("recurly.sandbox").all(collection).into_iter().rfind(|it| it["code"] == code).unwrap()
}

fn amount(object: &Value, list: &str, currency: &str) -> String {
    let entry = object[list].as_array().unwrap().iter().find(|it| it["currency"] == currency).unwrap();
    entry["unit_amount"].to_string().parse::<rust_decimal::Decimal>().unwrap().normalize().to_string()
}

#[test]
fn money_is_the_same_on_both_providers() {
    let mut project =
        Project::new(&CATALOG.replace("29.00 USD", "19.99 USD").replace("99.00 USD", "5000 JPY"));
    project.accounts(&["paddle.sandbox", "recurly.sandbox"]).converge("");
    assert_eq!(find(&project.sandbox(), "prices", "pro-monthly")["unit_price"]["amount"], "1999");
    assert_eq!(find(&project.sandbox(), "prices", "setup-once")["unit_price"]["amount"], "5000");
    assert_eq!(amount(&coded(&project, "plans", "pro-monthly"), "currencies", "USD"), "19.99");
    assert_eq!(amount(&coded(&project, "items", "setup"), "currencies", "JPY"), "5000");
    assert_eq!(project.id("recurly.sandbox", "setup-once"), project.id("recurly.sandbox", "setup"));

    let (yearly, coupon) = (coded(&project, "plans", "pro-yearly"), coded(&project, "coupons", "welcome"));
    assert_eq!((text(&yearly["interval_unit"]), &yearly["interval_length"]), ("months", &json!(12)));
    assert_eq!([&coupon["duration"], &coupon["plans"][0]["code"]], ["single_use", "pro-monthly"]);
}

#[test]
fn the_recurly_block_reaches_the_site_and_follows_edits() {
    let project = site(WITH_ADD_ONS);
    project.converge("");
    let (item, plan) =
        (coded(&project, "items", "storage"), coded(&project, "plans", "team-monthly-with-a-long-code"));
    assert_eq!(
        [&item["external_sku"], &item["accounting_code"], &item["harmonized_system_code"]],
        ["ST-100", "storage_rev", "8523.49"]
    );
    assert_eq!(item["custom_fields"], json!([{"name": "colour", "value": "blue"}]));
    let terms = [
        "name",
        "interval_length",
        "trial_length",
        "trial_requires_billing_info",
        "allow_any_item_on_subscriptions",
    ];
    assert_eq!(json!(terms.map(|field| &plan[field])), json!(["Team - Monthly", 14, 7, false, true]));
    assert_eq!(amount(&plan, "setup_fees", "USD"), "20");

    for (from, to) in [
        ("7.00", "6.50"),
        ("4.00", "3.00"),
        ("custom_fields: {colour: blue}", ""),
        ("setup_fees: [20.00 USD]", ""),
        ("tax_exempt: true", ""),
    ] {
        project.edit_catalog(from, to);
        assert_eq!(changes(&project.converge("")).len(), 1, "{from}");
    }
    assert_eq!(amount(&coded(&project, "add_ons", "seats")["tiers"][1], "currencies", "USD"), "6.5");
    assert_eq!(amount(&coded(&project, "add_ons", "storage"), "currencies", "USD"), "3");
    let item = coded(&project, "items", "storage");
    assert_eq!((&item["custom_fields"], &item["tax_exempt"]), (&json!([]), &json!(false)));
    project.lose_state();
    project.assert_in_sync();
}

#[test]
fn what_would_cost_something_else_is_refused_and_does_not_stop_paddle() {
    for (from, to, reason) in [
        ("amount: 20,", "amount: 12.5,", "fractional percentages"),
        ("type: percentage, amount: 20,", "type: flat_per_seat, amount: 1.00 USD,", "flat_per_seat"),
        ("code: WELCOME,", "", "without a code"),
        ("[pro-monthly]", "[pro-monthly, setup]", "both recurring and one-time"),
        (
            "cycle: year",
            "cycle: year, trial_period: {interval: day, frequency: 3, unit_price: 1.00 USD}",
            "paid trials",
        ),
        (
            "cycle: year",
            "cycle: year, unit_price_overrides: [{country_codes: [IN], unit_price: 9.00 USD}]",
            "both 290.00 USD and 9.00 USD",
        ),
        ("cycle: year", "cycle: year, tax_mode: internal", "tax_mode internal"),
        ("290.00", "1000000.01", "above 1,000,000"),
    ] {
        let mut project = Project::new(&CATALOG.replace(from, to));
        project.accounts(&["paddle.sandbox", "recurly.sandbox"]).run("validate").exits(0).says(&[reason]);
        let report = project.json("apply", 3);
        assert_eq!(
            [&report["targets"][0]["status"], &report["targets"][1]["status"]],
            ["in_sync", "held"],
            "{reason}"
        );
        assert_eq!(changes(&report).iter().filter(|it| it.ends_with("held")).count(), 1);
        assert!(notes(&report).iter().any(|it| it.contains("unsupported")));
        project.run("plan --provider paddle").exits(0);
    }
}

#[test]
fn what_only_describes_is_a_warning() {
    let project =
        site(&CATALOG.replace("name: Pro plan", "name: Pro plan\n    image_url: https://example.com/a.png"));
    project
        .run("apply")
        .exits(0)
        .says(&["product pro: not sent, as Recurly has no equivalent: image_url", "recurly.tax_codes.saas"]);
    project.assert_in_sync();
}

#[test]
fn a_coupons_terms_are_replaced_and_its_limits_edited() {
    let project = site(CATALOG);
    project.converge("");
    project
        .edit_catalog("code: WELCOME,", "code: WELCOME, usage_limit: 5, expires_at: 2099-07-01T03:00:00Z,");
    assert_eq!(changes(&project.converge("")), ["sandbox update discount welcome: applied"]);
    assert!(
        text(&coded(&project, "coupons", "welcome")["redeem_by"]).starts_with("2099-07-01T06:59"),
        "June 30th, Pacific"
    );

    project.edit_catalog("amount: 20", "amount: 25");
    assert_eq!(changes(&project.converge("")), ["sandbox replace discount welcome: applied"]);
    let coupons = project.account("recurly.sandbox").all("coupons");
    assert_eq!([&coupons[0]["state"], &coupons[1]["state"]], ["expired", "redeemable"]);
    assert_eq!(
        (&coupons[1]["max_redemptions"], text(&coupons[1]["id"])),
        (&json!(5), &*project.id("recurly.sandbox", "welcome"))
    );
}

#[test]
fn a_coupon_that_ran_out_is_not_drift_until_its_limit_is_raised() {
    let project = site(&CATALOG.replace("code: WELCOME,", "code: WELCOME, usage_limit: 1,"));
    project.simulator.switch("hide_expired_coupons", true);
    project.converge("");
    project.account("recurly.sandbox").edit(
        "coupons",
        &project.id("recurly.sandbox", "welcome"),
        json!({"state": "maxed_out"}),
    );
    project.lose_state();
    assert_eq!(changes(&project.converge("")), [""; 0]);
    project.edit_catalog("usage_limit: 1", "usage_limit: 9");
    project.converge("");
    assert_eq!(project.account("recurly.sandbox").all("coupons").len(), 1);
    assert_eq!(coded(&project, "coupons", "welcome")["state"], "redeemable");
}

#[test]
fn a_plans_interval_cannot_change() {
    let project = site(CATALOG);
    project.converge("");
    project.edit_catalog("billing_cycle: year", "billing_cycle: 6 months");
    project.run("apply").exits(3).says(&["cannot change a plan's interval"]);
    project.edit_catalog("6 months", "12 months");
    project.assert_in_sync();
}

#[test]
fn items_are_disabled_and_enabled_but_a_plan_is_deleted_only_when_allowed() {
    let mut project = site(CATALOG);
    project.converge("");
    project.edit_catalog("name: Pro plan", "name: Pro plan\n    status: archived");
    project.run("apply").exits(0).says(&["can still be sold", "recurly.delete_plans"]);
    assert_eq!(
        [&coded(&project, "items", "pro")["state"], &coded(&project, "plans", "pro-yearly")["state"]],
        ["inactive", "active"]
    );

    project.catalog(&CATALOG.replace("      - {external_id: pro-yearly", "      # "));
    assert_eq!(changes(&project.converge("--prune")), ["sandbox restore product pro: applied"]);
    project.set("recurly.delete_plans = true");
    assert_eq!(changes(&project.converge("--prune")), ["sandbox archive price pro-yearly: applied"]);
    assert_eq!(coded(&project, "plans", "pro-yearly")["state"], "inactive");
}

#[test]
fn prune_touches_only_what_the_state_proves_ours() {
    let project = site(CATALOG);
    project.converge("");
    project.catalog(&CATALOG[..CATALOG.find("discounts:").unwrap()]);
    project.lose_state();
    assert!(notes(&project.converge("--prune")).contains(&"sandbox unmanaged discount".into()));
    assert_eq!(coded(&project, "coupons", "welcome")["state"], "redeemable");
}

#[test]
fn a_value_that_recurly_keeps_is_reported_once_and_not_resent() {
    let project = site(WITH_ADD_ONS);
    project
        .simulator
        .configure(json!({"switches": {"merge_currencies": true, "null_sandbox_tax_code": true}}));
    project.converge("");
    project.edit_catalog("[5.00 USD, 600 JPY]", "[5.00 USD]");
    project.converge("");
    project.run("plan").exits(0).says(&["but keeps `600 JPY, 5.00 USD`", "tax_code"]);
}

fn one_time_prices(prices: &[(&str, u32)]) -> String {
    let prices = prices.iter().map(
        |(id, dollars)| json!({"external_id": id, "description": id, "unit_price": format!("{dollars} USD")}),
    );
    json!({"products": [{"external_id": "pro", "name": "Pro plan", "tax_category": "saas", "prices": prices.collect::<Vec<_>>()}]}).to_string()
}

#[test]
fn the_order_of_one_time_prices_never_changes_what_an_item_costs() {
    let project = site("");
    let (setup, audit) = (("setup", 100), ("audit", 5000));
    for prices in [&[setup][..], &[audit, setup], &[setup, audit]] {
        project.catalog(&one_time_prices(prices));
        project.converge("--prune");
        assert_eq!(amount(&coded(&project, "items", "pro"), "currencies", "USD"), "100");
    }
    let own_item = project.id("recurly.sandbox", "audit");
    project.catalog(&one_time_prices(&[audit]));
    project.converge("--prune");
    assert_eq!(
        (project.id("recurly.sandbox", "audit"), &coded(&project, "items", "pro")["currencies"]),
        (own_item, &json!([]))
    );
}

#[test]
fn a_one_time_price_that_becomes_recurring_leaves_the_item_to_its_product() {
    let project = site(CATALOG);
    project.converge("");
    project.edit_catalog("99.00 USD", "99.00 USD, billing_cycle: month");
    project.converge("");
    assert_eq!(coded(&project, "plans", "setup-once")["id"], project.id("recurly.sandbox", "setup-once"));
}

#[test]
fn on_live_a_hand_made_object_with_our_code_is_not_repriced_unasked() {
    let mut project = Project::new(CATALOG);
    let plan = json!({"code": "pro-yearly", "name": "Theirs", "interval_length": 12, "currencies": [{"currency": "USD", "unit_amount": 99}]});
    project.account("recurly.live").insert("plans", plan);
    for _ in 0..2 {
        project
            .accounts(&["recurly.live"])
            .run("apply")
            .exits(3)
            .says(&["only its code says that this is ours"]);
    }
    assert_eq!(changes(&project.converge("--adopt")), ["live update price pro-yearly: applied"]);
}

#[test]
fn a_coupon_code_is_handed_over_in_order_and_a_swap_is_refused() {
    let catalog = |codes: &[&str]| {
        let discount = |(n, code)| json!({"external_id": n, "description": "Coupon", "type": "percentage", "amount": 5, "code": code});
        json!({"discounts": codes.iter().enumerate().map(discount).collect::<Vec<_>>()}).to_string()
    };
    let project = site(&catalog(&["ONE"]));
    project.converge("");
    project
        .simulator
        .fault(json!({"effect": "delay", "when": "before", "duration": "300ms", "method": "DELETE"}));
    project.catalog(&catalog(&["TWO", "ONE"]));
    project.converge("");
    project.catalog(&catalog(&["ONE", "TWO"]));
    project.run("apply").exits(3).says(&["temporary value"]);
    assert_eq!(
        [&coded(&project, "coupons", "one")["state"], &coded(&project, "coupons", "two")["state"]],
        ["redeemable"; 2]
    );
}

#[test]
fn a_replace_that_fails_halfway_puts_the_old_coupon_back() {
    let project = site(CATALOG);
    project.converge("");
    project.edit_catalog("amount: 20", "amount: 25");
    project.simulator.fault(json!({"effect": "status", "status": 400, "method": "POST", "times": 2}));
    project.run("apply").exits(1).says(&["has been restored"]);
    assert_eq!(coded(&project, "coupons", "welcome")["state"], "redeemable");

    project.simulator.fault(json!({"effect": "status", "status": 400, "method": "PUT", "times": 1}));
    project.run("apply").exits(1).says(&["has been archived already"]);
    assert!(!project.run("ids").stdout.contains("welcome"));
    project.converge("");
}

#[test]
fn a_setup_fee_added_at_recurly_is_drift() {
    let project = site(CATALOG);
    project.converge("");
    let fee = json!({"setup_fees": [{"currency": "USD", "unit_amount": 50}]});
    project.account("recurly.sandbox").edit("plans", &project.id("recurly.sandbox", "pro-yearly"), fee);
    assert_eq!(changes(&project.converge("")), ["sandbox update price pro-yearly: applied"]);
}

#[test]
fn a_code_that_recurly_cannot_take_does_not_stop_paddle() {
    let mut project = Project::new(&CATALOG.replace("pro-yearly", "Pro.Yearly"));
    project.accounts(&["paddle.sandbox", "recurly.sandbox"]).run("apply").exits(1).says(&["Pro.Yearly"]);
    project.run("plan --provider paddle").exits(0);
    assert!(project.simulator.requests().iter().all(|request| request.provider == "paddle"));
}

#[test]
fn plans_that_cannot_be_deleted_do_not_hide_a_prune_of_everything() {
    let project = site(&crate::safety::large_catalog(1, 3));
    project.converge("");
    project.catalog("products: []");
    project.run("apply --prune").exits(3).says(&["everything we own"]);
}
