//! What an account costs while nothing happens, and how the daemon learns that something has.

use hmac::{Hmac, KeyInit, Mac};
use serde_json::{Value, json};

use super::{EVERY_SECOND, NEVER, await_passes, has_product, running};
use crate::support::daemon::Daemon;
use crate::support::project::{Project, RECURLY_SANDBOX_KEY};
use crate::support::simulator::{Reply, sandbox_key};
use crate::support::{CATALOG, eventually};

const SECRET: &str = "pdl_ntfset_a_secret";

fn paths(project: &Project) -> Vec<String> {
    project.simulator.requests().into_iter().map(|request| request.path).collect()
}

fn edit_by_hand(project: &Project) -> Value {
    project.sandbox().edit("products", &project.id("paddle.sandbox", "pro"), json!({"name": "By hand"}))
}

fn await_repair(project: &Project) {
    eventually("the drift is repaired", || has_product(project, "paddle.sandbox", "Pro plan"));
}

#[test]
fn idle_costs_one_request_a_tick_and_our_own_writes_cause_no_listing() {
    let mut project = Project::sandbox_only(CATALOG);
    let daemon = running(&mut project, EVERY_SECOND, 1);
    project.simulator.clear_requests();
    eventually("three ticks", || paths(&project).len() >= 3);
    assert!(paths(&project).iter().all(|path| path == "/events"), "{:?}", paths(&project));

    edit_by_hand(&project);
    await_repair(&project);
    daemon.stop();
    project.simulator.clear_requests();
    let daemon = running(&mut project, EVERY_SECOND, 1);
    eventually("two ticks", || paths(&project).len() >= 2);
    daemon.stop();
    assert!(paths(&project).iter().all(|path| path == "/events"), "the cursor outlives a restart");
    project.assert_in_sync();
}

#[test]
fn an_edit_whose_event_never_comes_is_found_by_the_full_scan() {
    let mut project = Project::sandbox_only(CATALOG);
    project.simulator.configure(json!({"event_lag": "1h"}));
    let daemon = running(project.set("daemon.full_scan_every = '2s'"), EVERY_SECOND, 1);
    edit_by_hand(&project);
    await_repair(&project);
    daemon.stop();
    project.assert_in_sync();
}

#[test]
fn a_key_that_cannot_read_events_lists_instead_and_stops_asking() {
    let mut project = Project::sandbox_only(CATALOG);
    project.sandbox().configure(json!({"permissions": ["product.write", "price.write", "discount.write"]}));
    let daemon = running(&mut project, EVERY_SECOND, 1);
    edit_by_hand(&project);
    await_repair(&project);
    daemon.stop();
    assert_eq!(paths(&project).iter().filter(|path| *path == "/events").count(), 1);
    project.assert_in_sync();
}

fn sign(message: &str) -> String {
    hex::encode(
        Hmac::<sha2::Sha256>::new_from_slice(SECRET.as_bytes())
            .unwrap()
            .chain_update(message)
            .finalize()
            .into_bytes(),
    )
}

fn deliver(daemon: &Daemon, provider: &str, signature: &str, body: &str) -> u16 {
    let request = daemon.request("POST", &format!("/webhooks/{provider}/acme/sandbox"));
    Reply::to(request.header(format!("{provider}-signature"), signature).body(body.to_owned())).status
}

#[test]
fn paddles_webhooks_replace_polling_and_must_be_signed_and_fresh() {
    let mut project = Project::new(CATALOG);
    project.set(&format!(
        "[[sellers]]\nid = 'acme'\npaddle.sandbox = {{api_key = '{}', webhook_secret = '{SECRET}'}}",
        sandbox_key("acme")
    ));
    let daemon = running(&mut project, EVERY_SECOND, 1);
    let event = |data: &Value| {
        json!({"event_id": "evt_1", "event_type": "product.updated", "data": data}).to_string()
    };
    let signed = |age: i64, body: &str| {
        let at = chrono::Utc::now().timestamp() - age;
        format!("ts={at};h1={};h1={}", "0".repeat(64), sign(&format!("{at}:{body}")))
    };
    let echo = event(&crate::sync::find(&project.sandbox(), "products", "pro"));
    let news = event(&edit_by_hand(&project));
    project.simulator.clear_requests();

    assert_eq!(deliver(&daemon, "paddle", &signed(0, &echo), &echo), 200);
    for signature in
        [signed(0, &echo), signed(600, &news), signed(-600, &news), "ts=;h1=zz".into(), String::new()]
    {
        assert_eq!(deliver(&daemon, "paddle", &signature, &news), 401, "{signature}");
    }
    await_passes(&daemon, 3);
    assert_eq!(paths(&project), [""; 0]);

    assert_eq!(deliver(&daemon, "paddle", &signed(0, &news), &news), 200);
    await_repair(&project);
    let huge = " ".repeat((1 << 20) + 1);
    assert_eq!(deliver(&daemon, "paddle", &signed(0, &huge), &huge), 413);
    daemon.stop();
    project.assert_in_sync();
}

