//! A folder with settings and a catalog, the real binary, and a simulator for it to talk to.

use std::path::PathBuf;
use std::process::{Child, Command, Output, Stdio};

use serde_json::Value;
use tempfile::TempDir;

use super::assert_has;
use super::simulator::{Account, Simulator, live_key, sandbox_key};

pub const RECURLY_SANDBOX_KEY: &str = "recurly0sandbox0key0123456789abc";
pub const RECURLY_LIVE_KEY: &str = "recurly0live0key0123456789abcdef";

pub struct Project {
    pub folder: TempDir,
    pub simulator: Simulator,
    settings: toml::Table,
}

impl Project {
    /// One seller, `acme`, with a Paddle sandbox and a live account. Waits are short and the rate limit is high.
    pub fn new(catalog: &str) -> Self {
        Self::on(Simulator::start(), catalog)
    }

    pub fn on(simulator: Simulator, catalog: &str) -> Self {
        let url = simulator.url.clone();
        let mut project =
            Self { folder: tempfile::tempdir().unwrap(), simulator, settings: toml::Table::new() };
        project.set(&format!(
            r#"http.backoff = "2ms"
               policy.settle = "50ms"
               paddle = {{ sandbox.url = "{url}", live.url = "{url}", requests_per_minute = 1000000 }}
               recurly = {{ url = "{url}", requests_per_minute = 1000000 }}
               daemon.listen = "127.0.0.1:0""#
        ));
        project.accounts(&["paddle.sandbox", "paddle.live"]);
        project.catalog(catalog);
        project
    }

    pub fn sandbox_only(catalog: &str) -> Self {
        let mut project = Self::new(catalog);
        project.accounts(&["paddle.sandbox"]);
        project
    }

    /// Merges TOML into the settings. Tables merge key by key; anything else, `sellers` included, is replaced.
    pub fn set(&mut self, settings: &str) -> &mut Self {
        merge(&mut self.settings, settings.parse().unwrap());
        self.write("catalog-sync.toml", self.settings.to_string());
        self
    }

    /// Gives `acme` exactly these accounts, such as `paddle.live` or `recurly.sandbox`.
    pub fn accounts(&mut self, names: &[&str]) -> &mut Self {
        let keys: Vec<_> =
            names.iter().map(|name| format!("{name}.api_key = \"{}\"", self.account(name).key)).collect();
        self.set(&format!("[[sellers]]\nid = \"acme\"\n{}", keys.join("\n")))
    }

