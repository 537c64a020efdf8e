use std::os::unix::net::UnixDatagram;
use std::sync::{Arc, Mutex};

use serde_json::{Value, json};

use super::{EVERY_SECOND, NEVER, running};
use crate::safety::assert_one_of_each;
use crate::support::daemon::{Daemon, TOKEN};
use crate::support::project::{Project, text};
use crate::support::{CATALOG, assert_has, eventually};

fn sync(daemon: &Daemon) {
    assert_eq!(daemon.call("POST", "/v1/sellers/acme/sync?wait=true", json!(null)).status, 200);
}

#[test]
fn metrics_count_what_happened() {
    let mut project = Project::new(CATALOG);
    project.live().configure(json!({"revoked": true}));
    project.simulator.fault(json!({"effect": "rate_limit", "retry_after": 1, "method": "POST", "times": 1}));
    let daemon = running(&mut project, NEVER, 1);
    eventually("the pass is counted", || text(&daemon.get("/metrics").body).contains("changes_total"));
    assert_has(
        text(&daemon.get("/metrics").body),
        &[
            "catalog_sync_targets{status=\"failed\"} 1",
            "catalog_sync_targets{status=\"held\"} 0",
            "catalog_sync_changes_total{action=\"create\",outcome=\"applied\"} 6",
            "catalog_sync_rate_limited_total 1",
            "catalog_sync_last_success_timestamp_seconds 1",
            "catalog_sync_requests_total ",
            "catalog_sync_budget_waits_total ",
            "catalog_sync_queue_depth ",
        ],
    );
}

#[test]
fn a_dry_run_reports_and_writes_nothing() {
    let mut project = Project::new(CATALOG);
    let daemon = Daemon::start(project.set(&format!("daemon.token = '{TOKEN}'")), "--dry-run");
    daemon.await_status("drifted", 2);
    sync(&daemon);
    assert_eq!(daemon.call("POST", "/v1/sellers/acme/approve", json!({"digest": "0"})).status, 409);
    daemon.stop();
    assert!(project.simulator.writes().is_empty());

    running(&mut project, NEVER, 2).stop();
    project.assert_in_sync();
}

#[test]
fn sigterm_records_the_writes_in_flight_and_exits_cleanly() {
    let project = Project::sandbox_only(CATALOG);
    project
        .simulator
        .fault(json!({"effect": "delay", "when": "after", "duration": "2s", "method": "POST", "times": 2}));
    let daemon = Daemon::start(&project, "");
    eventually("both products are in flight", || project.simulator.writes().len() == 2);
    daemon.stop();
    assert_one_of_each(&project, "paddle.sandbox");
    project.converge("");
}

#[test]
fn systemd_hears_that_it_is_ready_alive_and_stopping() {
    let project = Project::new(CATALOG);
    let socket = UnixDatagram::bind(project.path("notify")).unwrap();
    socket.set_read_timeout(Some(std::time::Duration::from_secs(60))).unwrap();
    let next = || {
        let mut bytes = [0; 64];
        let length = socket.recv(&mut bytes).unwrap();
        String::from_utf8_lossy(&bytes[..length]).trim().to_owned()
    };
    let mut command = project.command("run");
    command.env("NOTIFY_SOCKET", project.path("notify")).env("WATCHDOG_USEC", "3000000");
    let daemon = Daemon::of(command);
    assert_eq!([next(), next(), next()], ["READY=1", "WATCHDOG=1", "WATCHDOG=1"]);
    crate::support::project::signal(&daemon.process, "TERM");
    eventually("it says that it is stopping", || next() == "STOPPING=1");
}

#[test]
fn history_is_bounded() {
    let mut project = Project::sandbox_only(CATALOG);
    let daemon = running(project.set("history_limit = 4"), NEVER, 1);
    project.edit_catalog("Pro plan", "Renamed");
    sync(&daemon);
    let history = project.json("history", 0)["changes"].take();
    assert_eq!((history.as_array().unwrap().len(), text(&history[0]["action"])), (4, "update"));
}

#[test]
fn people_are_told_once_of_each_turn_of_events() {
    let (runtime, messages) =
        (tokio::runtime::Runtime::new().unwrap(), Arc::new(Mutex::new(Vec::<String>::new())));
    let (listener, inbox) =
        (runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap(), messages.clone());
    let url = format!("http://{}/", listener.local_addr().unwrap());
    let receive = async move |axum::Json(body): axum::Json<Value>| {
        inbox.lock().unwrap().push(text(&body["text"]).into())
    };
    runtime.spawn(async {
        axum::serve(listener, axum::Router::new().route("/", axum::routing::post(receive))).await
    });

    let mut project = Project::new(CATALOG);
    project.accounts(&["paddle.live"]).set(&format!("daemon.notify_url = '{url}'"));
    let daemon = running(&mut project, EVERY_SECOND, 1);
    let hear = |count: usize, words: &str| {
        (0..3).for_each(|_| sync(&daemon));
        eventually(words, || messages.lock().unwrap().len() >= count);
        let messages = messages.lock().unwrap();
        assert_eq!(messages.len(), count, "{messages:?}");
        assert_has(&messages[count - 1], &["acme/paddle/live", words]);
    };
    project.live().edit("products", &project.id("paddle.live", "pro"), json!({"name": "By hand"}));
    hear(1, "had drifted; repaired 1 object");
    project.live().configure(json!({"revoked": true}));
    hear(2, "is failing");
    project.live().configure(json!({"revoked": false}));
    hear(3, "has recovered");
    project.edit_catalog("amount: 20", "amount: 100");
    hear(4, "--approve");
}
