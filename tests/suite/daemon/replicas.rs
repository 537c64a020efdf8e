//! Several processes on one PostgreSQL state.

use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::process::Command;

use serde_json::json;
use tempfile::TempDir;

use super::EVERY_SECOND;
use crate::safety::large_catalog;
use crate::support::daemon::Daemon;
use crate::support::project::{Project, Run};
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
    let behind = super::running(&mut project, EVERY_SECOND, 1);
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
