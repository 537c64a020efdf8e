use std::os::unix::fs::symlink;

use serde_json::json;

use super::{NEVER, has_product, metric, running};
use crate::support::daemon::TOKEN;
use crate::support::project::Project;
use crate::support::simulator::sandbox_key;
use crate::support::source::Source;
use crate::support::{CATALOG, eventually};

#[test]
fn an_edit_reaches_live_without_a_tick_and_a_broken_file_changes_nothing() {
    let mut project = Project::new(CATALOG);
    let daemon = running(project.set("policy.prune = true"), NEVER, 2);
    project.simulator.clear_requests();
    for broken in [&CATALOG[..150], ""] {
        project.catalog(broken);
        daemon.await_status("failed", 2);
    }
    assert!(project.simulator.requests().is_empty());

    project.catalog(&CATALOG.replace("Pro plan", "Renamed"));
    eventually("the edit is live", || has_product(&project, "paddle.live", "Renamed"));
    daemon.await_status("in_sync", 2);
    assert!(daemon.stop().contains("catalog.yaml"));
    project.assert_in_sync();
}

#[test]
fn prune_waits_until_the_source_has_been_stable() {
    let mut project = Project::sandbox_only(CATALOG);
    let daemon = running(project.set("policy.prune = true\ndaemon.prune_after = '1h'"), NEVER, 1);
    project.catalog(&CATALOG[..CATALOG.find("discounts:").unwrap()]);
    eventually("the orphan is noticed", || {
        daemon.get("/v1/sellers/acme").body["targets"][0]["notes"][0]["type"] == "orphaned"
    });
    let approval =
        daemon.request("POST", "/v1/sellers/acme/approve").bearer_auth(TOKEN).json(&json!({"digest": "0"}));
    assert!(
        approval.timeout(std::time::Duration::from_secs(1)).send().unwrap_err().is_timeout(),
        "an approval waits too"
    );
    daemon.stop();
    assert_eq!(project.sandbox().all("discounts")[0]["status"], "active");

    let daemon = running(project.set("daemon.prune_after = '1s'"), NEVER, 1);
    eventually("it is pruned", || project.sandbox().all("discounts")[0]["status"] == "archived");
    daemon.stop();
    project.assert_in_sync();
}

#[test]
fn a_swapped_config_map_and_a_rotated_key_need_no_restart() {
    let mut project = Project::new("");
    project.write("mount/..one/catalog.yaml", CATALOG);
    symlink("..one", project.path("mount/..data")).unwrap();
    symlink("..data/catalog.yaml", project.path("mount/catalog.yaml")).unwrap();
    project.write("key", sandbox_key("acme"));
    let daemon = running(
        project.set("[[sellers]]\nid = 'acme'\ncatalog = 'mount'\npaddle.sandbox.api_key = {file = 'key'}"),
        NEVER,
        1,
    );

    project.simulator.paddle(&sandbox_key("next")).configure(json!({"alias_of": sandbox_key("acme")}));
    project.sandbox().configure(json!({"revoked": true}));
    project.write("mount/..two/catalog.yaml", CATALOG.replace("Pro plan", "Swapped"));
    symlink("..two", project.path("mount/..next")).unwrap();
    std::fs::rename(project.path("mount/..next"), project.path("mount/..data")).unwrap();
    daemon.await_status("failed", 1);

    project.write("key", sandbox_key("next"));
    eventually("the swap is applied", || has_product(&project, "paddle.sandbox", "Swapped"));
    daemon.stop();
    project.assert_in_sync();
}

fn polled(every: &str) -> Source {
    let mut source = Source::sqlite().with_tables();
    source.project.set(&format!("daemon.poll_every = '{every}'\npolicy.prune = true"));
    source.add_sellers(&["a"], 1);
    source
}

#[test]
fn database_edits_and_new_sellers_are_noticed_and_a_leaver_is_left_alone() {
    for has_versions in [false, true] {
        let mut source = polled("100ms");
        if has_versions {
            source.execute(VERSIONS);
        }
        let daemon = running(&mut source.project, NEVER, 2);
        source.add_sellers(&["b"], 1);
        source.set_amount("a", 1100);
        daemon.await_status("in_sync", 4);
        eventually("the edit is applied", || source.live_amounts("a") == ["1100"]);

        source.project.simulator.clear_requests();
        source.execute("ALTER TABLE products RENAME TO away");
        eventually("the failure is known", || metric(&daemon, "source_up") == 0);
        source.execute(
            "BEGIN; ALTER TABLE away RENAME TO products; DELETE FROM sellers WHERE id = 'a';
             DELETE FROM products WHERE seller_id = 'a'; COMMIT",
        );
        eventually("the seller has left", || daemon.get("/v1/sellers/a").status == 404);
        daemon.stop();
        assert!(source.project.simulator.writes().is_empty());
        source.project.assert_in_sync();
    }
}

