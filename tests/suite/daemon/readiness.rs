//! Whether a seller can sell, and whether its key will go on working.

use chrono::{TimeDelta, Utc};
use serde_json::{Value, json};

use super::api::described;
use super::notifications::Inbox;
use super::{EVERY_SECOND, NEVER, await_passes, metric, running};
use crate::support::project::{Project, text};
use crate::support::simulator::live_key;
use crate::support::{CATALOG, assert_has, eventually};

const SYNCING: [&str; 3] = ["product.write", "price.write", "discount.write"];

#[test]
fn an_account_can_sell_only_if_each_check_is_seen_to_pass() {
    let mut project = Project::new(CATALOG);
    let daemon = running(&mut project, NEVER, 2);
    let ready = json!({
        "verification": "completed", "domains": {"checkout.example": "approved"},
        "checkout_url": "https://checkout.example/pay", "permissions": null, "revoked": false,
    });
    for (change, can_sell, words, exit) in [
        (json!({}), json!(true), "is approved", 0),
        (json!({"checkout_url": "https://www.checkout.example/"}), json!(true), "is approved", 0),
        (json!({"checkout_url": "https://pay.checkout.example/"}), json!(false), "must submit it", 1),
        (
            json!({"checkout_url": "https://bücher.example/", "domains": {"bücher.example": "approved"}}),
            json!(true),
            "is approved",
            0,
        ),
        (json!({"checkout_url": "junk"}), Value::Null, "cannot tell", 0),
        (json!({"checkout_url": null}), json!(false), "no default payment link", 1),
        (json!({"domains": {"checkout.example": "in_review"}}), json!(false), "wait for Paddle", 1),
        (json!({"verification": "action_required"}), json!(false), "must go on with it", 1),
        (json!({"verification": "invented"}), Value::Null, "cannot tell", 0),
        (json!({"verification": null}), Value::Null, "cannot tell", 0),
        (json!({"permissions": SYNCING}), Value::Null, "lacks verification.read", 0),
        (json!({"revoked": true}), Value::Null, "make a new one", 1),
    ] {
        project.live().configure(ready.clone());
        project.live().configure(change.clone());
        let answer = described(&daemon, "GET", "/v1/sellers/acme/readiness", Value::Null, 200);
        assert_eq!(
            [0, 1].map(|at| answer["targets"][at]["can_sell"].clone()),
            [json!(true), can_sell],
            "{change}"
        );
        assert_has(&answer.to_string(), &[words]);
        project.run("doctor").exits(exit).says(&[words]);
    }
    let asked = project.simulator.requests().into_iter().filter(|it| it.path == "/verifications");
    assert!(asked.into_iter().all(|it| it.key == Some(live_key("acme"))));
}

#[test]
fn a_key_that_is_about_to_expire_is_told_once_by_all_replicas_until_it_is_replaced() {
    let mut project = Project::new(CATALOG);
    let inbox = Inbox::of(&mut project);
    let end = Utc::now() + TimeDelta::days(13);
    project.live().configure(json!({"expires_at": end}));
    project.sandbox().configure(json!({"expires_at": end + TimeDelta::days(2)}));
    let [daemon, other] = [(); 2].map(|()| running(&mut project, EVERY_SECOND, 2));
    inbox.hear(1, &["acme/paddle/live expires", &end.date_naive().to_string()]);
    assert_eq!(metric(&other, "keys_expiring"), 1);
    assert_has(text(&daemon.get("/").body), &[&format!("key expires {}", end.date_naive())]);
    await_passes(&daemon, 6);
    assert_eq!(project.simulator.requests().iter().filter(|it| it.path.starts_with("/api-keys")).count(), 2);
    project.run("doctor").exits(0).says(&["make a new one"]);
    inbox.hear(1, &["expires"]);
    drop((daemon, other));

    let rotated = "a-legacy-key-which-does-not-expire";
    project.simulator.paddle(rotated).configure(json!({"alias_of": live_key("acme")}));
    let daemon = running(
        project.set(&format!("sellers = [{{id = 'acme', paddle.live.api_key = '{rotated}'}}]")),
        EVERY_SECOND,
        1,
    );
    eventually("the new key is known", || metric(&daemon, "keys_expiring") == 0);
    project.assert_in_sync();
}

#[test]
fn neither_a_plan_nor_an_apply_asks_about_readiness_or_webhooks() {
    let mut project = Project::new(CATALOG);
    project.set("daemon.public_url = 'http://127.0.0.1:9'").converge("");
    let is_of_the_catalog = |path: &str| {
        path == "/" || ["/products", "/prices", "/discount"].iter().any(|it| path.starts_with(it))
    };
    assert_eq!(
        project.simulator.requests().into_iter().map(|it| it.path).find(|it| !is_of_the_catalog(it)),
        None
    );
}

#[test]
fn a_seller_with_anothers_key_is_told_nothing_of_that_account() {
    let mut source = crate::support::source::Source::sqlite().with_tables();
    source.add_sellers(&["first"], 1);
    let daemon = running(&mut source.project, NEVER, 2);
    source.execute("INSERT INTO sellers SELECT 'acme', NULL, paddle_live_api_key FROM sellers");
    let answer = described(&daemon, "GET", "/v1/sellers/acme/readiness", Value::Null, 200);
    assert!(
        answer["targets"][0]["can_sell"].is_null() && !answer.to_string().contains("checkout.example"),
        "{answer}"
    );
}

#[test]
fn a_broken_catalog_hides_no_key_that_is_about_to_expire() {
    let mut project = Project::sandbox_only("products: 3");
    project.sandbox().configure(json!({"expires_at": Utc::now() + TimeDelta::days(3)}));
    let daemon = crate::support::daemon::Daemon::start(project.set(NEVER), "");
    daemon.await_status("failed", 1);
    assert_eq!(metric(&daemon, "keys_expiring"), 1);
}
