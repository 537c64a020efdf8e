//! At the real limit. No test reads a clock: what was served within the first window did not wait for the next.

use super::{NEVER, metric, running};
use crate::support::daemon::Daemon;
use crate::support::eventually;
use crate::support::simulator::Simulator;
use crate::support::source::Source;

/// Sandbox has the real limit, and the sellers have no other account.
fn at_the_limit(small: &[String]) -> Source {
    let mut source = Source::sqlite().with_tables();
    source.add_sellers(small, 1);
    source.project.set("source.queries.sellers = 'SELECT id, paddle_sandbox_api_key FROM sellers'");
    running(&mut source.project, NEVER, small.len()).stop();
    // Under another name, the host has a budget of its own.
    let url = source.project.simulator.url.replace("127.0.0.1", "localhost");
    source.project.set(&format!("paddle.sandbox = {{url = '{url}', requests_per_minute = 200}}"));
    source.project.simulator.clear_requests();
    source
}

fn await_a_full_budget(daemon: &Daemon) {
    eventually("the budget holds requests back", || metric(daemon, "budget_waits_total") > 0);
}

#[track_caller]
fn assert_saves_go_first(source: &Source, replicas: &[Daemon], sellers: &[String]) {
    for (number, seller) in sellers.iter().cycle().take(10).enumerate() {
        source.set_amount(seller, 1100 + number as u32);
        let report = replicas[number % replicas.len()].sync(seller);
        assert_eq!(report["targets"][0]["status"], "in_sync");
    }
    assert_within_one_window(&source.project.simulator);
}

#[track_caller]
fn assert_within_one_window(simulator: &Simulator) {
    let requests = simulator.requests().len();
    assert!(requests <= 200, "{requests}");
}

#[test]
fn saves_do_not_wait_for_an_onboarding_however_that_was_started() {
    for start in ["polled", "awaited", "command"] {
        let small = ["small".to_owned()];
        let mut source = at_the_limit(&small);
        let every = if start == "polled" { "50ms" } else { "1h" };
        source.project.set(&format!("workers = 1\ndaemon.poll_every = '{every}'"));
        let only = if start == "command" { "--seller small" } else { "" };
        let daemon = Daemon::start(&source.project, only);
        daemon.sync("small");
        source.add_sellers(&["large"], 1000);
        let command = (start == "command").then(|| source.project.spawn("apply --seller large"));
        if start == "awaited" {
            let request = daemon.request("POST", "/v1/sellers/large/sync?wait=true");
            let request = request.bearer_auth(crate::support::daemon::TOKEN);
            std::thread::spawn(move || request.send().is_ok());
        }
        eventually("it is well under way", || source.project.simulator.writes().len() >= 80);
        assert_saves_go_first(&source, &[daemon], &small);
        for mut command in command.into_iter() {
            command.kill().unwrap();
            command.wait().unwrap();
        }
    }
}

#[test]
fn saves_do_not_wait_for_an_update_across_all_sellers_on_any_replica() {
    let sellers: Vec<_> = (10..90).map(|number| format!("s{number}")).collect();
    let mut source = at_the_limit(&sellers);
    source.execute("UPDATE products SET name = 'Edited'");
    let replicas = [(); 2].map(|()| Daemon::start(source.project.set("workers = 40"), ""));
    replicas.iter().for_each(await_a_full_budget);
    assert_saves_go_first(&source, &replicas, &sellers[30..]);
}

#[test]
fn a_seller_whose_edit_waits_its_turn_is_not_shown_as_in_sync() {
    let mut source = Source::sqlite().with_tables();
    source.add_sellers(&["a", "b", "c", "d", "e", "f", "g", "h"], 1);
    let daemon = running(source.project.set("workers = 1\ndaemon.poll_every = '50ms'"), NEVER, 16);
    source.project.simulator.configure(serde_json::json!({"latency": "1h"}));
    source.execute("UPDATE products SET name = 'Edited'");
    daemon.await_status("drifted", 16);
}

#[test]
fn one_sellers_hanging_requests_leave_connections_for_the_others() {
    let mut source = Source::sqlite().with_tables();
    source.add_sellers(&["stuck", "small"], 1);
    let daemon = running(source.project.set("daemon.poll_every = '1h'\nhttp.timeout = '1h'"), NEVER, 4);
    let key = source.account("stuck", "sandbox").key;
    source
        .project
        .simulator
        .fault(serde_json::json!({"effect": "hang", "duration": "1h", "method": "POST", "key": key}));
    source.project.simulator.clear_requests();
    source.add_prices("stuck", 1..40);
    let request =
        daemon.request("POST", "/v1/sellers/stuck/sync?wait=true").bearer_auth(crate::support::daemon::TOKEN);
    std::thread::spawn(move || request.send().is_ok());
    eventually("they hang", || source.project.simulator.writes().len() >= 8);
    source.set_amount("small", 1100);
    daemon.sync("small");
    assert_eq!(source.live_amounts("small"), ["1100"]);
}
