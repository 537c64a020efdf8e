//! What a released version stored opens whole. The files in `tests/released/` were written by the commit that names
//! their folder: `accounts.json` is what the simulator then held, and `shown.json` what the commands printed.

use std::path::Path;

use serde_json::Value;

use crate::support::project::{Project, changes, text};

const ACCOUNTS: [&str; 4] = ["paddle.sandbox", "paddle.live", "recurly.sandbox", "recurly.live"];

fn stored(name: &str) -> Vec<u8> {
    std::fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released/f0303c2").join(name)).unwrap()
}

fn stored_json(name: &str) -> Value {
    serde_json::from_slice(&stored(name)).unwrap()
}

/// A later version may add fields, and nothing else.
fn without_additions(now: &Value, then: &Value) -> Value {
    match now {
        Value::Object(fields) => fields
            .iter()
            .filter_map(|(name, it)| Some((name, without_additions(it, then.get(name)?))))
            .collect(),
        Value::Array(items) => {
            items.iter().enumerate().map(|(at, it)| without_additions(it, &then[at])).collect()
        }
        other => other.clone(),
    }
}

fn upgraded() -> Project {
    let mut project = Project::new("");
    project.accounts(&ACCOUNTS).write("catalog-sync.db", stored("state.sqlite"));
    for name in ["catalog.yaml", "order.yaml", "saved.plan"] {
        project.write(name, stored(name));
    }
    for (account, collections) in stored_json("accounts.json").as_object().unwrap() {
        for (collection, objects) in collections.as_object().unwrap() {
            project.account(account).insert(collection, objects.clone());
        }
    }
    project
}

#[test]
fn a_released_state_shows_the_same_ids_status_and_history() {
    let project = upgraded();
    for (command, shown) in stored_json("shown.json").as_object().unwrap() {
        assert_eq!(without_additions(&project.json(command, 0), shown), *shown, "{command}");
    }
}

#[test]
fn a_released_state_remembers_what_was_applied_and_billed() {
    let project = upgraded();
    let plan = project.json("plan --prune", 2);
    let targets = plan["targets"].as_array().unwrap().iter();
    assert!(targets.flat_map(|it| it["changes"].as_array().unwrap()).all(|it| it["cause"] == "catalog"));
    project.run("bill order.yaml --environment sandbox --commit").exits(0).says(&["txn_"]);
    assert!(project.simulator.writes().is_empty());
}

#[test]
fn an_order_that_a_released_version_billed_is_not_billed_again_under_another_name() {
    let mut project = upgraded();
    let key = project.sandbox().key;
    project.set(&format!("[[sellers]]\nid = 'renamed'\npaddle.sandbox.api_key = '{key}'")).converge("");
    project.run("bill order.yaml --environment sandbox --commit").exits(0).says(&["already billed"]);
    assert!(project.sandbox().all("transactions").is_empty());
}

#[test]
fn a_released_plan_is_applied_and_approved_by_its_own_digests() {
    let project = upgraded();
    let report = project.json("apply --plan saved.plan", 3);
    let held: Vec<_> = changes(&report).into_iter().filter(|it| !it.ends_with("applied")).collect();
    assert_eq!(held, ["live update price pro-yearly: held"; 2]);
    assert_eq!(changes(&report).len(), 14);

    let saved = stored_json("saved.plan");
    let digests: Vec<_> = saved["targets"].as_array().unwrap().iter().map(|it| text(&it["digest"])).collect();
    project.converge(&format!("--prune --approve {}", digests.join(",")));
}
