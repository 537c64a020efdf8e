//! Orders, through `bill` and through the daemon.

mod accounts;
mod at_most_once;
mod paddle;
mod proof;
mod recurly;
mod recurly_outcomes;
mod recurly_subscriptions;
mod route;
mod validation;
mod vendor_examples;

use serde_json::Value;

use crate::support::project::{Project, Run};
use crate::support::simulator::Logged;

const CATALOG: &str = "
products:
  - external_id: pro
    name: Chartroom Pro
    tax_category: saas
    prices:
      - {external_id: pro-monthly, description: Monthly, unit_price: 29.00 USD, billing_cycle: month}
      - {external_id: pro-yearly, description: Yearly, unit_price: 290.00 USD, billing_cycle: year}
  - external_id: onboarding
    name: Guided onboarding
    tax_category: standard
    prices:
      - {external_id: setup, description: Set-up, unit_price: 499.00 USD}
      - {external_id: workshop, description: Workshop, unit_price: 150.00 USD}
discounts:
  - {external_id: welcome, description: Welcome, type: percentage, amount: 20, code: WELCOME}
  - {external_id: five-off, description: Five off, type: flat, amount: 5.00 USD, code: FIVE}
";

const CUSTOMER: &str =
    "customer_id: ctm_01h8441jn5pcwrfhwh78jqt8hk\naddress_id: add_01h848pep46enq8y372x7maj0p";
const SUBSCRIPTION: &str = "sub_01hv8y5ehszzq0yv20ttx3166y";

const DEAL: &str = "
key: deal
customer_id: ctm_01h8441jn5pcwrfhwh78jqt8hk
currency_code: USD
items:
  - {price: pro-monthly, quantity: 10}
  - {quantity: 150, price: {description: Bulk deal, unit_price: 5.00 USD, product: pro}}
  - {quantity: 1, price: {description: Import, unit_price: 99.00 USD, product: {name: Data import, tax_category: standard}}}
discount: {type: flat, description: Loyalty, amount: 5.00 USD}
";

const CATALOG_ITEM: &str = "{price: setup, quantity: 2}";
const INLINE_PRICE: &str = "{price: {description: Overage, unit_price: 12.00 USD, product: pro}}";
const INLINE_PRODUCT: &str =
    "{price: {description: Overage, unit_price: 12.00 USD, product: {name: Storage, tax_category: saas}}}";

const PREVIEW: &str = "bill order.yaml --environment sandbox";
const COMMIT: &str = "bill order.yaml --environment sandbox --commit";

fn charge(effective_from: &str, item: &str) -> String {
    format!("key: deal\nsubscription_id: {SUBSCRIPTION}\neffective_from: {effective_from}\nitems: [{item}]")
}

/// With the catalog applied to these accounts, and an empty request log.
fn synced(accounts: &[&str], order: &str) -> Project {
    let mut project = Project::new(CATALOG);
    project.accounts(accounts).converge("");
    project.simulator.clear_requests();
    project.write("order.yaml", order);
    project
}

fn on_paddle(order: &str) -> Project {
    synced(&["paddle.sandbox"], order)
}

/// The requests that could have billed something.
fn sends(project: &Project) -> Vec<Logged> {
    project.simulator.writes().into_iter().filter(|request| !request.path.ends_with("/preview")).collect()
}

#[track_caller]
fn only_send(project: &Project) -> Value {
    let [send] = sends(project).try_into().unwrap();
    send.body
}

/// Runs one of the commands that an unknown outcome spells out, as a person would.
fn follow(project: &Project, command: &Value) -> Run {
    let command = command.as_str().unwrap().replacen("catalog-sync", env!("CARGO_BIN_EXE_catalog-sync"), 1);
    let mut shell = std::process::Command::new("/bin/sh");
    shell.args(["-c", &command]).env_clear().current_dir(project.folder.path()).output().unwrap().into()
}
