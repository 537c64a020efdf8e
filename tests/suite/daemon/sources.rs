use std::os::unix::fs::symlink;

use serde_json::json;

use super::{NEVER, has_product, running};
use crate::support::daemon::TOKEN;
use crate::support::project::Project;
use crate::support::simulator::sandbox_key;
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

/// A project whose sellers are in `source.db`, with a way to run SQL on that.
fn on_a_database(poll_every: &str) -> (Project, impl Fn(&str)) {
    let mut project = Project::new("");
    project.set(&format!("sellers = []\nsource.database = 'sqlite://source.db'\ndaemon.poll_every = '{poll_every}'\npolicy.prune = true"));
    let url = format!("sqlite://{}?mode=rwc", project.path("source.db").display());
    let execute = move |sql: &str| {
        tokio::runtime::Runtime::new().unwrap().block_on(async {
            let pool = sqlx::SqlitePool::connect(&url).await.unwrap();
            sqlx::raw_sql(sqlx::AssertSqlSafe(sql)).execute(&pool).await.unwrap();
            pool.close().await;
        });
    };
    execute(
        "CREATE TABLE sellers (id, paddle_sandbox_api_key); CREATE TABLE products (seller_id, external_id, name, tax_category);
         CREATE TABLE prices (seller_id, external_id); CREATE TABLE discounts (seller_id); CREATE TABLE discount_groups (seller_id);
         INSERT INTO sellers VALUES ('a', 'key-a'); INSERT INTO products VALUES ('a', 'pro', 'First', 'saas')",
    );
    (project, execute)
}

const NEW_SELLER: &str = "BEGIN; INSERT INTO sellers VALUES ('b', 'key-b'); INSERT INTO products VALUES ('b', 'pro', 'New', 'saas'); COMMIT";

#[test]
fn database_edits_and_new_sellers_are_noticed_and_a_leaver_is_left_alone() {
    let (mut project, execute) = on_a_database("100ms");
    let daemon = running(&mut project, NEVER, 1);
    execute(NEW_SELLER);
    execute("UPDATE products SET name = 'Edited' WHERE seller_id = 'a'");
    daemon.await_status("in_sync", 2);
    eventually("the edit is applied", || {
        project.simulator.paddle("key-a").all("products")[0]["name"] == "Edited"
    });

    project.simulator.clear_requests();
    execute("ALTER TABLE products RENAME TO away");
    eventually("the failure is known", || {
        daemon.get("/metrics").body.as_str().unwrap().contains("source_up 0")
    });
    execute(
        "BEGIN; ALTER TABLE away RENAME TO products; DELETE FROM sellers WHERE id = 'a'; DELETE FROM products WHERE seller_id = 'a'; COMMIT",
    );
    eventually("the seller has left", || daemon.get("/v1/sellers/a").status == 404);
    daemon.stop();
    assert!(project.simulator.writes().is_empty());
    project.assert_in_sync();
}

#[test]
fn the_sync_route_reads_a_seller_that_was_saved_a_moment_ago() {
    let (mut project, execute) = on_a_database("1h");
    let daemon = running(&mut project, NEVER, 1);
    execute(NEW_SELLER);
    let reply = daemon.call("POST", "/v1/sellers/b/sync?wait=true", json!(null));
    assert_eq!(reply.body["ids"][0]["id"], project.simulator.paddle("key-b").all("products")[0]["id"]);
    assert_eq!(reply.body["targets"][0]["changes"][0]["outcome"], "applied");
    daemon.stop();
    project.assert_in_sync();
}
