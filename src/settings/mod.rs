//! Turns what the user wrote into what the rest of the program takes. Every default is here.

mod file;
mod parse;
mod sellers;

pub use sellers::{FIRST_KEY_VARIABLE, NO_ACCOUNT};

use std::net::ToSocketAddrs;
use std::num::NonZeroU32;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use secrecy::{ExposeSecret, SecretString};
use url::{Host, Url};

pub use parse::Overrides;

use self::file::{File, Indirect, SecretSource, Span};
use crate::catalog::{Environment, PerEnvironment};
use crate::provider::http::{Limits, Timing};
use crate::provider::{self, paddle, recurly};
use crate::state::{Location, Renewal};
use crate::sync::{Roster, Secret, Tuning};
use crate::{daemon, source};

pub const DEFAULT_FILE: &str = "catalog-sync.toml";

pub struct Settings {
    file: File,
    /// As written, to find a setting's line.
    text: String,
    path: PathBuf,
    /// Where relative paths start.
    folder: PathBuf,
}

#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    message: String,
    /// The one at fault, until the message names its line.
    setting: Option<String>,
}

impl Error {
    fn new(message: String) -> Self {
        Self { message, setting: None }
    }

    fn of(setting: &str, message: String) -> Self {
        Self { message, setting: Some(setting.into()) }
    }
}

fn invalid(setting: &str, problem: impl std::fmt::Display) -> Error {
    Error::of(setting, format!("the setting `{setting}` {problem}"))
}

pub fn schema() -> schemars::Schema {
    schemars::schema_for!(File)
}

impl Settings {
    /// Without a path, the default file is read if it is there.
    pub fn load(path: Option<&Path>) -> Result<Self, Error> {
        let text = match path.or(Some(Path::new(DEFAULT_FILE)).filter(|path| path.exists())) {
            Some(path) => source::read_text(path, None).map_err(|problem| Error::new(problem.one_line()))?,
            None => String::new(),
        };
        Self::from_text(&text, path.unwrap_or(Path::new(DEFAULT_FILE)), Overrides::FromEnvironment)
    }

    /// Checks everything that can be checked without reading a secret.
    pub fn from_text(text: &str, path: &Path, overrides: Overrides) -> Result<Self, Error> {
        let file = parse::parse(text, path, overrides).map_err(Error::new)?;
        let folder = path.parent().unwrap_or(Path::new("")).into();
        let settings = Self { file, text: text.into(), path: path.into(), folder };
        settings.placed(settings.providers().and(settings.listed_sellers()))?;
        if let Some(SecretSource::Plain(url)) = &settings.file.state {
            settings.placed(settings.location(url.clone()))?;
        }
        Ok(settings)
    }

    /// Puts the setting's file and line before an error.
    fn placed<T>(&self, result: Result<T, Error>) -> Result<T, Error> {
        result.map_err(|Error { message, setting }| {
            Error::new(match setting.and_then(|it| parse::place_of(&self.text, &self.path, &it)) {
                Some(place) => format!("{place}: {message}"),
                None => message,
            })
        })
    }

    fn secret(&self, source: &SecretSource) -> Secret {
        match source.clone() {
            SecretSource::Plain(text) => Secret::Plain(text),
            SecretSource::Indirect(Indirect::Env(name)) => Secret::Env(name),
            SecretSource::Indirect(Indirect::File(path)) => Secret::File(self.folder.join(path)),
            SecretSource::Indirect(Indirect::Command(words)) => {
                Secret::Command { words, folder: self.folder.join(".") }
            }
        }
    }

    async fn reveal(&self, setting: &str, source: &SecretSource) -> Result<SecretString, Error> {
        self.secret(source)
            .reveal()
            .await
            .map_err(|problem| invalid(setting, format!("has no value: {problem}")))
    }

    pub async fn state(&self) -> Result<Location, Error> {
        let Some(source) = &self.file.state else {
            return Ok(Location::Sqlite(self.folder.join("catalog-sync.db")));
        };
        self.location(self.reveal("state", source).await?)
    }

    fn location(&self, url: SecretString) -> Result<Location, Error> {
        let text = url.expose_secret();
        if text.starts_with("postgres://") || text.starts_with("postgresql://") {
            let renewal = self.file.state.as_ref().map(|source| renewal(self.secret(source)));
            return Ok(Location::Postgres { url, renewal });
        }
        let path = text
            .strip_prefix("sqlite://")
            .or(text.strip_prefix("sqlite:"))
            .and_then(|it| it.split('?').next());
        match path {
            Some("" | ":memory:") => {
                Err(invalid("state", "needs a file: the journal has to outlive the process"))
            }
            Some(path) => Ok(Location::Sqlite(self.folder.join(path))),
            None => Err(invalid("state", "must start with sqlite:// or postgres://")),
        }
    }

    pub fn tuning(&self) -> Tuning {
        Tuning {
            lock_wait: span(self.file.lock_wait, 10_000),
            history_limit: count(self.file.history_limit, 10_000),
            workers: count(self.file.workers, 16) as usize,
        }
    }

