//! The Recurly client.

use std::collections::HashSet;

use serde_json::json;

use super::recurly::site;
use crate::support::CATALOG;
use crate::support::project::{changes, text};

#[test]
fn a_site_in_the_wrong_mode_is_not_written_to() {
    let project = site(CATALOG);
    project.converge("");
    project.edit_catalog("Pro plan", "Renamed");
    project.simulator.clear_requests();
    project.account("recurly.sandbox").configure(json!({"mode": "production"}));
    project.run("apply").exits(1).says(&["production mode, but this target is sandbox"]);
    assert!(project.simulator.writes().is_empty());
}

#[test]
fn only_items_need_the_item_features() {
    for refuses_reads in [false, true] {
        let project = site(CATALOG);
        project.simulator.switch("refuse_item_reads", refuses_reads);
        project.account("recurly.sandbox").configure(json!({"features": ["credit_memos"]}));
        project.run("doctor").exits(1).says(&["only_bill_what_changed"]);
        let mut held = changes(&project.json("apply", 3));
        held.retain(|it| !it.ends_with("applied"));
        assert_eq!(held, ["sandbox create product pro: held", "sandbox create product setup: held"]);
        project.catalog(&project.run("import").exits(0).stdout);
        project.run("doctor").exits(0);
        project.lose_state();
        project.converge("");
    }
}

#[test]
fn a_write_whose_key_is_spent_goes_again_under_a_new_one() {
    let project = site(CATALOG);
    project.simulator.switch("replay_errors", true);
    let mut fault = json!({"effect": "status", "status": 422, "code": "simultaneous_request", "method": "POST", "times": 2});
    project.simulator.fault(fault.clone());
    project.converge("");
    (fault["status"], fault["code"], fault["method"]) =
        (500.into(), "internal_server_error".into(), "PUT".into());
    project.simulator.fault(fault);
    project.edit_catalog("Guided setup", "Renamed");
    project.converge("");
}

#[test]
fn a_currency_that_the_site_lacks_holds_only_what_uses_it() {
    let project = site(&CATALOG.replace("290.00 USD", "290.00 SEK"));
    let held: Vec<_> =
        changes(&project.json("apply", 3)).into_iter().filter(|it| it.ends_with("held")).collect();
    assert_eq!(held, ["sandbox create price pro-yearly: held"]);
    project.account("recurly.sandbox").configure(json!({"currencies": ["USD", "SEK"]}));
    project.converge("");
}

#[test]
fn each_write_has_its_own_idempotency_key_which_only_its_retries_share() {
    let project = site(CATALOG);
    project
        .simulator
        .fault(json!({"effect": "drop", "when": "after", "method": "POST", "path": "/coupons", "times": 1}));
    for name in ["Pro plan", "Renamed", "Pro plan", "Renamed"] {
        project.catalog(&CATALOG.replace("Guided setup", name));
        project.converge("");
    }
    let writes = project.simulator.writes();
    let keys: HashSet<_> = writes.iter().map(|it| &it.headers["idempotency-key"]).collect();
    assert_eq!((writes.len(), keys.len()), (9, 8));
    assert!(writes.iter().all(|it| it.headers["accept"].starts_with("application/vnd.recurly.v2021-02-25")));
}

#[test]
fn every_page_is_read() {
    for absolute in [false, true] {
        let project = site(CATALOG);
        project.simulator.switch("absolute_next", absolute);
        let items: Vec<_> =
            (0..450).map(|n| json!({"code": format!("theirs-{n}"), "name": "Theirs"})).collect();
        project.account("recurly.sandbox").insert("items", items.into());
        let notes = project.converge("")["targets"][0]["notes"].as_array().unwrap().clone();
        assert_eq!(notes.iter().filter(|it| text(&it["type"]) == "unmanaged").count(), 450);
    }
}

#[test]
fn a_sites_rate_limit_is_waited_out() {
    let project = site(CATALOG);
    project.simulator.configure(json!({"recurly_rate_limit": 8, "recurly_rate_window": "1s"}));
    project.converge("");
    assert_eq!(project.account("recurly.sandbox").all("plans").len(), 2);
}
