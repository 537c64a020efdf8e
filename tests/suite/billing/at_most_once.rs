use serde_json::json;

use super::*;
use crate::support::project::text;
use crate::support::{eventually, postgres};

pub fn lose_next(project: &Project, effect: &str, when: &str) {
    project.simulator.fault(json!({"effect": effect, "when": when, "method": "POST", "times": 1}));
}

#[test]
fn a_finished_order_repeats_without_a_request_whatever_its_spelling_and_the_catalog() {
    let project = on_paddle(DEAL);
    let first = project.run(COMMIT).exits(0).stdout;
    project.edit_catalog("billing_cycle: month}", "billing_cycle: month, status: archived}");
    project.converge("");
    project.simulator.clear_requests();
    let long = |amount| json!({"amount": amount, "currency_code": "USD"});
    let product = json!({"tax_category": "standard", "name": "Data import"});
    let respelt = json!({
        "key": "deal", "customer_id": "ctm_01h8441jn5pcwrfhwh78jqt8hk", "currency_code": "USD",
        "collection_mode": "automatic", "discount": {"type": "flat", "description": "Loyalty", "amount": "500"},
        "items": [
            {"price_id": "pro-monthly", "quantity": 10},
            {"quantity": 150, "price": {"description": "Bulk deal", "unit_price": long("500"), "product_id": "pro"}},
            {"price": {"description": "Import", "unit_price": long("9900"), "product": product}},
        ],
    });
    project.write("order.json", respelt.to_string());
    assert_eq!(project.run(&COMMIT.replace("yaml", "json")).exits(0).says(&["already billed"]).stdout, first);

    for (from, to) in
        [("quantity: 10", "quantity: 11"), ("99.00", "99.01"), ("ctm_01", "ctm_02"), ("Loyalty", "Loyal")]
    {
        project.write("order.yaml", DEAL.replace(from, to));
        project.run(COMMIT).exits(1).says(&["different content"]);
    }
    assert!(project.simulator.requests().is_empty());
}

#[test]
fn a_lost_reply_is_made_good_by_the_marker() {
    let project = on_paddle("");
    let orders = [
        DEAL.into(),
        charge("immediately", INLINE_PRICE),
        charge("next_billing_period", INLINE_PRICE),
        charge("next_billing_period", INLINE_PRODUCT),
    ];
    for (at, order) in orders.iter().enumerate() {
        for effect in ["drop", "status", "cdn", "truncate"] {
            project.write("order.yaml", order.replace("key: deal", &format!("key: {effect}-{at}")));
            project.simulator.clear_requests();
            lose_next(&project, effect, "after");
            let billed = project.json(COMMIT, 0);
            assert_eq!(text(&billed["id"]).starts_with("txn_"), at < 2, "{billed}");
            only_send(&project);
        }
        // The markers of those other keys prove nothing about this one.
        project.write("order.yaml", order.replace("key: deal", &format!("key: unsent-{at}")));
        lose_next(&project, "drop", "before");
        project.run(COMMIT).exits(3);
    }
}

#[test]
fn the_marker_is_awaited_through_lag_and_found_on_a_later_page_despite_a_slow_clock() {
    let mut project = on_paddle(DEAL);
    project.set("policy.settle = \"1m\"").simulator.configure(json!({"list_lag": "600ms"}));
    lose_next(&project, "drop", "after");
    project.run(COMMIT).exits(0);

    project.set("policy.settle = \"50ms\"").simulator.configure(json!({"list_lag": "0s"}));
    project.write("order.yaml", DEAL.replace("key: deal", "key: late"));
    lose_next(&project, "drop", "after");
    project.simulator.fault(json!({"effect": "status", "method": "GET", "path": "/transactions"}));
    let doubt = project.json(COMMIT, 3);
    project.simulator.clear_faults();
    let (sandbox, made) = (project.sandbox(), project.sandbox().all("transactions").pop().unwrap());
    let earlier = chrono::Utc::now() - chrono::TimeDelta::minutes(20);
    sandbox.edit("transactions", text(&made["id"]), json!({"created_at": earlier}));
    let item = json!({"price_id": made["items"][0]["price"]["id"], "quantity": 1});
    let other = json!({"customer_id": made["customer_id"], "items": [item]});
    (0..35).for_each(|_| assert_eq!(sandbox.call("POST", "/transactions", other.clone()).status, 201));

    project.simulator.clear_requests();
    follow(&project, &doubt["if_not_billed"]).exits(1).says(&["was billed", text(&made["id"])]);
    assert_eq!(project.json(COMMIT, 0)["id"], made["id"]);
    assert!(sends(&project).is_empty());
}

