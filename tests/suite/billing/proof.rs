//! What a Paddle transaction that bears an order's marker proves, and what it does not.

use serde_json::json;

use super::at_most_once::lose_next;
use super::*;
use crate::support::project::text;

fn set_latest(project: &Project, status: &str) -> String {
    let id = text(&project.sandbox().all("transactions").pop().unwrap()["id"]).to_owned();
    project.sandbox().edit("transactions", &id, json!({"status": status}));
    id
}

/// Commits, and neither the reply nor the look gets through.
fn commit_blindly(project: &Project) -> Value {
    lose_next(project, "drop", "after");
    project.simulator.fault(json!({"effect": "status", "status": 403, "path": "/transactions"}));
    let doubt = project.json(COMMIT, 3);
    project.simulator.clear_faults();
    doubt
}

#[test]
fn a_credit_on_the_next_bill_is_previewed_and_hides_no_marker() {
    let project = on_paddle(&charge("next_billing_period", INLINE_PRODUCT));
    let price = json!({"id": "pri_old", "unit_price": {"amount": "5000", "currency_code": "USD"}});
    let credit = json!({"quantity": -1, "price": price, "product": {"name": "Old plan"}});
    project.sandbox().configure(json!({"tax_basis_points": 0}));
    project.sandbox().insert("subscriptions", json!({"id": SUBSCRIPTION, "items": [credit]}));

    let preview = project.json(PREVIEW, 0);
    assert_eq!(preview["totals"]["total"], "-38.00 USD");
    assert_eq!(preview["lines"][0]["quantity"], -1);
    project.run(PREVIEW).exits(0).says(&["-50.00 USD"]);
    lose_next(&project, "drop", "after");
    project.run(COMMIT).exits(0);
    only_send(&project);
}

#[test]
fn only_a_status_that_is_known_to_stand_proves_an_order() {
    let immediate = charge("immediately", INLINE_PRICE);
    let applied = format!("{immediate}\non_payment_failure: apply_change");
    for (order, doubtful, proof) in [
        (DEAL, &["canceled", "invented"][..], "draft"),
        (&immediate, &["canceled", "past_due", "ready"], "paid"),
        (&applied, &["canceled"], "past_due"),
    ] {
        let project = on_paddle(order);
        commit_blindly(&project);
        for status in doubtful {
            let id = set_latest(&project, status);
            project.run(COMMIT).exits(3).says(&[&id, status]);
        }
        let id = set_latest(&project, proof);
        assert_eq!(project.json(COMMIT, 0)["id"], id);
        only_send(&project);
    }
}

#[test]
fn a_declined_charge_whose_reply_was_lost_is_not_billed_and_can_be_tried_again() {
    let project = on_paddle(&charge("immediately", INLINE_PRICE));
    project.simulator.switch("keep_declined_charges", true);
    project.sandbox().configure(json!({"declines_charges": true}));
    lose_next(&project, "drop", "after");
    follow(&project, &project.json(COMMIT, 3)["if_not_billed"]).exits(0);
    project.sandbox().configure(json!({"declines_charges": false}));
    assert_eq!(project.json(COMMIT, 0)["state"], "completed");
}

#[test]
fn what_an_earlier_attempt_left_proves_nothing_about_a_later_one() {
    for order in [DEAL, &charge("immediately", INLINE_PRICE), &charge("next_billing_period", INLINE_PRODUCT)]
    {
        let project = on_paddle(order);
        lose_next(&project, "drop", "after");
        let blind = json!({"effect": "status", "status": 403, "method": "GET", "path": "/subscriptions"});
        project.simulator.fault(blind);
        commit_blindly(&project);
        project.run("bill --mark-not-billed deal --without-looking --environment sandbox").exits(0);
        lose_next(&project, "drop", "before");
        project.run(COMMIT).exits(3);
    }
}

#[test]
fn a_billing_period_that_has_not_begun_is_refused_before_any_request() {
    let period = "billing_period: {starts_at: 2099-01-01T00:00:00Z, ends_at: 2099-02-01T00:00:00Z}";
    let project = on_paddle(&format!("{DEAL}{period}"));
    project.run(PREVIEW).exits(1).says(&["`starts_at`", "in the future", "order.yaml:"]);
    assert!(project.simulator.requests().is_empty());
}

#[test]
fn a_key_is_not_freed_while_a_transaction_under_it_may_still_be_paid() {
    let project = on_paddle(&charge("immediately", INLINE_PRICE));
    let doubt = commit_blindly(&project);
    for status in ["ready", "billed", "past_due", "invented"] {
        let id = set_latest(&project, status);
        follow(&project, &doubt["if_not_billed"]).exits(1).says(&[&id, status, "--without-looking"]);
    }
    let first = set_latest(&project, "completed");
    project.run("bill --mark-not-billed deal --without-looking --environment sandbox").exits(0);
    lose_next(&project, "drop", "before");
    project.run(COMMIT).exits(3).says(&[&first, "earlier attempt under this key"]);
    follow(&project, &doubt["if_not_billed"]).exits(1).says(&[&first]);

    project.run("bill --mark-not-billed deal --without-looking --environment sandbox").exits(0);
    project.run(COMMIT).exits(0).says(&[&first, "does not pay twice"]);
}

#[test]
fn a_refusal_that_is_not_the_apis_own_may_have_come_after_the_order_was_billed() {
    let project = on_paddle("");
    for status in [400, 401, 403, 404, 409, 413, 422, 429, 499] {
        project.write("order.yaml", DEAL.replace("key: deal", &format!("key: deal-{status}")));
        project.simulator.clear_requests();
        project.simulator.fault(
            json!({"effect": "cdn", "status": status, "retry_after": 0, "when": "after", "method": "POST", "times": 1}),
        );
        project.run(COMMIT).exits(0);
        only_send(&project);
    }
}
