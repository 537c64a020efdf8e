use serde_json::json;

use super::find;
use crate::support::CATALOG;
use crate::support::project::{Project, changes, notes, text};
use crate::support::simulator::sandbox_key;

const GROUP: &str = "discount_groups: [{external_id: launch, name: Launch}]";

#[test]
fn partners_mark_in_import_meta_and_everyone_else_in_custom_data() {
    let mut partner = Project::sandbox_only(CATALOG);
    partner.set("owner = 'platform'\npaddle.partner_id = 'pid_test'").converge("");
    let product = find(&partner.sandbox(), "products", "pro");
    assert_eq!(product["import_meta"], json!({"imported_from": "platform", "external_id": "pro"}));
    assert!(product["custom_data"].is_null());
    assert!(partner.simulator.requests().iter().all(|it| it.headers["paddle-partnerid"] == "pid_test"));

    let mut seller = Project::sandbox_only(CATALOG);
    seller.converge("");
    let product = find(&seller.sandbox(), "products", "pro");
    assert_eq!(
        product["custom_data"],
        json!({"_catalog_sync": {"owner": "catalog-sync", "external_id": "pro"}})
    );
    assert!(
        seller
            .simulator
            .requests()
            .iter()
            .all(|it| it.headers["paddle-version"] == "1" && it.body["import_meta"].is_null())
    );

    seller.lose_state();
    seller.set("paddle.partner_id = 'pid_test'").assert_in_sync();
}

#[test]
fn a_lost_state_creates_nothing_and_is_rebuilt() {
    for accounts in [["paddle.sandbox", "paddle.live"], ["recurly.sandbox", "recurly.live"]] {
        let mut project = Project::new(&format!("{CATALOG}{GROUP}"));
        project.accounts(&accounts).converge("");
        let ids = project.json("ids", 0);
        project.lose_state();
        project.simulator.clear_requests();
        project.converge("");
        assert!(project.simulator.writes().is_empty());
        assert_eq!(project.json("ids", 0), ids);
    }
}

#[test]
fn a_lost_state_finds_what_the_lists_hide() {
    let project = Project::sandbox_only(&format!(
        "{GROUP}
products: [{{external_id: hidden, name: Hidden, tax_category: saas, type: custom}}]
discounts: [{{external_id: spent, description: Spent, type: percentage, amount: 5, usage_limit: 1}}]"
    ));
    project.simulator.configure(
        json!({"switches": {"spent_statuses": true, "hide_spent": true, "hide_archived_groups": true}}),
    );
    project.converge("");
    project.sandbox().edit("discounts", &project.id("paddle.sandbox", "spent"), json!({"times_used": 1}));
    project.sandbox().edit(
        "discount-groups",
        &project.id("paddle.sandbox", "launch"),
        json!({"status": "archived"}),
    );
    project.lose_state();
    project.converge("");
    for collection in ["products", "discounts", "discount-groups"] {
        assert_eq!(project.sandbox().all(collection).len(), 1, "{collection}");
    }
}

#[test]
fn each_change_says_who_caused_it() {
    let project = Project::sandbox_only(CATALOG);
    project.converge("");
    let cause = || project.json("plan", 2)["targets"][0]["changes"][0]["cause"].clone();
    let edit_remote = |name: &str| {
        project.sandbox().edit("products", &project.id("paddle.sandbox", "pro"), json!({"name": name}))
    };

    edit_remote("Theirs");
    assert_eq!(cause(), "remote");
    project.edit_catalog("Pro plan", "Ours");
    assert_eq!(cause(), "both");
    edit_remote("Pro plan");
    assert_eq!(cause(), "catalog");
    project.lose_state();
    assert_eq!(cause(), "unknown");
    project.converge("");
}

#[test]
fn an_object_whose_marker_was_removed_is_still_ours_and_is_marked_again() {
    let project = Project::sandbox_only(CATALOG);
    project.converge("");
    let id = project.id("paddle.sandbox", "pro");
    project.sandbox().edit("products", &id, json!({"custom_data": null}));
    assert_eq!(changes(&project.converge("")), ["sandbox adopt product pro: applied"]);
    assert_eq!(find(&project.sandbox(), "products", "pro")["id"], id);
}

#[test]
fn of_duplicates_the_same_one_is_used_every_time_and_the_rest_reported() {
    let project = Project::sandbox_only(CATALOG);
    project.converge("");
    let id = project.id("paddle.sandbox", "pro");
    let marked = find(&project.sandbox(), "products", "pro")["custom_data"].clone();
    let twin = project
        .sandbox()
        .insert("products", json!({"id": format!("pro_{}", "0".repeat(26)), "name": "Twin", "tax_category": "saas", "custom_data": marked}));
    project.lose_state();
    let report = project.converge("--prune");
    assert_eq!(notes(&report), ["sandbox duplicate product pro"]);
    assert_eq!(report["targets"][0]["notes"][0]["id"], twin["id"]);
    assert_eq!((project.id("paddle.sandbox", "pro"), changes(&report)), (id, vec![]));
}

