//! Trying a catalog before it is saved, and learning what is wrong with one as data.

use serde_json::{Value, json};

use super::api::described;
use super::{NEVER, running};
use crate::support::daemon::{Daemon, TOKEN};
use crate::support::project::{Project, changes, text};
use crate::support::simulator::Reply;
use crate::support::source::Source;
use crate::support::{CATALOG, assert_has};

fn preview(daemon: &Daemon, media: &str, body: &str) -> Reply {
    let request = daemon.request("POST", "/v1/sellers/acme/plan").bearer_auth(TOKEN);
    Reply::to(request.header("content-type", media).body(body.to_owned()))
}

/// `invalid_value price pro-monthly unit_price`
fn problems(holder: &Value) -> Vec<String> {
    let line = |it: &Value| ["code", "kind", "external_id", "field"].map(|name| text(&it[name])).join(" ");
    holder["problems"].as_array().unwrap().iter().map(|it| line(it).trim_end().to_owned()).collect()
}

#[test]
fn a_preview_shows_changes_and_holds_and_leaves_no_trace() {
    let mut project = Project::new(CATALOG);
    let daemon = running(&mut project, NEVER, 2);
    let before = [daemon.get("/v1/sellers/acme").body, project.json("history", 0), project.json("ids", 0)];
    project.simulator.clear_requests();

    let plan = preview(&daemon, "application/yaml", &CATALOG.replace("29.00", "2.90")).body;
    assert_eq!(
        changes(&plan),
        ["sandbox update price pro-monthly: planned", "live update price pro-monthly: held"]
    );
    assert_has(text(&plan["targets"][1]["changes"][0]["reason"]), &["10-fold"]);

    let extra = json!({"products": [{"external_id": "extra", "name": "Extra", "tax_category": "saas"}]});
    let plan = described(&daemon, "POST", "/v1/sellers/acme/plan?environment=sandbox", extra, 200);
    assert_eq!(changes(&plan), ["sandbox create product extra: planned"]);
    let toml = "[[products]]\nexternal_id = 'extra'\nname = 'Extra'\ntax_category = 'saas'";
    assert_eq!(changes(&preview(&daemon, "application/toml", toml).body).len(), 2);

    assert!(project.simulator.writes().is_empty());
    assert_eq!(
        [daemon.get("/v1/sellers/acme").body, project.json("history", 0), project.json("ids", 0)],
        before
    );
    project.assert_in_sync();
}

#[test]
fn each_problem_of_a_candidate_names_its_object_and_field_and_costs_no_request() {
    let mut project = Project::new(CATALOG);
    let daemon = running(&mut project, NEVER, 2);
    project.simulator.clear_requests();
    for (from, to, problem) in [
        ("29.00 USD", "29.001 USD", "invalid_value price pro-monthly unit_price"),
        ("    name: Pro plan\n", "", "missing_field product pro name"),
        ("cycle: year", "cycle: year, colour: red", "unknown_field price pro-yearly colour"),
        ("[pro-monthly]", "[gone]", "unknown_reference discount welcome restrict_to"),
        ("setup-once", "pro-yearly", "duplicate price pro-yearly external_id"),
        ("99.00 USD", "99.00 ISK", "unsupported price setup-once unit_price"),
        (
            "cycle: year",
            "cycle: year, environments: {live: {unit_price: free}}",
            "invalid_value price pro-yearly environments.live.unit_price",
        ),
        ("code: WELCOME", "code: a-b", "invalid_value discount welcome code"),
        ("products:", "products: [", "invalid_source"),
    ] {
        let reply = preview(&daemon, "application/yaml", &CATALOG.replace(from, to));
        assert_eq!((reply.status, problems(&reply.body)), (422, vec![problem.to_owned()]), "{}", reply.body);
    }
    for body in ["", "null", "[]", "{"] {
        assert_eq!(preview(&daemon, "application/json", body).status, 422, "{body}");
    }
    let refusal = described(&daemon, "POST", "/v1/sellers/acme/plan", json!({"products": [{}]}), 422);
    assert_eq!(refusal["error_code"], "invalid_catalog");
    assert!(project.simulator.requests().is_empty());
}

#[test]
fn a_target_that_fails_has_the_same_problems_wherever_it_is_shown() {
    let mut project = Project::sandbox_only(CATALOG);
    let daemon = running(&mut project, NEVER, 1);
    let shown = |code: &str, wanted: &[&str]| {
        let sync = described(&daemon, "POST", "/v1/sellers/acme/sync?wait=true", Value::Null, 200);
        let status = described(&daemon, "GET", "/v1/sellers/acme", Value::Null, 200);
        for report in [sync, status, project.json("apply", 1)] {
            let target = &report["targets"][0];
            assert_eq!(target["error_code"], code, "{target}");
            assert_eq!(problems(target), wanted);
        }
    };
    project.edit_catalog("29.00 USD", "lots");
    shown("invalid_catalog", &["invalid_value price pro-monthly unit_price"]);

    project.sandbox().configure(json!({"tax_categories": ["saas", "standard"]}));
    project.catalog(&CATALOG.replace("tax_category: saas", "tax_category: ebooks"));
    shown(
        "product_tax_category_not_approved",
        &["product_tax_category_not_approved product pro tax_category"],
    );

    project.catalog(&CATALOG.replace("29.00", "31.00"));
    project.sandbox().configure(json!({"permissions": ["product.write", "price.read", "discount.write"]}));
    shown("forbidden", &[]);

    project.catalog(CATALOG);
    project.sandbox().configure(json!({"revoked": true}));
    shown("invalid_token", &[]);
    project.sandbox().configure(json!({"revoked": false}));
    project.converge("");
}

