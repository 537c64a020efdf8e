use serde_json::json;

use super::{approval, on_sale};
use crate::support::CATALOG;
use crate::support::project::{Project, changes, text};
use crate::sync::find;

#[test]
fn a_saved_plan_does_exactly_what_it_said_whatever_the_catalog_says_now() {
    let project = Project::new(CATALOG);
    project.run("plan --out plan.json").exits(2);
    assert!(!project.read("plan.json").contains("apikey"));
    project.catalog("not: [a, catalog");
    assert_eq!(changes(&project.json("apply --plan plan.json", 0)).len(), 12);
    project.run("apply --plan plan.json").exits(1).says(&["has moved"]);
    project.catalog(CATALOG);
    project.assert_in_sync();
}

#[test]
fn a_saved_plan_is_refused_whole_once_an_account_has_moved() {
    let project = Project::new(CATALOG);
    project.converge("");
    project.edit_catalog("29.00 USD", "31.00 USD");
    project.run("plan --out plan.json").exits(2);
    project.live().edit("products", &project.id("paddle.live", "setup"), json!({"name": "Edited"}));
    project.simulator.clear_requests();
    project.run("apply --plan plan.json").exits(1).says(&["acme/paddle/live has moved"]);
    assert!(project.simulator.writes().is_empty());
    project.converge("");
}

#[test]
fn a_saved_plan_keeps_its_prune_and_its_guards() {
    let project = Project::sandbox_only(CATALOG);
    project.converge("");
    project.catalog("products: []");
    let digest = project.json("plan --prune --out plan.json", 2)["targets"][0]["digest"].clone();
    project.run("apply --plan plan.json").exits(3).says(&["--plan plan.json --approve"]);
    assert_eq!(
        changes(&project.converge(&format!("--plan plan.json --approve {}", digest.as_str().unwrap()))).len(),
        6
    );
}

#[test]
fn what_is_not_a_saved_plan_is_refused() {
    let project = Project::new(CATALOG);
    for (contents, problem) in [
        ("{", "plan --out"),
        (r#"{"version": 1, "targets": []}"#, "plan --out"),
        (r#"{"saved_plan": 3}"#, "newer version"),
    ] {
        project.write("plan.json", contents);
        project.run("apply --plan plan.json").exits(1).says(&["plan.json", problem]);
    }
    assert!(project.simulator.requests().is_empty());
}

#[test]
fn one_providers_move_keeps_the_plan_from_the_other_too() {
    let mut project = Project::new(CATALOG);
    project.accounts(&["paddle.sandbox", "recurly.sandbox"]).converge("");
    project.edit_catalog("29.00 USD", "31.00 USD");
    project.run("plan --out plan.json").exits(2);
    project.sandbox().edit("products", &project.id("paddle.sandbox", "setup"), json!({"name": "Edited"}));
    project.simulator.clear_requests();
    project.run("apply --plan plan.json").exits(1).says(&["has moved", "nothing was applied"]);
    assert!(project.simulator.writes().is_empty());
    project.converge("");
}

#[test]
fn an_old_job_does_not_bring_back_a_price_that_was_reverted() {
    for (account, first) in
        [("paddle.live", "--plan plan.json"), ("recurly.live", "--plan plan.json"), ("recurly.live", "")]
    {
        let mut project = Project::new(CATALOG);
        project.accounts(&[account]).converge("");
        project.edit_catalog("29.00 USD", "39.00 USD");
        project.run("plan --out plan.json").exits(2);
        project.converge(first);
        project.catalog(CATALOG);
        project.converge("");
        project.run("apply --plan plan.json").exits(1).says(&["another apply", "plan again"]);
        project.assert_in_sync();
    }
}

#[test]
fn a_restored_state_does_not_make_an_old_plan_fresh() {
    let project = Project::new(CATALOG);
    project.converge("");
    project.edit_catalog("29.00 USD", "39.00 USD");
    project.run("plan --out plan.json").exits(2);
    let backup = std::fs::read(project.path("catalog-sync.db")).unwrap();
    project.converge("--plan plan.json");
    project.catalog(CATALOG);
    project.converge("");
    project.write("catalog-sync.db", backup);
    project.run("apply --plan plan.json").exits(1).says(&["plan again"]);
    project.assert_in_sync();
}

#[test]
fn an_apply_that_writes_nothing_leaves_a_plan_fresh_and_so_does_making_it_without_the_state() {
    let project = Project::new(CATALOG);
    project.converge("");
    project.edit_catalog("29.00 USD", "39.00 USD");
    let mut elsewhere = project.command("plan --out plan.json");
    assert_eq!(
        elsewhere.env("CATALOG_SYNC__STATE", "sqlite://other.db").output().unwrap().status.code(),
        Some(2)
    );
    project.catalog(CATALOG);
    project.converge("");
    project.edit_catalog("29.00 USD", "39.00 USD");
    project.converge("--plan plan.json");
}

#[test]
fn after_exit_3_the_same_plan_with_an_approval_finishes_the_job() {
    for approves_the_rest in [false, true] {
        let mut project = Project::new(CATALOG);
        project.accounts(&["paddle.sandbox", "paddle.live", "recurly.sandbox"]).converge("");
        project.edit_catalog("29.00 USD", "2900.00 USD");
        project.edit_catalog("Guided setup", "Renamed");
        let plan = project.json("plan --out plan.json", 2);
        project.run("apply --plan plan.json").exits(3);
        let held = project.run("apply --plan plan.json").exits(3);
        let whole = format!("--plan plan.json --approve {}", text(&plan["targets"][1]["digest"]));
        let flags = if approves_the_rest { approval(&held.stdout) } else { whole };
        assert_eq!(changes(&project.converge(&flags)), ["live update price pro-monthly: applied"]);
    }
}

#[test]
fn a_saved_plan_obeys_the_stricter_of_two_policies() {
    for (lax, strict) in [
        ("live = 'after_sandbox'", "live = 'manual'"),
        ("guards.price_factor = 0", "guards.price_factor = 1.2"),
        ("ignore_fields = []", "ignore_fields = ['price.unit_price']"),
        ("live = 'independent'", "live = 'after_sandbox'"),
    ] {
        for (then, now) in [(lax, strict), (strict, lax)].into_iter().filter(|it| !it.0.contains("price.")) {
            let mut project = Project::new(CATALOG);
            project.converge("");
            project.edit_catalog("29.00 USD", "39.00 USD");
            let narrowing = if lax.contains("independent") { "--environment live" } else { "" };
            project.set(&format!("policy.{then}")).run(&format!("plan {narrowing} --out plan.json")).exits(2);
            project.set(&format!("policy.{now}")).run("apply --plan plan.json").exits(3);
            assert_eq!(find(&project.live(), "prices", "pro-monthly")["unit_price"]["amount"], "2900");
            project.set(&format!("policy.{lax}")).converge("");
        }
    }
}

#[test]
fn a_saved_plan_does_not_prune_once_the_policy_has_stopped_that() {
    let mut project = Project::new(CATALOG);
    project.set("policy.prune = true").converge("");
    project.edit_catalog("      - {external_id: pro-yearly", "      # ");
    project.run("plan --out plan.json").exits(2);
    project.set("policy.prune = false").run("apply --plan plan.json").exits(3).says(&["no longer prunes"]);
    assert_eq!(on_sale(&project, "paddle.sandbox", "prices").len(), 3);
    project.assert_in_sync();
}
