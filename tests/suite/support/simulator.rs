//! A simulator process for one test, and its control API. docs/simulator.md lists the JSON these take.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::blocking::{Client, RequestBuilder};
use reqwest::header::HeaderMap;
use serde::{Deserialize, Deserializer};
use serde_json::{Value, json};

/// One client for all tests. It loads no certificates, and keeps no connection that a later process's port
/// could be mistaken for.
pub static HTTP: LazyLock<Client> = LazyLock::new(|| {
    let builder = Client::builder().no_proxy().tls_certs_only([]).pool_max_idle_per_host(0);
    builder.redirect(reqwest::redirect::Policy::none()).build().unwrap()
});

/// A well-formed Paddle sandbox key. Each name gives another key, and so another account.
pub fn sandbox_key(name: &str) -> String {
    paddle_key("sdbx", name)
}

pub fn live_key(name: &str) -> String {
    paddle_key("live", name)
}

fn paddle_key(environment: &str, name: &str) -> String {
    use sha2::{Digest, Sha256};
    let digits = hex::encode(Sha256::digest(format!("{environment} {name}")));
    format!("pdl_{environment}_apikey_{}_{}_{}", &digits[..26], &digits[26..48], &digits[48..51])
}

pub struct Simulator {
    /// `http://127.0.0.1:PORT`
    pub url: String,
    process: Child,
}

impl Simulator {
    pub fn start() -> Self {
        Self::start_with(&[])
    }

    /// With more arguments, such as `["--preset", "harsh"]`.
    pub fn start_with(arguments: &[&str]) -> Self {
        let process = Command::new(env!("CARGO_BIN_EXE_catalog-sync"))
            .args(["simulate", "--listen", "127.0.0.1:0"])
            .args(arguments)
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        let mut simulator = Self { url: String::new(), process };
        let first_line = BufReader::new(simulator.process.stdout.take().unwrap()).lines().next();
        simulator.url = first_line.unwrap_or_else(|| panic!("the simulator refused {arguments:?}")).unwrap();
        simulator
    }

    pub fn paddle(&self, key: &str) -> Account<'_> {
        Account { simulator: self, provider: "paddle", key: key.to_owned() }
    }

    /// A key that contains `live` opens a production site.
    pub fn recurly(&self, key: &str) -> Account<'_> {
        Account { simulator: self, provider: "recurly", key: key.to_owned() }
    }

    /// Changes server settings: `json!({"list_lag": "200ms", "preset": "harsh"})`.
    pub fn configure(&self, changes: Value) {
        self.control("PATCH", "config", changes);
    }

    pub fn switch(&self, name: &str, on: bool) {
        self.configure(json!({"switches": {name: on}}));
    }

    /// Adds a rule: `json!({"effect": "drop", "when": "after", "method": "POST", "path": "/prices", "times": 1})`.
    pub fn fault(&self, rule: Value) {
        self.control("POST", "faults", rule);
    }

    pub fn clear_faults(&self) {
        self.control("DELETE", "faults", Value::Null);
    }

    /// In order of arrival.
    pub fn requests(&self) -> Vec<Logged> {
        serde_json::from_value(self.control("GET", "requests", Value::Null)).unwrap()
    }

    /// The requests that are not GETs.
    pub fn writes(&self) -> Vec<Logged> {
        self.requests().into_iter().filter(|request| request.method != "GET").collect()
    }

    /// Resets `stats` too.
    pub fn clear_requests(&self) {
        self.control("DELETE", "requests", Value::Null);
    }

    /// `requests`, `by_method`, `by_status`, `faults`, `in_flight` and `peak_in_flight`.
    pub fn stats(&self) -> Value {
        self.control("GET", "stats", Value::Null)
    }

    /// Any control route. It must succeed.
    pub fn control(&self, method: &str, route: &str, body: Value) -> Value {
        let reply = Reply::to(self.request(method, &format!("/_simulator/{route}"), &body));
        assert_eq!(reply.status, 200, "{method} {route}: {}", reply.body);
        reply.body
    }

    /// A request with no credentials. A null body is no body.
    pub fn request(&self, method: &str, path: &str, body: &Value) -> RequestBuilder {
        let request = HTTP.request(method.parse().unwrap(), format!("{}{path}", self.url));
        if body.is_null() { request } else { request.json(body) }
    }
}

