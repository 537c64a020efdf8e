//! One object keeps one identity, through renames and through states that are lost or out of date.

use serde_json::json;

use super::find;
use crate::safety::{MONTHLY, offering, on_sale, refuse};
use crate::support::CATALOG;
use crate::support::project::{Project, changes, notes, text};

const BOTH: [&str; 4] = ["paddle.sandbox", "paddle.live", "recurly.sandbox", "recurly.live"];

fn remote_ids(project: &Project) -> Vec<String> {
    let mut ids: Vec<_> =
        project.json("ids", 0).as_array().unwrap().iter().map(|it| it["id"].to_string()).collect();
    ids.sort();
    ids
}

fn renamed(catalog: &str, ids: &[&str]) -> String {
    ids.iter().fold(catalog.to_owned(), |catalog, id| {
        let in_flow = catalog.replace(
            &format!("{{external_id: {id},"),
            &format!("{{external_id: new-{id}, renamed_from: {id},"),
        );
        let in_block = in_flow.replace(
            &format!("- external_id: {id}\n"),
            &format!("- external_id: new-{id}\n    renamed_from: {id}\n"),
        );
        in_block.replace(&format!("[{id}]"), &format!("[new-{id}]"))
    })
}

#[test]
fn everything_is_renamed_in_every_account_under_prune_and_after_a_lost_state() {
    let catalog = format!("{CATALOG}discount_groups: [{{external_id: launch, name: Launch}}]");
    for (is_lost, partner) in [
        (false, ""),
        (true, ""),
        (false, "paddle.partner_id = 'pid_test'"),
        (true, "paddle.partner_id = 'pid_test'"),
    ] {
        let mut project = Project::new(&catalog);
        project
            .accounts(&BOTH)
            .set("policy.prune = true\nrecurly.delete_plans = true")
            .set(partner)
            .converge("");
        let ids = remote_ids(&project);
        if is_lost {
            project.lose_state();
        }
        let all = renamed(
            &catalog,
            &["pro", "pro-monthly", "pro-yearly", "setup", "setup-once", "welcome", "launch"],
        );
        project.catalog(&all);
        project.simulator.clear_requests();
        project.converge("");
        assert!(project.simulator.writes().iter().all(|it| it.method != "POST" && it.method != "DELETE"));
        assert_eq!(remote_ids(&project), ids);
        assert!(
            project
                .json("ids", 0)
                .as_array()
                .unwrap()
                .iter()
                .all(|it| text(&it["external_id"]).starts_with("new-"))
        );

        project.catalog(
            &all.replace("renamed_from:", "x-was:")
                .lines()
                .filter(|it| !it.trim().starts_with("x-was"))
                .map(|line| {
                    line.split(", ").filter(|part| !part.starts_with("x-was")).collect::<Vec<_>>().join(", ")
                        + "\n"
                })
                .collect::<String>(),
        );
        project.lose_state();
        assert_eq!(changes(&project.converge("")), [""; 0]);
    }
}

#[test]
fn add_ons_follow_their_renamed_plan_and_item() {
    for is_lost in [false, true] {
        let project = super::recurly::site(super::recurly::WITH_ADD_ONS);
        project.converge("");
        let ids = remote_ids(&project);
        if is_lost {
            project.lose_state();
        }
        project.edit_catalog("{external_id: seats,", "{external_id: chairs, renamed_from: seats,");
        project.edit_catalog("item: seats", "item: chairs");
        project.edit_catalog(
            "id: team-monthly-with-a-long-code",
            "id: monthly\n        renamed_from: team-monthly-with-a-long-code",
        );
        project.converge("--prune");
        assert_eq!(remote_ids(&project), ids);
    }
}

#[test]
fn an_account_that_missed_a_rename_catches_up_through_the_list() {
    let project = Project::new(&offering(&[MONTHLY], &[]));
    project.converge("");
    let id = project.id("paddle.live", "monthly");
    project.edit_catalog("id: monthly", "id: second, renamed_from: monthly");
    project.run("apply --environment sandbox").exits(0).says(&["renamed from `monthly`"]);
    project.edit_catalog("id: second, renamed_from: monthly", "id: third, renamed_from: [second, monthly]");
    project.converge("--prune");
    assert_eq!(project.id("paddle.live", "third"), id);
}

#[test]
fn a_rename_that_is_held_up_stays_in_ids_under_its_old_name() {
    for is_lost in [false, true] {
        let project = Project::new(&offering(&[MONTHLY], &[]));
        project.converge("");
        let ids = remote_ids(&project);
        if is_lost {
            project.lose_state();
        }
        project.edit_catalog("id: monthly", "id: new, renamed_from: monthly");
        refuse(&project, "paddle.sandbox", "new");
        project.run("apply --prune").exits(1);
        assert_eq!(remote_ids(&project), ids);
        assert_eq!(on_sale(&project, "paddle.live", "prices"), ["monthly"]);
        project.simulator.clear_faults();
        project.converge("--prune");
        assert_eq!(remote_ids(&project), ids);
    }
}