#[test]
fn a_changed_owner_does_not_recreate_the_catalog() {
    let mut project = Project::sandbox_only(CATALOG);
    project.set("paddle.partner_id = 'pid_test'").converge("");
    project.set("owner = 'second'").converge("");
    project.lose_state();
    project.assert_in_sync();

    project.set("owner = 'third'").run("apply").exits(3).says(&["under the owner `second`"]);
    assert_eq!(project.simulator.writes().iter().filter(|it| it.method == "POST").count(), 6);
    project.set("owner = 'second'").assert_in_sync();
}

#[test]
fn a_key_that_opens_another_account_is_refused_until_rebound() {
    for has_root in [true, false] {
        let mut project = Project::sandbox_only(CATALOG);
        project.simulator.switch("no_api_root", !has_root);
        project.converge("");
        let use_key = |project: &mut Project, name| {
            project
                .set(&format!("[[sellers]]\nid = 'acme'\npaddle.sandbox.api_key = '{}'", sandbox_key(name)));
        };

        project
            .simulator
            .paddle(&sandbox_key("rotated"))
            .configure(json!({"alias_of": project.sandbox().key}));
        use_key(&mut project, "rotated");
        project.assert_in_sync();

        use_key(&mut project, "stranger");
        for _ in 0..2 {
            project.run("apply").exits(1).says(&["another account", "catalog-sync rebind --seller acme"]);
        }
        project.run("doctor").exits(1).says(&["another account"]);
        assert!(project.simulator.paddle(&sandbox_key("stranger")).all("products").is_empty());
        project.run("rebind --seller acme --provider paddle --environment sandbox").exits(0);
        assert_eq!(changes(&project.converge("")).len(), 6);
    }
}

#[test]
fn two_sellers_share_an_account_only_under_different_owners() {
    let mut project = Project::sandbox_only(CATALOG);
    project.converge("");
    project.write("other.yaml", "products: [{external_id: pro, name: Another product, tax_category: saas}]");
    let (key, second_key) = (project.sandbox().key, sandbox_key("second"));
    project.simulator.paddle(&second_key).configure(json!({"alias_of": key}));
    let sellers = |owner: &str| {
        format!("sellers = [{{id = 'acme', paddle.sandbox.api_key = '{key}'}},
            {{id = 'other', catalog = 'other.yaml', owner = '{owner}', paddle.sandbox.api_key = '{second_key}'}}]")
    };

    project.simulator.clear_requests();
    let report = project.set(&sellers("catalog-sync")).json("apply --prune", 1);
    assert_eq!([&report["targets"][0]["status"], &report["targets"][1]["status"]], ["in_sync", "failed"]);
    assert!(text(&report["targets"][1]["error"]).contains("same account"));
    assert!(project.simulator.writes().is_empty());
    project.run("doctor").exits(1).says(&["same account"]);

    assert_eq!(
        changes(&project.set(&sellers("other")).converge("--prune")),
        ["sandbox create product pro: applied"]
    );
}

#[test]
fn a_renamed_seller_keeps_its_account() {
    let mut project = Project::sandbox_only(CATALOG);
    project.converge("");
    let key = project.sandbox().key;
    project.set(&format!("[[sellers]]\nid = 'renamed'\npaddle.sandbox.api_key = '{key}'"));
    assert_eq!(changes(&project.converge("")), [""; 0]);
}

#[test]
fn two_new_sellers_on_one_account_both_fail_before_either_writes() {
    let mut project = Project::new(CATALOG);
    project.set("workers = 1\nsellers = [{id = 'a', paddle.sandbox.api_key = 'one'}, {id = 'b', paddle.sandbox.api_key = 'one'}]");
    project.run("apply").exits(1).says(&["2 of 2 accounts failed"]);
    assert!(project.simulator.writes().is_empty());
    project.set("sellers = [{id = 'a', paddle.sandbox.api_key = 'one'}, {id = 'b', owner = 'b', paddle.sandbox.api_key = 'one'}]");
    project.edit_catalog("code: WELCOME,", "");
    assert_eq!(changes(&project.converge("")).len(), 12);
}

#[test]
fn an_unchanged_key_that_opens_another_account_is_noticed() {
    let project = Project::sandbox_only(CATALOG);
    project.converge("");
    project.sandbox().configure(json!({"alias_of": sandbox_key("stranger")}));
    project.run("apply").exits(1).says(&["another account"]);
}

#[test]
fn a_root_route_that_misbehaves_is_as_good_as_absent() {
    for effect in ["truncate", "status", "cdn"] {
        let project = Project::sandbox_only("discount_groups: []");
        project.converge("");
        project.lose_state();
        for list in ["/products", "/prices", "/discounts"] {
            project.simulator.fault(json!({"effect": "delay", "duration": "0s", "path": list}));
        }
        project.simulator.fault(json!({"effect": effect, "path": "/"}));
        project.assert_in_sync();
    }
}

#[test]
fn a_lost_state_finds_a_custom_product_through_its_prices() {
    let project =
        Project::sandbox_only(&CATALOG.replace("name: Pro plan", "name: Pro plan\n    type: custom"));
    project.converge("");
    project.lose_state();
    project.catalog(CATALOG);
    assert_eq!(changes(&project.converge("")), ["sandbox update product pro: applied"]);
}
