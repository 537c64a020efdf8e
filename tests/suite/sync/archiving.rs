use serde_json::json;

use super::find;
use crate::support::CATALOG;
use crate::support::project::{Project, changes, notes, text};
use crate::support::simulator::Simulator;

fn harsh_project() -> Project {
    let mut project = Project::on(Simulator::start_with(&["--preset", "harsh"]), CATALOG);
    project.simulator.switch("extra_fields", false);
    project.accounts(&["paddle.sandbox"]).converge("");
    project.simulator.clear_requests();
    project
}

fn writes(project: &Project) -> Vec<String> {
    let writes = project.simulator.writes();
    project.simulator.clear_requests();
    writes.iter().map(|it| format!("{} {}", it.path.split('/').nth(1).unwrap(), it.body)).collect()
}

#[test]
fn prices_are_archived_before_their_product_and_restored_after_it() {
    let project = harsh_project();
    project.edit_catalog("name: Guided setup", "name: Retired\n    status: archived");
    project.converge("");
    let archived = [
        r#"prices {"status":"archived"}"#,
        r#"products {"name":"Retired"}"#,
        r#"products {"status":"archived"}"#,
    ];
    assert_eq!(writes(&project), archived);
    assert_eq!(project.json("ids", 0).as_array().unwrap().len(), 4);

    project.catalog(CATALOG);
    project.converge("");
    let restored = [
        r#"products {"status":"active"}"#,
        r#"products {"name":"Guided setup"}"#,
        r#"prices {"status":"active"}"#,
    ];
    assert_eq!(writes(&project), restored);
}

#[test]
fn what_is_archived_and_absent_is_not_created_nor_does_a_discount_on_it_become_general() {
    let project = Project::sandbox_only(
        &CATALOG.replace("description: Monthly,", "description: Monthly, status: archived,"),
    );
    let report = project.converge("");
    assert_eq!((project.sandbox().all("prices").len(), project.sandbox().all("discounts").len()), (2, 0));
    assert!(notes(&report).contains(&"sandbox warning discount welcome".into()));
}

#[test]
fn an_archived_object_is_not_put_on_sale_just_to_edit_it() {
    let project = harsh_project();
    project.edit_catalog("description: Yearly,", "description: Yearly, status: archived,");
    project.converge("");
    project.edit_catalog("290.00", "1.00");
    assert_eq!(notes(&project.converge("")), ["sandbox warning price pro-yearly"]);
    assert_eq!(writes(&project).len(), 1);
}

#[test]
fn what_is_not_in_the_catalog_is_only_noted() {
    let project = harsh_project();
    project.sandbox().insert("products", json!({"name": "Made by hand", "tax_category": "saas"}));
    project
        .sandbox()
        .insert("products", json!({"name": "Billed inline", "tax_category": "saas", "type": "custom"}));
    project.edit_catalog("      - {external_id: pro-yearly", "      # ");
    assert_eq!(
        notes(&project.converge("")),
        ["sandbox orphaned price pro-yearly", "sandbox unmanaged product"]
    );
    assert_eq!(writes(&project), [""; 0]);

    assert_eq!(changes(&project.converge("--prune")), ["sandbox archive price pro-yearly: applied"]);
    project.catalog(CATALOG);
    assert_eq!(changes(&project.converge("")), ["sandbox restore price pro-yearly: applied"]);
}

#[test]
fn moving_a_price_to_another_product_is_refused_with_the_way_out() {
    let project = harsh_project();
    let yearly = CATALOG.lines().find(|line| line.contains("pro-yearly")).unwrap();
    project.catalog(&CATALOG.replace(yearly, "").replace("discounts:", &format!("{yearly}\ndiscounts:")));
    project.run("plan").exits(2).says(&["pro → setup", "give it a new external_id"]);
    assert_eq!(changes(&project.json("apply", 3)), ["sandbox update price pro-yearly: held"]);
    assert_eq!(writes(&project), [""; 0]);
    project.catalog(CATALOG);
    project.assert_in_sync();
}

#[test]
fn a_code_passes_from_one_discount_to_another_but_a_swap_is_refused() {
    let catalog = |a: &str, b: &str| {
        format!(
            "discounts:
  - {{external_id: a, description: A, type: percentage, amount: 5, code: {a}}}
  - {{external_id: b, description: B, type: percentage, amount: 5, code: {b}}}"
        )
    };
    let project = Project::sandbox_only(&catalog("ONE", "TWO"));
    project.converge("");
    project.catalog(&catalog("TWO", "ONE"));
    project.run("plan").exits(2).says(&["temporary value"]);
    project.run("apply").exits(3);
    for (a, b) in [("TWO", "TEMP"), ("TWO", "ONE")] {
        project.catalog(&catalog(a, b));
        project.converge("");
    }
    assert_eq!(text(&find(&project.sandbox(), "discounts", "b")["code"]), "ONE");
}

#[test]
fn a_lost_reply_to_an_archive_is_not_a_failure() {
    let project = harsh_project();
    project.simulator.fault(json!({"effect": "drop", "when": "after", "method": "PATCH", "times": 1}));
    project.edit_catalog("description: Yearly,", "description: Yearly, status: archived,");
    assert_eq!(changes(&project.converge("")), ["sandbox archive price pro-yearly: applied"]);
}

#[test]
fn a_restore_whose_edit_fails_does_not_leave_the_old_price_on_sale() {
    let project = harsh_project();
    project.edit_catalog("description: Yearly,", "description: Yearly, status: archived,");
    project.converge("");
    project.catalog(&CATALOG.replace("290.00", "390.00"));
    project.simulator.fault(json!({"effect": "status", "status": 400, "body_contains": "39000", "times": 1}));
    project.run("apply").exits(1);
    assert_eq!(find(&project.sandbox(), "prices", "pro-yearly")["status"], "archived");
    project.converge("");
}

#[test]
fn an_edit_made_while_archived_is_the_catalogs_when_the_object_comes_back() {
    let mut project = harsh_project();
    project.set("policy.on_drift = 'report'");
    let id = project.id("paddle.sandbox", "pro-yearly");
    project.sandbox().edit("prices", &id, json!({"status": "archived"}));
    project.edit_catalog("290.00", "390.00");
    assert_eq!(changes(&project.json("apply", 0)), ["sandbox restore price pro-yearly: skipped"]);
    project.sandbox().edit("prices", &id, json!({"status": "active"}));
    assert_eq!(changes(&project.converge("")), ["sandbox update price pro-yearly: applied"]);
}
