use serde_json::{Value, json};

use super::{NEVER, has_product, running};
use crate::support::daemon::{Daemon, TOKEN};
use crate::support::project::{Project, changes};
use crate::support::simulator::Reply;
use crate::support::{CATALOG, eventually};

/// Calls a route, and holds the reply against the OpenAPI document.
#[track_caller]
pub fn described(daemon: &Daemon, method: &str, path: &str, body: Value, status: u16) -> Value {
    let (reply, mut document) = (daemon.call(method, path, body), daemon.get("/openapi.json").body);
    assert_eq!(reply.status, status, "{}", reply.body);
    let route = path.split('?').next().unwrap().replace("acme", "{id}").replace("nobody", "{id}");
    let response = &document["paths"][route][method.to_lowercase()]["responses"][status.to_string()];
    let response =
        response["$ref"].as_str().map_or(response, |target| document.pointer(&target[1..]).unwrap());
    let schema = response["content"]["application/json"]["schema"].clone();
    assert!(schema.is_object(), "{method} {path} has no documented {status}");
    jsonschema::validate(
        &json!({"allOf": [schema], "components": document["components"].take()}),
        &reply.body,
    )
    .unwrap();
    reply.body
}

#[test]
fn a_platform_can_sync_read_and_approve() {
    let mut project = Project::new(CATALOG);
    let daemon = running(&mut project, NEVER, 2);
    assert_eq!(
        described(&daemon, "GET", "/v1/sellers?q=ACM&status=&page=", json!(null), 200)["sellers"][0]["status"],
        "in_sync"
    );
    assert_eq!(described(&daemon, "GET", "/v1/sellers/acme/ids", json!(null), 200), project.json("ids", 0));
    described(&daemon, "POST", "/v1/sellers/nobody/sync", json!(null), 404);

    project.live().edit("products", &project.id("paddle.live", "pro"), json!({"name": "By hand"}));
    described(&daemon, "POST", "/v1/sellers/acme/sync", json!(null), 202);
    eventually("the drift is repaired", || has_product(&project, "paddle.live", "Pro plan"));

    project.edit_catalog("29.00 USD", "0.00 USD");
    let report = described(&daemon, "POST", "/v1/sellers/acme/sync?wait=true", json!(null), 200);
    assert_eq!(changes(&report).last().unwrap(), "live update price pro-monthly: held");
    let digest =
        described(&daemon, "GET", "/v1/sellers/acme", json!(null), 200)["targets"][1]["digest"].take();
    described(&daemon, "POST", "/v1/sellers/acme/approve", json!({}), 400);
    described(&daemon, "POST", "/v1/sellers/acme/approve", json!({"digest": "000000000000"}), 409);
    let report = described(&daemon, "POST", "/v1/sellers/acme/approve", json!({"digest": digest}), 200);
    assert_eq!(changes(&report), ["live update price pro-monthly: applied"]);
    daemon.stop();
    project.assert_in_sync();
}

const FORM: &str = "application/x-www-form-urlencoded";

/// Gives the cookie.
fn sign_in(daemon: &Daemon) -> String {
    let reply = Reply::to(
        daemon.request("POST", "/sign-in").header("content-type", FORM).body(format!("token={TOKEN}")),
    );
    reply.headers["set-cookie"].to_str().unwrap().split(';').next().unwrap().into()
}

