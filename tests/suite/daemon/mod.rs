//! `catalog-sync run`.

mod api;
mod browser;
mod destinations;
mod fairness;
mod idle;
mod lifecycle;
mod migrations;
mod notifications;
mod operations;
mod poolers;
mod previews;
mod readiness;
mod replicas;
mod setbacks;
mod sources;

use crate::support::daemon::{Daemon, TOKEN};
use crate::support::eventually;
use crate::support::project::Project;

const NEVER: &str = "daemon.schedule = '0 0 29 2 *'";
const EVERY_SECOND: &str = "daemon.schedule = '* * * * * *'";

/// Started, with `accounts` accounts in sync.
fn running(project: &mut Project, schedule: &str, accounts: usize) -> Daemon {
    let daemon = Daemon::start(project.set(schedule).set(&format!("daemon.token = '{TOKEN}'")), "");
    daemon.await_status("in_sync", accounts);
    daemon
}

fn has_product(project: &Project, account: &str, name: &str) -> bool {
    project.account(account).all("products").iter().any(|product| product["name"] == name)
}

/// The sum over all labels.
fn metric(daemon: &Daemon, name: &str) -> u64 {
    let (metrics, name) = (daemon.get("/metrics").body, format!("catalog_sync_{name}"));
    let lines = metrics.as_str().unwrap().lines().filter(|line| line.starts_with(&name));
    lines.map(|line| line.rsplit(' ').next().unwrap().parse::<u64>().unwrap()).sum()
}

fn await_passes(daemon: &Daemon, more: u64) {
    let wanted = metric(daemon, "passes_total") + more;
    eventually("more passes have run", || metric(daemon, "passes_total") >= wanted);
}
