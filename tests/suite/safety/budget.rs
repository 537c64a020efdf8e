//! The window's arithmetic is tested on a paused clock, beside the code. These show that the binary obeys it.

use std::io::{BufRead, BufReader};

use serde_json::json;

use super::large_catalog;
use crate::support::project::{Project, signal};
use crate::support::source::execute_in_sqlite;
use crate::support::{CATALOG, eventually};

/// Runs until it says that it is waiting, and gives the seconds that it means to wait.
fn seconds_waited_by(project: &Project, command: &str) -> u64 {
    let mut process = project.spawn(&format!("{command} --log-format json"));
    let mut lines = BufReader::new(process.stderr.take().unwrap()).lines().map(Result::unwrap);
    let line = lines.find(|line| line.contains("waiting for the rate limit")).expect("it never waited");
    signal(&process, "TERM");
    assert_eq!(process.wait().unwrap().code(), Some(1));
    serde_json::from_str::<serde_json::Value>(&line).unwrap()["seconds"].as_u64().unwrap()
}

#[test]
fn work_that_fits_goes_out_at_once_and_the_next_command_gets_what_is_left() {
    let mut project = Project::sandbox_only(&large_catalog(26, 4));
    project
        .set("paddle.requests_per_minute = 140")
        .simulator
        .configure(json!({"latency": "100ms", "rate_limit": 140}));
    assert!(!project.run("apply -v").exits(0).stderr.contains("waiting"));
    assert_eq!(project.simulator.stats()["requests"], 134);
    assert!((2..=16).contains(&project.simulator.stats()["peak_in_flight"].as_u64().unwrap()));
    project.assert_in_sync();
    project.assert_in_sync();

    assert!(seconds_waited_by(&project, "plan") > 2);
    assert_eq!(project.simulator.stats()["requests"], 140);
}

#[test]
fn a_429_without_retry_after_pauses_for_a_minute_even_across_commands() {
    let mut project = Project::sandbox_only(CATALOG);
    project.set("paddle.concurrency = 1").simulator.fault(json!({"effect": "rate_limit", "times": 1}));
    assert!((50..=60).contains(&seconds_waited_by(&project, "plan")));
    assert!(seconds_waited_by(&project, "plan") > 2);
    assert_eq!(project.simulator.stats()["requests"], 1);
}

#[test]
fn a_pause_that_was_stored_under_another_clock_holds_nothing_back() {
    let mut project = Project::sandbox_only(CATALOG);
    project.set("paddle.concurrency = 1").simulator.fault(json!({"effect": "rate_limit", "times": 1}));
    assert!(seconds_waited_by(&project, "plan") > 2);
    execute_in_sqlite(&project.path("catalog-sync.db"), "UPDATE pauses SET ends_at = ends_at + 86400000");
    let mut apply = project.spawn("apply");
    eventually("it goes ahead", || apply.try_wait().unwrap().is_some());
    project.assert_in_sync();
}
