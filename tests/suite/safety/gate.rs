use serde_json::json;

use crate::support::CATALOG;
use crate::support::project::{Project, changes, text};

fn live(changes: Vec<String>) -> Vec<String> {
    changes.into_iter().filter(|it| it.starts_with("live")).collect()
}

fn refuse_in_sandbox(project: &Project, body_part: &str) {
    let key = project.sandbox().key;
    project
        .simulator
        .fault(json!({"effect": "status", "status": 400, "key": key, "body_contains": body_part}));
}

#[test]
fn what_sandbox_refuses_holds_back_only_itself_and_its_dependents() {
    let project = Project::new(CATALOG);
    refuse_in_sandbox(&project, "Monthly");
    let mut held = live(changes(&project.json("apply", 1)));
    held.retain(|it| !it.ends_with("applied"));
    assert_eq!(held, ["live create price pro-monthly: held", "live create discount welcome: held"]);
    project.run("apply --environment live").exits(3).says(&["sandbox has not accepted"]);

    project.simulator.clear_faults();
    project.converge("");
}

#[test]
fn live_is_written_only_after_sandbox() {
    let project = Project::new(CATALOG);
    project.converge("");
    let keys: Vec<_> = project.simulator.writes().into_iter().map(|it| it.key.unwrap()).collect();
    assert_eq!(keys, [vec![project.sandbox().key; 6], vec![project.live().key; 6]].concat());
}

#[test]
fn live_is_repaired_without_sandbox_but_gets_nothing_new() {
    let project = Project::new(CATALOG);
    project.converge("");
    project.sandbox().configure(json!({"revoked": true}));
    project.live().edit(
        "prices",
        &project.id("paddle.live", "pro-monthly"),
        json!({"description": "Edited"}),
    );
    project.edit_catalog("Pro plan", "Renamed");
    assert_eq!(
        changes(&project.json("apply", 1)),
        ["live update product pro: held", "live update price pro-monthly: applied"]
    );
    project.sandbox().configure(json!({"revoked": false}));
    project.converge("");
}

#[test]
fn the_environments_can_be_applied_one_at_a_time() {
    let project = Project::new(CATALOG);
    project.run("apply --environment live").exits(3);
    project.run("apply --environment sandbox").exits(0);
    project.converge("--environment live");
}

#[test]
fn there_is_no_gate_without_a_sandbox_or_when_independent() {
    Project::new(CATALOG).accounts(&["paddle.live"]).converge("");

    let mut project = Project::new(CATALOG);
    refuse_in_sandbox(&project, "Monthly");
    project.set("policy.live = 'independent'").run("apply").exits(1);
    project.run("plan --environment live").exits(0);
}

#[test]
fn manual_holds_every_change_to_live_until_it_is_approved() {
    let mut project = Project::new(CATALOG);
    let report = project.set("policy.live = 'manual'").json("apply", 3);
    assert!(project.live().all("products").is_empty());
    project.converge(&format!("--approve {}", text(&report["targets"][1]["digest"])));
}

#[test]
fn a_prune_that_sandbox_refuses_does_not_reach_live() {
    let project = Project::new(CATALOG);
    project.converge("");
    project.edit_catalog("      - {external_id: pro-yearly", "      # ");
    refuse_in_sandbox(&project, "archived");
    assert_eq!(live(changes(&project.json("apply --prune", 1))), ["live archive price pro-yearly: held"]);
    project.simulator.clear_faults();
    project.converge("--prune");
}
