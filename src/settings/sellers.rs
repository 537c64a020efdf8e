//! Sellers and their policies.

use std::collections::HashSet;
use std::path::PathBuf;
use std::time::Duration;

use super::file::{self, Accounts, Depth, Factor};
use super::{Error, Settings, invalid, span, url};
use crate::catalog::{Environment, ProviderName};
use crate::plan::{Guards, LivePolicy, OnDrift, Policy};
use crate::source::Database;
use crate::sync::{Access, CatalogSource, DatabaseRoster, Secret, Seller};

/// The id of the one seller there is when the settings name none.
const DEFAULT_SELLER: &str = "default";
const DEFAULT_CATALOGS: [&str; 8] = [
    "catalog.yaml",
    "catalog.yml",
    "catalog.json",
    "catalog.toml",
    "catalog.csv",
    "catalog.tsv",
    "catalog.xlsx",
    "catalog",
];

type Slot<'a> = (ProviderName, Environment, &'a file::Account);

fn slots<'a>(paddle: &'a Accounts, recurly: &'a Accounts) -> impl Iterator<Item = Slot<'a>> {
    [(ProviderName::Paddle, paddle), (ProviderName::Recurly, recurly)].into_iter().flat_map(
        |(provider, accounts)| {
            let both = [(Environment::Sandbox, &accounts.sandbox), (Environment::Live, &accounts.live)];
            both.into_iter()
                .filter_map(move |(environment, account)| Some((provider, environment, account.as_ref()?)))
        },
    )
}

impl Settings {
    pub fn listed_sellers(&self) -> Result<Vec<Seller>, Error> {
        if self.file.sellers.is_empty() && self.file.source.is_none() {
            let written = file::Seller { id: DEFAULT_SELLER.into(), ..Default::default() };
            return Ok(vec![Seller { accounts: accounts_from_environment(), ..self.seller(&written)? }]);
        }
        let mut ids = HashSet::new();
        let sellers = self.file.sellers.iter().enumerate().map(|(position, seller)| {
            let read = match &*seller.id {
                id if id.trim().is_empty() || id.contains(char::is_control) => Err(Error::of(
                    "id",
                    format!("seller number {} needs an `id` of printable text", position + 1),
                )),
                "{seller}" => Err(Error::of(
                    "id",
                    "secrets with {seller} in them go in [source], not in [[sellers]]".into(),
                )),
                id if !ids.insert(id) => {
                    Err(Error::of("id", format!("two sellers have the id `{id}`; each needs its own")))
                }
                _ => self.seller(seller),
            };
            read.map_err(|error| Error {
                setting: error.setting.map(|it| format!("sellers[{position}].{it}")),
                ..error
            })
        });
        sellers.collect()
    }

    fn seller(&self, written: &file::Seller) -> Result<Seller, Error> {
        let id = &written.id;
        let access = |(provider, environment, account): Slot| {
            let setting = |key| format!("{provider}.{environment}.{key}");
            let secret = |source| self.secret(source).for_seller(id);
            if account.url.is_some() && provider == ProviderName::Paddle {
                return Err(invalid(
                    &setting("url"),
                    format!("of the seller `{id}` belongs at the top, in [paddle]"),
                ));
            }
            let api_key = account.api_key.as_ref();
            let api_key = api_key
                .ok_or_else(|| invalid(&setting("api_key"), format!("is missing for the seller `{id}`")))?;
            Ok(Access {
                provider,
                environment,
                api_key: secret(api_key),
                webhook_secret: account.webhook_secret.as_ref().map(secret),
                url: account.url.as_ref().map(|text| url(&setting("url"), text)).transpose()?,
            })
        };
        let path =
            written.catalog.as_ref().map_or_else(|| self.default_catalog(), |path| self.folder.join(path));
        let (policy, settle) = self.policy(&written.policy);
        Ok(Seller {
            id: id.clone(),
            owner: self.owner(written.owner.as_ref())?,
            policy,
            settle,
            catalog: CatalogSource::Files(path),
            files: written.files.clone().or(&self.file.files).into(),
            accounts: slots(&written.paddle, &written.recurly).map(access).collect::<Result<_, _>>()?,
        })
    }

    /// A seller for checking one file or folder on its own.
    pub fn seller_of(&self, catalog: PathBuf) -> Result<Seller, Error> {
        let seller =
            self.seller(&file::Seller { id: catalog.display().to_string(), ..Default::default() })?;
        Ok(Seller { catalog: CatalogSource::Files(catalog), ..seller })
    }

    fn default_catalog(&self) -> PathBuf {
        let mut candidates = DEFAULT_CATALOGS.iter().map(|name| self.folder.join(name));
        candidates.find(|path| path.exists()).unwrap_or_else(|| self.folder.join(DEFAULT_CATALOGS[0]))
    }

