//! A seller's whole life: its first sync, its ids, another account, and its departure.

use serde_json::{Value, json};

use super::api::described;
use super::{NEVER, running};
use crate::support::daemon::{Daemon, TOKEN};
use crate::support::project::{Project, text};
use crate::support::simulator::live_key;
use crate::support::source::Source;
use crate::support::{CATALOG, eventually};

#[test]
fn a_first_sync_shows_its_progress_and_is_not_in_sync_before_its_end() {
    let mut source = Source::sqlite().with_tables();
    source.add_sellers(&["acme"], 5);
    let slow = json!({"effect": "delay", "duration": "3s", "method": "POST", "path": "/prices", "skip": 3, "times": 1});
    source.project.simulator.fault(slow);
    let daemon = Daemon::start(source.project.set(NEVER), "");
    let status = || described(&daemon, "GET", "/v1/sellers/acme", Value::Null, 200);
    let mut seen = Value::Null;
    eventually("all but one change is made", || {
        seen = status();
        seen["targets"][0]["progress"]["done"] == 5
    });
    assert_eq!((&seen["status"], &seen["targets"][0]["progress"]["total"]), (&json!("drifted"), &json!(6)));
    daemon.await_status("in_sync", 2);
    assert_eq!(status()["targets"][0]["progress"], Value::Null);
    source.project.assert_in_sync();
}

#[test]
fn ids_go_both_ways_without_a_request_and_a_retired_price_is_still_found() {
    let mut project = Project::new(CATALOG);
    project.set("policy.prune = true").converge("");
    let [monthly, yearly] = ["pro-monthly", "pro-yearly"].map(|it| project.id("paddle.live", it));
    project
        .catalog(&CATALOG.lines().filter(|line| !line.contains("pro-yearly")).collect::<Vec<_>>().join("\n"));
    project.converge("");
    let daemon = running(&mut project, NEVER, 2);
    daemon.sync("acme");
    project.simulator.clear_requests();
    let found = |query: &str| {
        let rows = described(&daemon, "GET", &format!("/v1/sellers/acme/ids?{query}"), Value::Null, 200);
        let line = |it: &Value| format!("{} {} {}", text(&it["external_id"]), text(&it["id"]), it["active"]);
        rows.as_array().unwrap().iter().map(line).collect::<Vec<_>>()
    };
    assert_eq!(
        found("external_id=pro-monthly&environment=live&kind=price"),
        [format!("pro-monthly {monthly} true")]
    );
    assert_eq!(found(&format!("id={yearly}")), [format!("pro-yearly {yearly} false")]);
    assert_eq!(found("external_id=&id=&kind=discount").len(), 2);
    for query in [
        "external_id=pro-yearly",
        "external_id=pro&kind=price",
        "id=pri_other",
        "external_id=%00",
        &format!("id={monthly}&environment=sandbox"),
    ] {
        assert_eq!(found(query), [""; 0], "{query}");
    }
    for query in ["kind=thing", "external_id=&environment=live", "externalId=pro", "external_id=pro&env=live"]
    {
        described(&daemon, "GET", &format!("/v1/sellers/acme/ids?{query}"), Value::Null, 400);
    }
    described(&daemon, "GET", "/v1/sellers/nobody/ids?id=x", Value::Null, 404);
    assert!(project.simulator.requests().is_empty());
}

#[test]
fn a_seller_moves_to_another_account_only_after_a_rebind() {
    let mut source = Source::sqlite().with_tables();
    source.add_sellers(&["acme"], 1);
    let daemon = running(&mut source.project, NEVER, 2);
    source.execute(&format!("UPDATE sellers SET paddle_live_api_key = '{}'", live_key("moved")));
    assert_eq!(daemon.sync("acme")["targets"][1]["error_code"], "other_account");
    described(&daemon, "POST", "/v1/sellers/acme/rebind", Value::Null, 400);
    described(&daemon, "POST", "/v1/sellers/nobody/rebind?environment=live", Value::Null, 404);
    assert_eq!(source.live_amounts("moved"), [""; 0]);

    described(&daemon, "POST", "/v1/sellers/acme/rebind", json!({"environment": "live"}), 200);
    daemon.await_status("in_sync", 2);
    assert_eq!(source.live_amounts("moved"), ["1000"]);
    source.project.assert_in_sync();
}

#[test]
fn only_a_seller_who_has_left_is_forgotten_and_its_billed_keys_stay() {
    for by_route in [false, true] {
        let mut source = Source::sqlite().with_tables();
        source.add_sellers(&["acme", "stays"], 1);
        let daemon = running(&mut source.project, NEVER, 4);
        let project = &source.project;
        let forget = |status| match by_route {
            true => drop(described(&daemon, "DELETE", "/v1/sellers/acme", Value::Null, status)),
            false => drop(project.run("forget acme").exits(i32::from(status != 200))),
        };
        project.write("order.yaml", "key: deal\nitems: [{price: price-0}]");
        let bill = || project.json("bill order.yaml --seller acme --environment live --commit", 0);
        let billed = bill();
        forget(409);
        source.execute("UPDATE sellers SET id = 'away', paddle_sandbox_api_key = NULL, paddle_live_api_key = NULL WHERE id = 'acme'");
        forget(200);
        forget(404);
        for command in ["ids", "status", "history"] {
            let records = project.run(command).stdout;
            assert!(records.contains("stays") && !records.contains("acme"), "{records}");
        }

        source.execute(
            "DELETE FROM prices WHERE seller_id = 'acme'; DELETE FROM products WHERE seller_id = 'acme'",
        );
        source.add_sellers(&["acme"], 1);
        daemon.sync("acme");
        assert_eq!((bill(), source.live_amounts("acme").len()), (billed, 1));
        project.assert_in_sync();
    }
}

#[test]
fn a_dry_run_neither_rebinds_nor_forgets() {
    let mut project = Project::new(CATALOG);
    let daemon = Daemon::start(project.set(&format!("daemon.token = '{TOKEN}'")), "--dry-run");
    described(&daemon, "POST", "/v1/sellers/acme/rebind?environment=live", Value::Null, 409);
    described(&daemon, "DELETE", "/v1/sellers/nobody", Value::Null, 409);
}