#[test]
fn a_new_id_that_looks_like_an_orphan_is_held_with_the_line_to_add() {
    for accounts in [&BOTH[..2], &BOTH[2..]] {
        for (old, flags) in [("pro", ""), ("pro", "--prune"), ("pro-yearly", "--prune"), ("pro-yearly", "")] {
            let mut project = Project::new(CATALOG);
            project.accounts(accounts).set("recurly.delete_plans = true").converge("");
            project.catalog(
                &renamed(CATALOG, &[old])
                    .replace(&format!("renamed_from: {old},"), "")
                    .replace(&format!("    renamed_from: {old}\n"), ""),
            );
            project.simulator.clear_requests();
            project.run(&format!("apply {flags}")).exits(3).says(&[&format!("`renamed_from: {old}`")]);
            assert!(project.simulator.writes().is_empty(), "{old} {flags}");
            project.catalog(&renamed(CATALOG, &[old]));
            project.converge(flags);
        }
    }
}

#[test]
fn an_old_id_cannot_be_in_use_or_claimed_twice() {
    for (prices, problem) in [
        (["a, renamed_from: b", "b"], "still has a price `b`"),
        (["a", "b, renamed_from: b"], "still has a price `b`"),
        (["a, renamed_from: c", "b, renamed_from: c"], "is renamed from it too"),
    ] {
        let prices = prices.map(|it| format!("{it}, unit_price: 5 USD"));
        Project::new(&offering(&[&prices[0], &prices[1]], &[])).run("validate").exits(1).says(&[problem]);
    }
}

#[test]
fn a_rename_onto_a_twin_holds_both() {
    let project = Project::sandbox_only(&offering(&[MONTHLY, "twin, unit_price: 5 USD"], &[]));
    project.converge("");
    project.catalog(&offering(&["twin, renamed_from: monthly, unit_price: 6 USD"], &[]));
    let report = project.json("apply --prune", 3);
    assert_eq!(changes(&report), ["sandbox update price twin: held", "sandbox archive price monthly: held"]);
    project.edit_catalog("renamed_from: monthly,", "");
    project.converge("--prune");
}

fn legacy_and_new(pin: &str) -> String {
    offering(
        &[
            &format!("m-legacy, {pin} billing_cycle: month, unit_price: 10 USD"),
            "m, billing_cycle: month, unit_price: 49 USD",
        ],
        &[],
    )
}

#[test]
fn a_pin_to_an_object_that_is_still_in_the_catalog_holds_both() {
    let mut project = Project::new(&offering(&["m, billing_cycle: month, unit_price: 10 USD"], &[]));
    project.accounts(&["paddle.live"]).converge("");
    project.catalog(&legacy_and_new(&format!("adopt: {{live: {}}},", project.id("paddle.live", "m"))));
    project.simulator.clear_requests();
    assert_eq!(
        changes(&project.json("apply", 3)),
        ["live create price m-legacy: held", "live update price m: held"]
    );
    assert!(project.simulator.writes().is_empty());
}

#[test]
fn a_pin_does_not_make_a_second_object_of_one_that_exists() {
    let project = Project::sandbox_only(CATALOG);
    project.converge("");
    let (ours, other) = (
        project.id("paddle.sandbox", "setup"),
        project.sandbox().insert("products", json!({"name": "Other", "tax_category": "saas"})),
    );
    project.edit_catalog(
        "name: Guided setup",
        &format!("name: Guided setup\n    adopt: {{sandbox: {}}}", text(&other["id"])),
    );
    project.run("apply").exits(3).says(&[&ours]);
    assert_eq!(find(&project.sandbox(), "products", "setup")["id"], ours);
}

#[test]
fn a_backup_from_before_a_rename_is_as_good_as_no_state() {
    for account in ["paddle.live", "recurly.live"] {
        let mut project = Project::new(&offering(&["m, billing_cycle: month, unit_price: 10 USD"], &[]));
        project.accounts(&[account]).converge("");
        let backup = std::fs::read(project.path("catalog-sync.db")).unwrap();
        project.catalog(&offering(
            &["m-legacy, renamed_from: m, billing_cycle: month, unit_price: 10 USD"],
            &[],
        ));
        project.converge("");
        project.catalog(&legacy_and_new(""));
        project.converge("");
        let ids = project.json("ids", 0);

        project.write("catalog-sync.db", backup);
        assert_eq!(changes(&project.converge("--prune")), [""; 0]);
        assert_eq!(project.json("ids", 0), ids);
    }
}

