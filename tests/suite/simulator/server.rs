use std::process::{Command, Stdio};

use serde_json::{Value, json};

use super::*;
use crate::support::simulator::{Simulator, live_key, sandbox_key};

fn simulate() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_catalog-sync"));
    command.arg("simulate");
    command
}

#[test]
fn an_address_beyond_loopback_is_refused() {
    let output = simulate().args(["--listen", "0.0.0.0:0"]).output().unwrap();
    assert!(!output.status.success());
    assert!(String::from_utf8_lossy(&output.stderr).contains("loopback only"));
}

#[cfg(unix)]
#[test]
fn sigterm_ends_it_cleanly() {
    use std::io::BufRead;
    let mut command = simulate();
    command.args(["--listen", "127.0.0.1:0"]).stdout(Stdio::piped()).stderr(Stdio::null());
    let mut process = command.spawn().unwrap();
    let url = std::io::BufReader::new(process.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    Command::new("sh").args(["-c", &format!("kill {}", process.id())]).status().unwrap();
    assert!(process.wait().unwrap().success());
    assert!(url.starts_with("http://127.0.0.1:"));
}

#[test]
fn each_key_is_its_own_account_unless_aliased() {
    let simulator = Simulator::start();
    let [first, second] = [sandbox_key("a"), live_key("a")].map(|key| simulator.paddle(&key));
    create(&first, "products", product());
    assert_eq!(ok(second.get("/products")), json!([]));
    assert_eq!(ok(first.get("/"))["api"]["environment"], "sandbox");
    assert_eq!(ok(second.get("/"))["api"]["environment"], "production");

    second.configure(json!({"alias_of": first.key}));
    first.configure(json!({"revoked": true}));
    assert_eq!(column(&ok(second.get("/products")), "name"), json!(["Pro"]));
    assert_eq!(verdict(&first.get("/products")), "403 invalid_token");
}

#[test]
fn the_log_shows_what_was_sent_and_counts_go_on_without_it() {
    let simulator = Simulator::start();
    let account = simulator.paddle("key");
    as_partner(&account, "POST", "/products", product());
    account.get("/prices?per_page=0");
    let [post, get] = &simulator.requests()[..] else { panic!("two requests were sent") };
    assert_eq!((post.provider.as_str(), post.key.as_deref()), ("paddle", Some("key")));
    assert_eq!((&post.body, post.status, &post.fault), (&product(), Some(201), &None));
    assert_eq!(post.headers["paddle-partnerid"], "pid_1");
    assert_eq!((get.path.as_str(), get.query.as_str(), get.status), ("/prices", "per_page=0", Some(400)));
    assert!(post.at_ms <= get.at_ms);
    assert_eq!(simulator.writes().len(), 1);

    simulator.clear_requests();
    simulator.configure(json!({"request_log": false}));
    account.get("/prices");
    assert!(simulator.requests().is_empty());
    assert_eq!(simulator.stats()["by_status"], json!({"200": 1}));
}

#[test]
fn hand_made_objects_skip_validation_and_emit_events() {
    let simulator = Simulator::start();
    let account = simulator.paddle("key");
    let odd = account.insert("products", json!({"name": "", "tax_category": "from-the-future"}));
    account.edit("products", id(&odd), json!({"status": "paused"}));
    assert_eq!(column(&ok(account.get("/products")), "status"), json!(["paused"]));
    let events = ok(account.get("/events?order_by=id[ASC]"));
    assert_eq!(column(&events, "event_type"), json!(["product.created", "product.updated"]));
    account.erase("products", id(&odd));
    assert_eq!(verdict(&account.get(&format!("/products/{}", id(&odd)))), "404 not_found");
}

#[test]
fn a_misspelt_control_request_is_an_error() {
    let simulator = Simulator::start();
    for (method, route, body) in [
        ("PATCH", "config", json!({"latncy": "1s"})),
        ("PATCH", "config", json!({"latency": "soon"})),
        ("PATCH", "config", json!({"switches": {"no_such_switch": true}})),
        ("POST", "faults", json!({"effect": "drop", "rate": 2})),
        ("PATCH", "paddle/key", json!({"mode": "production"})),
        ("POST", "paddle/key/plans", json!({})),
        ("POST", "paddle/key/products", json!([1])),
    ] {
        let reply = Reply::to(simulator.request(method, &format!("/_simulator/{route}"), &body));
        assert_eq!(reply.status, 400, "{route} {body}");
    }
}

#[test]
fn presets_set_the_switches_and_the_manual_lists_them_all() {
    let sides = |arguments: &[&str]| {
        let switches = Simulator::start_with(arguments).control("GET", "switches", Value::Null);
        switches.as_object().unwrap().clone()
    };
    assert!(sides(&[]).values().all(|on| on == false));
    let harsh = sides(&["--preset", "harsh", "--switch", "no_api_root=off"]);
    for (name, on) in harsh {
        assert_eq!(on, name != "no_api_root");
        assert!(include_str!("../../../docs/simulator.md").contains(&format!("| `{name}` |")), "{name}");
    }
    let random = |seed| sides(&["--preset", "random", "--seed", seed]);
    assert_eq!(random("1"), random("1"));
    assert_ne!(random("1"), random("2"));
}
