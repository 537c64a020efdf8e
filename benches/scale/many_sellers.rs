//! A platform's sellers in PostgreSQL, each with 20 objects in a sandbox and a live account.

use std::time::{Duration, Instant};

use serde_json::json;

use crate::catalogs::Shape;
use crate::measure::{Cost, at_most, cost, cpu_seconds, figure, typical_cost};
use crate::support::daemon::{Daemon, TOKEN};
use crate::support::project::{Project, text};
use crate::support::simulator::Simulator;
use crate::support::{eventually, postgres};

struct Platform {
    project: Project,
    live: Simulator,
    database: String,
    sweep: Cost,
}

fn platform(sellers: usize) -> Platform {
    let shape = Shape { products: 3, prices_each: 5, discounts: 2 };
    let database = shape.database(&Shape::sellers(sellers));
    let host = || Simulator::start_with(&["--no-request-log"]);
    let (mut project, live) = (Project::on(host(), ""), host());
    project.set(&format!("sellers = []\nsource.database = '{database}'\npaddle.live.url = '{}'", live.url));
    let apply = cost(&project, "apply");
    figure(&format!("{sellers} sellers: the first apply"), apply.seconds, "s", "");
    at_most("  memory", apply.peak_megabytes, "MB", 150.0);
    Platform { sweep: typical_cost(&project, "apply"), project, live, database }
}

/// With webhooks, so that nothing is asked of Paddle.
fn idle(project: &mut Project, database: &str) {
    let secrets =
        "ADD paddle_sandbox_webhook_secret text DEFAULT 's', ADD paddle_live_webhook_secret text DEFAULT 's'";
    postgres::execute(database, &format!("ALTER TABLE sellers {secrets}"));
    let swept = |project: &Project| {
        let daemon = Daemon::start(project, "");
        while !text(&daemon.get("/metrics").body).contains("passes_total{status=\"in_sync\"} 20000") {
            std::thread::sleep(Duration::from_secs(2));
        }
        daemon
    };
    let percent_of_a_core = |daemon: &Daemon, seconds: u64| {
        let before = cpu_seconds(daemon.process.id());
        std::thread::sleep(Duration::from_secs(seconds));
        (cpu_seconds(daemon.process.id()) - before) * 100.0 / seconds as f64
    };
    let daemon = swept(project.set("daemon.schedule = '0 0 29 2 *'"));
    figure("An idle daemon: without catalog_version", percent_of_a_core(&daemon, 20), "% of a core", "");
    daemon.stop();
    postgres::execute(database, "ALTER TABLE sellers ADD catalog_version bigint DEFAULT 1");
    let daemon = swept(project.set("daemon.schedule = '*/5 * * * *'"));
    at_most(
        "  with it, over five minutes and so one tick",
        percent_of_a_core(&daemon, 300),
        "% of a core",
        2.0,
    );
    daemon.stop();
    postgres::execute(
        database,
        "UPDATE sellers SET paddle_sandbox_webhook_secret = NULL, paddle_live_webhook_secret = NULL",
    );
}

pub fn run() {
    let small = platform(1_000).sweep;
    let Platform { mut project, live, database, sweep } = platform(10_000);
    at_most("A sweep of 10,000 unchanged sellers: CPU", sweep.cpu_seconds, "s", 30.0);
    at_most("  memory", sweep.peak_megabytes, "MB", 200.0);
    at_most(
        &format!("  CPU over that of 1,000 ({:.2} s)", small.cpu_seconds),
        sweep.cpu_seconds / small.cpu_seconds,
        "times",
        12.0,
    );
    figure("  time", sweep.seconds, "s", "60,000 requests");

    idle(&mut project, &database);

    // The sweeps above must leave the window before the real limit applies to it.
    std::thread::sleep(Duration::from_secs(62));
    [&project.simulator, &live]
        .iter()
        .for_each(|host| host.configure(json!({"latency": "100ms", "rate_limit": 240})));
    let daemon = Daemon::start(
        project.set(&format!("paddle.requests_per_minute = 200\ndaemon.token = '{TOKEN}'")),
        "",
    );
    eventually("the sweep has used up its budget", || {
        !text(&daemon.get("/metrics").body).contains("budget_waits_total 0")
    });
    let edit = |seller: u32, announce: bool| {
        postgres::execute(
            &database,
            &format!(
                "UPDATE products SET name = 'Edited' WHERE seller_id = {seller} AND external_id = 'p0'; UPDATE sellers SET catalog_version = 2 WHERE id = {seller}"
            ),
        );
        let saved = Instant::now();
        if announce {
            assert_eq!(daemon.call("POST", &format!("/v1/sellers/{seller}/sync"), json!(null)).status, 202);
        }
        eventually("the edit is live", || {
            live.paddle(&format!("pdl_live_{seller}")).all("products").iter().any(|it| it["name"] == "Edited")
        });
        saved.elapsed().as_secs_f64()
    };
    at_most("An edit reaches live during a sweep at the limit: announced", edit(9_000, true), "s", 2.0);
    figure("  found by polling", edit(9_001, false), "s", "daemon.poll_every, and a read of all sellers");
}
