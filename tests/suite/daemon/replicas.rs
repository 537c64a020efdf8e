//! Several processes on one state.

use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::process::Command;

use serde_json::json;
use tempfile::TempDir;

use super::{EVERY_SECOND, NEVER, running};
use crate::safety::large_catalog;
use crate::support::daemon::Daemon;
use crate::support::project::{Project, Run, signal};
use crate::support::source::Source;
use crate::support::{CATALOG, eventually, postgres};

/// A server of the test's own, since it is going to be restarted.
struct Cluster {
    folder: TempDir,
    port: u16,
}

impl Cluster {
    const NOBODY: u32 = 65534;

    fn start() -> Self {
        let port = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let cluster = Self { folder: tempfile::tempdir().unwrap(), port };
        if cluster.folder.path().metadata().unwrap().uid() == 0 {
            std::os::unix::fs::chown(cluster.folder.path(), Some(Self::NOBODY), Some(Self::NOBODY)).unwrap();
        }
        cluster.run("initdb", &["--auth=trust", "--username=postgres", "--no-sync"]).exits(0);
        cluster.control("start").exits(0);
        cluster
    }

    /// `immediate` is a crash, as far as the clients can tell.
    fn control(&self, action: &str) -> Run {
        let options = format!("-p {} -c listen_addresses=127.0.0.1 -c unix_socket_directories=''", self.port);
        self.run("pg_ctl", &[action, "--wait", "--mode=immediate", "--log=log", "-o", &options])
    }

