//! A Recurly coupon never reaches further than the catalog, or a person, has let it.

use serde_json::{Value, json};

use super::recurly::{coded, site};
use crate::support::CATALOG;
use crate::support::project::{Project, changes};

fn with_terms(terms: &str) -> String {
    CATALOG.replace(", restrict_to: [pro-monthly]", terms)
}

fn coupon(project: &Project) -> Value {
    coded(project, "coupons", "welcome")
}

fn edit_by_hand(project: &Project, changes: &Value) {
    project.account("recurly.sandbox").edit(
        "coupons",
        &project.id("recurly.sandbox", "welcome"),
        changes.clone(),
    );
}

fn made(project: &Project) -> usize {
    project.account("recurly.sandbox").all("coupons").len()
}

#[test]
fn a_replacement_carries_over_all_that_the_catalog_does_not_set() {
    let by_hand = json!({
        "redemption_resource": "subscription", "max_redemptions_per_account": 1, "max_redemptions": 40,
        "redeem_by": "2099-07-01T06:59:59Z", "hosted_page_description": "Hello", "invoice_description": "Thanks",
        "applies_to_all_items": true,
    });
    for loses_state in [false, true] {
        let project = site(&with_terms(""));
        project.converge("");
        edit_by_hand(&project, &by_hand);
        edit_by_hand(&project, &json!({"invented": "later"}));
        assert_eq!(changes(&project.converge("")), [""; 0]);
        for (from, to) in [("amount: 20", "amount: 25"), ("amount: 25", "amount: 15")] {
            if loses_state {
                project.lose_state();
            }
            project.edit_catalog(from, to);
            let plan = project.run("plan").exits(2).says(&["count from zero"]);
            assert_eq!(plan.all().contains("cannot carry over `invented`"), from == "amount: 20");
            project.converge("");
            by_hand
                .as_object()
                .unwrap()
                .iter()
                .for_each(|(name, it)| assert_eq!(&coupon(&project)[name], it, "{name}"));
        }
    }
}

#[test]
fn a_limit_that_the_catalog_drops_is_dropped_and_one_that_cannot_stay_is_shown() {
    let project = site(&with_terms(", usage_limit: 5"));
    project.converge("");
    edit_by_hand(&project, &json!({"applies_to_all_items": true}));
    project.catalog(CATALOG);
    project.run("plan").exits(2).says(&["applies_to_all_items", "true → (none)"]);
    project.converge("");
    assert_eq!(coupon(&project)["max_redemptions"], Value::Null);
}

#[test]
fn a_recurring_coupon_is_for_the_subscription_and_stays_so() {
    let project = site(&with_terms(""));
    project.simulator.switch("billing_periods_duration", true);
    project.converge("");
    assert_eq!(coupon(&project)["redemption_resource"], "account");
    for terms in [", recur: true", ", recur: true, maximum_recurring_intervals: 3", ", recur: true", ""] {
        project.catalog(&with_terms(terms));
        project.converge("");
        assert_eq!(coupon(&project)["redemption_resource"], "subscription", "{terms}");
    }
}

#[test]
fn an_existing_account_level_coupon_is_not_replaced_for_being_so() {
    let project = site(&with_terms(", recur: true"));
    let terms = json!({
        "code": "welcome", "name": "Welcome", "discount": {"type": "percent", "percent": 20},
        "applies_to_non_plan_charges": true,
    });
    project.account("recurly.sandbox").insert("coupons", terms);
    project.converge("");
    project.converge("");
    assert_eq!(made(&project), 1);
    project.edit_catalog("amount: 20", "amount: 25");
    project.converge("");
    assert_eq!(coupon(&project)["redemption_resource"], "account");
}

#[test]
fn a_coupon_that_reads_back_differently_is_held_and_not_made_again() {
    for earlier in [None, Some(CATALOG)] {
        let mut project = site(earlier.unwrap_or("products: []"));
        project.accounts(&["recurly.sandbox", "recurly.live"]).converge("");
        project.account("recurly.sandbox").configure(json!({"one_time_coupons": false}));
        project.catalog(&with_terms(""));
        for _ in 0..3 {
            project.run("apply").exits(3).says(&["applies_to_non_plan_charges", "One-Time Charges"]);
        }
        assert_eq!(made(&project), 1 + earlier.iter().len());
        assert_eq!(project.account("recurly.live").all("coupons").len(), earlier.iter().len());

        project.account("recurly.sandbox").configure(json!({"one_time_coupons": true}));
        let digest = project.json("plan", 2)["targets"][0]["digest"].clone();
        project.converge(&format!("--approve {}", digest.as_str().unwrap()));
        assert_eq!(coupon(&project)["applies_to_non_plan_charges"], true);
    }
}

