//! Many daemon passes, each with drift to repair and faults to get through.

use serde_json::json;

use crate::catalogs::Shape;
use crate::measure::{figure, megabytes};
use crate::support::daemon::{Daemon, TOKEN};
use crate::support::project::Project;
use crate::support::simulator::Simulator;

pub fn run() {
    let shape = Shape { products: 3, prices_each: 5, discounts: 2 };
    let mut project = Project::on(Simulator::start_with(&["--no-request-log"]), &shape.yaml());
    project.set(&format!("history_limit = 100\ndaemon.token = '{TOKEN}'")).converge("");
    project.simulator.fault(json!({"effect": "transient", "when": "either", "rate": 0.3}));
    let (daemon, id) = (Daemon::start(&project, ""), project.id("paddle.live", "p0"));

    let size = |name| project.path(name).metadata().map_or(0.0, |file| file.len() as f64 / 1e6);
    let sample_after = |passes: u32| {
        for pass in 0..passes {
            project.live().edit("products", &id, json!({"name": format!("Drifted {pass}")}));
            assert_eq!(daemon.call("POST", "/v1/sellers/acme/sync?wait=true", json!(null)).status, 200);
        }
        let descriptors = std::fs::read_dir(format!("/proc/{}/fd", daemon.process.id())).unwrap().count();
        [
            megabytes(daemon.process.id(), "VmRSS").unwrap(),
            descriptors as f64,
            size("catalog-sync.db") + size("catalog-sync.db-wal"),
        ]
    };
    let (early, late) = (sample_after(250), sample_after(750));
    for (at, (name, unit)) in
        [("memory", "MB"), ("file descriptors", ""), ("state with its log", "MB")].into_iter().enumerate()
    {
        figure(
            &format!("After 1,000 passes, 30% of requests failing: {name}"),
            late[at],
            unit,
            &format!("{:.2} after 250", early[at]),
        );
    }
}