#[test]
fn only_the_pages_own_form_approves_and_history_says_so() {
    let mut project = Project::new(CATALOG);
    let daemon = running(&mut project, NEVER, 2);
    let cookie = sign_in(&daemon);
    let form = || {
        daemon.sync("acme");
        let page = daemon.get("/sellers/acme").body;
        let value = |name| {
            page.as_str()
                .unwrap()
                .split(&format!("name=\"{name}\" value=\""))
                .nth(1)
                .unwrap()
                .split('"')
                .next()
                .unwrap()
        };
        format!("digest={}&key={}", value("digest"), value("key"))
    };
    let post = |form: &str, cookie: &str, (name, value): (&str, &str)| {
        let request = daemon.request("POST", "/sellers/acme/approve").header("content-type", FORM);
        Reply::to(request.header("cookie", cookie).header(name, value).body(form.to_owned()))
    };
    project.edit_catalog("29.00", "2.90");
    let (stale, own) = (form(), ("origin", daemon.url.as_str()));
    project.edit_catalog("2.90", "2.80");
    let fresh = form();
    assert_eq!(post(&fresh, "", own).status, 401);
    assert_eq!(post(fresh.split('&').next().unwrap(), &cookie, own).status, 403);
    for foreign in [("origin", "https://shop.example"), ("origin", "null"), ("sec-fetch-site", "same-site")] {
        assert_eq!(post(&fresh, &cookie, foreign).status, 403);
    }
    assert_eq!(post(&stale, &cookie, own).headers["location"], "../acme?stale=true");
    daemon.await_status("held", 1);

    assert_eq!(post(&fresh, &cookie, own).status, 303);
    project.run("history").exits(0).says(&["approved on the status page"]);
    project.assert_in_sync();
}

const READING: [&str; 6] = [
    "/",
    "/sellers/acme",
    "/v1/sellers",
    "/v1/sellers/acme",
    "/v1/sellers/acme/ids",
    "/v1/sellers/acme/readiness",
];
const ACTING: [&str; 5] = [
    "/v1/sellers/acme/plan",
    "/v1/sellers/acme/rebind",
    "/v1/sellers/acme/sync",
    "/v1/sellers/acme/approve",
    "/v1/sellers/acme/orders",
];

#[test]
fn with_a_token_everything_about_sellers_needs_it_and_a_cookie_only_reads() {
    let mut project = Project::new(CATALOG);
    let daemon = running(&mut project, NEVER, 2);
    let cookie = &sign_in(&daemon);
    assert_eq!(Reply::to(daemon.request("DELETE", "/v1/sellers/acme").header("cookie", cookie)).status, 401);
    assert!(!cookie.contains(TOKEN));

    for (method, path) in READING.map(|it| ("GET", it)).into_iter().chain(ACTING.map(|it| ("POST", it))) {
        let refused = Reply::to(
            daemon.request(method, path).bearer_auth("wrong").header("cookie", "catalog_sync=wrong"),
        );
        assert!(refused.status == 401 && !refused.body.to_string().contains("acme"), "{path}");
        assert_eq!(
            Reply::to(daemon.request(method, path).header("cookie", cookie)).status,
            if method == "GET" { 200 } else { 401 }
        );
    }
    for path in ["/healthz", "/readyz", "/metrics"] {
        let open = Reply::to(daemon.request("GET", path));
        assert!(open.status == 200 && !open.body.to_string().contains("acme"), "{path}");
    }
}

#[test]
fn without_a_token_loopback_may_read_and_nobody_may_act() {
    let mut project = Project::new(CATALOG);
    let daemon = Daemon::start(&project, "");
    daemon.await_status("in_sync", 2);
    for path in READING {
        assert_eq!(Reply::to(daemon.request("GET", path)).status, 200);
        assert_eq!(Reply::to(daemon.request("GET", path).header("host", "rebound.example")).status, 401);
    }
    ACTING.iter().for_each(|path| assert_eq!(daemon.call("POST", path, json!(null)).status, 401));
    project.set("daemon.listen = '0.0.0.0:0'").run("run").exits(1).says(&["needs daemon.token"]);
}

#[test]
fn the_price_table_marks_every_term_that_differs_and_says_when_it_cannot_know() {
    let mut project = Project::new(CATALOG);
    let daemon = running(project.set("policy.on_drift = 'report'"), NEVER, 2);
    project.live().edit("prices", &project.id("paddle.live", "pro-yearly"), json!({"tax_mode": "internal"}));
    project.live().edit("discounts", &project.id("paddle.live", "welcome"), json!({"recur": true}));
    let page = || {
        daemon.sync("acme");
        daemon.get("/sellers/acme").body.to_string()
    };
    crate::support::assert_has(&page(), &["<mark>tax: internal", "<mark>on renewals too"]);
    assert!(!page().contains("Not checked"));
    project.live().configure(json!({"revoked": true}));
    crate::support::assert_has(&page(), &["Not checked: the live column"]);
}
