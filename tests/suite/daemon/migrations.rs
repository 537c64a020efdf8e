//! The platform changes its schema while we read it.

use serde_json::json;

use super::{NEVER, metric, running};
use crate::support::postgres::Session;
use crate::support::project::{Run, changes};
use crate::support::source::Source;
use crate::support::{assert_has, eventually};

/// Each leaves the catalog as it is, and shows another to a snapshot from before it.
const MIGRATIONS: [&str; 7] = [
    "ALTER TABLE amounts ADD COLUMN token uuid DEFAULT gen_random_uuid()",
    "ALTER TABLE amounts ALTER COLUMN spare TYPE bigint",
    "CREATE TEMP TABLE saved AS TABLE amounts; TRUNCATE amounts; INSERT INTO amounts TABLE saved",
    "CREATE TABLE next AS TABLE amounts; {view} next; DROP TABLE amounts",
    "INSERT INTO standby TABLE amounts; {view} standby",
    "ALTER TABLE amounts RENAME TO old; ALTER TABLE standby RENAME TO amounts; INSERT INTO amounts TABLE old; {view} amounts",
    "ALTER TABLE amounts RENAME unit_amount_minor TO old; ALTER TABLE amounts ADD unit_amount_minor bigint DEFAULT 1;
     UPDATE amounts SET unit_amount_minor = old; {view} amounts",
];
const VIEW: &str = "CREATE OR REPLACE VIEW prices AS SELECT seller_id, external_id, product, description, unit_amount_minor, currency_code FROM";

#[test]
#[ignore = "needs PostgreSQL"]
fn no_migration_makes_a_read_show_a_catalog_that_never_was() {
    for migration in MIGRATIONS {
        let source = Source::postgres().with_tables();
        source.add_sellers(&["a"], 3);
        source.execute(&format!(
            "ALTER TABLE prices RENAME TO amounts; ALTER TABLE amounts ADD spare integer;
             CREATE TABLE standby (LIKE amounts); {VIEW} amounts"
        ));
        source.project.converge("");
        let mut platform = Session::open(source.postgres_url.as_ref().unwrap());
        platform.execute(&format!("BEGIN; {}", migration.replace("{view}", VIEW)));
        let plan = source.project.spawn("plan --prune --format json");
        eventually("the read waits for it", || {
            platform.count("pg_locks JOIN pg_database ON database = oid WHERE NOT granted AND datname = current_database()") > 0
        });
        platform.execute("COMMIT");
        let plan = Run::from(plan.wait_with_output().unwrap());
        assert_eq!(changes(&plan.json()), [""; 0], "{migration}");
        plan.exits(0);
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_locked_table_is_reported_and_hangs_nothing() {
    for column in ["unused", "catalog_version"] {
        let mut source = Source::postgres().with_tables();
        source.add_sellers(&["a"], 1);
        source.execute(&format!("ALTER TABLE sellers ADD {column} integer DEFAULT 0"));
        let daemon = running(source.project.set("daemon.poll_every = '100ms'"), NEVER, 2);
        let mut platform = Session::open(source.postgres_url.as_ref().unwrap());
        platform.execute("BEGIN; LOCK prices; UPDATE prices SET unit_amount_minor = 1100");
        eventually("the source is down", || metric(&daemon, "source_up") == 0);
        let reply = daemon.call("POST", "/v1/sellers/a/sync?wait=true", json!(null));
        assert_eq!(reply.status, 503);
        assert_has(&reply.body.to_string(), &["`prices`", "locked"]);

        platform.execute("UPDATE sellers SET id = id; COMMIT");
        daemon.sync("a");
        assert_eq!(source.live_amounts("a"), ["1100"]);
        daemon.stop();
        source.project.assert_in_sync();
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_read_of_some_sellers_survives_an_odd_id_and_a_silent_connection() {
    let mut source = Source::postgres().with_tables();
    source.add_sellers(&["1"], 1);
    source.execute(
        "ALTER TABLE products ALTER seller_id TYPE integer USING seller_id::integer; ALTER TABLE sellers ADD catalog_version integer DEFAULT 0;
         CREATE TABLE nap AS SELECT 0 AS seconds",
    );
    source
        .project
        .set("source.queries.products = 'SELECT products.* FROM products, nap, pg_sleep(nap.seconds)'");
    let daemon = running(source.project.set("daemon.poll_every = '100ms'"), NEVER, 2);
    source.execute("INSERT INTO sellers (id) VALUES ('demo'); UPDATE prices SET unit_amount_minor = 1100; UPDATE sellers SET catalog_version = 1");
    eventually("the edit is applied", || source.live_amounts("1") == ["1100"]);

    let mut platform = Session::open(source.postgres_url.as_ref().unwrap());
    platform.execute("UPDATE nap SET seconds = 600; UPDATE prices SET unit_amount_minor = 1200; UPDATE sellers SET catalog_version = 2");
    eventually("a read hangs", || {
        platform.count("pg_stat_activity WHERE datname = current_database() AND wait_event = 'PgSleep'") > 0
    });
    platform.execute("UPDATE nap SET seconds = 0");
    eventually("it is read again", || source.live_amounts("1") == ["1200"]);
    daemon.stop();
    source.project.assert_in_sync();
}