    fn owner(&self, own: Option<&String>) -> Result<String, Error> {
        let owner = own.or(self.file.owner.as_ref()).map_or("catalog-sync", String::as_str);
        match owner.chars().count() {
            _ if owner == "paddle_classic" => {
                Err(invalid("owner", "is the name that Paddle uses for its own imports"))
            }
            1..=200 if owner.trim() == owner && !owner.contains(char::is_control) => Ok(owner.into()),
            _ => Err(invalid("owner", "must be 1 to 200 printable characters, with no space at either end")),
        }
    }

    /// Key by key, the seller's own over the common one over the default.
    fn policy(&self, own: &file::Policy) -> (Policy, Duration) {
        let common = &self.file.policy;
        macro_rules! first {
            ($($key:ident).+, $default:expr) => { own.$($key).+.or(common.$($key).+).unwrap_or($default) };
        }
        let ignored = own.ignore_fields.as_ref().or(common.ignore_fields.as_ref());
        let policy = Policy {
            prune: first!(prune, false),
            adopt: first!(adopt, false),
            live: first!(live, LivePolicy::AfterSandbox),
            on_drift: first!(on_drift, OnDrift::Repair),
            ignore_fields: ignored.map(|fields| fields.0.clone()).unwrap_or_default(),
            vacant: Vec::new(),
            guards: Guards {
                prune_count: first!(guards.prune_count, 2),
                prune_percent: first!(guards.prune_percent, 30.into()),
                prune_everything: first!(guards.prune_everything, true),
                price_factor: first!(guards.price_factor, Factor(10.into())).0,
                discount_percent: first!(guards.discount_percent, Depth(75.into())).0,
                free: first!(guards.free, true),
                currency: first!(guards.currency, true),
                billing_cycle: first!(guards.billing_cycle, true),
                gaps: first!(guards.gaps, true),
                others: first!(guards.others, true),
                unproven: first!(guards.unproven, true),
            },
        };
        (policy, span(own.settle.or(common.settle), 30_000))
    }

    pub(super) async fn database_roster(&self) -> Result<Option<DatabaseRoster>, Error> {
        let Some(source) = &self.file.source else { return Ok(None) };
        let url = source.database.as_ref().ok_or_else(|| invalid("source.database", "is missing"))?;
        let database =
            Database::new(&self.reveal("source.database", url).await?, &self.folder, source.queries.clone());

        let mut patterns = Vec::new();
        for (provider, environment, account) in slots(&source.paddle, &source.recurly) {
            if account.url.is_some() {
                return Err(invalid(
                    &format!("source.{provider}.{environment}.url"),
                    format!("belongs in [{provider}]"),
                ));
            }
            for (name, written) in
                [("api_key", &account.api_key), ("webhook_secret", &account.webhook_secret)]
            {
                let Some(secret) = written.as_ref().map(|it| self.secret(it)) else { continue };
                if !secret.is_pattern() {
                    let problem =
                        "must be an env, file or command with {seller} in it, or all sellers would share it";
                    return Err(invalid(&format!("source.{provider}.{environment}.{name}"), problem));
                }
                patterns.push((DatabaseRoster::column(provider, environment, name), secret));
            }
        }
        let (policy, settle) = self.policy(&file::Policy::default());
        let database = database.map_err(|error| Error::new(error.to_string()))?;
        Ok(Some(DatabaseRoster {
            database,
            url: self.secret(url),
            files: self.file.files.clone().into(),
            owner: self.owner(None)?,
            policy,
            settle,
            patterns,
        }))
    }
}

/// The variable that gives the usual first account its key.
pub const FIRST_KEY_VARIABLE: &str = "PADDLE_SANDBOX_API_KEY";

pub const NO_ACCOUNT: &str = "there is no account to work on. Set PADDLE_SANDBOX_API_KEY (or PADDLE_LIVE_API_KEY), \
                              or give a seller an `api_key` in catalog-sync.toml, which `catalog-sync init` writes";

/// [`FIRST_KEY_VARIABLE`] and its like.
fn accounts_from_environment() -> Vec<Access> {
    let slots =
        ProviderName::ALL.iter().flat_map(|&provider| Environment::ALL.iter().map(move |&it| (provider, it)));
    let access = |(provider, environment)| {
        let variable = |secret| {
            let name = DatabaseRoster::column(provider, environment, secret).to_uppercase();
            std::env::var_os(&name).filter(|value| !value.is_empty()).map(|_| Secret::Env(name))
        };
        Some(Access {
            provider,
            environment,
            api_key: variable("api_key")?,
            webhook_secret: variable("webhook_secret"),
            url: None,
        })
    };
    slots.filter_map(access).collect()
}
