use serde_json::{Value, json};

use crate::support::CATALOG;
use crate::support::project::{Project, Run, changes, notes};
use crate::support::simulator::{Simulator, live_key};

#[test]
fn a_plan_without_changes_costs_one_request_per_list_and_page() {
    let project = Project::sandbox_only(CATALOG);
    let cost = || {
        project.converge("");
        project.simulator.clear_requests();
        let reported = project.json("plan", 0)["targets"][0]["requests"].clone();
        assert_eq!(reported, project.simulator.requests().len());
        reported
    };
    assert_eq!(cost(), 3);
    project.catalog(&format!("{CATALOG}discount_groups: [{{external_id: launch, name: Launch}}]"));
    assert_eq!(cost(), 4);
    project
        .sandbox()
        .insert("products", vec![json!({"name": "By hand", "tax_category": "saas"}); 399].into());
    assert_eq!(cost(), 6);
}

#[test]
fn a_plan_sends_only_gets() {
    let project = Project::new(CATALOG);
    for command in ["plan --prune --adopt", "apply --dry-run"] {
        assert_eq!(changes(&project.json(command, 2)).len(), 12);
    }
    project.run("doctor").exits(0).says(&["the key opens the live account slr_", "may write products"]);
    assert!(project.simulator.writes().is_empty());
}

#[test]
fn what_this_version_does_not_know_never_fails_a_list() {
    let project = Project::sandbox_only(CATALOG);
    project.converge("");
    let strange = json!({
        "tax_mode": "quantum", "billing_cycle": {"interval": "aeon", "frequency": 1}, "status": "paused", "novel": [1],
        "unit_price": {"amount": "1", "currency_code": "DOGECOIN"}, "custom_data": [],
    });
    let mut theirs = strange.clone();
    theirs["product_id"] = project.id("paddle.sandbox", "pro").into();
    project.sandbox().insert("prices", theirs);
    project.sandbox().edit(
        "products",
        &project.id("paddle.sandbox", "pro"),
        json!({"tax_category": "holograms"}),
    );
    let report = project.converge("");
    assert_eq!(
        (changes(&report), notes(&report)),
        (vec!["sandbox update product pro: applied".into()], vec!["sandbox unmanaged price".into()])
    );
}

#[test]
fn a_key_of_the_wrong_environment_is_refused_before_any_request() {
    let mut project = Project::new(CATALOG);
    project.set(&format!("[[sellers]]\nid = 'acme'\npaddle.sandbox.api_key = '{}'", live_key("acme")));
    project.run("apply").exits(1).says(&["a live key", "this target is sandbox"]);
    assert!(project.simulator.requests().is_empty());

    project.simulator.paddle("legacy-key").configure(json!({"environment": "production"}));
    project.set("[[sellers]]\nid = 'acme'\npaddle.sandbox.api_key = 'legacy-key'");
    project.run("apply").exits(1).says(&["open a live account"]);
    assert!(project.simulator.writes().is_empty());
}

#[test]
fn a_refusal_shows_paddles_code_its_request_id_and_what_to_do() {
    let project = Project::new(&CATALOG.replace("tax_category: saas", "tax_category: ebooks"));
    let run = project
        .run("apply")
        .exits(1)
        .says(&["400 product_tax_category_not_approved (request ", "Request this tax category"]);
    run.says(&["skipped: needs product pro"]);
    project.live().configure(json!({"tax_categories": ["standard", "ebooks"]}));
    project.converge("");
}

#[test]
fn a_key_that_a_reply_echoes_appears_nowhere() {
    for (account, method) in
        [("paddle.live", "GET"), ("paddle.live", "POST"), ("recurly.live", "GET"), ("recurly.live", "POST")]
    {
        let mut project = Project::new(CATALOG);
        project.accounts(&[account]).simulator.fault(json!({"effect": "echo_key", "method": method}));
        let mut seen = String::new();
        for command in [
            "apply",
            "apply -f json",
            "apply -f html",
            "apply -f markdown",
            "doctor",
            "import",
            "status -f json",
            "history",
        ] {
            seen += &Run::from(project.command(command).env("RUST_LOG", "trace").output().unwrap()).all();
        }
        seen += &String::from_utf8_lossy(&std::fs::read(project.path("catalog-sync.db")).unwrap());
        let header = &project.simulator.requests()[0].key.clone().unwrap();
        let encoded = base64::Engine::encode(&base64::engine::general_purpose::STANDARD, &header[..30]);
        assert!(
            seen.contains("[redacted]") && !seen.contains(&header[8..]) && !seen.contains(&encoded),
            "{seen}"
        );
    }
}

#[test]
fn a_redirect_is_not_followed() {
    let (project, elsewhere) = (Project::sandbox_only(CATALOG), Simulator::start());
    project.simulator.fault(json!({"effect": "redirect", "location": format!("{}/products", elsewhere.url)}));
    project.run("apply").exits(1).says(&["redirects are not followed"]);
    assert!(elsewhere.requests().is_empty());
}

#[test]
fn one_sellers_trouble_stops_no_other() {
    let mut project = Project::new(CATALOG);
    project.write("broken.yaml", "products: [{external_id: x}]");
    project.simulator.paddle("revoked").configure(json!({"revoked": true}));
    project.set(
        "sellers = [{id = 'a', catalog = 'broken.yaml', paddle.sandbox.api_key = 'a'}, {id = 'b', paddle.sandbox.api_key = 'revoked'},
                    {id = 'c', paddle.sandbox.api_key = {env = 'UNSET'}}, {id = 'd', paddle.sandbox.api_key = 'd'}]",
    );
    let report = project.json("apply", 1);
    let statuses: Vec<&Value> =
        report["targets"].as_array().unwrap().iter().map(|it| &it["status"]).collect();
    assert_eq!(statuses, ["failed", "failed", "failed", "in_sync"]);
    project.run("plan --seller d").exits(0);
}
