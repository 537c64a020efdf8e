//! A running `catalog-sync run`.

use std::process::{Child, Command};

use reqwest::blocking::RequestBuilder;
use serde_json::Value;
use tempfile::NamedTempFile;

use super::eventually;
use super::project::{Project, signal};
use super::simulator::{HTTP, Reply};

/// What `call` sends. Set it with `daemon.token`.
pub const TOKEN: &str = "a-token-for-tests";

pub struct Daemon {
    pub url: String,
    pub process: Child,
    log: NamedTempFile,
}

impl Daemon {
    pub fn start(project: &Project, flags: &str) -> Self {
        Self::of(project.command(&format!("run {flags}")))
    }

    pub fn of(mut command: Command) -> Self {
        let log = NamedTempFile::new().unwrap();
        let process = command.args(["--log-format", "json"]).stderr(log.reopen().unwrap()).spawn().unwrap();
        let mut daemon = Self { url: String::new(), process, log };
        eventually("the daemon listens", || {
            assert!(daemon.process.try_wait().unwrap().is_none(), "the daemon ended: {}", daemon.log());
            let log = daemon.log();
            let mut lines = log.lines().filter_map(|line| serde_json::from_str::<Value>(line).ok());
            daemon.url = lines.find_map(|line| line["url"].as_str().map(String::from)).unwrap_or_default();
            !daemon.url.is_empty()
        });
        daemon
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(self.log.path()).unwrap()
    }

    /// Without the token.
    pub fn request(&self, method: &str, path: &str) -> RequestBuilder {
        HTTP.request(method.parse().unwrap(), format!("{}{path}", self.url))
    }

    /// With the token. A null body is no body.
    pub fn call(&self, method: &str, path: &str, body: Value) -> Reply {
        let request = self.request(method, path).bearer_auth(TOKEN);
        Reply::to(if body.is_null() { request } else { request.json(&body) })
    }

    pub fn get(&self, path: &str) -> Reply {
        self.call("GET", path, Value::Null)
    }

    /// `POST …/sync?wait=true`, which must answer with the report.
    #[track_caller]
    pub fn sync(&self, seller: &str) -> Value {
        let reply = self.call("POST", &format!("/v1/sellers/{seller}/sync?wait=true"), Value::Null);
        assert_eq!(reply.status, 200, "{}", reply.body);
        reply.body
    }

    /// Waits until this many accounts have that status.
    #[track_caller]
    pub fn await_status(&self, status: &str, accounts: usize) {
        eventually(&format!("{accounts} accounts are {status}"), || {
            self.get("/v1/sellers").body["counts"][status] == accounts
        });
    }

    /// SIGTERM, which must end it cleanly. Gives its log.
    pub fn stop(mut self) -> String {
        signal(&self.process, "TERM");
        assert_eq!(self.process.wait().unwrap().code(), Some(0), "{}", self.log());
        self.log()
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.log().lines().rev().take(40).for_each(|line| eprintln!("{line}"));
        }
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
