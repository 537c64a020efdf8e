use serde_json::{Value, json};

use super::find;
use crate::support::CATALOG;
use crate::support::project::{Project, changes, notes, text};

fn by_hand(project: &Project, extra: Value) -> Value {
    let mut product = json!({"name": "pro PLAN", "tax_category": "saas"});
    product.as_object_mut().unwrap().extend(extra.as_object().unwrap().clone());
    project.sandbox().insert("products", product)["id"].clone()
}

#[test]
fn look_alikes_are_held_until_they_are_adopted() {
    let project = Project::sandbox_only(CATALOG);
    let product = by_hand(&project, json!({}));
    let terms = json!({"product_id": product, "description": "Theirs", "unit_price": {"amount": "2900", "currency_code": "USD"}, "billing_cycle": {"interval": "month", "frequency": 1}});
    let price = project.sandbox().insert("prices", terms);
    project.sandbox().insert(
        "discounts",
        json!({"description": "Theirs", "type": "percentage", "amount": "5", "code": "welcome"}),
    );

    let report = project.json("apply", 3);
    assert_eq!(notes(&report)[..2], ["sandbox conflict product pro", "sandbox conflict discount welcome"]);
    assert_eq!(
        changes(&report).iter().filter(|it| it.ends_with("applied")).count(),
        2,
        "the other product goes ahead"
    );

    let adopted: Vec<_> =
        changes(&project.converge("--adopt")).into_iter().filter(|it| it.contains("adopt")).collect();
    assert_eq!(adopted.len(), 3, "{adopted:?}");
    assert_eq!(find(&project.sandbox(), "prices", "pro-monthly")["id"], price["id"]);
    project.lose_state();
    project.assert_in_sync();
}

#[test]
fn an_ambiguous_look_alike_needs_a_pin() {
    let project = Project::sandbox_only(CATALOG);
    let (_, second) = (by_hand(&project, json!({})), by_hand(&project, json!({})));
    project.run("apply --adopt").exits(3).says(&["adopt: {sandbox: ID}", text(&second)]);

    project.edit_catalog(
        "name: Pro plan",
        &format!("name: Pro plan\n    adopt: {{sandbox: pro_{}}}", "0".repeat(26)),
    );
    project.run("apply").exits(3).says(&["this account does not have"]);
    project.edit_catalog(&format!("pro_{}", "0".repeat(26)), text(&second));
    project.converge("");
    assert_eq!(find(&project.sandbox(), "products", "pro")["id"], second);
}

#[test]
fn another_owners_object_is_never_adopted() {
    let project = Project::sandbox_only(CATALOG);
    let theirs =
        by_hand(&project, json!({"import_meta": {"imported_from": "someone", "external_id": "theirs"}}));
    let before = project.sandbox().all("products");
    project.edit_catalog(
        "name: Pro plan",
        &format!("name: Pro plan\n    adopt: {{sandbox: {}}}", text(&theirs)),
    );
    project.run("apply --adopt").exits(3).says(&["belongs to the owner `someone`"]);
    project.catalog(CATALOG);
    project.converge("--adopt --prune");
    assert_eq!(project.sandbox().all("products")[0], before[0]);
}

#[test]
fn a_pin_renames_an_external_id_without_a_new_object() {
    let mut project = Project::sandbox_only(CATALOG);
    project.set("paddle.partner_id = 'pid_test'").converge("");
    let id = project.id("paddle.sandbox", "pro-yearly");
    project
        .edit_catalog("external_id: pro-yearly", &format!("external_id: annual, adopt: {{sandbox: {id}}}"));
    assert_eq!(changes(&project.converge("--prune")), ["sandbox adopt price annual: applied"]);
    assert_eq!(project.id("paddle.sandbox", "annual"), id);
}

#[test]
fn a_code_that_an_archived_stranger_still_holds_is_a_reported_conflict() {
    let project = Project::sandbox_only(CATALOG);
    project.simulator.switch("archived_code_reserved", true);
    let holder = json!({"description": "Old", "type": "percentage", "amount": "5", "code": "WELCOME", "status": "archived"});
    let holder = project.sandbox().insert("discounts", holder);
    let report = project.json("apply", 3);
    assert_eq!(notes(&report), ["sandbox conflict discount welcome"]);
    assert_eq!(report["targets"][0]["notes"][0]["id"], holder["id"]);
    project.edit_catalog("code: WELCOME", "code: WELCOME2");
    project.converge("");
}
