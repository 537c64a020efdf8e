//! The world changes while a pass is under way.

use std::process::Child;

use serde_json::json;

use super::large_catalog;
use crate::support::daemon::Daemon;
use crate::support::eventually;
use crate::support::project::{Project, Run, changes};
use crate::support::simulator::Simulator;
use crate::support::source::Source;

/// Holds up the next request of this kind, and returns once `start` has led to it.
fn held_up_at<T>(simulator: &Simulator, method: &str, start: impl FnOnce() -> T) -> T {
    simulator.clear_requests();
    simulator.fault(json!({"effect": "delay", "duration": "2s", "method": method, "times": 1}));
    let started = start();
    eventually("it is held up", || simulator.requests().iter().any(|it| it.method == method));
    started
}

fn end(process: Child) -> Run {
    process.wait_with_output().unwrap().into()
}

fn one_seller(prices: usize) -> Source {
    let source = Source::sqlite().with_tables();
    source.add_sellers(&["a"], prices);
    source
}

const EDIT: &str = "BEGIN; DELETE FROM prices WHERE unit_amount_minor > 1001;
                    UPDATE prices SET unit_amount_minor = 1500 WHERE external_id = 'price-1'; COMMIT";

#[test]
fn rows_that_change_while_sandbox_is_written_do_not_reach_live_as_they_were() {
    for is_daemon in [false, true] {
        let mut source = one_seller(10);
        let project = source.project.set("daemon.poll_every = '1h'");
        if is_daemon {
            let daemon = held_up_at(&project.simulator, "POST", || Daemon::start(project, ""));
            source.execute(EDIT);
            daemon.await_status("in_sync", 2);
        } else {
            let apply = held_up_at(&project.simulator, "POST", || project.spawn("apply --format json"));
            source.execute(EDIT);
            assert_eq!(changes(&end(apply).exits(0).json()).len(), 6, "the report has all that was written");
        }
        assert_eq!(source.live_amounts("a"), ["1000", "1500"]);
        assert_eq!(source.project.simulator.writes().len(), 6);
        source.project.assert_in_sync();
    }
}

#[test]
fn a_pass_stops_when_its_seller_or_key_has_gone_or_its_catalog_is_broken() {
    for (edit, words) in [
        ("DELETE FROM sellers", "left the source"),
        ("UPDATE sellers SET paddle_sandbox_api_key = NULL, paddle_live_api_key = NULL", "key"),
        ("UPDATE prices SET currency_code = 'XXXX'", "XXXX"),
        ("DROP TABLE prices", "`prices`"),
    ] {
        let source = one_seller(10);
        let apply = held_up_at(&source.project.simulator, "POST", || source.project.spawn("apply"));
        source.execute(edit);
        end(apply).exits(1).says(&[words]);
        assert_eq!(source.project.simulator.writes().len(), 1, "{edit}");
    }
}

#[test]
fn a_key_that_is_swapped_during_a_pass_writes_no_more() {
    let source = one_seller(3);
    let apply = held_up_at(&source.project.simulator, "POST", || source.project.spawn("apply"));
    source.execute("UPDATE sellers SET paddle_live_api_key = 'pdl_live_right'");
    end(apply).exits(0);
    assert_eq!(source.account("a", "live").all("products").len(), 0);
    source.project.assert_in_sync();
}

#[test]
fn a_prune_is_confirmed_by_a_fresh_read() {
    let source = one_seller(10);
    source.project.converge("");
    source.execute("DELETE FROM prices WHERE external_id = 'price-9'");
    let apply = held_up_at(&source.project.simulator, "GET", || source.project.spawn("apply --prune"));
    source.add_prices("a", 9..10);
    end(apply).exits(0);
    assert!(source.project.simulator.writes().is_empty());
    source.project.assert_in_sync();
}

#[test]
fn a_command_does_not_apply_a_file_that_was_edited_under_it() {
    let project = Project::new(&large_catalog(1, 3));
    let apply = held_up_at(&project.simulator, "POST", || project.spawn("apply"));
    project.edit_catalog("3.00 USD", "4.00 USD");
    end(apply).exits(1).says(&["the catalog changed", "apply again"]);
    assert!(project.simulator.writes().iter().all(|it| !it.body.to_string().contains("p0-2")));
    project.converge("");
}

#[test]
fn a_catalog_that_never_stops_changing_still_reaches_live() {
    let mut source = one_seller(40);
    source.project.simulator.configure(json!({"latency": "150ms"}));
    let daemon = Daemon::start(source.project.set("daemon.poll_every = '50ms'"), "");
    let mut amounts = (1100..1200).cycle();
    eventually("the other prices are live", || {
        source.set_amount("a", amounts.next().unwrap());
        source.live_amounts("a").len() >= 39
    });
    source.set_amount("a", 1000);
    eventually("the last edit is live", || source.live_amounts("a")[0] == "1000");
    daemon.stop();
    source.project.assert_in_sync();
}

#[test]
fn a_key_that_is_refused_in_the_middle_of_a_pass_is_not_tried_on_every_object() {
    for (code, most) in [("invalid_token", 16), ("expired_token", 16), ("forbidden", 40)] {
        let project = Project::sandbox_only(&large_catalog(1, 300));
        project
            .simulator
            .fault(json!({"effect": "status", "status": 403, "code": code, "method": "POST", "skip": 20}));
        project.run("apply").exits(1).says(&[code]);
        let refused = project.simulator.stats()["by_status"]["403"].as_u64().unwrap();
        assert!(refused <= most, "{code}: {refused}");
        project.simulator.clear_faults();
        project.converge("");
    }
}
