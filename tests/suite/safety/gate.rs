use serde_json::json;

use super::{approval, refuse};
use crate::support::CATALOG;
use crate::support::project::{Project, changes, text};
use crate::sync::find;

fn live(changes: Vec<String>) -> Vec<String> {
    changes.into_iter().filter(|it| it.starts_with("live")).collect()
}

#[test]
fn what_sandbox_refuses_holds_back_only_itself_and_its_dependents() {
    let project = Project::new(CATALOG);
    refuse(&project, "paddle.sandbox", "Monthly");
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
    refuse(&project, "paddle.sandbox", "Monthly");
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
    refuse(&project, "paddle.sandbox", "archived");
    assert_eq!(live(changes(&project.json("apply --prune", 1))), ["live archive price pro-yearly: held"]);
    project.simulator.clear_faults();
    project.converge("--prune");
}

#[test]
fn a_value_that_was_ignored_has_not_been_accepted() {
    for narrowing in ["", "--environment live"] {
        let mut project = Project::new(CATALOG);
        project.set("policy.ignore_fields = ['price.unit_price']").converge("");
        project.edit_catalog("29.00 USD", "39.00 USD");
        project.converge("");

        refuse(&project, "paddle.sandbox", "3900");
        project.set("policy.ignore_fields = []");
        project.run(&format!("apply {narrowing}")).says(&["sandbox has not accepted its unit_price"]);
        assert_eq!(find(&project.live(), "prices", "pro-monthly")["unit_price"]["amount"], "2900");
        project.simulator.clear_faults();
        project.converge("");
    }
}

#[test]
fn a_new_live_object_gets_an_ignored_value_only_if_sandbox_once_held_it() {
    let mut project = Project::sandbox_only(CATALOG);
    project.set("policy.ignore_fields = ['product.name']").converge("");
    project.sandbox().edit("products", &project.id("paddle.sandbox", "pro"), json!({"name": "Theirs"}));
    project.edit_catalog("Guided setup", "Never tried");
    project.converge("");

    project.accounts(&["paddle.sandbox", "paddle.live"]).run("apply").exits(3).says(&["`ignore_fields`"]);
    assert_eq!(project.live().all("products").len(), 1);
    project.edit_catalog("Never tried", "Guided setup");
    project.converge("");
}

#[test]
fn an_edit_that_sandbox_did_not_get_to_does_not_pass_the_gate() {
    let mut project = Project::new(CATALOG);
    project.set("policy.on_drift = 'report'").converge("");
    project.sandbox().edit(
        "prices",
        &project.id("paddle.sandbox", "pro-yearly"),
        json!({"status": "archived"}),
    );
    project.edit_catalog("290.00", "390.00");
    assert_eq!(live(changes(&project.json("apply", 3))), ["live update price pro-yearly: held"]);
    project.set("policy.on_drift = 'repair'").converge("");
}

#[test]
fn an_archive_goes_to_live_without_the_edits_that_sandbox_cannot_try() {
    let project = Project::new(CATALOG);
    project.converge("");
    project.edit_catalog("description: Yearly,", "description: Yearly, status: archived,");
    project.run("apply --environment sandbox").exits(0);
    project.edit_catalog("290.00", "2900.00");
    project.edit_catalog("Guided setup", "Renamed");
    project.converge(&approval(&project.run("apply").exits(3).stdout));
    let price = find(&project.live(), "prices", "pro-yearly");
    assert_eq!([&price["status"], &price["unit_price"]["amount"]], ["archived", "29000"]);
}

#[test]
fn a_lost_or_restored_state_is_no_evidence_that_sandbox_has_pruned() {
    let without_yearly = CATALOG.replace("      - {external_id: pro-yearly", "      # ");
    for is_restored in [false, true] {
        let project = Project::new(&without_yearly);
        project.converge("");
        let backup = std::fs::read(project.path("catalog-sync.db")).unwrap();
        project.catalog(CATALOG);
        project.converge("");
        project.catalog(&without_yearly);
        if is_restored {
            project.write("catalog-sync.db", &backup)
        } else {
            project.lose_state()
        }
        project.run("apply --prune --environment live").exits(3);
        project.converge("--prune");
    }
}

#[test]
fn a_new_id_is_no_evidence_that_sandbox_has_archived() {
    let project = Project::new(CATALOG);
    project.converge("");
    project.converge("");
    project.edit_catalog(
        "{external_id: pro-yearly,",
        "{external_id: annual, renamed_from: pro-yearly, status: archived,",
    );
    project.run("apply --environment live").exits(3).says(&["sandbox has not accepted"]);
    project.run("apply --environment sandbox").exits(0);
    project.converge("--environment live");
}

#[test]
fn what_sandbox_never_had_is_pruned_from_live_alone() {
    let project = Project::new(&CATALOG.replace("description: Yearly,", "description: Yearly, only: live,"));
    project.converge("");
    project.edit_catalog("      - {external_id: pro-yearly", "      # ");
    project.run("apply --prune --environment sandbox").exits(0);
    assert_eq!(changes(&project.converge("--prune --environment live")).len(), 1);
}

#[test]
fn a_sandbox_whose_key_goes_missing_keeps_gating_until_it_is_dropped() {
    let mut project = Project::new(CATALOG);
    project.converge("");
    project.edit_catalog("29.00 USD", "39.00 USD");
    let drop = "rebind --seller acme --provider paddle --environment sandbox";
    project.accounts(&["paddle.live"]).run("apply").exits(3).says(&["its key is missing", drop]);
    project.run(drop).exits(0);
    project.converge("");
}
