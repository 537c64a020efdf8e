//! What the catalog seems to ask for, and will not happen, is said.

use super::find;
use crate::support::CATALOG;
use crate::support::project::{Project, changes, notes};
use crate::support::simulator::Simulator;

const PAST: &str = "code: WELCOME, expires_at: 2020-01-01T00:00:00Z,";

#[test]
fn a_deleted_code_is_said_to_stay_redeemable_for_as_long_as_it_does() {
    let project = Project::sandbox_only(CATALOG);
    project.converge("");
    project.edit_catalog("code: WELCOME,", "usage_limit: 9,");
    for _ in 0..2 {
        project.run("apply").exits(0).says(&["`WELCOME`", "can still be redeemed"]);
    }
    assert_eq!(find(&project.sandbox(), "discounts", "welcome")["code"], "WELCOME");
    project.edit_catalog("usage_limit: 9,", "enabled_for_checkout: false,");
    assert_eq!(notes(&project.converge("")), [""; 0]);
}

#[test]
fn a_code_that_paddle_invented_needs_no_warning() {
    let project = Project::sandbox_only(&CATALOG.replace("code: WELCOME,", ""));
    project.converge("");
    project.lose_state();
    project.converge("");
    assert_eq!(notes(&project.converge("")), [""; 0]);
}

#[test]
fn an_empty_restriction_loads_with_a_warning() {
    let project = Project::sandbox_only(&CATALOG.replace("[pro-monthly]", "[]"));
    project.run("validate").exits(0).says(&["catalog.yaml:15", "applies to everything"]);
    assert_eq!(notes(&project.converge("")), ["sandbox warning"]);
}

#[test]
fn a_discount_that_has_expired_already_is_not_created() {
    let mut project = Project::on(Simulator::start(), &CATALOG.replace("code: WELCOME,", PAST));
    project.simulator.switch("refuse_past_expiry", true);
    project.accounts(&["paddle.sandbox", "paddle.live", "recurly.sandbox"]);
    project.run("apply").exits(0).says(&["discount welcome: not created: it has expired already"]);
    assert!(project.live().all("discounts").is_empty());
    assert!(project.account("recurly.sandbox").all("coupons").is_empty());
    project.assert_in_sync();
}

#[test]
fn a_discount_that_exists_can_be_ended_by_its_date() {
    let mut project = Project::new(CATALOG);
    project.accounts(&["paddle.live", "recurly.live"]).converge("");
    project.edit_catalog("amount: 20, code: WELCOME,", &format!("amount: 20, {PAST}"));
    project.accounts(&["paddle.sandbox", "paddle.live", "recurly.live"]);
    let applied = changes(&project.converge(""));
    assert_eq!(applied.iter().filter(|it| *it == "live update discount welcome: applied").count(), 2);

    project.edit_catalog("amount: 20", "amount: 25");
    project.run("apply --provider recurly").exits(0).says(&["has expired"]);
    assert_eq!(project.account("recurly.live").all("coupons").len(), 1);
    project.converge("");
}
