use serde_json::json;

use super::{assert_one_of_each, large_catalog};
use crate::support::project::{Project, Run, changes, signal};
use crate::support::{CATALOG, eventually};

#[test]
fn applies_that_start_together_create_each_object_once() {
    let mut project = Project::new(&large_catalog(4, 3));
    project.set("lock_wait = '80s'").simulator.configure(json!({"latency": "20ms"}));
    for apply in [(); 4].map(|()| project.spawn("apply")) {
        Run::from(apply.wait_with_output().unwrap()).exits(0);
    }
    assert_eq!(project.simulator.writes().len(), 32);
    project.assert_in_sync();
}

#[test]
fn a_second_process_names_the_holder_whose_lock_dies_with_it() {
    let mut project = Project::sandbox_only(CATALOG);
    project
        .set("lock_wait = '100ms'")
        .simulator
        .fault(json!({"effect": "hang", "path": "/prices", "times": 1}));
    let mut first = project.spawn("apply");
    eventually("the first is reading", || project.simulator.requests().iter().any(|it| it.path == "/prices"));
    project.run("apply").exits(1).says(&[&format!("pid {}", first.id())]);
    project.run("plan").exits(2);
    first.kill().unwrap();
    first.wait().unwrap();
    project.converge("");
}

#[test]
fn a_signal_lets_the_writes_in_flight_finish_and_records_them() {
    for name in ["INT", "TERM"] {
        let project = Project::sandbox_only(CATALOG);
        project
            .simulator
            .fault(json!({"effect": "delay", "when": "after", "duration": "2s", "method": "POST"}));
        let apply = project.spawn("apply --format json");
        eventually("both products are in flight", || project.simulator.writes().len() == 2);
        signal(&apply, name);
        let run = Run::from(apply.wait_with_output().unwrap()).exits(1).says(&["interrupted"]);
        assert_eq!(changes(&run.json()).iter().filter(|it| it.ends_with("applied")).count(), 2);
        assert_one_of_each(&project, "paddle.sandbox");

        project.simulator.clear_faults();
        assert_eq!(changes(&project.converge("")).len(), 4);
    }
}

#[test]
fn a_signal_does_not_stop_a_change_between_its_two_requests() {
    let project = Project::sandbox_only(CATALOG);
    project.converge("");
    project.edit_catalog("description: Yearly,", "description: Retired, status: archived,");
    project.simulator.clear_requests();
    project
        .simulator
        .fault(json!({"effect": "delay", "when": "after", "duration": "2s", "method": "PATCH", "times": 1}));
    let apply = project.spawn("apply");
    eventually("the edit is in flight", || project.simulator.writes().len() == 1);
    signal(&apply, "TERM");
    Run::from(apply.wait_with_output().unwrap()).exits(0);
    project.assert_in_sync();
}