    pub fn account(&self, name: &str) -> Account<'_> {
        match name {
            "paddle.sandbox" => self.simulator.paddle(&sandbox_key("acme")),
            "paddle.live" => self.simulator.paddle(&live_key("acme")),
            "recurly.sandbox" => self.simulator.recurly(RECURLY_SANDBOX_KEY),
            "recurly.live" => self.simulator.recurly(RECURLY_LIVE_KEY),
            _ => panic!("no account {name}"),
        }
    }

    pub fn sandbox(&self) -> Account<'_> {
        self.account("paddle.sandbox")
    }

    pub fn live(&self) -> Account<'_> {
        self.account("paddle.live")
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn catalog(&self, catalog: &str) {
        self.write("catalog.yaml", catalog);
    }

    #[track_caller]
    pub fn edit_catalog(&self, from: &str, to: &str) {
        let catalog = self.read("catalog.yaml");
        assert_has(&catalog, &[from]);
        self.catalog(&catalog.replace(from, to));
    }

    /// Runs SQL on the SQLite state, to bring about what would otherwise take hours.
    pub fn edit_state(&self, statement: &'static str) {
        use sqlx::Connection;
        let url = format!("sqlite:{}", self.path("catalog-sync.db").display());
        let edit =
            async { sqlx::query(statement).execute(&mut sqlx::SqliteConnection::connect(&url).await?).await };
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
        assert!(runtime.block_on(edit).unwrap().rows_affected() > 0);
    }

    pub fn lose_state(&self) {
        std::fs::remove_file(self.path("catalog-sync.db")).unwrap();
    }

    /// The arguments are split at spaces. Nothing of the test's own environment is passed on.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_catalog-sync"));
        command.args(arguments.split_whitespace()).current_dir(self.folder.path());
        command.env_clear().env("PATH", std::env::var_os("PATH").unwrap_or_default());
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn spawn(&self, arguments: &str) -> Child {
        self.command(arguments).spawn().unwrap()
    }

    pub fn run(&self, arguments: &str) -> Run {
        self.command(arguments).output().unwrap().into()
    }

    /// Runs with `--format json`, and expects that exit code.
    #[track_caller]
    pub fn json(&self, arguments: &str, code: i32) -> Value {
        self.run(&format!("{arguments} --format json")).exits(code).json()
    }

    /// Applies with these flags, and checks that the next plan is empty. Gives the apply's report.
    #[track_caller]
    pub fn converge(&self, flags: &str) -> Value {
        let report = self.json(&format!("apply {flags}"), 0);
        self.assert_in_sync();
        report
    }

    #[track_caller]
    pub fn assert_in_sync(&self) {
        let plan = self.json("plan", 0);
        assert_eq!(changes(&plan), [""; 0]);
    }

    /// The recorded id of an active object.
    #[track_caller]
    pub fn id(&self, account: &str, external_id: &str) -> String {
        let (provider, environment) = account.split_once('.').unwrap();
        let ids = self.json(&format!("ids --provider {provider} --environment {environment}"), 0);
        let entry = ids.as_array().unwrap().iter().find(|entry| entry["external_id"] == external_id);
        entry.unwrap_or_else(|| panic!("no {external_id} in {ids}"))["id"].as_str().unwrap().into()
    }
}

fn merge(into: &mut toml::Table, from: toml::Table) {
    for (key, value) in from {
        match (into.get_mut(&key), value) {
            (Some(toml::Value::Table(old)), toml::Value::Table(new)) => merge(old, new),
            (_, value) => drop(into.insert(key, value)),
        }
    }
}

#[derive(Debug)]
pub struct Run {
    /// `None` after a kill.
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl From<Output> for Run {
    fn from(output: Output) -> Self {
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self { code: output.status.code(), stdout: text(output.stdout), stderr: text(output.stderr) }
    }
}

impl Run {
    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{}", self.all());
        self
    }

    /// On either stream.
    #[track_caller]
    pub fn says(self, parts: &[&str]) -> Self {
        assert_has(&self.all(), parts);
        self
    }

    pub fn all(&self) -> String {
        format!("{}{}", self.stdout, self.stderr)
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {}", self.all()))
    }
}

/// One line for each change in a report: `live update price pro-monthly: held`.
pub fn changes(report: &Value) -> Vec<String> {
    lines(report, "changes", |it| {
        format!(
            "{} {} {}: {}",
            text(&it["action"]),
            text(&it["kind"]),
            text(&it["external_id"]),
            text(&it["outcome"])
        )
    })
}

/// One line for each note in a report: `live orphaned price old`.
pub fn notes(report: &Value) -> Vec<String> {
    lines(report, "notes", |it| {
        format!("{} {} {}", text(&it["type"]), text(&it["kind"]), text(&it["external_id"]))
    })
}

fn lines(report: &Value, list: &str, describe: impl Fn(&Value) -> String) -> Vec<String> {
    let mut lines = Vec::new();
    for target in report["targets"].as_array().unwrap() {
        let entries = target[list].as_array().unwrap().iter();
        lines
            .extend(entries.map(|it| {
                format!("{} {}", text(&target["environment"]), describe(it)).trim_end().to_owned()
            }));
    }
    lines
}

pub fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

pub fn signal(process: &Child, name: &str) {
    assert!(
        Command::new("kill")
            .args([&format!("-{name}"), &process.id().to_string()])
            .status()
            .unwrap()
            .success()
    );
}
