//! What the commands share: the settings, the state, the choice of sellers and the stop signal.

use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use tokio::signal::unix::{SignalKind, signal};
use tokio_util::sync::CancellationToken;

use super::{Exit, Result, output};
use crate::catalog::{Environment, ProviderName, Scope, Selection};
use crate::settings::Settings;
use crate::source::{Wanted, suggest};
use crate::state::{Absent, State};
use crate::sync::{Access, Engine, Roster, Seller, Sellers};

pub struct Context {
    pub config: Option<PathBuf>,
    state: OnceLock<Arc<State>>,
}

impl Context {
    pub fn new(config: Option<PathBuf>) -> Self {
        Self { config, state: OnceLock::new() }
    }

    pub fn settings(&self) -> Result<Settings> {
        Ok(Settings::load(self.config.as_deref())?)
    }

    pub async fn state(&self, settings: &Settings, absent: Absent) -> Result<Arc<State>> {
        let state = Arc::new(State::open(&settings.state().await?, absent).await?);
        Ok(self.state.get_or_init(|| state).clone())
    }

    pub async fn engine(&self, settings: &Settings, roster: Roster, absent: Absent) -> Result<Arc<Engine>> {
        let state = self.state(settings, absent).await?;
        let is_shared = !state.serving().await?.is_empty();
        Ok(Arc::new(Engine::new(state, settings.providers()?, roster, settings.tuning(), is_shared)))
    }

    pub async fn close(&self) {
        if let Some(state) = self.state.get() {
            state.close().await;
        }
    }
}

/// Cancelled by Ctrl-C or SIGTERM. A second signal ends the process, which the journal makes safe.
pub fn stop_signal() -> Result<CancellationToken> {
    let (mut interrupt, mut terminate) = (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?);
    let stop = CancellationToken::new();
    let signalled = stop.clone();
    tokio::spawn(async move {
        loop {
            tokio::select! {
                _ = interrupt.recv() => {}
                _ = terminate.recv() => {}
            }
            if signalled.is_cancelled() {
                std::process::exit(Exit::Failed as i32);
            }
            tracing::warn!("stopping, after any writes in flight; signal again to stop at once");
            signalled.cancel();
        }
    });
    Ok(stop)
}

#[derive(Clone, Default, clap::Args)]
pub struct Narrowing {
    /// Only this seller; repeat for more
    #[arg(long, short, value_name = "ID")]
    pub seller: Vec<String>,
    /// Only this provider
    #[arg(long, value_parser = one_of(ProviderName::ALL, ProviderName::as_str))]
    pub provider: Option<ProviderName>,
    /// Only this environment
    #[arg(long, short, value_parser = one_of(Environment::ALL, Environment::as_str))]
    pub environment: Option<Environment>,
}

fn one_of<T>(all: &'static [T], name: fn(T) -> &'static str) -> impl TypedValueParser<Value = T>
where
    T: Copy + Send + Sync + std::str::FromStr<Err = String> + 'static,
{
    PossibleValuesParser::new(all.iter().map(|&it| name(it))).try_map(|text| text.parse::<T>())
}

impl Narrowing {
    pub fn scope(&self) -> Scope {
        Scope { provider: self.provider, environment: self.environment }
    }

    pub fn selection(&self) -> Selection {
        Selection { sellers: self.seller.clone(), scope: self.scope() }
    }

    /// A seller that was asked for and does not exist is an error, never an empty result.
    pub async fn sellers(&self, roster: &Roster) -> Result<Sellers> {
        let sellers = roster.load(Wanted { ids: &self.seller, except: None }).await;
        let unknown = self.seller.iter().find(|id| !sellers.found.iter().any(|seller| seller.id == **id));
        match (unknown, sellers.failure) {
            (_, Some(error)) if sellers.found.is_empty() => Err(error.into()),
            (Some(id), None) if roster.database.is_some() => {
                Err(format!("there is no seller `{id}` in the source").into())
            }
            (Some(id), None) => {
                let known = roster.listed.iter().map(|seller| seller.id.as_str());
                Err(format!("there is no seller `{id}`; {}", suggest::did_you_mean(id, known)).into())
            }
            (_, failure) => Ok(Sellers { found: sellers.found, failure }),
        }
    }

    /// As `sellers`, but only those with an account in scope, of which there must be one.
    pub async fn sellers_with_accounts(&self, roster: &Roster) -> Result<Sellers> {
        let mut sellers = self.sellers(roster).await?;
        for seller in &sellers.found {
            if seller.accounts.is_empty() && sellers.found.len() > 1 {
                output::warning(&format!("the seller `{}` has no API key, and is left alone", seller.id));
            }
        }
        let has_accounts = sellers.found.iter().any(|seller| !seller.accounts.is_empty());
        sellers.found.retain(|seller| self.accounts(seller).next().is_some());
        match (sellers.found.is_empty() && sellers.failure.is_none(), has_accounts) {
            (false, _) => Ok(sellers),
            (true, true) => Err("no account matches --seller, --provider and --environment; the settings give each its `api_key`".into()),
            (true, false) if roster.database.is_some() => {
                Err("no seller in the source database has an API key".into())
            }
            (true, false) => Err(crate::settings::NO_ACCOUNT.into()),
        }
    }

    pub fn accounts<'a>(&self, seller: &'a Seller) -> impl Iterator<Item = &'a Access> + use<'a> {
        let scope = self.scope();
        seller.accounts.iter().filter(move |it| scope.includes(it.provider, it.environment))
    }

    /// For the commands that work on exactly one account.
    pub async fn one_account(&self, roster: &Roster) -> Result<(Seller, Access)> {
        let Sellers { found, failure } = self.sellers_with_accounts(roster).await?;
        failure.map_or(Ok(()), Err)?;
        let matching: Vec<_> =
            found.iter().flat_map(|seller| self.accounts(seller).map(move |it| (seller, it))).collect();
        if let [(seller, access)] = matching[..] {
            return Ok((seller.clone(), access.clone()));
        }
        let names: Vec<_> =
            matching.iter().take(4).map(|(seller, access)| seller.target(access).to_string()).collect();
        let more = if matching.len() > names.len() { ", …" } else { "" };
        Err(format!(
            "choose one account with --seller, --provider and --environment: {}{more}",
            names.join(", ")
        )
        .into())
    }
}
