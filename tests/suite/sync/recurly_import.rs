//! A site that was made by hand, imported and then carried to live.

use serde_json::{Value, json};

use super::recurly::coded;
use crate::support::project::{Project, changes, text};
use crate::support::simulator::Account;

fn usd(amount: &str) -> Value {
    let name = if amount.len() > 5 { "unit_amount_decimal" } else { "unit_amount" };
    json!([{"currency": "USD", name: if amount.len() > 5 { json!(amount) } else { amount.parse().unwrap() }}])
}

#[track_caller]
fn post(site: &Account, path: &str, body: Value) {
    let reply = site.call("POST", path, body);
    assert_eq!(reply.status, 201, "{}", reply.body);
}

fn ordinary_site() -> Project {
    let mut project = Project::new("");
    let site = project.accounts(&["recurly.sandbox"]).account("recurly.sandbox");
    let item = json!({"code": "kit", "name": "Starter kit", "accounting_code": "kit", "external_sku": "K-1", "currencies": usd("12.5")});
    post(&site, "/items", item);
    let pages = json!({"success_url": "https://example.com/yes", "bypass_confirmation": true, "display_quantity": true});
    let plan = json!({"code": "team", "name": "Team", "currencies": usd("49"), "hosted_pages": pages, "setup_fee_revenue_schedule_type": "evenly"});
    post(&site, "/plans", plan);
    post(
        &site,
        "/measured_units",
        json!({"name": "calls", "display_name": "API calls", "description": "Billed calls"}),
    );
    let usage = |mut add_on: Value| {
        (add_on["add_on_type"], add_on["measured_unit_name"]) = ("usage".into(), "calls".into());
        add_on
    };
    let tiers =
        json!([{"ending_quantity": 1000, "currencies": usd("0.0025")}, {"currencies": usd("0.0001")}]);
    for add_on in [
        json!({"item_code": "kit"}),
        json!({"code": "Support Plus", "name": "Support", "currencies": usd("7"), "accounting_code": "sup", "tax_code": "digital", "optional": false}),
        usage(
            json!({"code": "calls", "name": "Calls", "usage_type": "price", "currencies": usd("0.0025"), "usage_calculation_type": "last_in_period"}),
        ),
        usage(
            json!({"code": "bands", "name": "Bands", "usage_type": "price", "tier_type": "tiered", "tiers": tiers, "usage_timeframe": "subscription_term"}),
        ),
        usage(
            json!({"code": "share", "name": "Share", "usage_type": "percentage", "usage_percentage": "2.75".parse::<Value>().unwrap()}),
        ),
    ] {
        post(&site, "/plans/code-team/add_ons", add_on);
    }
    for (code, terms) in [
        ("forever", json!({})),
        ("once", json!({"duration": "single_use", "redemption_resource": "subscription"})),
        ("months", json!({"duration": "temporal", "temporal_unit": "month", "temporal_amount": 3})),
        ("items", json!({"applies_to_all_items": true, "applies_to_non_plan_charges": true})),
        ("charges", json!({"applies_to_all_plans": false, "applies_to_non_plan_charges": true})),
        ("kit", json!({"applies_to_all_plans": false, "item_codes": ["kit"]})),
        ("trial", json!({"discount_type": "free_trial", "free_trial_unit": "week", "free_trial_amount": 2})),
        (
            "cycle",
            json!({"discount_type": "free_trial", "free_trial_unit": "billing_period", "free_trial_amount": 1, "plan_codes": ["team"]}),
        ),
    ] {
        let mut coupon = terms;
        (coupon["code"], coupon["name"]) = (code.into(), code.into());
        if coupon["discount_type"].is_null() {
            (coupon["discount_type"], coupon["discount_percent"]) = ("percent".into(), 10.into());
        }
        post(&site, "/coupons", coupon);
    }
    project
}

/// Without what differs from site to site.
fn portable(value: &Value) -> Value {
    let is_local = |name: &str| name == "id" || name.ends_with("_id") || name.ends_with("ed_at");
    match value {
        Value::Object(fields) => {
            fields.iter().filter(|(name, _)| !is_local(name)).map(|(name, it)| (name, portable(it))).collect()
        }
        Value::Array(items) => items.iter().map(portable).collect(),
        other => other.clone(),
    }
}

/// Imports, and shows that applying the result writes nothing. Gives the warnings.
fn import_without_a_write(project: &Project) -> String {
    let import = project.run("import").exits(0);
    project.catalog(&import.stdout);
    project.simulator.clear_requests();
    project.converge("");
    project.converge("--prune");
    assert!(project.simulator.writes().is_empty());
    import.stderr
}

#[test]
fn an_ordinary_site_goes_from_sandbox_to_live_whole() {
    let mut project = ordinary_site();
    let warnings = import_without_a_write(&project);
    assert!(!warnings.contains("left out") && !warnings.contains("does not manage"), "{warnings}");
    project.accounts(&["recurly.sandbox", "recurly.live"]).converge("");
    for collection in ["items", "plans", "add_ons", "coupons", "measured_units"] {
        let [sandbox, live] = ["recurly.sandbox", "recurly.live"].map(|site| {
            let mut objects: Vec<_> = project.account(site).all(collection).iter().map(portable).collect();
            objects.sort_by_key(|it| it["code"].to_string());
            objects
        });
        assert_eq!(sandbox.len(), live.len(), "{collection}");
        sandbox.iter().zip(&live).for_each(|(sandbox, live)| assert_eq!(sandbox, live));
    }
    project.lose_state();
    project.assert_in_sync();
}

