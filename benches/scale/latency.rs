//! A small catalog, where round trips and the rate limit are all that count.

use std::time::Instant;

use serde_json::json;

use crate::catalogs::Shape;
use crate::measure::{at_most, cost, figure, typical_cost};
use crate::support::project::{Project, text};
use crate::support::simulator::Simulator;

const SHAPE: Shape = Shape { products: 20, prices_each: 5, discounts: 10 };
const ROUND_TRIP: f64 = 0.1;
/// Terraform's default.
const PARALLEL_GETS: usize = 10;

/// Sandbox and live on hosts of their own, at Paddle's limit.
fn two_hosts(shape: Shape) -> (Project, Simulator) {
    let host = || Simulator::start_with(&["--latency", "100ms", "--rate-limit", "240"]);
    let (mut project, live) = (Project::on(host(), &shape.yaml()), host());
    project.set(&format!("paddle = {{live.url = '{}', requests_per_minute = 200}}", live.url));
    (project, live)
}

pub fn first_apply_and_plan() {
    let (project, live) = two_hosts(SHAPE);
    let apply = cost(&project, "apply");
    let requests = |host: &Simulator| host.stats()["requests"].as_f64().unwrap();
    // For each account in turn: one round trip to list, and 130 creates at 16 a time.
    let floor = 2.0 * (1.0 + (130.0f64 / 16.0).ceil()) * ROUND_TRIP;
    at_most(
        "130 objects into two empty accounts: requests each",
        requests(&live).max(requests(&project.simulator)),
        "",
        135.0,
    );
    figure("  time", apply.seconds, "s", &format!("floor {floor:.1} s"));
    at_most("  time over the floor", apply.seconds / floor, "times", 1.25);
    let (mut serial, _live) = two_hosts(SHAPE);
    figure(
        "  baseline: one request at a time",
        cost(serial.set("paddle.concurrency = 1"), "apply").seconds,
        "s",
        "",
    );

    live.clear_requests();
    let plan = typical_cost(&project, "plan");
    at_most("A plan without changes: requests for each account", requests(&live) / 3.0, "", 3.0);
    figure("  time", plan.seconds, "s", &format!("floor {ROUND_TRIP} s"));

    project.simulator.configure(json!({"rate_limit": 1_000_000}));
    let paths = |list: &str| {
        project
            .sandbox()
            .all(list)
            .iter()
            .map(|it| format!("/{list}/{}", text(&it["id"])))
            .collect::<Vec<_>>()
    };
    let (paths, started) = (["products", "prices", "discounts"].map(paths).concat(), Instant::now());
    std::thread::scope(|scope| {
        for share in paths.chunks(paths.len().div_ceil(PARALLEL_GETS)) {
            scope.spawn(|| share.iter().for_each(|path| assert_eq!(project.sandbox().get(path).status, 200)));
        }
    });
    figure(
        "  baseline: one GET per object, 10 at a time, one account",
        started.elapsed().as_secs_f64(),
        "s",
        "130 requests",
    );
}

pub fn long_work() {
    let (mut project, _live) = two_hosts(Shape { products: 100, prices_each: 5, discounts: 0 });
    cost(project.accounts(&["paddle.sandbox"]), "apply");
    let times: Vec<_> = project.simulator.requests().iter().map(|request| request.at_ms).collect();
    let in_a_minute =
        |from: usize| times[from..].iter().take_while(|&&at| at <= times[from] + 60_000).count();
    at_most(
        "600 objects at 200 a minute: the fullest 60 s",
        (0..times.len()).map(in_a_minute).max().unwrap() as f64,
        "requests",
        200.0,
    );
    // Requests 0 and 600 each open a window, so three whole ones lie between them.
    figure(
        "  share of the limit in use",
        100.0 * 180_000.0 / (times[600] - times[0]) as f64,
        "%",
        "at least 95",
    );
}