#[test]
fn a_partner_renames_import_meta_too_or_says_once_that_paddle_will_not() {
    for is_refused in [false, true] {
        let mut project = Project::sandbox_only(CATALOG);
        project.simulator.switch("refuse_import_meta_patch", is_refused);
        let by_hand =
            project.sandbox().insert("products", json!({"name": "Guided setup", "tax_category": "standard"}));
        project.set("paddle.partner_id = 'pid_test'").converge("--adopt");
        project.catalog(&renamed(CATALOG, &["pro-yearly"]));
        let report = project.converge("");

        let (product, price) = (
            find(&project.sandbox(), "products", "setup"),
            find(&project.sandbox(), "prices", "new-pro-yearly"),
        );
        assert_eq!(product["id"], by_hand["id"]);
        let found_as = json!([product["import_meta"]["external_id"], price["import_meta"]["external_id"]]);
        assert_eq!(
            found_as,
            if is_refused { json!([null, "pro-yearly"]) } else { json!(["setup", "new-pro-yearly"]) }
        );
        assert_eq!(notes(&report).len(), usize::from(is_refused));
        for command in ["plan", "doctor"] {
            let output = project.run(command).exits(0).stdout;
            assert_eq!(
                output.matches("product setup, price new-pro-yearly").count(),
                usize::from(is_refused),
                "{output}"
            );
        }
    }
}

#[test]
fn a_code_pins_a_recurly_plan_as_adopt_does() {
    let mut project = Project::new(&offering(&["m, billing_cycle: month, unit_price: 10 USD"], &[]));
    project.accounts(&["recurly.live"]).converge("");
    let backup = std::fs::read(project.path("catalog-sync.db")).unwrap();
    let both = legacy_and_new("recurly: {code: m},").replace("49 USD", "49 USD, recurly: {code: m-new}");
    project.catalog(&both);
    project.simulator.clear_requests();
    project.run("apply").exits(3).says(&["rename its object"]);
    assert!(project.simulator.writes().is_empty());

    project
        .catalog(&offering(&["m-legacy, recurly: {code: m}, billing_cycle: month, unit_price: 10 USD"], &[]));
    project.converge("");
    project.catalog(&both);
    project.converge("");
    project.write("catalog-sync.db", backup);
    assert_eq!(changes(&project.converge("")), [""; 0]);
}

#[test]
fn a_stale_record_does_not_put_a_price_with_an_item_of_its_own_onto_its_products() {
    let mut project = Project::new(&offering(&["o, unit_price: 5 USD"], &[]));
    project.accounts(&["recurly.live"]).converge("");
    let backup = std::fs::read(project.path("catalog-sync.db")).unwrap();
    project.catalog(&offering(&["old, renamed_from: o, unit_price: 5 USD"], &[]));
    project.converge("");
    project.catalog(&offering(&["old, unit_price: 5 USD", "o, unit_price: 20 USD"], &[]));
    project.converge("");

    project.write("catalog-sync.db", backup);
    project.simulator.clear_requests();
    project.run("apply").exits(3).says(&["`recurly: {code: o}`"]);
    project.edit_catalog("20 USD", "20 USD, recurly: {code: o}");
    project.converge("");
    assert!(project.simulator.writes().is_empty());
}

#[test]
fn the_id_of_an_archived_object_can_be_reused() {
    let project = Project::sandbox_only(&offering(&[MONTHLY], &[]));
    project.converge("");
    let retired = "old, status: archived, billing_cycle: month, unit_price: 29 USD";
    project.catalog(&offering(&[&format!("{MONTHLY}, status: archived")], &[]));
    project.converge("");
    project.catalog(&offering(&[&format!("{retired}, renamed_from: monthly")], &[]));
    project.converge("");
    project.catalog(&offering(&[retired, &MONTHLY.replace("29", "39")], &[]));
    assert_eq!(changes(&project.converge("")), ["sandbox create price monthly: applied"]);
    project.lose_state();
    project.assert_in_sync();
}

#[test]
fn a_rename_is_seen_without_a_code_or_with_another_name() {
    let catalog = offering(&[MONTHLY], &["off, type: percentage, amount: 5"]);
    for (from, to, old) in
        [("id: off,", "id: new,", "off"), ("id: pro, name: Pro,", "id: new, name: Team,", "pro")]
    {
        let project = Project::sandbox_only(&catalog);
        project.converge("");
        project.edit_catalog(from, to);
        project.run("apply").exits(3).says(&[&format!("`renamed_from: {old}`")]);
        project.edit_catalog("id: new,", &format!("id: new, renamed_from: {old},"));
        assert_eq!(changes(&project.converge("--prune")).len(), 1);
    }
}