#[test]
#[ignore = "needs ../shared"]
fn an_ordinary_site_is_carried_in_requests_that_fit_recurlys_schema() {
    let mut project = ordinary_site();
    import_without_a_write(&project);
    project.accounts(&["recurly.live"]).converge("");
    let mut requests = project.simulator.requests();
    // The cut of the schema that we have lacks these.
    requests.retain(|it| it.path != "/measured_units");
    crate::simulator::vendor::assert_requests_fit(&requests);
}

#[test]
fn usage_prices_and_hosted_pages_follow_edits_and_a_leap_is_held() {
    let mut project = ordinary_site();
    project.simulator.switch("replace_hosted_pages", true);
    import_without_a_write(&project);
    project.accounts(&["recurly.sandbox", "recurly.live"]).converge("");
    for (from, to) in
        [("0.0025 USD", "0.003 USD"), ("2.75", "3.1"), ("/yes", "/done"), ("name: Support", "name: Care")]
    {
        project.edit_catalog(from, to);
        assert!(!changes(&project.converge("")).is_empty(), "{from}");
    }
    assert_eq!(coded(&project, "add_ons", "calls")["currencies"][0]["unit_amount_decimal"], "0.003");
    assert_eq!(coded(&project, "plans", "team")["hosted_pages"]["bypass_confirmation"], true);
    for (from, to) in [("0.003 USD", "0.30 USD"), ("0.0001 USD", "0.00 USD"), ("3.1", "93.1")] {
        project.edit_catalog(from, to);
        project.run("apply").exits(3).says(&["--approve"]);
        project.edit_catalog(to, from);
        project.converge("");
    }
}

#[test]
fn codes_from_other_ways_into_a_site_are_kept_and_never_sent_back() {
    let mut project = Project::new("");
    let site = project.accounts(&["recurly.sandbox"]).account("recurly.sandbox");
    let long = "a-code-of-more-than-twenty-letters";
    site.insert(
        "items",
        json!([
            {"code": "kit", "name": "Starter kit", "accounting_code": "4000.10@hardware-resale"},
            {"code": "odd", "name": "Odd books", "accounting_code": "Any Thing"},
        ]),
    );
    site.insert(
        "plans",
        json!([
            {"code": "pro.v2", "name": "Pro", "currencies": usd("9"), "accounting_code": "pro.v2"},
            {"code": long, "name": "Long", "currencies": usd("9"), "accounting_code": long},
        ]),
    );
    site.insert(
        "coupons",
        json!({"code": "save.10", "name": "Save", "discount": {"type": "percent", "percent": 10}}),
    );
    project.simulator.switch("refuse_wide_codes", true);
    let warnings = import_without_a_write(&project);
    assert!(!warnings.contains("left out") && warnings.contains("Any Thing"), "{warnings}");

    project.edit_catalog("9.00 USD", "10.00 USD");
    project.edit_catalog("Starter kit", "First kit");
    assert_eq!(changes(&project.converge("")).len(), 3);
    assert_eq!(coded(&project, "items", "kit")["external_sku"], Value::Null);
}

#[test]
fn what_cannot_be_carried_is_named_by_its_code() {
    let mut project = Project::new("");
    let site = project.accounts(&["recurly.sandbox"]).account("recurly.sandbox");
    let ramp = site.insert("plans", json!({"code": "ramp-1", "name": "Rising", "pricing_model": "ramp"}));
    site.insert(
        "add_ons",
        json!({"code": "extra-1", "name": "Extra", "plan_id": ramp["id"], "currencies": usd("1")}),
    );
    let plan = json!({"code": "team-1", "name": "Team", "currencies": usd("9"), "dunning_campaign_id": "d1"});
    let tiers = json!([{"currency": "USD", "tiers": [{"usage_percentage": "2"}]}]);
    let plan_id = text(&site.insert("plans", plan)["id"]).to_owned();
    site.insert(
        "add_ons",
        json!({"code": "cut-1", "name": "Cut", "plan_id": plan_id, "percentage_tiers": tiers}),
    );
    site.insert("coupons", json!({"code": "bulk-1", "name": "Many", "coupon_type": "bulk", "discount": {"type": "percent", "percent": 5}}));
    let warnings = import_without_a_write(&project);
    crate::support::assert_has(
        &warnings,
        &["ramp-1", "extra-1", "cut-1", "bulk-1", "team-1", "`dunning_campaign_id`"],
    );
}

#[test]
fn what_another_site_would_not_get_is_named_and_a_deleted_plan_costs_no_coupon() {
    let mut project = Project::new("");
    let site = project.accounts(&["recurly.sandbox"]).account("recurly.sandbox");
    for code in ["enterprise-annual-2026-a", "gone"] {
        site.insert(
            "plans",
            json!({"code": code, "name": "Plan", "currencies": usd("9"), "accounting_code": code}),
        );
    }
    post(&site, "/items", json!({"code": "kit", "name": "Starter kit", "currencies": usd("5")}));
    post(
        &site,
        "/plans/code-enterprise-annual-2026-a/add_ons",
        json!({"item_code": "kit", "revenue_gl_account_id": "gl1"}),
    );
    let terms = json!({
        "code": "both", "name": "Both", "discount_type": "percent", "discount_percent": 5,
        "applies_to_all_plans": false, "plan_codes": ["enterprise-annual-2026-a", "gone"],
    });
    post(&site, "/coupons", terms);
    for path in ["/plans/code-gone", "/items/code-kit"] {
        assert_eq!(site.call("DELETE", path, Value::Null).status, 200);
    }
    let warnings = import_without_a_write(&project);
    crate::support::assert_has(&warnings, &["too long for Recurly's API", "`gl1`", "disabled item"]);
    crate::support::assert_has(&project.read("catalog.yaml"), &["BOTH"]);
}