    /// As the folder's owner, because PostgreSQL refuses to run as root.
    fn run(&self, program: &str, arguments: &[&str]) -> Run {
        let programs =
            std::env::var("TEST_POSTGRES_BIN").expect("TEST_POSTGRES_BIN names the folder with initdb");
        let owner = self.folder.path().metadata().unwrap();
        let mut command = Command::new(format!("{programs}/{program}"));
        command
            .args(["-D", "data"])
            .args(arguments)
            .current_dir(self.folder.path())
            .uid(owner.uid())
            .gid(owner.gid());
        command.output().unwrap().into()
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        self.control("stop");
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn three_replicas_converge_without_a_duplicate_through_a_kill_and_a_database_restart() {
    let (cluster, mut project) = (Cluster::start(), Project::new(&large_catalog(4, 3)));
    let keys: Vec<_> = (0..8).flat_map(|n| [format!("pdl_sdbx_{n}"), format!("pdl_live_{n}")]).collect();
    let seller = |pair: &[String]| {
        format!(
            "{{id = '{0}', paddle = {{sandbox.api_key = '{0}', live.api_key = '{1}'}}}}",
            &pair[0], &pair[1]
        )
    };
    project.set(&format!(
        "sellers = [{}]",
        keys.chunks(2).map(seller).collect::<Vec<_>>().join(", ").replace("id = 'pdl_sdbx_", "id = 's")
    ));
    project.set(&format!("state = 'postgres://postgres@127.0.0.1:{}/postgres'\nworkers = 2", cluster.port));
    project.set(EVERY_SECOND).set("policy.settle = '3s'\npaddle.concurrency = 2");
    project.simulator.configure(json!({"latency": "60ms", "list_lag": "1s"}));

    let mut replicas: Vec<_> = (0..3).map(|_| Daemon::start(&project, "")).collect();
    let await_writes =
        |count| eventually("writes are under way", || project.simulator.writes().len() >= count);
    await_writes(30);
    drop(replicas.remove(0));
    replicas.push(Daemon::start(&project, ""));
    await_writes(100);
    assert!(project.simulator.writes().len() < 256, "the restart must come in the middle of the work");
    cluster.control("restart").exits(0);

    replicas[0].await_status("in_sync", keys.len());
    replicas.into_iter().for_each(|replica| drop(replica.stop()));
    for key in &keys {
        let account = project.simulator.paddle(key);
        assert_eq!((account.all("products").len(), account.all("prices").len()), (4, 12), "{key}");
    }
    assert_eq!(project.json("ids", 0).as_array().unwrap().len(), 256);
    project.assert_in_sync();
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_process_that_loses_its_lock_stops_writing() {
    let (url, mut project) = (postgres::new_database(), Project::sandbox_only(CATALOG));
    project.set(&format!("state = '{url}'"));
    project
        .simulator
        .fault(json!({"effect": "delay", "when": "after", "duration": "3s", "method": "POST", "times": 2}));
    let apply = project.spawn("apply");
    eventually("both products are in flight", || project.simulator.writes().len() == 2);
    postgres::execute(
        &url,
        "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = current_database() AND application_name LIKE 'catalog-sync pid%'",
    );
    Run::from(apply.wait_with_output().unwrap()).exits(1).says(&["lock on this account was lost"]);
    assert_eq!(project.simulator.writes().len(), 2);
    project.converge("");
    assert_eq!(project.simulator.writes().len(), 6);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_sqlite_state_is_copied_whole_and_only_into_an_empty_database() {
    let (url, mut project) = (postgres::new_database(), Project::new(CATALOG));
    project.converge("");
    let read = |project: &Project| ["ids", "status", "history"].map(|command| project.json(command, 0));
    let before = read(&project);
    project.run(&format!("copy-state --to {url}")).exits(0);
    project.run(&format!("copy-state --to {url}")).exits(1).says(&["is in use"]);

    assert_eq!(read(project.set(&format!("state = '{url}'"))), before);
    project.edit_catalog("Pro plan", "Renamed");
    assert_eq!(project.converge("")["targets"][0]["changes"][0]["cause"], "catalog");
}

#[test]
fn a_replica_with_an_older_copy_of_the_catalog_does_not_undo_an_edit() {
    let mut project = Project::sandbox_only(CATALOG);
    let behind = running(&mut project, EVERY_SECOND, 1);
    project.set(&format!("state = 'sqlite://{}'", project.path("catalog-sync.db").display()));
    project.write("ahead/catalog-sync.toml", project.read("catalog-sync.toml"));
    // A failure on the side must not make the other forget that it is behind.
    project.simulator.fault(json!({"effect": "status", "status": 400, "body_contains": "Refused"}));
    project.write(
        "ahead/catalog.yaml",
        CATALOG.replace("Pro plan", "Renamed").replace("Guided setup", "Refused"),
    );
    let ahead = Daemon::start(&project, "--config ahead/catalog-sync.toml");
    eventually("the edit is applied", || super::has_product(&project, "paddle.sandbox", "Renamed"));

    project.simulator.clear_requests();
    eventually("the refused edit is retried", || !project.simulator.writes().is_empty());
    assert!(project.simulator.writes().iter().all(|write| write.body["name"] == "Refused"));
    drop((behind.stop(), ahead.stop()));
    project.edit_catalog("Pro plan", "Renamed");
    project.assert_in_sync();
}

fn two_replicas(source: &mut Source, accounts: usize) -> [Daemon; 2] {
    source.project.set("daemon.poll_every = '1h'");
    [(); 2].map(|()| running(&mut source.project, NEVER, accounts))
}

#[test]
fn an_undo_through_another_replica_wins() {
    let mut source = Source::sqlite().with_tables();
    source.add_sellers(&["a"], 1);
    let replicas = two_replicas(&mut source, 2);
    for (replica, amount) in [(0, 1100), (1, 1000), (1, 1200), (0, 1100), (1, 1200)] {
        source.set_amount("a", amount);
        assert_eq!(replicas[replica].sync("a")["targets"][1]["status"], "in_sync");
        assert_eq!(source.live_amounts("a"), [amount.to_string()]);
    }
    drop(replicas);
    source.project.assert_in_sync();
}

#[test]
fn a_replica_with_an_older_read_does_not_undo_an_edit_nor_deny_a_new_seller() {
    let mut source = Source::sqlite().with_tables();
    source.add_sellers(&["a"], 1);
    let behind = running(source.project.set("daemon.poll_every = '1h'"), EVERY_SECOND, 2);
    source.project.simulator.clear_requests();
    source.set_amount("a", 1100);
    source.add_sellers(&["b"], 1);
    source.project.converge("");
    assert_eq!(behind.get("/v1/sellers/b/ids").body.as_array().map(Vec::len), Some(4));
    behind.await_status("in_sync", 4);
    super::await_passes(&behind, 8);
    let edits = source.project.simulator.writes().into_iter().filter(|it| it.method == "PATCH");
    assert_eq!(edits.count(), 2);
    behind.stop();
    source.project.assert_in_sync();
}

#[test]
fn what_a_killed_apply_from_another_catalog_wrote_is_put_right() {
    let mut project = Project::sandbox_only(CATALOG);
    let daemon = running(&mut project, NEVER, 1);
    project.set(&format!("state = 'sqlite://{}'", project.path("catalog-sync.db").display()));
    project.write("other/catalog-sync.toml", project.read("catalog-sync.toml"));
    project.write("other/catalog.yaml", CATALOG.replace("29.00", "31.00").replace("Guided", "Hanging"));
    project.simulator.fault(json!({"effect": "hang", "body_contains": "Hanging"}));
    let mut apply = project.spawn("apply --config other/catalog-sync.toml");
    eventually("the price is recorded", || project.run("history").stdout.contains("update"));
    assert_eq!(daemon.get("/v1/sellers/acme").body["status"], "drifted");
    apply.kill().unwrap();
    apply.wait().unwrap();
    eventually("it is put right", || project.run("plan").code == Some(0));
    daemon.await_status("in_sync", 1);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_frozen_replica_is_taken_over_from_and_writes_nothing_once_it_thaws() {
    let mut source = Source::sqlite().with_tables();
    source.add_sellers(&["a", "b"], 1);
    source.project.set(&format!("state = '{}'\npaddle.concurrency = 1", postgres::new_database()));
    let [frozen, healthy] = two_replicas(&mut source, 4);
    let simulator = &source.project.simulator;
    simulator.clear_requests();
    simulator
        .fault(json!({"effect": "delay", "when": "after", "duration": "2s", "method": "POST", "times": 1}));
    source.add_prices("a", 1..20);
    assert_eq!(frozen.call("POST", "/v1/sellers/a/sync", json!(null)).status, 202);
    eventually("it is writing", || simulator.writes().len() == 1);
    signal(&frozen.process, "STOP");

    source.set_amount("b", 1100);
    assert_eq!(healthy.sync("b")["targets"][1]["status"], "in_sync");
    assert_eq!(healthy.get("/v1/sellers/a").body["status"], "drifted");
    eventually("the other takes over", || source.live_amounts("a").len() == 20);
    healthy.await_status("in_sync", 4);
    assert!(healthy.log().contains(&format!("pid {}", frozen.process.id())), "it names the holder");

    simulator.clear_requests();
    signal(&frozen.process, "CONT");
    eventually("it notices", || frozen.log().contains("lock on this account was lost"));
    assert_eq!(healthy.get("/v1/sellers/a").body["status"], "in_sync");
    drop((frozen.stop(), healthy.stop()));
    assert!(simulator.writes().is_empty());
    assert_eq!(source.account("a", "sandbox").all("prices").len(), 20);
    source.project.assert_in_sync();
}

#[test]
#[ignore = "needs PostgreSQL"]
fn wherever_a_process_is_frozen_other_sellers_go_on() {
    let (mut source, state) = (Source::sqlite().with_tables(), postgres::new_database());
    source.add_sellers(&["small"], 1);
    source.add_sellers(&["large"], 3000);
    source.project.set(&format!("state = '{state}'"));
    let (mut apply, mut watcher) =
        (source.project.spawn("apply --seller large"), postgres::Session::open(&state));
    eventually("it is writing", || source.project.simulator.stats()["requests"].as_u64() > Some(20));
    for _ in 0..40 {
        signal(&apply, "STOP");
        eventually("it holds up nobody, since it has written nothing that is not committed", || {
            watcher.count("pg_stat_activity WHERE datname = current_database() AND backend_xid IS NOT NULL")
                == 0
        });
        signal(&apply, "CONT");
    }
    signal(&apply, "STOP");
    source.project.json("apply --seller small", 0);
    assert_eq!(source.project.json("plan --seller small", 0)["targets"][1]["changes"], json!([]));
    apply.kill().unwrap();
    apply.wait().unwrap();
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_rotated_password_for_the_state_is_read_again() {
    let (admin, mut project) = (postgres::new_database(), Project::sandbox_only(CATALOG));
    let mut url: url::Url = admin.parse().unwrap();
    let role = url.path()[1..].to_owned();
    postgres::execute(&admin, &format!("CREATE ROLE {role} LOGIN; ALTER DATABASE {role} OWNER TO {role}"));
    url.set_username(&role).unwrap();
    let mut rotate = |project: &Project, password: &str| {
        url.set_password(Some(password)).unwrap();
        project.write("url", url.as_str());
        let hang_up =
            format!("SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = '{role}'");
        postgres::execute(&admin, &format!("ALTER ROLE {role} PASSWORD '{password}'"));
        postgres::execute(&admin, &hang_up);
    };
    rotate(&project, "first");
    let daemon = running(project.set("state = {file = 'url'}"), NEVER, 1);
    rotate(&project, "second");
    project.edit_catalog("Pro plan", "Renamed");
    eventually("the edit is applied", || super::has_product(&project, "paddle.sandbox", "Renamed"));
    daemon.stop();
    project.assert_in_sync();
}

#[test]
fn in_a_deploy_that_changes_a_query_the_older_replica_gives_way() {
    let mut source = Source::sqlite().with_tables();
    source.add_sellers(&["a"], 1);
    let old = running(&mut source.project, EVERY_SECOND, 2);
    source.project.simulator.clear_requests();
    let raised = "SELECT seller_id, external_id, product, description, unit_amount_minor + 100 AS unit_amount_minor, currency_code FROM prices";
    let new = running(source.project.set(&format!("source.queries.prices = '{raised}'")), EVERY_SECOND, 2);
    eventually("the new query is applied", || source.live_amounts("a") == ["1100"]);
    super::await_passes(&old, 8);
    assert_eq!(source.project.simulator.writes().len(), 2);
    drop((old.stop(), new.stop()));
    source.project.assert_in_sync();
}
