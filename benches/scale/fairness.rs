//! Sellers save, and wait for their ids, while other work fills the real limit. Two replicas share a PostgreSQL state.

use std::time::{Duration, Instant};

use serde_json::json;

use crate::catalogs::Shape;
use crate::measure::{at_most, cost, figure};
use crate::support::daemon::{Daemon, TOKEN};
use crate::support::postgres;
use crate::support::project::Project;
use crate::support::simulator::Simulator;

const SELLERS: u32 = 200;
const SAVES_EACH: u32 = 50;
const ONBOARDING: &str = "BEGIN; INSERT INTO sellers VALUES (0, 'pdl_sdbx_0', 'pdl_live_0');
    INSERT INTO products VALUES (0, 'p', 'Product', 'saas');
    INSERT INTO prices SELECT 0, 'p-' || n, 'p', 'Price ' || n, 1000 + n, 'USD', 'month' FROM generate_series(1, 2000) n; COMMIT";
const UPDATE: &str = "UPDATE products SET name = 'Edited' WHERE seller_id > 0";

pub fn run() {
    let database =
        Shape { products: 1, prices_each: 2, discounts: 0 }.database(&Shape::sellers(SELLERS as usize));
    let (mut project, live) = (Project::on(Simulator::start(), ""), Simulator::start());
    project.set(&format!("sellers = []\nsource.database = '{database}'\npaddle.live.url = '{}'", live.url));
    cost(project.set(&format!("state = '{database}'\ndaemon.token = '{TOKEN}'")), "apply");
    postgres::execute(&database, "DELETE FROM catalog_sync.budget");
    project.set("paddle.requests_per_minute = 200");
    for host in [&project.simulator, &live] {
        host.configure(json!({"latency": "100ms"}));
        host.clear_requests();
    }

    let replicas = [(); 2].map(|()| Daemon::start(&project, ""));
    let (mut random, mut all, began) = (fastrand::Rng::with_seed(1), Vec::new(), Instant::now());
    for (name, load) in
        [("a 2,000-price onboarding", ONBOARDING), ("that and an UPDATE across 200 sellers", UPDATE)]
    {
        postgres::execute(&database, load);
        // At random moments, ten in each minute.
        let moments: Vec<_> =
            (0..SAVES_EACH).map(|n| u64::from(n / 10) * 60_000 + random.u64(..60_000)).collect();
        let mut seconds: Vec<_> = std::thread::scope(|scope| {
            let saves = moments.into_iter().map(|moment| {
                let (seller, replica, cents) =
                    (random.u32(1..=SELLERS), &replicas[random.usize(..2)], random.u32(200..400));
                let database = &database;
                scope.spawn(move || {
                    std::thread::sleep(Duration::from_millis(moment));
                    save(database, replica, seller, cents)
                })
            });
            saves.collect::<Vec<_>>().into_iter().map(|save| save.join().unwrap()).collect()
        });
        seconds.sort_by(f64::total_cmp);
        let slowest = format!("the slowest {:.2} s", seconds[seconds.len() - 1]);
        figure(&format!("A save beside {name}: median"), seconds[seconds.len() / 2], "s", &slowest);
        all.extend(seconds);
    }
    all.sort_by(f64::total_cmp);
    at_most("  the 99th of all 100", all[98], "s", 2.0);

    let times: Vec<_> = project.simulator.requests().iter().map(|request| request.at_ms).collect();
    let in_a_minute =
        |from: usize| times[from..].iter().take_while(|&&at| at <= times[from] + 60_000).count();
    at_most("  the fullest 60 s", (0..times.len()).map(in_a_minute).max().unwrap() as f64, "requests", 200.0);
    figure("  on average", times.len() as f64 * 60.0 / began.elapsed().as_secs_f64(), "requests", "a minute");
}

/// Seconds from the commit of a new price to a reply that has its live id.
fn save(database: &str, replica: &Daemon, seller: u32, cents: u32) -> f64 {
    let id = uuid::Uuid::new_v4().to_string();
    postgres::execute(
        database,
        &format!("INSERT INTO prices VALUES ({seller}, '{id}', 'p0', '{id}', {cents}, 'USD', 'week')"),
    );
    let (saved, reply) = (Instant::now(), replica.sync(&seller.to_string()));
    let is_new = |it: &&serde_json::Value| it["external_id"] == *id && it["environment"] == "live";
    assert_eq!(reply["ids"].as_array().unwrap().iter().filter(is_new).count(), 1, "{reply}");
    saved.elapsed().as_secs_f64()
}
