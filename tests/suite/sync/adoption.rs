use serde_json::{Value, json};

use super::find;
use crate::safety::approval;
use crate::support::CATALOG;
use crate::support::project::{Project, Run, changes, notes, text};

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
    let theirs = by_hand(
        &project,
        json!({"custom_data": {"_catalog_sync": {"owner": "someone", "external_id": "theirs"}}}),
    );
    let before = project.sandbox().all("products");
    project.edit_catalog(
        "name: Pro plan",
        &format!("name: Pro plan\n    adopt: {{sandbox: {}}}", text(&theirs)),
    );
    project.run("apply --adopt").exits(3).says(&["belongs to the owner `someone`"]);
    project.catalog(CATALOG);
    project.converge(&approval(&project.run("apply --adopt --prune").exits(3).stdout));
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

fn price_by_hand(project: &Project, product: &Value, extra: Value) -> Value {
    let mut price = json!({
        "product_id": product, "description": "Theirs", "unit_price": {"amount": "2900", "currency_code": "USD"},
        "billing_cycle": {"interval": "month", "frequency": 1},
    });
    price.as_object_mut().unwrap().extend(extra.as_object().unwrap().clone());
    project.sandbox().insert("prices", price)["id"].clone()
}

#[test]
fn a_look_alike_is_known_by_any_good_evidence() {
    let edited = json!({"amount": "2500", "currency_code": "USD"});
    for evidence in [
        json!({"description": "monthly ", "unit_price": edited}),
        json!({"description": "Monthly", "billing_cycle": {"interval": "week", "frequency": 4}}),
        json!({"unit_price": edited, "custom_data": {"external_id": "pro-monthly"}}),
        json!({"unit_price": edited, "custom_data": {"lookupKey": "pro-monthly"}}),
    ] {
        let project = Project::sandbox_only(CATALOG);
        let product = by_hand(&project, json!({"name": "Renamed", "custom_data": {"sku": "pro"}}));
        let price = price_by_hand(&project, &product, evidence);
        project.run("apply").exits(3).says(&[text(&product)]);
        project.converge("--adopt");
        assert_eq!(find(&project.sandbox(), "prices", "pro-monthly")["id"], price);
    }
}

#[test]
fn a_mere_hint_or_another_owners_look_alike_is_held_but_never_adopted() {
    for hint in [
        json!({"name": "Renamed", "custom_data": {"tier": "pro"}}),
        json!({"custom_data": {"_catalog_sync": {"owner": "someone", "external_id": "theirs"}}}),
        json!({"import_meta": {"imported_from": "someone", "external_id": "theirs"}}),
        json!({"name": "Renamed", "import_meta": {"imported_from": "someone", "external_id": "pro"}}),
    ] {
        let project = Project::sandbox_only(CATALOG);
        let theirs = by_hand(&project, hint);
        let before = project.sandbox().all("products");
        project.converge(&approval(
            &project.run("apply --adopt --prune").exits(3).says(&[text(&theirs)]).stdout,
        ));
        assert_eq!(project.sandbox().all("products")[0], before[0]);
    }
}

#[test]
fn of_several_look_alikes_the_one_that_matches_in_every_field_is_adopted() {
    let project = Project::sandbox_only(CATALOG);
    by_hand(&project, json!({}));
    let product = by_hand(&project, json!({"name": "Pro plan", "custom_data": {"crm": 7}}));
    let prices =
        ["Old", "Monthly", "Other"].map(|it| price_by_hand(&project, &product, json!({"description": it})));
    project.converge("--adopt");
    assert_eq!(find(&project.sandbox(), "prices", "pro-monthly")["id"], prices[1]);
}

#[test]
fn a_pin_takes_an_object_that_only_an_earlier_system_has_marked() {
    let project = Project::sandbox_only(CATALOG);
    let old = by_hand(&project, json!({"import_meta": {"imported_from": "old-script", "external_id": "p1"}}));
    project.run("apply").exits(3).says(&[&format!("adopt: {{sandbox: {}}}", text(&old))]);
    project
        .edit_catalog("name: Pro plan", &format!("name: Pro plan\n    adopt: {{sandbox: {}}}", text(&old)));
    project.converge("");
    project.catalog(CATALOG);
    project.lose_state();
    project.converge("");
    assert_eq!(project.id("paddle.sandbox", "pro"), old);
}