    pub fn providers(&self) -> Result<provider::Options, Error> {
        let File { http, paddle, recurly, .. } = &self.file;
        let timing = Timing {
            timeout: span(http.timeout, 30_000),
            attempts: count(http.attempts, 6),
            backoff: span(http.backoff, 200),
        };
        let paddle = PerEnvironment::try_from_fn(|environment| {
            let (host, default) = match environment {
                Environment::Sandbox => (&paddle.sandbox, "https://sandbox-api.paddle.com"),
                Environment::Live => (&paddle.live, "https://api.paddle.com"),
            };
            Ok(paddle::Options {
                url: url(&format!("paddle.{environment}.url"), host.url.as_deref().unwrap_or(default))?,
                partner_id: host.partner_id.clone().or(paddle.partner_id.clone()).filter(|id| !id.is_empty()),
                limits: Limits {
                    requests_per_minute: count(host.requests_per_minute.or(paddle.requests_per_minute), 200),
                    concurrency: count(host.concurrency.or(paddle.concurrency), 16),
                },
            })
        })?;
        let hosts = PerEnvironment { sandbox: (&recurly.sandbox, 360), live: (&recurly.live, 900) };
        let recurly = recurly::Options {
            urls: PerEnvironment::try_from_fn(|environment| {
                let written = hosts[environment].0.url.as_deref().or(recurly.url.as_deref());
                url("recurly.url", written.unwrap_or("https://v3.recurly.com"))
            })?,
            limits: PerEnvironment::try_from_fn(|environment| {
                let (host, per_minute) = hosts[environment];
                Ok(Limits {
                    requests_per_minute: count(
                        host.requests_per_minute.or(recurly.requests_per_minute),
                        per_minute,
                    ),
                    concurrency: count(host.concurrency.or(recurly.concurrency), 8),
                })
            })?,
            translation: recurly::Translation {
                delete_plans: recurly.delete_plans,
                tax_codes: recurly.tax_codes.clone(),
            },
        };
        Ok(provider::Options { timing, paddle, recurly })
    }

    pub async fn roster(&self) -> Result<Roster, Error> {
        Ok(Roster::new(self.listed_sellers()?, self.placed(self.database_roster().await)?))
    }

    pub fn daemon(&self) -> Result<daemon::Options, Error> {
        self.placed(self.daemon_options())
    }

    fn daemon_options(&self) -> Result<daemon::Options, Error> {
        let written = &self.file.daemon;
        let listen = written
            .listen
            .as_deref()
            .unwrap_or("127.0.0.1:8460")
            .to_socket_addrs()
            .ok()
            .and_then(|mut it| it.next());
        let listen = listen.ok_or_else(|| {
            invalid("daemon.listen", "must be an address and a port, such as 127.0.0.1:8460")
        })?;
        if !listen.ip().is_loopback() && written.token.is_none() {
            return Err(invalid("daemon.listen", "is beyond loopback, which needs daemon.token to be set"));
        }
        if matches!(&written.notify_url, Some(SecretSource::Plain(url)) if Url::parse(url.expose_secret()).is_err())
        {
            return Err(invalid("daemon.notify_url", "is not a URL"));
        }
        let schedule = written.schedule.as_deref().unwrap_or("*/5 * * * *");
        Ok(daemon::Options {
            schedule: schedule.parse().map_err(|problem| invalid("daemon.schedule", problem))?,
            full_scan_every: span(written.full_scan_every, 6 * 3_600_000),
            poll_every: span(written.poll_every, 2_000),
            prune_after: span(written.prune_after, 5_000),
            listen,
            public_url: written
                .public_url
                .as_deref()
                .map(|text| url("daemon.public_url", text))
                .transpose()?,
            trusts_loopback: false,
            token: written.token.as_ref().map(|source| self.secret(source)),
            notify_url: written.notify_url.as_ref().map(|source| self.secret(source)),
        })
    }
}

fn renewal(secret: Secret) -> Renewal {
    Arc::new(move || {
        let secret = secret.clone();
        Box::pin(async move { secret.reveal().await.ok() })
    })
}

fn span(written: Option<Span>, default_milliseconds: u64) -> Duration {
    written.map_or(Duration::from_millis(default_milliseconds), |span| span.0)
}

fn count(written: Option<NonZeroU32>, default: u32) -> u32 {
    written.map_or(default, NonZeroU32::get)
}

/// A key is sent to this URL, so it must be encrypted unless it stays on this machine.
fn url(setting: &str, text: &str) -> Result<Url, Error> {
    let url = Url::parse(text).map_err(|error| invalid(setting, format!("is not a URL: {error}")))?;
    let is_loopback = match url.host() {
        Some(Host::Domain(name)) => name == "localhost",
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        None => false,
    };
    if url.scheme() != "https" && !(url.scheme() == "http" && is_loopback) {
        return Err(invalid(setting, "must start with https://; http:// is accepted for loopback only"));
    }
    if !url.username().is_empty() || url.password().is_some() || url.query().is_some() {
        return Err(invalid(setting, "must hold no user name, password or query"));
    }
    Ok(url)
}
