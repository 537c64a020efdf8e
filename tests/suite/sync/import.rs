use serde_json::{Value, json};

use crate::safety::on_sale;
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

/// What scripts and people leave in an account, and a catalog may not be able to say.
fn make_a_mess(project: &Project, random: &mut fastrand::Rng) {
    let account = project.sandbox();
    let euros = json!([{"country_codes": ["FI"], "unit_price": {"amount": "900", "currency_code": "EUR"}}]);
    let paid_trial = json!({"interval": "day", "frequency": 3, "unit_price": {"amount": "100", "currency_code": "USD"}, "unit_price_overrides": euros});
    let oddities = [
        ("products", json!({"name": " Padded  "})),
        ("products", json!({"name": "x".repeat(300)})),
        ("products", json!({"tax_category": "gift-cards"})),
        ("products", json!({"image_url": "not a url"})),
        ("products", json!({"status": "archived"})),
        (
            "products",
            json!({"custom_data": {"_catalog_sync_order": {"key": "k"}, "sku": "same", "empty": {}, "text": ""}}),
        ),
        ("prices", json!({"trial_period": paid_trial, "unit_price_overrides": []})),
        ("prices", json!({"trial_period": {"interval": "day", "frequency": 3}, "billing_cycle": null})),
        ("prices", json!({"description": "x"})),
        ("prices", json!({"description": "Two\nlines\u{7}", "name": "   "})),
        ("prices", json!({"unit_price": {"amount": "100", "currency_code": "XYZ"}})),
        ("prices", json!({"custom_data": {"external_id": " spaced\n", "sku": "same"}})),
        ("discounts", json!({"code": "NOT-ALLOWED"})),
        ("discounts", json!({"recur": false, "maximum_recurring_intervals": 2})),
        ("discounts", json!({"expires_at": "2020-01-01T00:00:00.123456Z"})),
        ("discounts", json!({"restrict_to": [format!("pri_{}", "0".repeat(26))]})),
        ("discount-groups", json!({"name": random.choice(["Same", "SAME"])})),
    ];
    for (collection, oddity) in oddities {
        let Some(mut object) = random.choice(account.all(collection)) else { continue };
        match random.u8(..6) {
            0 => drop(account.edit(collection, text(&object["id"]), oddity)),
            1 if collection == "products" || collection == "prices" => {
                object.as_object_mut().unwrap().remove("id");
                account.insert(collection, object);
            }
            _ => {}
        }
    }
}

#[test]
fn any_account_is_imported_as_a_valid_catalog_that_writes_nothing_but_markers() {
    for_seeds(60, |seed| {
        let (project, mut random) = (Project::sandbox_only(""), RandomCatalog::new(seed, false));
        fill_by_hand(&project, &random);
        make_a_mess(&project, &mut random.random);
        let before = LISTS.map(|list| project.sandbox().all(&list.replace('_', "-"))).concat();
        let import = project.run("import").exits(0);
        for id in before.iter().map(|it| text(&it["id"])) {
            assert!(
                import.stdout.contains(id)
                    != import
                        .stderr
                        .lines()
                        .any(|it| it.contains(&format!("{id}: ")) && it.contains("left out")),
                "{id}: {}",
                import.all()
            );
        }
        project.catalog(&import.stdout);
        project.run("validate").exits(0);
        project.converge("");

        for write in project.simulator.writes() {
            let object = before.iter().find(|it| write.path.ends_with(text(&it["id"]))).unwrap();
            let mut data = json!(object["custom_data"].as_object().cloned().unwrap_or_default());
            data["_catalog_sync"] = write.body["custom_data"]["_catalog_sync"].clone();
            assert_eq!(write.body, json!({"custom_data": data}));
        }
    });
}

#[test]
fn twins_from_a_rerun_script_are_named_and_left_out_and_ids_mean_something() {
    let project = Project::new("");
    let price = |product: &Value, extra: Value| {
        let mut price = json!({
            "product_id": product["id"], "description": "Monthly", "billing_cycle": {"interval": "month", "frequency": 1},
            "unit_price": {"amount": "900", "currency_code": "USD"},
        });
        price.as_object_mut().unwrap().extend(extra.as_object().unwrap().clone());
        project.sandbox().insert("prices", price)
    };
    let starters = [(); 3]
        .map(|()| project.sandbox().insert("products", json!({"name": "Starter", "tax_category": "saas"})));
    starters[1..].iter().for_each(|starter| drop(price(starter, json!({}))));
    let team = project.sandbox().insert(
        "products",
        json!({"name": "Team", "tax_category": "saas", "custom_data": {"sku": "team_v1"}}),
    );
    for extra in [
        json!({"name": "Early bird"}),
        json!({"name": "Standard"}),
        json!({"name": "Standard"}),
        json!({"custom_data": {"lookup_key": "team_nonprofit"}}),
    ] {
        price(&team, extra);
    }

    for code in ["A1B2C3D4E5", "F6G7H8J9K0"] {
        project.sandbox().insert(
            "discounts",
            json!({"description": "Off", "type": "percentage", "amount": "5", "code": code}),
        );
    }

    let import = project.run("import --environment sandbox").exits(0).says(&["\"F6G7H8J9K0\" may be a twin"]);
    assert_eq!(import.stderr.matches("identical twin").count(), 3, "{}", import.stderr);
    project.catalog(&import.stdout);
    project.converge("");
    assert_eq!(on_sale(&project, "paddle.live", "products"), ["starter", "team_v1"]);
    let prices = ["starter-monthly", "team-v1-early-bird", "team-v1-standard", "team_nonprofit"];
    assert_eq!(on_sale(&project, "paddle.live", "prices"), prices);
}

#[test]
fn a_recurly_site_made_by_hand_is_imported_without_a_write() {
    let mut project = Project::new("");
    let site = project.accounts(&["recurly.sandbox"]).account("recurly.sandbox");
    let price = json!([{"currency": "USD", "unit_amount": 9}]);
    site.insert("items", json!([{"code": "plain", "name": "Plain"}, {"code": "Odd Code!", "name": "Odd"}]));
    site.insert(
        "plans",
        json!({"code": "a-code-of-more-than-twenty-letters", "name": "Long", "currencies": price}),
    );
    project
        .catalog(&project.run("import").exits(0).says(&["plain", "a-code-of", "\"Odd\" is left out"]).stdout);
    assert_eq!(changes(&project.converge("")), [""; 0]);
}