#[test]
fn the_sync_route_reads_a_seller_that_was_saved_a_moment_ago() {
    let mut source = polled("1h");
    let daemon = running(&mut source.project, NEVER, 2);
    source.add_sellers(&["b"], 1);
    let reply = daemon.sync("b");
    assert_eq!(reply["ids"][0]["id"], source.account("b", "sandbox").all("products")[0]["id"]);
    assert_eq!(reply["targets"][0]["changes"][0]["outcome"], "applied");
    daemon.stop();
    source.project.assert_in_sync();
}

/// It moves with a price, and so lies about a product.
const VERSIONS: &str = "ALTER TABLE sellers ADD COLUMN catalog_version DEFAULT 0;
    CREATE TRIGGER bump AFTER UPDATE ON prices BEGIN
        UPDATE sellers SET catalog_version = catalog_version + 1 WHERE id = NEW.seller_id; END";

#[test]
fn only_sellers_whose_version_moved_are_read_until_the_full_read() {
    let mut source = polled("50ms");
    source.add_sellers(&["b", "unversioned"], 1);
    source.execute(VERSIONS);
    source.execute("UPDATE sellers SET catalog_version = NULL WHERE id = 'unversioned'");
    let daemon = running(&mut source.project, NEVER, 6);
    let name = |source: &Source, seller| source.account(seller, "live").all("products")[0]["name"].clone();
    source.execute("UPDATE products SET name = 'Unannounced'");
    eventually("one without a version is always read", || name(&source, "unversioned") == "Unannounced");
    source.set_amount("b", 1100);
    eventually("one whose version moved is read whole", || name(&source, "b") == "Unannounced");
    assert_eq!(name(&source, "a"), "Product");
    daemon.stop();

    let daemon = running(source.project.set("daemon.full_scan_every = '2s'"), NEVER, 6);
    eventually("the start reads all", || name(&source, "a") == "Unannounced");
    source.execute("UPDATE products SET name = 'Again' WHERE seller_id = 'a'");
    eventually("a full read finds it", || name(&source, "a") == "Again");
    daemon.stop();
    source.project.assert_in_sync();
}

#[test]
fn a_rotated_database_url_is_read_again() {
    for secret in ["{file = 'url'}", "{command = ['cat', 'url']}"] {
        let mut source = polled("50ms");
        source.project.write("url", "sqlite://platform.db");
        let daemon = running(source.project.set(&format!("source.database = {secret}")), NEVER, 2);
        source.add_sellers(&["b"], 1);
        std::fs::rename(source.project.path("platform.db"), source.project.path("moved.db")).unwrap();
        eventually("the old URL fails", || metric(&daemon, "source_up") == 0);
        source.project.write("url", "sqlite://moved.db");
        eventually("the new URL is used", || metric(&daemon, "source_up") == 1);
        daemon.await_status("in_sync", 4);
        daemon.stop();
        source.project.assert_in_sync();
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn after_quiet_polls_an_edit_a_newcomer_and_a_leaver_are_still_noticed() {
    let mut source = Source::postgres().with_tables();
    source.add_sellers(&["a"], 1);
    source.execute("ALTER TABLE sellers ADD catalog_version integer DEFAULT 0");
    let daemon = running(source.project.set("daemon.poll_every = '50ms'"), NEVER, 2);
    let lull = || std::thread::sleep(std::time::Duration::from_millis(500));

    lull();
    assert_eq!(daemon.get("/v1/sellers/a").status, 200);
    source.execute("UPDATE prices SET unit_amount_minor = 1100; UPDATE sellers SET catalog_version = 1");
    eventually("the edit is applied", || source.live_amounts("a") == ["1100"]);
    lull();
    source.add_sellers(&["b"], 1);
    daemon.await_status("in_sync", 4);
    lull();
    source.execute("DELETE FROM sellers WHERE id = 'a'");
    eventually("the seller has left", || daemon.get("/v1/sellers/a").status == 404);
    daemon.stop();
    source.project.assert_in_sync();
}
