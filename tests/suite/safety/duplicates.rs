use std::time::Duration;

use serde_json::json;

use super::{assert_one_of_each, large_catalog};
use crate::support::project::{Project, changes};
use crate::support::random::RandomCatalog;
use crate::support::{CATALOG, eventually, for_seeds};

/// `FAULT_SCHEDULES=10000 cargo test random_faults` runs more.
#[test]
fn random_faults_never_leave_a_duplicate() {
    let schedules = std::env::var("FAULT_SCHEDULES").map_or(200, |count| count.parse().unwrap());
    for_seeds(schedules, |seed| {
        let account = if seed % 4 == 3 { "recurly.sandbox" } else { "paddle.sandbox" };
        let mut catalog = RandomCatalog::new(seed, seed % 4 == 3);
        let mut project = Project::new(&catalog.text());
        project.accounts(&[account]).set(
            ["policy.settle = '60ms'", "policy.settle = '60ms'\npaddle.partner_id = 'pid_test'"]
                [seed as usize % 2],
        );
        let random = &mut catalog.random;
        let lag = format!("{}ms", random.u8(..55));
        project.simulator.configure(json!({
            "seed": seed, "preset": "random", "switches": {"unique_import_meta": seed % 10 == 1}, "list_lag": lag, "lag_gets": random.bool(),
        }));
        project.simulator.fault(json!({"effect": "transient", "when": "either", "method": "POST", "rate": 0.1 + random.f64() * 0.4}));
        project.simulator.fault(json!({"effect": "transient", "when": "either", "rate": random.f64() * 0.3}));
        project.simulator.fault(json!({"effect": "rate_limit", "retry_after": 0, "rate": 0.03}));
        project.set(["", "http.attempts = 1"][usize::from(random.u8(..4) == 0)]);

        for _ in 0..2 {
            assert!(matches!(project.run("apply").code, Some(0 | 1 | 3)));
        }
        project.simulator.clear_faults();
        project.json("apply", 0);
        project.simulator.configure(json!({"list_lag": "0s"}));
        project.assert_in_sync();
        assert_one_of_each(&project, account);
    });
}

#[test]
fn kill_9_at_any_point_never_leaves_a_duplicate() {
    for_seeds(12, |seed| {
        let account = if seed % 4 == 3 { "recurly.sandbox" } else { "paddle.sandbox" };
        let (mut project, mut random) = (Project::new(&large_catalog(6, 4)), fastrand::Rng::with_seed(seed));
        project.accounts(&[account]).set("policy.settle = '2s'\npaddle.concurrency = 3");
        project.simulator.configure(json!({"latency": "20ms", "list_lag": "1s"}));
        for _ in 0..2 {
            let (mut apply, kill_after) =
                (project.spawn("apply"), project.simulator.writes().len() + random.usize(1..12));
            eventually("the point to kill at", || {
                project.simulator.writes().len() >= kill_after || apply.try_wait().unwrap().is_some()
            });
            std::thread::sleep(Duration::from_millis(random.u64(..20)));
            apply.kill().unwrap();
            apply.wait().unwrap();
        }
        project.converge("");
        assert_one_of_each(&project, account);
    });
}

#[test]
fn every_unknown_outcome_is_looked_for_before_it_is_sent_again() {
    for (effect, when) in ["status", "cdn", "drop", "truncate", "hang"]
        .into_iter()
        .flat_map(|it| [(it, "before"), (it, "after")])
    {
        let mut project = Project::sandbox_only(CATALOG);
        project.set("policy.settle = '400ms'").set(if effect == "hang" { "http.timeout = '2s'" } else { "" });
        project.simulator.configure(json!({"list_lag": "300ms"}));
        project.simulator.fault(json!({"effect": effect, "when": when, "method": "POST", "body_contains": "Pro plan", "times": 1}));
        project.converge("");
        assert_one_of_each(&project, "paddle.sandbox");
        let sent = project.simulator.writes().iter().filter(|it| it.body["name"] == "Pro plan").count();
        assert_eq!(sent, if when == "before" { 2 } else { 1 }, "{effect} {when}");
    }
}

#[test]
fn a_create_that_cannot_be_looked_for_stays_in_doubt_until_it_can() {
    let mut project = Project::sandbox_only("products: [{external_id: pro, name: Pro, tax_category: saas}]");
    project.set("policy.settle = '3s'").simulator.configure(json!({"list_lag": "2s"}));
    project.simulator.fault(json!({"effect": "drop", "when": "after", "method": "POST"}));
    project.simulator.fault(json!({"effect": "status", "method": "GET", "path": "/products", "skip": 1}));
    project.run("apply").exits(1).says(&["Whether it was created is unknown"]);
    project.simulator.clear_faults();
    project.run("plan").says(&["a create was cut short"]);

    assert_eq!(changes(&project.converge("")), [""; 0]);
    assert_eq!(project.simulator.writes().len(), 1);
    project.run("history").exits(0).says(&["found after its outcome was left unknown"]);
}

#[test]
fn a_create_that_keeps_failing_is_given_up() {
    let project = Project::sandbox_only("products: [{external_id: pro, name: Pro, tax_category: saas}]");
    project.simulator.fault(json!({"effect": "status", "method": "POST"}));
    project.run("apply").exits(1).says(&["500 internal_error"]);
    assert_eq!(project.simulator.writes().len(), 5);
    project.simulator.clear_faults();
    project.converge("");
}

#[test]
fn what_was_just_created_is_waited_for_rather_than_called_missing() {
    let mut project = Project::sandbox_only("products: [{external_id: pro, name: Pro, tax_category: saas}]");
    project.set("policy.settle = '30s'").simulator.configure(json!({"list_lag": "2s", "lag_gets": true}));
    project.converge("");
    assert_eq!(project.simulator.writes().len(), 1);
}

#[test]
fn a_create_that_a_proxy_refuses_is_looked_for_and_sent_again_only_after_a_429() {
    for (status, when, exit, sent) in
        [(403, "after", 0, 1), (429, "after", 0, 1), (403, "before", 1, 1), (429, "before", 0, 2)]
    {
        let mut project = Project::sandbox_only(CATALOG);
        project.set("policy.settle = '400ms'").simulator.configure(json!({"list_lag": "300ms"}));
        project.simulator.fault(
            json!({"effect": "cdn", "status": status, "retry_after": 0, "when": when, "body_contains": "Pro plan", "times": 1}),
        );
        project.run("apply").exits(exit);
        let writes = project.simulator.writes();
        assert_eq!(writes.iter().filter(|it| it.body["name"] == "Pro plan").count(), sent, "{status} {when}");
        project.converge("");
        assert_one_of_each(&project, "paddle.sandbox");
    }
}
