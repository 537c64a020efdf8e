//! `catalog-sync run`.

mod api;
mod browser;
mod idle;
mod operations;
mod replicas;
mod sources;

use crate::support::daemon::{Daemon, TOKEN};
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
