//! What Paddle asks of trials, text and keys, and what it holds that a catalog cannot.

use serde_json::{Value, json};

use super::find;
use crate::support::CATALOG;
use crate::support::project::{Project, text};

/// Germany and France share a price, and not a trial price.
const PAID_TRIAL: &str = "
products:
  - external_id: pro
    name: Pro plan
    tax_category: saas
    prices:
      - external_id: monthly
        description: Monthly
        unit_price: 29.00 USD
        billing_cycle: month
        unit_price_overrides: [{country_codes: [DE, FR], unit_price: 25.00 EUR}, {country_codes: [IT], unit_price: 20.00 EUR}]
        trial_period:
          interval: day
          frequency: 7
          unit_price: 1.00 USD
          unit_price_overrides: [{country_codes: [DE], unit_price: 2.00 EUR}, {country_codes: [FR, IT], unit_price: 1.00 EUR}]
";

fn seed_price(project: &Project, extra: Value) -> Value {
    let product = project.sandbox().insert("products", json!({"name": "Pro", "tax_category": "saas"}));
    let money = json!({"amount": "900", "currency_code": "USD"});
    let price = json!({"product_id": product["id"], "description": "Monthly", "unit_price": money});
    let price = project.sandbox().insert("prices", price);
    project.sandbox().edit("prices", text(&price["id"]), extra)
}

#[test]
fn a_paid_trial_and_its_price_are_grouped_alike_through_every_edit() {
    for regroups in [false, true] {
        let project = Project::sandbox_only(PAID_TRIAL);
        project.simulator.switch("trial_needs_cycle_sent", true);
        project.simulator.switch("regroup_overrides", regroups);
        project.converge("");
        for (from, to) in
            [("2.00 EUR", "1.00 EUR"), ("20.00 EUR", "25.00 EUR"), ("frequency: 7", "frequency: 8")]
        {
            project.edit_catalog(from, to);
            project.converge("");
        }
    }
}

#[test]
fn a_paid_trial_without_the_prices_countries_is_refused_offline() {
    let catalog = &PAID_TRIAL[..PAID_TRIAL.rfind("          unit_price_overrides").unwrap()];
    Project::new(catalog).run("validate").exits(1).says(&["paid trial", "DE in EUR, FR in EUR, IT in EUR"]);
}

#[test]
fn a_cardless_trial_is_warned_of_and_its_refusal_explained() {
    let trial = "cycle: year, trial_period: {interval: day, frequency: 7, requires_payment_method: false}";
    let project = Project::sandbox_only(&CATALOG.replace("cycle: year", trial));
    project.run("validate").exits(0).says(&["early access"]);
    let error = project.json("apply", 1)["targets"][0]["error"].clone();
    assert!(text(&error).contains("early access") && !text(&error).contains("partner_id"), "{error}");
    project.sandbox().configure(json!({"cardless_trials": true}));
    project.converge("");
}

#[test]
fn blank_text_is_never_sent() {
    for (from, to) in [
        ("description: Monthly", "description: '  '"),
        ("name: Pro plan", "name: \"\\t\""),
        ("description: Welcome", "description: \"\\u00a0 \""),
    ] {
        Project::new(&CATALOG.replace(from, to)).run("validate").exits(1).says(&["blank"]);
    }
    let project =
        Project::sandbox_only(&CATALOG.replace("description: Yearly", "description: Yearly, name: ' '"));
    project.run("validate").exits(0).says(&["`name` is blank"]);
    project.converge("");
    assert_eq!(find(&project.sandbox(), "prices", "pro-yearly")["name"], Value::Null);
}

#[test]
fn a_field_that_we_do_not_manage_is_named_by_import_and_by_plan() {
    let project = Project::sandbox_only("");
    let price = seed_price(
        &project,
        json!({
            "allowances": [{"usage_balance_unit_id": "ubu_1", "amount": "100"}], "invented": 1.5, "code": "X",
            "billing_cycle": {"interval": "month", "frequency": 1, "anchor": "first"},
            "unset": null, "unfilled": [], "hollow": {"inner": ""},
        }),
    );
    let import = project.run("import").exits(0);
    project.catalog(&import.stdout);
    project.converge("");
    for run in [import, project.run("plan").exits(0)] {
        let run =
            run.says(&["`allowances`", "`invented`", "`code`", "`billing_cycle.anchor`", text(&price["id"])]);
        assert!(
            ["unset", "unfilled", "hollow"].iter().all(|name| !run.all().contains(name)),
            "{}",
            run.all()
        );
    }
}

#[test]
fn a_second_currency_for_one_country_is_neither_lost_nor_in_sync() {
    let entry = |currency| json!({"country_codes": ["CH"], "unit_price": {"amount": "800", "currency_code": currency}});
    let both = json!({"unit_price_overrides": [entry("EUR"), entry("CHF")]});
    let project = Project::sandbox_only("");
    seed_price(&project, both.clone());
    project.run("import").exits(0).says(&["is left out", "unit_price_overrides", "EUR", "CHF"]);

    let overrides = "cycle: year, unit_price_overrides: [{country_codes: [CH], unit_price: 8.00 CHF}]";
    project.catalog(&CATALOG.replace("cycle: year", overrides));
    project.converge("");
    project.sandbox().edit("prices", text(&find(&project.sandbox(), "prices", "pro-yearly")["id"]), both);
    project.run("plan").exits(2);
    project.converge("");
}

#[test]
fn doctor_reads_prefixed_permissions_and_names_an_expired_key() {
    let project = Project::sandbox_only(CATALOG);
    project.simulator.configure(json!({"switches": {"prefixed_permissions": true, "expired_token": true}}));
    project.run("doctor").exits(0).says(&["may write products"]);
    project.sandbox().configure(json!({"expires_at": "2020-01-01T00:00:00Z"}));
    let doctor = project.run("doctor").exits(1).says(&["expired_token"]);
    assert!(!doctor.all().contains("does not say which account"), "{}", doctor.all());
}
