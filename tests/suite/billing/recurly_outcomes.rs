//! What each answer from Recurly, and each silence, says about an order.

use std::collections::HashSet;

use serde_json::json;

use super::at_most_once::lose_next;
use super::recurly::{on_recurly, stored};
use super::*;
use crate::support::project::text;

const PENDING: &str = "key: deal\naccount: north\nitems: [{price: setup}, {price: workshop}]\n";
const PAID: &str = "key: deal\naccount: north\nitems: [{price: setup}]\ncollection_method: automatic\n";

fn failing_with(category: &str, code: &str) -> Project {
    let project = on_recurly(PAID);
    let account = json!({"code": "north", "payment_error": {"category": category, "code": code}});
    project.account("recurly.sandbox").insert("accounts", account);
    project
}

fn keys(project: &Project) -> HashSet<String> {
    sends(project).iter().map(|it| it.headers["idempotency-key"].clone()).collect()
}

/// Leaves the order in doubt, with every reply to a request at `path` lost.
fn commit_unheard(project: &Project, path: &str, when: &str) -> Value {
    project.simulator.fault(json!({"effect": "drop", "when": when, "method": "POST", "path": path}));
    let doubt = project.json(COMMIT, 3);
    project.simulator.clear_faults();
    doubt
}

#[test]
fn only_a_known_decline_frees_the_key() {
    for (category, code, exit) in [
        ("soft", "insufficient_funds", 1),
        ("three_d_secure_action_required", "three_d_secure_action_required", 1),
        ("communication", "gateway_timeout", 3),
        ("soft", "gateway_timeout", 3),
        ("unknown", "recurly_error", 3),
        ("duplicate", "duplicate_transaction", 3),
        ("invented", "later", 3),
    ] {
        let project = failing_with(category, code);
        let run = project.run(COMMIT).exits(exit).says(&[code]);
        assert_eq!(run.all().contains("Nothing was billed"), exit == 1, "{code}");
        project.run(COMMIT).exits(exit);
        assert_eq!(sends(&project).len(), if exit == 1 { 2 } else { 1 }, "{code}");
    }
}

#[test]
fn a_payment_that_timed_out_is_settled_by_its_transaction() {
    let project = failing_with("communication", "gateway_timeout");
    let doubt = project.json(COMMIT, 3);
    let id = text(&stored(&project, "transactions")[0]["id"]).to_owned();
    assert!(text(&doubt["error"]).contains(&id), "{doubt}");
    let paid = json!({"status": "success", "invoice": {"id": "inv7", "number": "1007"}});
    project.account("recurly.sandbox").edit("transactions", &id, paid);

    follow(&project, &doubt["if_not_billed"]).exits(1).says(&["was billed"]);
    assert_eq!(project.json(COMMIT, 0)["invoice_number"], "1007");
    only_send(&project);
}

#[test]
fn a_lost_reply_needs_nobody_in_the_same_run_or_the_next() {
    for (order, path, lines) in [(PAID, "/purchases", 1), (PENDING, "/accounts", 2)] {
        for when in ["before", "after"] {
            for effect in ["drop", "cdn", "truncate"] {
                let project = on_recurly(order);
                project.simulator.fault(json!({"effect": effect, "when": when, "path": path, "times": 2}));
                project.run(COMMIT).exits(0);
                assert_eq!((stored(&project, "line_items").len(), keys(&project).len()), (lines, lines));
            }
            let project = on_recurly(order);
            commit_unheard(&project, path, when);
            assert!(project.json(COMMIT, 0)["totals"]["total"].is_string());
            assert_eq!((stored(&project, "line_items").len(), keys(&project).len()), (lines, lines));
        }
    }
}

#[test]
fn an_order_is_not_resent_once_recurly_may_have_forgotten_its_key() {
    let project = on_recurly(PAID);
    let doubt = commit_unheard(&project, "/purchases", "after");
    project.edit_state("UPDATE orders SET sent_at = sent_at - 3500000");
    project.simulator.clear_requests();
    project.run(COMMIT).exits(3).says(&[text(&stored(&project, "line_items")[0]["id"]), "`north`"]);
    follow(&project, &doubt["if_billed"]).exits(0);
    project.run(COMMIT).exits(0);
    assert!(sends(&project).is_empty());
}

#[test]
fn an_order_is_not_resent_with_another_api_key_nor_by_marking_it() {
    let mut project = on_recurly(PAID);
    let doubt = commit_unheard(&project, "/purchases", "before");
    let old = project.account("recurly.sandbox").key;
    project.simulator.recurly("rotated").configure(json!({"alias_of": old}));
    project.set("sellers = [{id = 'acme', recurly.sandbox.api_key = 'rotated'}]").simulator.clear_requests();
    project.run(COMMIT).exits(3);
    follow(&project, &doubt["if_not_billed"]).exits(0);
    assert!(sends(&project).is_empty());
}

