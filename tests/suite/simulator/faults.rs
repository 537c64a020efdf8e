use std::time::Duration;

use serde_json::{Value, json};

use super::*;
use crate::support::simulator::Simulator;

#[test]
fn every_effect_can_strike_before_or_after_the_write() {
    let simulator = Simulator::start();
    for (effect, expected) in [
        ("status", "500 internal_error"),
        ("cdn", "522"),
        ("truncate", "201"),
        ("rate_limit", "429 too_many_requests"),
        ("disabled", "540 temporarily_unavailable"),
        ("echo_key", "400 bad_request"),
        ("redirect", "307"),
        ("drop", "no reply"),
        ("hang", "no reply"),
    ] {
        for (when, stored) in [("before", 0), ("after", 1)] {
            let account = simulator.paddle(&format!("{effect}-{when}"));
            simulator.fault(json!({"key": account.key, "effect": effect, "when": when, "duration": "1ms"}));
            let request = account.request("POST", "/products", &product());
            if expected == "no reply" {
                assert!(request.send().is_err(), "{effect}");
            } else {
                let reply = Reply::to(request);
                assert_eq!(verdict(&reply), expected);
                assert!(reply.body.get("data").is_none(), "{effect}");
                assert_eq!(reply.body.to_string().contains(&account.key), effect == "echo_key");
            }
            assert_eq!(account.all("products").len(), stored, "{effect} {when}");
        }
    }
}

#[test]
fn a_rule_skips_then_fires_on_matching_requests_only() {
    let simulator = Simulator::start();
    let account = simulator.paddle("key");
    let matching = json!({"method": "POST", "path": "/prod", "body_contains": "Pro", "skip": 1, "times": 2});
    simulator
        .fault(with(matching, json!({"effect": "status", "status": 409, "code": "odd", "retry_after": 7})));
    let post = |name| account.call("POST", "/products", with(product(), json!({"name": name})));
    let replies = ["Pro", "Other", "Pro", "Pro", "Pro"].map(post);
    assert_eq!(replies.each_ref().map(verdict), ["201", "201", "409 odd", "409 odd", "201"]);
    assert_eq!(replies[2].headers["retry-after"], "7");

    simulator.fault(json!({"effect": "status"}));
    assert_eq!(verdict(&simulator.recurly("key").get("/items")), "500 internal_server_error");
    simulator.clear_faults();
    assert_eq!(post("Pro").status, 201);
}

#[test]
fn random_faults_repeat_with_their_seed() {
    let run = |seed| {
        let simulator = Simulator::start_with(&["--fault", "transient=0.5", "--seed", seed]);
        let account = simulator.paddle("key");
        (0..30).for_each(|_| drop(account.request("GET", "/products", &Value::Null).send()));
        simulator.requests().into_iter().map(|request| request.fault).collect::<Vec<_>>()
    };
    let faults = run("1");
    assert!(faults.contains(&None) && faults.contains(&Some("drop".to_owned())));
    assert_eq!(faults, run("1"));
    assert_ne!(faults, run("2"));
}

#[test]
fn a_delayed_write_lands_after_its_caller_has_gone() {
    let simulator = Simulator::start();
    let account = simulator.paddle("key");
    simulator.fault(json!({"effect": "delay", "duration": "700ms"}));
    assert!(
        account.request("POST", "/products", &product()).timeout(Duration::from_millis(350)).send().is_err()
    );
    eventually(|| account.all("products").len() == 1);
}

#[test]
fn overlapping_edits_of_one_entity_conflict() {
    let simulator = Simulator::start();
    let account = simulator.paddle("key");
    let made = create(&account, "products", product());
    simulator.fault(json!({"effect": "hang", "times": 1}));
    let first = account.request("PATCH", &format!("/products/{}", id(&made)), &product());
    std::thread::spawn(|| first.send());
    eventually(|| simulator.stats()["in_flight"] == 1);
    assert_eq!(verdict(&patch(&account, "products", &made, product())), "409 concurrent_modification");
    assert_eq!(simulator.stats()["peak_in_flight"], 2);
}

#[test]
fn lag_hides_new_objects_for_a_while() {
    let simulator = Simulator::start_with(&["--list-lag", "1h"]);
    let account = simulator.paddle("key");
    let path = format!("/products/{}", id(&create(&account, "products", product())));
    assert_eq!(account.get("/products").body["meta"]["pagination"]["estimated_total"], 0);
    assert_eq!(account.get(&path).status, 200);
    simulator.configure(json!({"lag_gets": true, "list_lag": "50ms"}));
    assert_eq!(account.get(&path).status, 404);

    let later = create(&account, "products", product());
    eventually(|| ok(account.get("/products")) == json!([later]));
}

#[test]
fn the_paddle_rate_limit_is_shared_and_locks_everyone_out() {
    let simulator = Simulator::start_with(&["--rate-limit", "2"]);
    let replies = ["a", "b", "c", "d"].map(|key| simulator.paddle(key).get("/products"));
    assert_eq!(replies.each_ref().map(|reply| reply.status), [200, 200, 429, 429]);
    assert_eq!(replies[2].headers["retry-after"], "60");

    simulator.configure(
        json!({"rate_window": "1ms", "partner_rate_limit": 1, "switches": {"no_retry_after": true}}),
    );
    let account = simulator.paddle("a");
    let locked_out = account.get("/products");
    assert_eq!((locked_out.status, locked_out.headers.get("retry-after")), (429, None));
    assert_eq!(as_partner(&account, "GET", "/products", Value::Null).status, 200);

    simulator.configure(json!({"rate_limit": 1, "rate_window": "50ms", "lock_out": "50ms"}));
    eventually(|| account.get("/products").status == 429);
    eventually(|| account.get("/products").status == 200);
}