#[test]
fn other_systems_keys_in_custom_data_are_kept_and_ours_follow_the_catalog() {
    let project = Project::sandbox_only(
        &CATALOG.replace("name: Pro plan", "name: Pro plan\n    custom_data: {seats: 5, tier: 1}"),
    );
    let id = by_hand(&project, json!({"custom_data": {"crm": "x1", "seats": 2}}));
    let data = || {
        let mut data = find(&project.sandbox(), "products", "pro")["custom_data"].clone();
        (data.as_object_mut().unwrap().remove("_catalog_sync"), data)
    };
    project.converge("--adopt");
    assert_eq!(data().1, json!({"crm": "x1", "seats": 5, "tier": 1}));
    project.run("plan").exits(0).says(&["`crm`", "kept"]);

    let added = json!({"crm": "x2", "erp": 9, "seats": 5, "tier": 1, "_catalog_sync": data().0});
    project.sandbox().edit("products", text(&id), json!({"custom_data": added}));
    project.assert_in_sync();
    project.edit_catalog(", tier: 1", "");
    project.converge("");
    assert_eq!(data().1, json!({"crm": "x2", "erp": 9, "seats": 5}));

    project.catalog(
        &CATALOG[..CATALOG.find("  - external_id: pro").unwrap()].replace("products:", "products: []"),
    );
    project.converge(&approval(&project.run("apply --prune").exits(3).stdout));
    project.catalog(CATALOG);
    project.converge("");
    assert_eq!(data().1, json!({"crm": "x2", "erp": 9}));
}

#[test]
fn two_fresh_projects_do_not_take_each_others_objects() {
    let project = Project::new("");
    let run = |folder: &str, command: &str| {
        let mut command = project.command(&format!("{command} --config {folder}/catalog-sync.toml"));
        command.env("PADDLE_SANDBOX_API_KEY", project.sandbox().key);
        Run::from(command.env("CATALOG_SYNC__PADDLE__SANDBOX__URL", &project.simulator.url).output().unwrap())
    };
    for folder in ["first", "second"] {
        project.run(&format!("init {folder}")).exits(0);
    }
    run("first", "apply").exits(0);
    project.write("second/catalog.yaml", project.read("second/catalog.yaml").replace("29.00", "39.00"));
    run("second", "apply").exits(3).says(&["under the owner `catalog-sync-"]);
    run("first", "plan").exits(0);
}

#[test]
fn a_key_without_discount_rights_serves_a_catalog_without_discounts() {
    let project = Project::sandbox_only(&CATALOG[..CATALOG.find("discounts:").unwrap()]);
    project
        .sandbox()
        .configure(json!({"permissions": ["product.read", "product.write", "price.read", "price.write"]}));
    project.converge("");
    project.run("doctor").exits(0);
    project.run("import").exits(0).says(&["pro-monthly", "cannot read discounts"]);
    project.run("ids --from-account").exits(0).says(&["pro-monthly"]);
    project.catalog(CATALOG);
    project.run("apply").exits(1).says(&["discount.write"]);
    project.run("doctor").exits(1).says(&["discount.write"]);
}

#[test]
fn an_object_is_not_adopted_against_its_own_key_or_by_a_common_word_alone() {
    for (ours, theirs) in [
        ("{lookup_key: solo}", json!({"custom_data": {"lookup_key": "team"}})),
        ("{code: saas}", json!({"name": "Basic", "custom_data": {"code": "saas"}})),
    ] {
        let project = Project::sandbox_only(
            &CATALOG.replace("name: Pro plan", &format!("name: Pro plan\n    custom_data: {ours}")),
        );
        let theirs = by_hand(&project, theirs);
        project.converge(&approval(&project.run("apply --adopt").exits(3).stdout));
        assert_ne!(project.id("paddle.sandbox", "pro"), theirs);
    }
}