#[test]
fn a_webhook_that_was_answered_is_acted_on_even_if_its_daemon_dies() {
    let mut project = Project::new(CATALOG);
    project.set(&format!(
        "[[sellers]]\nid = 'acme'\npaddle.sandbox = {{api_key = '{}', webhook_secret = '{SECRET}'}}",
        sandbox_key("acme")
    ));
    let daemon = running(&mut project, NEVER, 1);
    let body = json!({"event_id": "evt_1", "event_type": "product.updated", "data": edit_by_hand(&project)})
        .to_string();
    project.simulator.fault(json!({"effect": "hang", "method": "GET"}));
    let at = chrono::Utc::now().timestamp();
    assert_eq!(
        deliver(&daemon, "paddle", &format!("ts={at};h1={}", sign(&format!("{at}:{body}"))), &body),
        200
    );
    drop(daemon);
    project.simulator.clear_faults();

    let daemon = running(&mut project, NEVER, 1);
    await_repair(&project);
    daemon.stop();
    project.assert_in_sync();
}

#[test]
fn a_webhooks_reply_does_not_tell_which_sellers_exist() {
    let mut project = Project::new(CATALOG);
    project.set(&format!(
        "[[sellers]]\nid = 'acme'\npaddle.sandbox = {{api_key = '{}', webhook_secret = '{SECRET}'}}
         recurly.sandbox = {{api_key = '{RECURLY_SANDBOX_KEY}', webhook_secret = {{file = 'missing'}}}}",
        sandbox_key("acme")
    ));
    let daemon = running(&mut project, NEVER, 2);
    let replies: std::collections::HashSet<_> =
        ["paddle/acme/sandbox", "paddle/acme/live", "paddle/nobody/sandbox", "recurly/acme/sandbox"]
            .iter()
            .flat_map(|path| ["", "ts=1;h1=00"].map(|signature| (path, signature)))
            .map(|(path, signature)| {
                let request = daemon.request("POST", &format!("/webhooks/{path}"));
                let reply = Reply::to(request.header("paddle-signature", signature).body("{}"));
                (reply.status, reply.body.to_string())
            })
            .collect();
    assert_eq!(Vec::from_iter(replies.iter().map(|(status, _)| *status)), [401], "{replies:?}");
}

#[test]
fn recurlys_item_webhooks_prompt_a_repair() {
    let mut project = Project::new(CATALOG);
    project.set(&format!("[[sellers]]\nid = 'acme'\nrecurly.sandbox = {{api_key = '{RECURLY_SANDBOX_KEY}', webhook_secret = '{SECRET}'}}"));
    let daemon = running(&mut project, NEVER, 1);
    let site = project.account("recurly.sandbox");
    site.edit("items", &project.id("recurly.sandbox", "pro"), json!({"name": "By hand"}));

    let (at, body) = (
        chrono::Utc::now().timestamp_millis(),
        r#"{"object_type": "item", "event_type": "updated", "item_code": "pro"}"#,
    );
    assert_eq!(deliver(&daemon, "recurly", &format!("{at},{}", sign(body)), body), 401);
    assert_eq!(deliver(&daemon, "recurly", &format!("{at},00,{}", sign(&format!("{at}.{body}"))), body), 200);
    eventually("the drift is repaired", || site.all("items").iter().any(|item| item["name"] == "Pro plan"));
    daemon.stop();
    project.assert_in_sync();
}

#[test]
fn a_failing_sandbox_does_not_stop_the_watch_on_live() {
    let mut project = Project::new(CATALOG);
    let daemon = running(&mut project, EVERY_SECOND, 2);
    project.sandbox().configure(json!({"revoked": true}));
    daemon.await_status("failed", 1);
    project.simulator.clear_requests();
    let by = |key: String| {
        project.simulator.requests().into_iter().filter(move |it| it.key.as_ref() == Some(&key))
    };
    eventually("live is polled", || by(project.live().key).count() >= 6);
    assert!(by(project.sandbox().key).filter(|it| it.path == "/products").count() < 5, "sandbox backs off");
}

#[test]
fn an_object_whose_webhook_is_ahead_of_the_lists_is_asked_for_by_its_id() {
    let mut project = Project::new(CATALOG);
    let key = sandbox_key("acme");
    project.set(&format!(
        "[[sellers]]\nid = 'acme'\npaddle.sandbox = {{api_key = '{key}', webhook_secret = '{SECRET}'}}"
    ));
    let daemon = running(&mut project, NEVER, 1);
    let (mut product, now) = (project.sandbox().all("products").remove(0), chrono::Utc::now());
    (product["name"], product["updated_at"]) = (json!("By hand"), json!(now));
    let body = json!({"event_id": "evt_1", "event_type": "product.updated", "data": product}).to_string();
    let signature = format!("ts={};h1={}", now.timestamp(), sign(&format!("{}:{body}", now.timestamp())));
    assert_eq!(deliver(&daemon, "paddle", &signature, &body), 200);
    let own_path = format!("/products/{}", product["id"].as_str().unwrap());
    eventually("it is asked for", || paths(&project).contains(&own_path));
}