#[test]
fn a_site_that_refuses_coupons_on_one_time_charges_is_told_what_to_do() {
    let project = site(&with_terms(""));
    project.simulator.switch("refuse_one_time_coupons", true);
    project.account("recurly.sandbox").configure(json!({"one_time_coupons": false}));
    project.run("apply").exits(1).says(&["One-Time Charges"]);
    project.catalog(&with_terms(", recurly: {applies_to_non_plan_charges: false}"));
    project.converge("");
}

#[test]
fn a_bulk_coupon_is_never_replaced_by_a_public_code() {
    let project = site(CATALOG);
    project.converge("");
    edit_by_hand(&project, &json!({"coupon_type": "bulk", "unique_code_template": "'W'9999"}));
    project.run("apply").exits(3).says(&["bulk"]);
    assert_eq!(made(&project), 1);
}

#[test]
fn on_live_only_a_long_free_trial_needs_a_person() {
    let trial = |length| {
        CATALOG.replace("type: percentage, amount: 20", &format!("type: free_trial, amount: {length}"))
    };
    let mut project = Project::new(&trial("14 days"));
    project.run("validate").exits(1).says(&["Paddle has no free-trial", "only: [recurly]"]);
    project.accounts(&["recurly.live"]).converge("");
    for (length, exit) in [("2 billing periods", 0), ("140 months", 3), ("30 days", 0)] {
        project.catalog(&trial(length));
        project.run("apply").exits(exit);
    }
    project.assert_in_sync();
}

#[test]
fn a_held_coupon_stays_held_through_an_edit_of_its_words() {
    let project = site(&with_terms(""));
    project.account("recurly.sandbox").configure(json!({"one_time_coupons": false}));
    project.run("apply").exits(3);
    project.edit_catalog("description: Welcome", "description: Hello");
    project.run("apply").exits(3).says(&["One-Time Charges"]);
    assert_eq!((made(&project), &coupon(&project)["name"]), (1, &json!("Hello")));
    project.catalog(&with_terms(", recurly: {applies_to_non_plan_charges: false}"));
    project.converge("");
}

#[test]
fn lowering_the_limit_of_a_used_up_coupon_does_not_restore_it() {
    let project = site(&with_terms(", usage_limit: 50"));
    project.converge("");
    edit_by_hand(&project, &json!({"state": "maxed_out"}));
    project.edit_catalog("usage_limit: 50", "usage_limit: 40");
    project.converge("");
    assert!(project.simulator.writes().iter().all(|it| !it.path.ends_with("/restore")));
}

#[test]
fn a_term_that_a_replacement_changes_is_not_said_to_be_kept() {
    let project = site(&with_terms(""));
    project.converge("");
    project.catalog(&with_terms(", recur: true"));
    let plan = project.run("plan").exits(2).says(&["account → subscription"]);
    assert!(!plan.all().contains("keeps what"), "{}", plan.all());
}

#[test]
fn a_limit_that_a_replacement_comes_back_without_is_put_back() {
    for (sent, read, limit) in [
        ("max_redemptions", "max_redemptions", json!(40)),
        ("max_redemptions_per_account", "max_redemptions_per_account", json!(1)),
        ("redeem_by_date", "redeem_by", json!("2099-07-01T06:59:59Z")),
    ] {
        let project = site(CATALOG);
        project.converge("");
        edit_by_hand(&project, &json!({read: limit}));
        project.edit_catalog("amount: 20", "amount: 25");
        project.simulator.fault(json!({"effect": "omit", "field": sent}));
        project.run("apply").exits(1);
        project.run("plan").exits(2);
        project.run("apply").exits(1);
        project.simulator.clear_faults();
        project.converge("");
        assert_eq!((made(&project), &coupon(&project)[read]), (2, &limit));

        // Once back, it is a person's again.
        edit_by_hand(&project, &json!({read: null}));
        project.assert_in_sync();
    }
}

#[test]
fn a_coupon_whose_targets_are_ignored_keeps_its_whole_scope() {
    let scopes = [", restrict_to: [pro-monthly]", ""];
    for (before, after) in scopes.into_iter().zip(scopes.into_iter().rev()) {
        let mut project = site(&with_terms(before));
        project.set("policy.ignore_fields = ['discount.restrict_to']").converge("");
        project.catalog(&with_terms(after));
        project.assert_in_sync();
        project.edit_catalog("amount: 20", "amount: 25");
        project.converge("");
        assert_eq!(coupon(&project)["applies_to_non_plan_charges"], before.is_empty());
    }
}
