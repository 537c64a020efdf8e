use std::io::{Read, Write};
use std::net::TcpStream;
use std::os::unix::net::UnixDatagram;
use std::process::Command;

use serde_json::json;

use super::{NEVER, has_product, metric, running};
use crate::safety::assert_one_of_each;
use crate::support::daemon::{Daemon, TOKEN};
use crate::support::project::{Project, text};
use crate::support::simulator::Reply;
use crate::support::{CATALOG, assert_has, eventually};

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
    daemon.sync("acme");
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
    daemon.sync("acme");
    let history = project.json("history", 0)["changes"].take();
    assert_eq!((history.as_array().unwrap().len(), text(&history[0]["action"])), (4, "update"));
}

#[test]
fn idle_connections_neither_use_up_the_descriptors_nor_keep_callers_out() {
    let mut project = Project::sandbox_only(CATALOG);
    project.set(&format!("daemon.token = '{TOKEN}'"));
    let mut command = Command::new("sh");
    command.args(["-c", r#"ulimit -n 128 && exec "$0" run "$@""#, env!("CARGO_BIN_EXE_catalog-sync")]);
    command.current_dir(project.folder.path()).env_clear();
    let daemon = Daemon::of(command);
    let starts = ["", "GET /healthz HTT", "POST /sign-in HTTP/1.1\r\ncontent-length: 9\r\n\r\ntok"];
    let connect = |start: &&str| {
        let mut stream = TcpStream::connect(daemon.url.trim_start_matches("http://")).unwrap();
        stream.write_all(start.as_bytes()).unwrap();
        stream
    };
    let idle: Vec<_> = starts.iter().cycle().take(180).map(connect).collect();

    project.edit_catalog("Pro plan", "Renamed");
    daemon.sync("acme");
    assert!(has_product(&project, "paddle.sandbox", "Renamed"));
    for mut stream in idle {
        stream.set_read_timeout(Some(std::time::Duration::from_secs(60))).unwrap();
        let end = stream.read_to_end(&mut Vec::new()).map_err(|error| error.kind());
        assert!(matches!(end, Ok(_) | Err(std::io::ErrorKind::ConnectionReset)), "{end:?}");
    }
    daemon.stop();
    project.assert_in_sync();
}

#[test]
fn a_state_that_was_deleted_or_replaced_makes_the_daemon_unready_and_stops_its_writes() {
    for is_replaced in [false, true] {
        let mut project = Project::sandbox_only(CATALOG);
        let daemon = running(&mut project, NEVER, 1);
        project.lose_state();
        if is_replaced {
            project.write("catalog-sync.db", "");
        }
        let ready = daemon.get("/readyz");
        assert_eq!((ready.status, metric(&daemon, "state_up")), (503, 0));
        project.edit_catalog("Pro plan", "Renamed");
        eventually("it says why", || daemon.log().contains("deleted or replaced"));
        assert!(!has_product(&project, "paddle.sandbox", "Renamed"));
    }
}

#[test]
fn every_error_is_json() {
    let mut project = Project::sandbox_only(CATALOG);
    let daemon = running(&mut project, NEVER, 1);
    for (method, path, body, status) in [
        ("DELETE", "/healthz", vec![], 405),
        ("GET", "/v1/sellers/acme/sync", vec![], 405),
        ("GET", "/v1/sellers/%ff", vec![], 400),
        ("POST", "/webhooks/stripe/acme/live", vec![], 400),
        ("POST", "/sign-in", vec![], 415),
        ("POST", "/v1/sellers/acme/orders", vec![0xff], 400),
        ("POST", "/v1/sellers/acme/approve", vec![b' '; (1 << 20) + 1], 413),
    ] {
        let reply = Reply::to(daemon.request(method, path).bearer_auth(TOKEN).body(body));
        assert_eq!(reply.status, status, "{path}");
        assert!(!text(&reply.body["error"]).is_empty(), "{path}: {}", reply.body);
    }
}
