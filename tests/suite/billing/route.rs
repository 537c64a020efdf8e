use serde_json::json;

use super::*;
use crate::support::daemon::{Daemon, TOKEN};
use crate::support::eventually;
use crate::support::project::text;
use crate::support::simulator::Reply;

const ORDERS: &str = "/v1/sellers/acme/orders";

fn serving(flags: &str) -> (Project, Daemon) {
    let mut project =
        synced(&["paddle.sandbox", "paddle.live"], "key: deal\nitems: [{price: setup, quantity: 2}]");
    let daemon = Daemon::start(project.set(&format!("daemon.token = \"{TOKEN}\"")), flags);
    (project, daemon)
}

fn order() -> Value {
    json!({"key": "deal", "items": [{"price": "setup", "quantity": 2}]})
}

fn post(daemon: &Daemon, query: &str, body: Value) -> Reply {
    daemon.call("POST", &format!("{ORDERS}?{query}"), body)
}

#[test]
fn the_route_and_the_command_share_one_journal_whatever_the_form() {
    let (project, daemon) = serving("");
    assert_eq!(post(&daemon, "environment=sandbox", order()).body, project.json(PREVIEW, 0));
    assert!(sends(&project).is_empty());

    let first = post(&daemon, "environment=sandbox&commit=true", order());
    assert_eq!((first.status, first.headers["order-repeated"].to_str().unwrap()), (200, "false"));
    let beside = json!({"key": "deal", "items": order()["items"], "environment": "sandbox", "commit": true});
    let yaml =
        daemon.request("POST", &format!("{ORDERS}?environment=sandbox&commit=true")).bearer_auth(TOKEN);
    for again in [
        post(&daemon, "", beside),
        post(
            &daemon,
            "commit=true",
            json!({"order": order(), "environment": "sandbox", "provider": "paddle"}),
        ),
        Reply::to(yaml.header("content-type", "application/yaml").body(project.read("order.yaml"))),
    ] {
        assert_eq!((&again.body, again.headers["order-repeated"].to_str().unwrap()), (&first.body, "true"));
    }
    assert_eq!(project.json(COMMIT, 0), first.body);
    only_send(&project);

    let mut document = daemon.get("/openapi.json").body;
    document["$ref"] = "#/components/schemas/OrderResult".into();
    jsonschema::validate(&document, &first.body).unwrap();
}

#[test]
fn each_failure_has_its_status() {
    let (project, daemon) = serving("--environment sandbox");
    let commit = "environment=sandbox&commit=true";
    assert_eq!(Reply::to(daemon.request("POST", &format!("{ORDERS}?{commit}")).json(&order())).status, 401);
    let of = |price, quantity| json!({"key": "deal", "items": [{"price": price, "quantity": quantity}]});
    for (query, body, status, complaint) in [
        ("commit=true", order(), 400, "environment"),
        ("environment=sandbox&comit=true", order(), 400, "comit"),
        (commit, json!({"order": order(), "environment": "live"}), 400, "another `environment`"),
        (commit, of("stup", 1), 400, "body:1:"),
        ("environment=live&commit=true", order(), 404, "no paddle live account"),
        (commit, of("setup", 101), 422, "quantity_out_of_range"),
    ] {
        let reply = post(&daemon, query, body);
        assert!(reply.status == status && text(&reply.body["error"]).contains(complaint), "{reply:?}");
    }
    project.simulator.fault(json!({"effect": "drop", "method": "POST", "times": 1}));
    let doubt = post(&daemon, commit, order());
    assert_eq!((doubt.status, text(&doubt.body["status"])), (409, "unknown"));
    assert_eq!(post(&daemon, commit, of("setup", 3)).status, 409);
    assert!(project.sandbox().all("transactions").is_empty());
    follow(&project, &doubt.body["if_not_billed"]).exits(0);
    assert_eq!(post(&daemon, commit, order()).status, 200);
}

#[test]
fn a_caller_who_hangs_up_does_not_cut_the_commit_short() {
    let (project, daemon) = serving("");
    project.simulator.fault(json!({"effect": "delay", "duration": "1s", "when": "after", "method": "POST"}));
    // With no room for a marker, only the reply itself can finish this order.
    let body = charge("next_billing_period", CATALOG_ITEM);
    project.write("order.yaml", &body);
    let mut connection = std::net::TcpStream::connect(daemon.url.trim_start_matches("http://")).unwrap();
    let request = format!(
        "POST {ORDERS}?environment=sandbox&commit=true HTTP/1.1\r\nhost: localhost\r\n\
         authorization: Bearer {TOKEN}\r\ncontent-type: application/yaml\r\ncontent-length: {}\r\n\r\n{body}",
        body.len()
    );
    std::io::Write::write_all(&mut connection, request.as_bytes()).unwrap();
    eventually("the order is sent", || !sends(&project).is_empty());
    drop(connection);
    project.run(COMMIT).exits(0).says(&["already billed"]);
    only_send(&project);
}

#[test]
fn a_dry_run_previews_but_bills_nothing() {
    let (project, daemon) = serving("--dry-run");
    assert_eq!(post(&daemon, "environment=sandbox", order()).status, 200);
    assert_eq!(post(&daemon, "environment=sandbox&commit=true", order()).status, 409);
    assert!(sends(&project).is_empty());
}