impl Drop for Simulator {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

/// The account that one key opens. Collections are named as in the provider's paths.
pub struct Account<'a> {
    simulator: &'a Simulator,
    provider: &'static str,
    pub key: String,
}

impl Account<'_> {
    /// Changes settings, such as `json!({"revoked": true})`, and returns them all.
    pub fn configure(&self, changes: Value) -> Value {
        self.control("PATCH", "", changes)
    }

    /// Every stored object, oldest first: archived, custom and lagging ones too.
    pub fn all(&self, collection: &str) -> Vec<Value> {
        serde_json::from_value(self.control("GET", &format!("/{collection}"), Value::Null)).unwrap()
    }

    /// Stores an object without validation and returns it. An array stores many and returns their ids.
    pub fn insert(&self, collection: &str, object: Value) -> Value {
        self.control("POST", &format!("/{collection}"), object)
    }

    /// Replaces top-level fields without validation, as someone at the dashboard might.
    pub fn edit(&self, collection: &str, id: &str, changes: Value) -> Value {
        self.control("PATCH", &format!("/{collection}/{id}"), changes)
    }

    /// Makes an object vanish, which no real API call can.
    pub fn erase(&self, collection: &str, id: &str) {
        self.control("DELETE", &format!("/{collection}/{id}"), Value::Null);
    }

    /// Calls the provider's API with this key. The call is logged, limited and faulted like any other.
    pub fn call(&self, method: &str, path: &str, body: Value) -> Reply {
        Reply::to(self.request(method, path, &body))
    }

    pub fn get(&self, path: &str) -> Reply {
        self.call("GET", path, Value::Null)
    }

    /// As `call`, to add headers before sending.
    pub fn request(&self, method: &str, path: &str, body: &Value) -> RequestBuilder {
        let request = self.simulator.request(method, path, body);
        match self.provider {
            "paddle" => request.bearer_auth(&self.key),
            _ => request
                .basic_auth(&self.key, Some(""))
                .header("accept", "application/vnd.recurly.v2021-02-25"),
        }
    }

    fn control(&self, method: &str, route: &str, body: Value) -> Value {
        let key = utf8_percent_encode(&self.key, NON_ALPHANUMERIC);
        self.simulator.control(method, &format!("{}/{key}{route}", self.provider), body)
    }
}

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    /// A string if it is not JSON.
    pub body: Value,
}

impl Reply {
    pub fn to(request: RequestBuilder) -> Self {
        let response = request.send().unwrap();
        let (status, headers) = (response.status().as_u16(), response.headers().clone());
        Self { status, headers, body: json_or_text(response.text().unwrap()) }
    }
}

#[derive(Debug, Clone, Deserialize)]
pub struct Logged {
    /// Arrival, since the simulator started.
    pub at_ms: u64,
    pub provider: String,
    pub key: Option<String>,
    pub method: String,
    pub path: String,
    /// As sent, without the `?`.
    pub query: String,
    /// Names are in lower case.
    pub headers: BTreeMap<String, String>,
    /// Null if there was none, and a string if it is not JSON.
    #[serde(deserialize_with = "logged_body")]
    pub body: Value,
    /// None while in flight, and after a dropped connection.
    pub status: Option<u16>,
    pub fault: Option<String>,
}

fn logged_body<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Value, D::Error> {
    String::deserialize(deserializer).map(json_or_text)
}

fn json_or_text(text: String) -> Value {
    if text.is_empty() { Value::Null } else { serde_json::from_str(&text).unwrap_or(Value::String(text)) }
}
