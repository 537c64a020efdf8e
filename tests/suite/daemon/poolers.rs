//! The state and the source behind PgBouncer, and beside what earlier versions left or hold.

use serde_json::json;
use sha2::{Digest, Sha256};

use super::{EVERY_SECOND, running};
use crate::support::pooler::Pooler;
use crate::support::postgres::{self, Session};
use crate::support::project::{Project, Run};
use crate::support::source::Source;
use crate::support::{CATALOG, eventually};

#[test]
#[ignore = "needs PostgreSQL and PgBouncer"]
fn three_replicas_share_one_pool_with_the_source_and_make_no_duplicate() {
    for mode in ["session", "transaction"] {
        let (pooler, mut source) = (Pooler::start(mode), Source::postgres().with_tables());
        let sellers = ["a", "b", "c", "d", "e", "f"];
        source.add_sellers(&sellers, 20);
        let direct = source.postgres_url.clone().unwrap();
        let url = pooler.url(&direct);
        source.project.set(&format!("state = '{url}'\nsource.database = '{url}'\npolicy.settle = '2s'"));
        source.project.simulator.configure(json!({"latency": "100ms", "list_lag": "1s"}));

        let mut replicas: Vec<_> = (0..3).map(|_| running(&mut source.project, EVERY_SECOND, 0)).collect();
        eventually("writes are under way", || source.project.simulator.writes().len() >= 40);
        drop(replicas.remove(0));
        replicas[0].await_status("in_sync", 12);
        replicas.into_iter().for_each(|replica| drop(replica.stop()));
        for (seller, environment) in sellers.iter().flat_map(|it| [(it, "sandbox"), (it, "live")]) {
            assert_eq!(source.account(seller, environment).all("prices").len(), 20, "{mode}");
        }
        let mut session = Session::open(&direct);
        assert_eq!(session.count("pg_tables WHERE schemaname = 'public'"), 3, "only the platform's");
        eventually("no lock is left in the pool", || session.count(LOCKS) == 0);
        source.project.converge("");
    }
}

const LOCKS: &str = "pg_locks JOIN pg_database ON database = pg_database.oid \
                     WHERE locktype = 'advisory' AND datname = current_database()";

/// As every release names it.
fn lock_key(target: &str) -> i64 {
    i64::from_be_bytes(Sha256::digest(target)[..8].try_into().unwrap())
}

#[test]
#[ignore = "needs PostgreSQL and PgBouncer"]
fn an_earlier_versions_lock_keeps_us_out_and_ours_keeps_it_out() {
    let (pooler, direct) = (Pooler::start("transaction"), postgres::new_database());
    let (mut project, key) = (Project::sandbox_only(CATALOG), lock_key("acme/paddle/sandbox"));
    project.set(&format!("state = '{}'\nlock_wait = '100ms'", pooler.url(&direct)));
    // On the pool's only connection, which we are then given too.
    let through_the_pool = |sql: String| {
        let psql = format!("{}/psql", std::env::var("TEST_POSTGRES_BIN").unwrap());
        Run::from(std::process::Command::new(psql).args(["-c", &sql, &pooler.url(&direct)]).output().unwrap())
            .exits(0)
    };
    through_the_pool(format!("SELECT pg_advisory_lock({key})"));
    project.run("apply").exits(1).says(&["holds the lock"]);
    assert!(project.simulator.writes().is_empty());
    let mut earlier = Session::open(&direct);
    // As a condition, it could run before the others, and end the connections of other tests.
    postgres::execute(&direct, &format!("SELECT pg_terminate_backend(pid) FROM {LOCKS}"));
    eventually("that lock is gone", || earlier.count(LOCKS) == 0);

    project.simulator.fault(json!({"effect": "delay", "duration": "2s", "method": "POST", "times": 1}));
    let apply = project.spawn("apply");
    eventually("it is writing", || !project.simulator.writes().is_empty());
    assert_eq!(earlier.count(&format!("pg_try_advisory_lock({key}) AS taken WHERE taken")), 0);
    Run::from(apply.wait_with_output().unwrap()).exits(0);
    project.assert_in_sync();
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_state_that_a_pooler_once_put_in_the_public_schema_opens_whole() {
    let (url, mut project) = (postgres::new_database(), Project::new(CATALOG));
    project.set(&format!("state = '{url}'")).converge("");
    let read = || ["ids", "history"].map(|command| project.json(command, 0));
    let before = read();
    postgres::execute(
        &url,
        "DROP SCHEMA public; ALTER SCHEMA catalog_sync RENAME TO public; CREATE SCHEMA catalog_sync",
    );
    assert_eq!(read(), before);
    project.edit_catalog("Pro plan", "Renamed");
    assert_eq!(project.converge("")["targets"][0]["changes"][0]["cause"], "catalog");
}