#[test]
fn an_empty_look_sends_nothing_until_a_person_records_not_billed() {
    let order = DEAL.replace("key: deal", "key: \"-it's $HOME\"");
    let project = on_paddle(&order);
    lose_next(&project, "drop", "before");
    project.run(COMMIT).exits(3).says(&["unknown", "check the transactions of ctm_", "--mark-not-billed"]);
    let doubt = project.json(COMMIT, 3);
    project.write("order.yaml", order.replace("99.00", "98.00"));
    project.run(COMMIT).exits(1).says(&["different content"]);
    only_send(&project);

    project.simulator.fault(json!({"effect": "status", "status": 403, "path": "/transactions", "times": 1}));
    follow(&project, &doubt["if_not_billed"]).exits(1).says(&["--without-looking"]);
    follow(&project, &doubt["if_not_billed"]).exits(0);
    follow(&project, &doubt["if_billed"]).exits(1).says(&["is in doubt"]);
    project.run(COMMIT).exits(0);
    assert_eq!(project.sandbox().all("transactions").len(), 1);
}

#[test]
fn an_order_with_no_room_for_a_marker_waits_for_a_person() {
    let project = on_paddle(&charge("immediately", CATALOG_ITEM));
    lose_next(&project, "drop", "after");
    project.run(COMMIT).exits(3).says(&["no room for a marker", SUBSCRIPTION, "--mark-billed deal"]);
    project.run("bill --mark-billed deal --id txn_seen --environment sandbox").exits(0);
    project.run("bill --mark-not-billed deal --environment sandbox").exits(1).says(&["was billed"]);
    assert_eq!(project.json(COMMIT, 0)["id"], "txn_seen");
    only_send(&project);
}

#[test]
fn a_refusal_frees_the_key_for_a_corrected_order() {
    let project = on_paddle("key: deal\nitems: [{price: setup, quantity: 101}]");
    project.run(COMMIT).exits(1).says(&["quantity_out_of_range", "Nothing was billed"]);
    project.write("order.yaml", "key: deal\nitems: [{price: setup, quantity: 100}]");
    project.simulator.fault(json!({"effect": "rate_limit", "retry_after": 0, "method": "POST", "times": 1}));
    project.run(COMMIT).exits(0);
    assert_eq!(project.sandbox().all("transactions").len(), 1);
}

fn survives_a_kill(project: &Project) {
    for (when, code) in [("after", 0), ("before", 3)] {
        project.write("order.yaml", DEAL.replace("key: deal", &format!("key: {when}")));
        project.simulator.clear_requests();
        lose_next(project, "hang", when);
        let mut process = project.spawn(COMMIT);
        eventually("the order is sent", || {
            !sends(project).is_empty() && project.sandbox().all("transactions").len() == 1
        });
        process.kill().unwrap();
        process.wait().unwrap();
        project.run(COMMIT).exits(code);
        only_send(project);
    }
}

fn survives_a_race(project: &Project) {
    project.write("order.yaml", DEAL);
    project.simulator.clear_requests();
    project.simulator.fault(json!({"effect": "delay", "duration": "500ms", "method": "POST"}));
    let racers = [(); 4].map(|()| project.spawn(COMMIT));
    let results = racers.map(|racer| Run::from(racer.wait_with_output().unwrap()).exits(0).stdout);
    assert!(results.iter().all(|result| *result == results[0] && result.contains("txn_")), "{results:?}");
    only_send(project);
}

#[test]
fn a_kill_in_flight_bills_at_most_once() {
    survives_a_kill(&on_paddle(""));
}

#[test]
fn concurrent_commits_of_one_key_bill_once_and_agree() {
    survives_a_race(&on_paddle(""));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_journal_moves_to_postgres_and_holds_there() {
    let mut project = on_paddle(&charge("next_billing_period", CATALOG_ITEM).replace("deal", "moved"));
    let (first, url) = (project.json(COMMIT, 0), postgres::new_database());
    project.run(&format!("copy-state --to {url}")).exits(0);
    project.set(&format!("state = \"{url}\""));
    assert_eq!(project.json(COMMIT, 0), first);
    only_send(&project);
    survives_a_kill(&project);
    survives_a_race(&project);
}

#[test]
fn a_charge_is_not_billed_in_another_currency_than_it_states() {
    let project = on_paddle(&format!("{}\ncurrency_code: EUR", charge("immediately", CATALOG_ITEM)));
    project.run(COMMIT).exits(1).says(&["the subscription's USD"]);
    assert!(sends(&project).is_empty());
}
