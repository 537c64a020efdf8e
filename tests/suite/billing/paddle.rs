use serde_json::json;

use super::*;
use crate::support::project::{notes, text};

#[test]
fn a_preview_shows_major_units_and_stores_nothing() {
    let project = on_paddle(&format!("{DEAL}address: {{country_code: DE}}"));
    project.simulator.fault(json!({"effect": "drop", "path": "/transactions/preview", "times": 1}));
    let preview = project.json(PREVIEW, 0);
    let totals = json!({"subtotal": "1139.00 USD", "discount": "5.00 USD", "tax": "226.80 USD", "total": "1360.80 USD"});
    assert_eq!((&preview["status"], &preview["totals"]), (&json!("preview"), &totals));
    project.run(PREVIEW).exits(0).says(&[
        "Chartroom Pro: Bulk deal",
        "750.00 USD",
        "1360.80 USD",
        "--commit",
    ]);
    assert!(sends(&project).is_empty());
    project.run(COMMIT).exits(0).says(&["Billed deal"]);
}

#[test]
fn one_order_file_bills_each_environment_with_its_own_ids() {
    let project = synced(&["paddle.sandbox", "paddle.live"], DEAL);
    for environment in ["sandbox", "live"] {
        project.simulator.clear_requests();
        let run = project.run(&format!("bill order.yaml --environment {environment} --commit")).exits(0);
        let (account, body) = (format!("paddle.{environment}"), only_send(&project));
        assert_eq!(
            body["items"][0],
            json!({"price_id": project.id(&account, "pro-monthly"), "quantity": 10})
        );
        let bulk = json!({
            "description": "Bulk deal", "product_id": project.id(&account, "pro"),
            "unit_price": {"amount": "500", "currency_code": "USD"}, "quantity": {"minimum": 1, "maximum": 150},
        });
        assert_eq!(body["items"][1]["price"], bulk);
        let [made] = project.account(&account).all("transactions").try_into().unwrap();
        run.says(&[text(&made["id"]), text(&made["checkout"]["url"])]);
    }
}

#[test]
fn every_kind_of_discount_is_taken_off() {
    let project = on_paddle("");
    for (discount, off) in [
        ("welcome", "178.00 USD"),
        ("five-off", "5.00 USD"),
        ("{description: Seats, type: flat_per_seat, amount: 100, restrict_to: [pro-monthly]}", "10.00 USD"),
        (
            "{description: Half, type: percentage, amount: 50, recur: true, restrict_to: [{product: onboarding}]}",
            "300.00 USD",
        ),
    ] {
        let items = "[{price: pro-monthly, quantity: 10}, {price: workshop, quantity: 4}]";
        project.write(
            "order.yaml",
            format!("key: {off}\ncurrency_code: USD\nitems: {items}\ndiscount: {discount}"),
        );
        assert_eq!(project.json(COMMIT, 0)["totals"]["discount"], off);
    }
}

#[test]
fn an_invoice_is_issued_with_its_terms_and_the_orders_own_data() {
    let project = on_paddle(&format!(
        "key: deal\n{CUSTOMER}\nitems: [{CATALOG_ITEM}]\ncollection_mode: manual\nstatus: billed\n\
         billing_details: {{payment_terms: 30 days}}\ncustom_data: {{crm: 7}}"
    ));
    project.run(PREVIEW).exits(0);
    let (billed, body) = (project.json(COMMIT, 0), only_send(&project));
    assert_eq!((text(&billed["state"]), text(&billed["invoice_number"])), ("billed", "1-10001"));
    assert_eq!(body["billing_details"], json!({"payment_terms": {"interval": "day", "frequency": 30}}));
    let marker = &body["custom_data"]["_catalog_sync_order"];
    assert_eq!(
        json!([body["custom_data"]["crm"], marker["owner"], marker["key"]]),
        json!([7, "catalog-sync", "deal"])
    );
}

#[test]
fn an_immediate_charge_reports_its_own_transaction() {
    let project = on_paddle("");
    let charges = [(CATALOG_ITEM, "1197.60 USD"), (CATALOG_ITEM, "1197.60 USD"), (INLINE_PRICE, "14.40 USD")];
    for (at, (item, total)) in charges.into_iter().enumerate() {
        project.write("order.yaml", charge("immediately", item).replace("deal", &format!("charge-{at}")));
        assert_eq!(project.json(PREVIEW, 0)["totals"]["total"], total);
        let billed = project.json(COMMIT, 0);
        assert_eq!(billed["id"], project.sandbox().all("transactions")[at]["id"]);
        assert_eq!(project.json(COMMIT, 0), billed);
    }
}

#[test]
fn a_charge_for_the_next_period_is_previewed_within_that_bill() {
    let project =
        on_paddle(&(charge("next_billing_period", INLINE_PRICE) + "\non_payment_failure: apply_change"));
    project.run(PREVIEW).exits(0).says(&["whole next bill", "42.00 USD"]);
    project.run(COMMIT).exits(0).says(&["next bill"]);
    assert_eq!(only_send(&project)["on_payment_failure"], "apply_change");
}

#[test]
fn a_subscriptions_own_limit_is_not_retried_and_pauses_nothing() {
    let project = on_paddle(&charge("immediately", CATALOG_ITEM));
    let code = "subscription_immediate_charge_hour_limit_exceeded";
    project.simulator.fault(
        json!({"effect": "status", "status": 429, "code": code, "retry_after": 900, "method": "POST", "times": 1}),
    );
    project.run(COMMIT).exits(1).says(&[code, "next_billing_period", "Nothing was billed"]);
    only_send(&project);
    // A paused host would hold this back for a quarter of an hour.
    let mut again = project.spawn(COMMIT);
    crate::support::eventually("the host is not paused", || again.try_wait().unwrap().is_some());
    assert_eq!(project.sandbox().all("transactions").len(), 1);
}

#[test]
fn what_an_order_leaves_behind_is_neither_drift_nor_imported() {
    let project = on_paddle(DEAL);
    // A custom price of our own makes the plan read the lists that hold the remains.
    project.edit_catalog("description: Workshop,", "description: Workshop, type: custom,");
    project.converge("");
    let before = project.run("import").exits(0).stdout;
    project.run(COMMIT).exits(0);
    project.write("order.yaml", charge("next_billing_period", INLINE_PRODUCT).replace("deal", "charge"));
    project.run(COMMIT).exits(0);
    assert_eq!(project.sandbox().all("prices").len(), 7);

    project.simulator.clear_requests();
    assert_eq!(notes(&project.converge("--prune --adopt")), [""; 0]);
    assert!(project.simulator.writes().is_empty());
    assert_eq!(project.run("import").exits(0).stdout, before);
}

#[test]
fn a_key_that_opens_another_account_or_environment_bills_nothing() {
    for has_root in [true, false] {
        let mut project = on_paddle(DEAL);
        project.simulator.switch("no_api_root", !has_root);
        let other = crate::support::simulator::sandbox_key("other");
        project.set(&format!("[[sellers]]\nid = \"acme\"\npaddle.sandbox.api_key = \"{other}\""));
        project.run(COMMIT).exits(1).says(&["another account"]);
        assert!(sends(&project).is_empty());

        project.simulator.paddle(&other).configure(json!({"alias_of": project.sandbox().key}));
        project.run(COMMIT).exits(0);
    }
    let project = on_paddle(DEAL);
    project.sandbox().configure(json!({"environment": "production"}));
    project.run(COMMIT).exits(1).says(&["open a live account"]);
    assert!(sends(&project).is_empty());
}
