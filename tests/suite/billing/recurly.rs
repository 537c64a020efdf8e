use serde_json::json;

use super::*;
use crate::support::project::text;

const CHARGES: &str = "
key: deal
account_code: north/wind
items: [{price: setup, quantity: 2}, {price: workshop, unit_price: 19.99 USD}]
";

pub fn on_recurly(order: &str) -> Project {
    synced(&["paddle.sandbox", "recurly.sandbox"], order)
}

pub fn stored(project: &Project, collection: &str) -> Vec<Value> {
    project.account("recurly.sandbox").all(collection)
}

#[test]
fn charges_are_previewed_and_then_left_pending_at_their_exact_prices() {
    let project = on_recurly(CHARGES);
    assert_eq!(project.json(PREVIEW, 0)["totals"]["total"], "1017.99 USD");
    assert!(sends(&project).is_empty());
    let billed = project.json(COMMIT, 0);
    assert_eq!((text(&billed["provider"]), text(&billed["totals"]["total"])), ("recurly", "1017.99 USD"));
    assert_eq!(project.json(COMMIT, 0), billed);
    let describe =
        |it: &Value| format!("{} {} {}", text(&it["item_code"]), it["unit_amount"], text(&it["state"]));
    let lines: Vec<_> = stored(&project, "line_items").iter().map(describe).collect();
    assert_eq!((lines.len(), lines[1].as_str()), (2, "workshop 19.99 pending"));
    assert!(lines[0].starts_with("onboarding 499"), "{lines:?}");
}

#[test]
fn a_collection_method_invoices_the_charges_at_once() {
    let project = on_recurly(&format!("{CHARGES}collection_method: manual\nnet_terms: 30\npo_number: PO-7"));
    let billed = project.json(COMMIT, 0);
    let [invoice] = stored(&project, "invoices").try_into().unwrap();
    assert_eq!((&billed["id"], &billed["invoice_number"]), (&invoice["id"], &invoice["number"]));
    assert_eq!(only_send(&project)["po_number"], "PO-7");
}

#[test]
fn an_account_and_an_item_can_be_named_in_several_ways() {
    let project = on_recurly("");
    for (key, account, item) in [
        ("a", "account: north", "{product: onboarding, unit_price: 7.50 EUR}"),
        ("b", "account: {code: north}", "{item: setup, unit_price: {amount: 750, currency_code: EUR}}"),
        ("c", "account_code: north", "{price: {product: onboarding, unit_price: 7.50 EUR}}"),
    ] {
        project.write("order.yaml", format!("key: {key}\n{account}\nitems: [{item}]"));
        project.simulator.clear_requests();
        assert_eq!(project.json(COMMIT, 0)["totals"]["total"], "7.50 EUR");
        assert_eq!(sends(&project)[0].path, "/accounts/code-north/line_items");
        assert_eq!(only_send(&project)["item_id"], project.id("recurly.sandbox", "onboarding"));
    }
}

#[test]
fn a_refusal_frees_the_key_only_if_no_charge_was_made() {
    let project = on_recurly(CHARGES);
    let workshop = project.id("recurly.sandbox", "workshop");
    let mut refusal = json!({"effect": "status", "status": 422, "body_contains": workshop, "times": 1});
    project.simulator.fault(refusal.clone());
    project.run(COMMIT).exits(1).says(&["Nothing was billed"]);
    assert!(sends(&project).is_empty());

    refusal["path"] = "/accounts".into();
    project.simulator.fault(refusal);
    let run = project.run(COMMIT).exits(3);
    project.run(COMMIT).exits(3);
    let [made] = stored(&project, "line_items").try_into().unwrap();
    run.says(&[&format!("earlier charges were made ({})", text(&made["id"]))]);
}

#[test]
fn a_sandbox_that_went_live_in_place_bills_nothing() {
    let project = on_recurly(CHARGES);
    project.account("recurly.sandbox").configure(json!({"mode": "production"}));
    project.run(COMMIT).exits(1).says(&["production mode"]);
    assert!(sends(&project).is_empty());
}
