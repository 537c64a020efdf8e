use serde_json::json;

use crate::support::CATALOG;
use crate::support::project::{Project, changes};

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
    project.run("apply --plan plan.json").exits(3).says(&["--prune --approve"]);
    assert_eq!(
        changes(&project.converge(&format!("--plan plan.json --approve {}", digest.as_str().unwrap()))).len(),
        6
    );
}

#[test]
fn what_is_not_a_saved_plan_is_refused() {
    let project = Project::new(CATALOG);
    for (text, problem) in [
        ("{", "plan --out"),
        (r#"{"version": 1, "targets": []}"#, "plan --out"),
        (r#"{"saved_plan": 2}"#, "newer version"),
    ] {
        project.write("plan.json", text);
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
