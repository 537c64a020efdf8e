//! Opens accounts. This is the one place that names every provider.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::time::Duration;

use reqwest::Client;
use secrecy::{ExposeSecret, SecretString};
use sha2::{Digest, Sha256};
use url::Url;

use super::http::{Budget, Control, Dialect, Ledger, Limits, Meter, Session, Timing};
use super::{Error, Failure, Provider, Translator, paddle, recurly};
use crate::catalog::{Environment, PerEnvironment, ProviderName, Requirements, Target};

#[derive(Clone, Debug)]
pub struct Options {
    pub timing: Timing,
    pub paddle: PerEnvironment<paddle::Options>,
    pub recurly: recurly::Options,
}

impl Options {
    pub fn url(&self, provider: ProviderName, environment: Environment) -> &Url {
        match provider {
            ProviderName::Paddle => &self.paddle[environment].url,
            ProviderName::Recurly => &self.recurly.urls[environment],
        }
    }

    /// A one-way name for a key. The URL is a part of it, since the same key means another account on another host.
    pub fn key_digest(&self, target: &Target, url: Option<&Url>, key: &SecretString) -> String {
        let url = url.unwrap_or(self.url(target.provider, target.environment));
        hex::encode(&Sha256::digest(format!("catalog-sync\n{url}\n{}", key.expose_secret()))[..16])
    }

    pub fn translator(&self, provider: ProviderName) -> &dyn Translator {
        match provider {
            ProviderName::Paddle => &paddle::Translation,
            ProviderName::Recurly => &self.recurly.translation,
        }
    }
}

pub fn requirements(provider: ProviderName) -> &'static dyn Requirements {
    match provider {
        ProviderName::Paddle => &paddle::Documented,
        ProviderName::Recurly => &recurly::Documented,
    }
}

/// Whether its webhooks tell of every kind of catalog object, and so can stand in for polling.
pub fn webhooks_tell_all(provider: ProviderName) -> bool {
    match provider {
        ProviderName::Paddle => true,
        ProviderName::Recurly => false,
    }
}

pub struct Providers {
    pub options: Options,
    pub meter: Arc<Meter>,
    ledger: Arc<dyn Ledger>,
    /// Whether a daemon is serving several sellers on this state, and Paddle's budgets must keep room for their saves.
    is_shared: bool,
    clients: Mutex<HashMap<String, Client>>,
    /// Weak, because Recurly has one budget per site and the ledger remembers all that matters.
    budgets: Mutex<HashMap<String, Weak<Budget>>>,
}

impl Providers {
    pub fn new(options: Options, ledger: Arc<dyn Ledger>, is_shared: bool) -> Self {
        let (meter, clients, budgets) = Default::default();
        Self { options, ledger, is_shared, meter, clients, budgets }
    }

    /// Sends nothing. A key that cannot belong to the target is refused here.
    pub fn open(&self, login: &Login) -> Result<Box<dyn Provider>, Error> {
        Ok(match login.target.provider {
            ProviderName::Paddle => Box::new(self.paddle(login)?),
            ProviderName::Recurly => Box::new(self.recurly(login)?),
        })
    }

    pub fn paddle(&self, login: &Login) -> Result<paddle::Paddle, Error> {
        let environment = login.target.environment;
        let options = &self.options.paddle[environment];
        let dialect = paddle::dialect(login.key, environment, options.partner_id.as_deref())?;
        let session = self.session(&options.url, None, self.paddle_limits(&options.url), dialect, login)?;
        let (owner, is_partner) = (login.owner.into(), options.partner_id.is_some());
        Ok(paddle::Paddle {
            session,
            key_id: paddle::key_id(login.key),
            environment,
            owner,
            is_partner,
            refuses_import_meta: false.into(),
        })
    }

    pub fn recurly(&self, login: &Login) -> Result<recurly::Recurly, Error> {
        let environment = login.target.environment;
        let options = &self.options.recurly;
        let url = login.url.unwrap_or(&options.urls[environment]);
        let site = format!("#{}/{environment}", login.target.seller);
        let session =
            self.session(url, Some(&site), options.limits[environment], recurly::dialect(login.key)?, login)?;
        Ok(recurly::Recurly::new(session, environment))
    }

    /// Both environments may be pointed at one host, whose budget is then the stricter of the two.
    fn paddle_limits(&self, url: &Url) -> Limits {
        let all = Environment::ALL.iter().map(|&environment| &self.options.paddle[environment]);
        let unlimited = Limits { requests_per_minute: u32::MAX, concurrency: u32::MAX };
        all.filter(|it| it.url.origin() == url.origin()).fold(unlimited, |strictest, it| Limits {
            requests_per_minute: strictest.requests_per_minute.min(it.limits.requests_per_minute),
            concurrency: strictest.concurrency.min(it.limits.concurrency),
        })
    }

    fn session(
        &self,
        url: &Url,
        site: Option<&str>,
        limits: Limits,
        dialect: Dialect,
        login: &Login,
    ) -> Result<Session, Error> {
        let host = url.origin().ascii_serialization();
        let budget =
            self.budget(host.clone() + site.unwrap_or_default(), limits, self.is_shared && site.is_none());
        Ok(Session {
            client: self.client(url, &host)?,
            base: url.clone(),
            backlog: budget.backlog(),
            budget,
            timing: self.options.timing,
            control: login.control.clone(),
            dialect,
            requests: 0.into(),
            closed: Mutex::default(),
        })
    }

    fn budget(&self, name: String, limits: Limits, is_shared: bool) -> Arc<Budget> {
        let mut budgets = self.budgets.lock().unwrap_or_else(PoisonError::into_inner);
        budgets.get(&name).and_then(Weak::upgrade).unwrap_or_else(|| {
            let budget =
                Arc::new(Budget::new(&name, limits, is_shared, self.ledger.clone(), self.meter.clone()));
            budgets.retain(|_, budget| budget.strong_count() > 0);
            budgets.insert(name, Arc::downgrade(&budget));
            budget
        })
    }

    fn client(&self, url: &Url, host: &str) -> Result<Client, Error> {
        let mut clients = self.clients.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(client) = clients.get(host) {
            return Ok(client.clone());
        }
        let client = client_for(url).map_err(|message| Error::new(Failure::NotSent, message))?;
        Ok(clients.entry(host.into()).or_insert(client).clone())
    }
}

/// Everything that opening an account takes.
pub struct Login<'a> {
    pub target: &'a Target,
    pub key: &'a SecretString,
    pub owner: &'a str,
    /// Recurly only: a site in another region than the settings' default.
    pub url: Option<&'a Url>,
    pub control: Control,
}

pub fn client_for(url: &Url) -> Result<Client, String> {
    let mut builder = Client::builder()
        .user_agent(concat!("catalog-sync/", env!("CARGO_PKG_VERSION")))
        .redirect(reqwest::redirect::Policy::none())
        .connect_timeout(Duration::from_secs(10))
        // Under the minute after which servers tend to hang up: a POST on a dying connection is an unknown outcome.
        .pool_idle_timeout(Duration::from_secs(20));
    if url.scheme() == "http" {
        // That is loopback, which needs no certificates and must not show the key to a proxy.
        builder = builder.no_proxy().tls_certs_only([]);
    }
    builder
        .build()
        .map_err(|error| format!("cannot set up HTTPS ({error}); install the system's CA certificates"))
}
