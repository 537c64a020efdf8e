//! A seller: one catalog, and the accounts that are to hold it.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use url::Url;

use super::Secret;
use crate::catalog::{Environment, ProviderName, Target};
use crate::plan::{NoteType, Plan, Policy};
use crate::provider;
use crate::source::{
    self, Audience, FileOptions, Loaded, Place, Problem, Problems, SellerRows, Severity, Syntax,
};

#[derive(Clone)]
pub struct Seller {
    pub id: String,
    pub owner: String,
    pub policy: Policy,
    /// How long a list may lag behind a create.
    pub settle: Duration,
    pub catalog: CatalogSource,
    pub files: Arc<FileOptions>,
    /// Sorted, so sandbox comes before live.
    pub accounts: Vec<Access>,
}

/// How to reach one of a seller's accounts.
#[derive(Clone, Debug)]
pub struct Access {
    pub provider: ProviderName,
    pub environment: Environment,
    pub api_key: Secret,
    pub webhook_secret: Option<Secret>,
    /// For an account in another region, where the provider has regions.
    pub url: Option<Url>,
}

#[derive(Clone)]
pub enum CatalogSource {
    Files(PathBuf),
    Rows(Arc<SellerRows>),
    /// The settings and the database both define this seller.
    Ambiguous(PathBuf),
}

impl Access {
    /// Whether webhooks stand in for polling.
    pub fn is_told(&self) -> bool {
        self.webhook_secret.is_some() && provider::webhooks_tell_all(self.provider)
    }
}

impl Seller {
    pub fn target(&self, access: &Access) -> Target {
        Target { seller: self.id.clone(), provider: access.provider, environment: access.environment }
    }

    pub fn access(&self, provider: ProviderName, environment: Environment) -> Option<&Access> {
        self.accounts.iter().find(|it| (it.provider, it.environment) == (provider, environment))
    }

    pub(super) fn uses(&self, provider: ProviderName) -> bool {
        self.accounts.iter().any(|it| it.provider == provider)
    }

    /// With no account yet, the rules are those of the usual first one.
    pub async fn load_catalog(&self) -> Result<Loaded, Problems> {
        self.load_catalog_for(&self.providers()).await
    }

    fn providers(&self) -> Vec<ProviderName> {
        if self.accounts.is_empty() {
            ProviderName::ALL[..1].into()
        } else {
            self.accounts.iter().map(|it| it.provider).collect()
        }
    }

    fn audience(&self, providers: &[ProviderName]) -> Audience {
        let is_live = self.accounts.iter().any(|it| it.environment == Environment::Live);
        audience(providers, is_live || self.accounts.is_empty())
    }

    /// Reads a text as if it were this seller's catalog. Blocks.
    pub fn read_candidate(&self, syntax: Syntax, text: &str) -> Result<Loaded, Problems> {
        source::load_text(syntax, text, &self.files, self.audience(&self.providers()))
    }

    pub(super) async fn load_catalog_for(&self, providers: &[ProviderName]) -> Result<Loaded, Problems> {
        let audience = self.audience(providers);
        let (source, options, id) = (self.catalog.clone(), self.files.clone(), self.id.clone());
        let load = move || match source {
            CatalogSource::Files(path) => source::load_files(&path, &options, audience),
            CatalogSource::Rows(rows) => rows.catalog(&options, audience),
            CatalogSource::Ambiguous(path) => {
                let message = format!(
                    "the seller `{id}` is in both [[sellers]] and the database; remove one of the two"
                );
                Err(Problems {
                    errors: vec![Problem::new(Severity::Error, Place::file(&path), message)],
                    warnings: vec![],
                })
            }
        };
        tokio::task::spawn_blocking(load)
            .await
            .unwrap_or_else(|error| std::panic::resume_unwind(error.into_panic()))
    }

    /// A table that was dropped or renamed must not read as a catalog from which everything was removed.
    pub(super) fn refuse_lost_table(&self, plan: &Plan) -> Result<(), String> {
        let Some(rows) = self.rows() else { return Ok(()) };
        let pruned = plan.changes.iter().filter(|it| it.is_prune());
        let pruned = pruned.map(|it| it.desired().and_then(|it| it.orphan.as_ref()).unwrap_or(&it.key).kind);
        let orphaned =
            plan.notes.iter().filter(|it| it.note_type == NoteType::Orphaned).filter_map(|it| it.kind);
        pruned.chain(orphaned).find(|kind| rows.absent_kinds().contains(kind)).map_or(Ok(()), |kind| {
            Err(format!(
                "the source query `{kind}s` failed: there is no such table, but the account has {kind}s of ours; \
                 restore the table, or set `source.queries.{kind}s` to a query, or to \"\" for none"
            ))
        })
    }

    /// The same on every replica that has read the same rows.
    pub fn rows_fingerprint(&self) -> Option<u64> {
        self.rows().map(SellerRows::fingerprint)
    }

    pub fn rows(&self) -> Option<&SellerRows> {
        match &self.catalog {
            CatalogSource::Rows(rows) => Some(rows),
            CatalogSource::Files(..) | CatalogSource::Ambiguous(_) => None,
        }
    }

    /// Changes whenever the catalog does, or a key that is kept in its rows or in a file.
    pub fn source_stamp(&self) -> u64 {
        let catalog = match &self.catalog {
            CatalogSource::Files(path) => source::stamp_files(path),
            CatalogSource::Rows(rows) => rows.fingerprint(),
            CatalogSource::Ambiguous(_) => 0,
        };
        self.accounts.iter().fold(catalog, |stamp, access| match &access.api_key {
            Secret::File(path) => stamp.rotate_left(1) ^ source::stamp_files(path),
            _ => stamp,
        })
    }
}

pub(super) fn audience(providers: &[ProviderName], live: bool) -> Audience {
    Audience::new(providers.iter().map(|&it| provider::requirements(it)), live)
}
