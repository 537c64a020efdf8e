use serde_json::json;

use super::{approval, large_catalog};
use crate::support::CATALOG;
use crate::support::project::{Project, changes, text};

#[test]
fn a_dangerous_price_is_held_on_live_until_the_printed_command_is_run() {
    for (from, to, reason) in [
        ("29.00 USD", "290.00 USD", "10-fold"),
        ("29.00 USD", "2.90 USD", "10-fold"),
        ("29.00 USD", "0 USD", "becomes free"),
        ("29.00 USD", "29.00 EUR", "changes currency"),
        ("billing_cycle: month", "billing_cycle: week", "billing cycle changes"),
        (
            "cycle: month",
            "cycle: month, unit_price_overrides: [{country_codes: [CA], unit_price: 1.00 USD}]",
            "10-fold",
        ),
        ("amount: 20", "amount: 100", "becomes 100%"),
    ] {
        let project = Project::new(CATALOG);
        project.converge("");
        project.edit_catalog(from, to);
        let held = project.run("apply").exits(3).says(&[reason]);
        project.run("plan --environment sandbox").exits(0);
        assert_eq!(changes(&project.converge(&approval(&held.stdout))).len(), 1);
    }
}

#[test]
fn the_guards_watch_recurly_too() {
    let mut project = Project::new(CATALOG);
    project.accounts(&["recurly.live"]).converge("");
    for (from, to) in [("99.00 USD", "9.00 USD"), ("290.00 USD", "290.00 EUR"), ("amount: 20", "amount: 100")]
    {
        project.edit_catalog(from, to);
        project.converge(&approval(&project.run("apply").exits(3).stdout));
    }
}

#[test]
fn a_smaller_move_passes_and_the_threshold_is_a_setting() {
    let mut project = Project::new(CATALOG);
    project.converge("");
    project.edit_catalog("29.00 USD", "289.99 USD");
    project.converge("");
    project.edit_catalog("289.99 USD", "140.00 USD");
    project.set("policy.guards.price_factor = 2").run("apply").exits(3).says(&["2-fold"]);
    project.set("policy.guards.price_factor = 0").converge("");
}

#[test]
fn a_digest_covers_exactly_its_changes() {
    let project = Project::new(CATALOG);
    project.converge("");
    project.edit_catalog("29.00 USD", "2900.00 USD");
    project.edit_catalog("Guided setup", "Renamed");
    let reviewed = text(&project.json("plan", 2)["targets"][1]["digest"]).to_owned();

    let report = project.json("apply", 3);
    assert_eq!(
        changes(&report)[2..],
        ["live update product setup: applied", "live update price pro-monthly: held"]
    );
    assert_eq!(report["targets"][1]["digest"], project.json("plan", 2)["targets"][1]["digest"]);
    project.run("apply").exits(3);

    project.edit_catalog("2900.00 USD", "29000.00 USD");
    project.run(&format!("apply --dry-run --approve {reviewed}")).exits(2).says(&["held", "another digest"]);
    project.edit_catalog("29000.00 USD", "2900.00 USD");
    project.converge(&format!("--approve {reviewed}"));
}

#[test]
fn a_large_prune_is_held_with_its_counts() {
    for (products, left, held) in
        [(10, 7, None), (10, 6, Some("4 of 10")), (3, 1, None), (1, 0, Some("everything we own (1 of 1"))]
    {
        let project = Project::new(&large_catalog(products, 0));
        project.converge("");
        project.catalog(&if left == 0 { "products: []".into() } else { large_catalog(left, 0) });
        project.assert_in_sync();
        let flags = held.map_or("--prune".into(), |counts| {
            approval(&project.run("apply --prune").exits(3).says(&[counts]).stdout)
        });
        assert_eq!(changes(&project.converge(&flags)).len(), 2 * (products - left));
    }
}

#[test]
fn on_drift_report_leaves_the_providers_edits_and_applies_the_catalogs() {
    let mut project = Project::sandbox_only(CATALOG);
    project.set("policy.on_drift = 'report'").converge("");
    let id = project.id("paddle.sandbox", "pro");
    project.sandbox().edit("products", &id, json!({"description": "Theirs"}));
    project.edit_catalog("Pro plan", "Ours");
    assert_eq!(
        changes(&project.json("apply", 0)),
        ["sandbox update product pro: applied", "sandbox update product pro: skipped"]
    );
    assert_eq!(
        project.json("plan", 2)["targets"][0]["changes"][0]["fields"],
        json!([{"field": "description", "from": "Theirs", "to": null}])
    );

    project.edit_catalog("name: Ours", "name: Ours\n    description: Ours too");
    project.converge(&approval(&project.run("apply").exits(3).stdout));
}

#[test]
fn an_ignored_field_is_set_on_create_and_then_left_alone() {
    let mut project = Project::sandbox_only(CATALOG);
    project.set("policy.ignore_fields = ['product.name', 'product.custom_data']").converge("");
    project.sandbox().edit(
        "products",
        &project.id("paddle.sandbox", "pro"),
        json!({"name": "Theirs", "custom_data": {"theirs": 1}}),
    );
    project.converge("");
    let product = crate::sync::find(&project.sandbox(), "products", "pro");
    assert_eq!((&product["name"], &product["custom_data"]["theirs"]), (&json!("Theirs"), &json!(1)));
}
