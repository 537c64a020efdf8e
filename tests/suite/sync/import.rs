use serde_json::{Value, json};

use crate::support::project::{Project, changes, text};
use crate::support::random::{LISTS, RandomCatalog, plain_fields};
use crate::support::{CATALOG, assert_has, for_seeds};

/// Fills the sandbox as a person at the dashboard would: with no markers.
fn fill_by_hand(project: &Project, random: &RandomCatalog) {
    let mut ids = serde_json::Map::new();
    for (list, object) in
        LISTS.iter().flat_map(|list| random.list(list).iter().map(move |object| (list, object)))
    {
        let mut body = plain_fields(object);
        let id_of = |name: &Value| ids.get(name.as_str()?).cloned();
        body.extend(id_of(&object["product"]).map(|id| ("product_id".into(), id)));
        body.extend(id_of(&object["discount_group"]).map(|id| ("discount_group_id".into(), id)));
        body.extend(
            object["restrict_to"]
                .as_array()
                .map(|all| ("restrict_to".into(), all.iter().filter_map(id_of).collect())),
        );
        body.extend(object.get("status").map(|status| ("status".into(), status.clone())));
        let id = project.sandbox().insert(&list.replace('_', "-"), body.into())["id"].clone();
        ids.insert(text(&object["external_id"]).into(), id);
    }
}

#[test]
fn an_imported_account_plans_only_adoptions_and_fills_the_other_environment() {
    for_seeds(30, |seed| {
        let (project, random) = (Project::new(""), RandomCatalog::new(seed, false));
        project.simulator.configure(json!({"preset": "random", "seed": seed}));
        fill_by_hand(&project, &random);
        project.catalog(&project.run("import --environment sandbox").exits(0).stdout);

        let plan = project.json("plan --environment sandbox", 2);
        let adoptions = plan["targets"][0]["changes"].as_array().unwrap();
        assert!(adoptions.iter().all(|it| it["action"] == "adopt" && it["fields"] == json!([])), "{plan}");
        project.converge("");
        for list in ["products", "prices", "discounts"] {
            assert_eq!(project.live().all(list).len(), random.active(list).len(), "{list}");
        }
    });
}

#[test]
fn import_keeps_our_ids_makes_readable_ones_and_warns_of_what_will_not_travel() {
    let project = Project::sandbox_only(CATALOG);
    project.converge("");
    let data = json!({"upsell": [project.id("paddle.sandbox", "pro")]});
    project.sandbox().insert("products", json!([
        {"name": "Enterprise", "tax_category": "saas", "custom_data": data},
        {"name": "Enterprise+", "tax_category": "saas"},
        {"name": "enterprise", "tax_category": "saas"},
        {"name": "Theirs", "tax_category": "saas", "import_meta": {"imported_from": "someone", "external_id": "theirs"}},
    ]));
    project.run("import --out catalog.yaml").exits(1).says(&["exists already"]);
    project
        .run("import --out new.yaml")
        .exits(0)
        .says(&["ids differ between environments", "owner `someone`"]);
    let ids = ["pro-monthly", "welcome", "enterprise", "enterprise-plus", "enterprise-2"]
        .map(|id| format!("external_id: {id}\n"));
    assert_has(&project.read("new.yaml"), &ids.each_ref().map(String::as_str));
    project.catalog(&project.read("new.yaml"));
    assert_eq!(changes(&project.converge("")).len(), 3);
}

#[test]
fn an_imported_recurly_site_needs_no_change_and_fills_the_other() {
    for_seeds(12, |seed| {
        let mut project = Project::new(&RandomCatalog::new(seed, true).text());
        if seed == 0 {
            project.catalog(super::recurly::WITH_ADD_ONS);
            project
                .account("recurly.sandbox")
                .insert("custom_field_definitions", json!({"related_type": "item", "name": "colour"}));
            project
                .account("recurly.live")
                .insert("custom_field_definitions", json!({"related_type": "item", "name": "colour"}));
        }
        project.accounts(&["recurly.sandbox"]).converge("");
        project.lose_state();
        project.catalog(&project.run("import").exits(0).stdout);
        project.assert_in_sync();
        project.accounts(&["recurly.sandbox", "recurly.live"]).converge("");
        for collection in ["items", "plans", "add_ons", "coupons"] {
            let count = |account| project.account(account).all(collection).len();
            assert_eq!(count("recurly.live"), count("recurly.sandbox"), "{collection}");
        }
    });
}