#[test]
fn a_refusal_of_the_resent_order_frees_the_key_only_if_it_answers_the_order() {
    let project = on_recurly(PAID);
    commit_unheard(&project, "/purchases", "before");
    for (status, exit) in [(401, 3), (400, 3), (422, 1)] {
        project.simulator.fault(json!({"effect": "status", "status": status, "method": "POST", "times": 1}));
        project.run(COMMIT).exits(exit);
    }
    project.run(COMMIT).exits(0);
    assert_eq!(stored(&project, "invoices").len(), 1);
}

#[test]
fn a_server_error_that_is_replayed_stays_unknown() {
    let project = on_recurly(PAID);
    lose_next(&project, "status", "after");
    project.run(COMMIT).exits(3);
    project.run(COMMIT).exits(3);
    assert_eq!((stored(&project, "invoices").len(), keys(&project).len()), (1, 1));
}

#[test]
fn a_simultaneous_request_goes_again_under_a_new_key_which_is_stored_first() {
    let project = on_recurly(PAID);
    project.simulator.switch("replay_errors", true);
    let collision = json!({"effect": "status", "status": 422, "code": "simultaneous_request", "times": 1, "method": "POST"});
    project.simulator.fault(collision);
    commit_unheard(&project, "/purchases", "after");
    project.run(COMMIT).exits(0);
    assert_eq!((stored(&project, "invoices").len(), keys(&project).len()), (1, 2));
}

#[test]
fn a_wrong_word_that_it_was_not_billed_bills_nothing_twice_while_recurly_replays() {
    for (when, po_number) in [("after", ""), ("before", ""), ("before", "po_number: other")] {
        let project = on_recurly(PAID);
        let doubt = commit_unheard(&project, "/purchases", when);
        // As if the new account did not show yet.
        project.simulator.fault(json!({"effect": "status", "status": 404, "path": "/accounts", "times": 1}));
        follow(&project, &doubt["if_not_billed"]).exits(0);
        follow(&project, &doubt["if_billed"]).exits(1).says(&["is in doubt"]);
        project.write("order.yaml", format!("{PAID}{po_number}"));
        project.run(COMMIT).exits(0);
        project.run(COMMIT).exits(0).says(&["already billed"]);
        assert_eq!(stored(&project, "invoices").len(), 1);
    }
}

#[test]
fn a_key_is_not_freed_while_its_payment_is_under_way() {
    let project = failing_with("communication", "gateway_timeout");
    let (doubt, site) = (project.json(COMMIT, 3), project.account("recurly.sandbox"));
    let id = text(&stored(&project, "transactions")[0]["id"]).to_owned();
    for (status, exit) in [("pending", 1), ("processing", 1), ("chargeback", 1), ("declined", 0)] {
        site.edit("transactions", &id, json!({"status": status}));
        follow(&project, &doubt["if_not_billed"]).exits(exit);
    }
}

#[test]
fn an_order_that_was_refused_halfway_is_not_freed_while_its_first_charges_stand() {
    let project = on_recurly(PENDING);
    project
        .simulator
        .fault(json!({"effect": "status", "status": 422, "method": "POST", "path": "/accounts", "skip": 1}));
    let doubt = project.json(COMMIT, 3);
    let id = text(&stored(&project, "line_items")[0]["id"]).to_owned();
    project.run(COMMIT).exits(3).says(&["Only a part", &id]);
    follow(&project, &doubt["if_not_billed"]).exits(1).says(&[&id]);
    project.account("recurly.sandbox").erase("line_items", &id);
    follow(&project, &doubt["if_not_billed"]).exits(0);
}

#[test]
fn a_key_is_not_freed_while_the_account_has_a_charge_that_no_other_order_explains() {
    for (order, path) in [(PAID, "/purchases"), (PENDING, "/accounts")] {
        for (when, exit) in [("before", 0), ("after", 1)] {
            let project = on_recurly(&order.replace("key: deal", "key: earlier"));
            project.run(COMMIT).exits(0);
            project.write("order.yaml", order);
            let doubt = commit_unheard(&project, path, when);
            let latest = stored(&project, "line_items").pop().unwrap();
            let run = follow(&project, &doubt["if_not_billed"]).exits(exit);
            assert_eq!(run.all().contains(text(&latest["id"])), when == "after", "{}", run.all());
        }
    }
}

#[test]
fn a_refusal_that_is_not_recurlys_own_keeps_the_idempotency_key() {
    for status in [400, 401, 403, 404, 429] {
        let project = on_recurly(PAID);
        project.simulator.fault(
            json!({"effect": "cdn", "status": status, "retry_after": 0, "when": "after", "method": "POST"}),
        );
        project.run(COMMIT).exits(3);
        project.simulator.clear_faults();
        project.run(COMMIT).exits(0);
        assert_eq!((stored(&project, "invoices").len(), keys(&project).len()), (1, 1), "{status}");
    }
}

#[test]
fn a_proxys_404_does_not_show_that_the_account_has_no_charges() {
    let project = on_recurly(PAID);
    let doubt = commit_unheard(&project, "/purchases", "after");
    project.simulator.fault(json!({"effect": "cdn", "status": 404, "path": "/accounts"}));
    follow(&project, &doubt["if_not_billed"]).exits(1).says(&["cannot look"]);
}
