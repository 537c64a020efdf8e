//! One object that is refused, or fought over, slows only itself.

use serde_json::json;

use super::{EVERY_SECOND, await_passes, has_product, running};
use crate::support::project::{Project, text};
use crate::support::source::Source;
use crate::support::{CATALOG, assert_has, eventually};

#[test]
fn an_object_that_is_refused_rests_while_drift_beside_it_is_repaired() {
    let mut project = Project::sandbox_only(CATALOG);
    let daemon = running(&mut project, EVERY_SECOND, 1);
    project.simulator.fault(json!({"effect": "status", "status": 400, "body_contains": "Refused"}));
    project.edit_catalog("Guided setup", "Refused");
    let tries = || project.simulator.writes().iter().filter(|it| it.body["name"] == "Refused").count();
    eventually("it has been retried twice", || tries() == 3);

    project.sandbox().edit("products", &project.id("paddle.sandbox", "pro"), json!({"name": "By hand"}));
    eventually("the drift is repaired", || has_product(&project, "paddle.sandbox", "Pro plan"));
    assert_eq!(tries(), 3);
    project.simulator.clear_requests();
    await_passes(&daemon, 3);
    let listings = project.simulator.requests().into_iter().filter(|it| it.path == "/products");
    assert_eq!(listings.count(), 0);
    let target = &daemon.get("/v1/sellers/acme").body["targets"][0];
    assert_eq!(target["status"], "failed");
    assert_has(text(&target["error"]), &["setup", "400"]);

    project.simulator.clear_faults();
    assert_eq!(daemon.sync("acme")["targets"][0]["status"], "in_sync", "a caller does not wait for the rest");
    daemon.stop();
    project.assert_in_sync();
}

#[test]
fn a_fight_with_another_writer_is_slowed_and_reported() {
    let mut project = Project::sandbox_only(CATALOG);
    let daemon = running(&mut project, EVERY_SECOND, 1);
    let id = project.id("paddle.sandbox", "pro");
    let strike = || {
        if has_product(&project, "paddle.sandbox", "Pro plan") {
            project.sandbox().edit("products", &id, json!({"name": "Theirs"}));
        }
    };
    project.simulator.clear_requests();
    eventually("the fight is reported", || {
        strike();
        daemon.get("/v1/sellers/acme").body.to_string().contains("keeps changing")
    });
    let passes = super::metric(&daemon, "passes_total");
    eventually("more ticks", || {
        strike();
        assert_ne!(daemon.get("/v1/sellers/acme").body["status"], "in_sync");
        super::metric(&daemon, "passes_total") >= passes + 4
    });
    assert!(project.simulator.writes().len() <= 4, "{:?}", project.simulator.writes().len());

    daemon.await_status("in_sync", 1);
    daemon.stop();
    project.assert_in_sync();
}

#[test]
fn a_create_that_keeps_getting_lost_does_not_hold_up_the_sellers_edits() {
    let mut project = Project::sandbox_only(CATALOG);
    let daemon = running(project.set("policy.settle = '2s'"), EVERY_SECOND, 1);
    project.simulator.fault(json!({"effect": "status", "status": 500, "body_contains": "Lost"}));
    project.edit_catalog("products:", "products:\n  - {external_id: lost, name: Lost, tax_category: saas}");
    let tries = || project.simulator.writes().iter().filter(|it| it.body["name"] == "Lost").count();
    eventually("it is sent", || tries() == 1);
    for name in ["Second plan", "Third plan"] {
        project.catalog(
            &project.read("catalog.yaml").replace("Second plan", "Pro plan").replace("Pro plan", name),
        );
        daemon.sync("acme");
        assert!(has_product(&project, "paddle.sandbox", name));
    }
    assert_eq!(tries(), 1);
    project.simulator.clear_faults();
    assert_eq!(daemon.sync("acme")["targets"][0]["status"], "in_sync");
    daemon.stop();
    project.assert_in_sync();
}

#[test]
fn a_value_that_differs_on_every_read_is_reported_and_stops_nothing_else() {
    let mut source = Source::sqlite().with_tables();
    source.add_sellers(&["a"], 2);
    running(&mut source.project, EVERY_SECOND, 2).stop();
    source.set_amount("a", 1100);
    let prices = "SELECT *, CASE external_id WHEN 'price-1' THEN hex(randomblob(8)) END AS name FROM prices";
    let daemon =
        running(source.project.set(&format!("source.queries.prices = \"{prices}\"")), EVERY_SECOND, 0);
    assert_has(&daemon.sync("a").to_string(), &["price price-1", "differ on every read"]);
    assert_eq!(source.live_amounts("a"), ["1001", "1100"]);
}