#[test]
fn a_problem_in_a_sheet_names_its_price() {
    let mut project = Project::sandbox_only("");
    project.write("list.csv", "product_external_id,product_name,tax_category,price_external_id,price_description,price\npro,Pro,saas,pro-1,Monthly,1.001 USD\n");
    let key = project.sandbox().key;
    let report = project
        .set(&format!("sellers = [{{id = 'acme', catalog = 'list.csv', paddle.sandbox.api_key = '{key}'}}]"))
        .json("plan", 1);
    assert_eq!(problems(&report["targets"][0]), ["invalid_value price pro-1 unit_price"]);
}

#[test]
fn a_sellers_problems_tell_nothing_of_the_rows_of_others() {
    let mut source = Source::sqlite().with_tables();
    source.add_sellers(&["first"], 776);
    source.execute("UPDATE sellers SET paddle_sandbox_api_key = NULL, paddle_live_api_key = NULL");
    source.add_sellers(&["acme"], 2);
    source.execute(
        "UPDATE prices SET currency_code = 'XXXX' WHERE seller_id = 'acme' AND external_id = 'price-0'",
    );
    source.add_prices("acme", 1..2);
    let daemon = Daemon::start(source.project.set(NEVER).set(&format!("daemon.token = '{TOKEN}'")), "");
    daemon.await_status("failed", 2);
    for report in [daemon.get("/v1/sellers/acme").body, daemon.sync("acme")] {
        let target = &report["targets"][0];
        assert_eq!(
            problems(target),
            ["invalid_value price price-0 unit_price", "duplicate price price-1 external_id"]
        );
        let words = format!("{} {}", target["error"], target["problems"]);
        assert!(!words.contains("77") && !words.contains("row "), "{words}");
    }
}

#[test]
fn the_served_schema_takes_the_example_and_refuses_a_misspelt_field() {
    let daemon = Daemon::start(&Project::new(CATALOG), "");
    let own = Reply::to(daemon.request("GET", "/catalog.schema.json")).body;
    let embedded = json!({"$ref": "#/components/schemas/Catalog", "components": daemon.get("/openapi.json").body["components"]});
    for schema in [own, embedded] {
        let catalog =
            |field: &str| json!({"products": [{"external_id": "a", field: "A", "tax_category": "saas"}]});
        assert!(
            jsonschema::is_valid(&schema, &catalog("name"))
                && !jsonschema::is_valid(&schema, &catalog("nmae"))
        );
    }
}

fn subscribe(project: &Project, price: &str, statuses: &[&str]) {
    let items = json!([{"quantity": 1, "price": {"id": project.id("paddle.live", price)}}]);
    project.live().insert(
        "subscriptions",
        statuses.iter().map(|status| json!({"status": status, "items": items})).collect(),
    );
}

fn counts_asked(project: &Project) -> usize {
    project.simulator.requests().iter().filter(|it| it.path == "/subscriptions").count()
}

#[test]
fn a_live_price_that_changes_shows_its_running_subscriptions_in_a_plan_alone() {
    let project = Project::new(CATALOG);
    project.converge("");
    subscribe(&project, "pro-monthly", &["active", "trialing", "past_due", "paused", "canceled"]);
    project.edit_catalog("29.00", "31.00");
    let counts =
        || [0, 1].map(|at| project.json("plan", 2)["targets"][at]["changes"][0].get("subscribers").cloned());
    assert_eq!(counts(), [None, Some(json!(4))]);
    project.run("plan").exits(2).says(&["4 running subscriptions", "snapshot"]);

    project.simulator.switch("no_totals", true);
    assert_eq!(counts(), [None, None]);
    project.live().configure(json!({"permissions": ["product.write", "price.write", "discount.write"]}));
    assert_eq!(counts(), [None, None]);

    project.simulator.clear_requests();
    project.converge("");
    assert_eq!(counts_asked(&project), 0);
}

#[test]
fn a_held_change_in_the_daemon_shows_its_subscriptions() {
    let mut project = Project::new(CATALOG);
    let daemon = running(&mut project, NEVER, 2);
    subscribe(&project, "pro-monthly", &["active"; 3]);
    project.edit_catalog("29.00", "2.90");
    daemon.sync("acme");
    let status = described(&daemon, "GET", "/v1/sellers/acme", Value::Null, 200);
    assert_eq!(status["targets"][1]["changes"][0]["subscribers"], 3);
    project.catalog(CATALOG);
    daemon.sync("acme");
    project.assert_in_sync();
}

#[test]
fn a_conflict_with_the_account_names_the_field_that_causes_it() {
    let project = Project::sandbox_only(CATALOG);
    project.converge("");
    let theirs = json!({"description": "Theirs", "type": "percentage", "amount": "5", "code": "TAKEN"});
    project.sandbox().insert("discounts", theirs);
    let second = "  - {external_id: more, description: More, type: percentage, amount: 7, code: taken}";
    let moved = "prices: [{external_id: setup-once, product: pro, description: Once, unit_price: 99.00 USD}]";
    let without_setup = CATALOG.replace(
        "    prices:\n      - {external_id: setup-once, description: Once, unit_price: 99.00 USD}\n",
        "",
    );
    for (catalog, problem) in [
        (CATALOG.replace("WELCOME", "TAKEN"), "conflict discount welcome code"),
        (format!("{CATALOG}{second}"), "conflict discount more code"),
        (format!("{without_setup}{moved}"), "conflict price setup-once product"),
    ] {
        project.catalog(&catalog);
        assert_eq!(problems(&project.json("plan", 2)["targets"][0]), [problem]);
    }
}
