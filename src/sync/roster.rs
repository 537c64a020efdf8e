//! Who the sellers are: those in the settings, and those in the platform's database.

use std::sync::Arc;
use std::time::Duration;

use super::{Access, CatalogSource, Secret, Seller};
use crate::catalog::{Environment, ProviderName, Selection};
use crate::plan::Policy;
use crate::source::{Database, DatabaseError, SellerRows};

pub struct Roster {
    pub listed: Vec<Seller>,
    pub database: Option<DatabaseRoster>,
}

/// What every seller in the database has in common.
pub struct DatabaseRoster {
    pub database: Database,
    pub owner: String,
    pub policy: Policy,
    pub settle: Duration,
    /// Secrets by column name, with `{seller}` in them, for where a row has none.
    pub patterns: Vec<(String, Secret)>,
}

pub struct Sellers {
    /// Sorted by id.
    pub found: Vec<Seller>,
    /// The database's sellers are missing from `found`, and must not be taken to have left.
    pub failure: Option<DatabaseError>,
}

impl Roster {
    pub async fn load(&self, selection: &Selection) -> Sellers {
        let mut found: Vec<_> =
            self.listed.iter().filter(|it| selection.includes_seller(&it.id)).cloned().collect();
        let mut failure = None;
        if let Some(roster) = &self.database {
            let listed = found.len();
            let rows = roster.database.read(selection.only_seller()).await.unwrap_or_else(|error| {
                failure = Some(error);
                Vec::new()
            });
            for rows in rows.into_iter().filter(|rows| selection.includes_seller(rows.id())) {
                match found[..listed].iter_mut().find(|it| it.id == rows.id()).map(|twin| &mut twin.catalog) {
                    None => found.push(roster.seller(rows)),
                    Some(catalog) => {
                        if let CatalogSource::Files(path, _) = catalog {
                            *catalog = CatalogSource::Ambiguous(path.clone());
                        }
                    }
                }
            }
        }
        found.sort_by(|a, b| a.id.cmp(&b.id));
        Sellers { found, failure }
    }

    /// Reads one seller alone. One from the settings is there even while the database is not.
    pub async fn find(&self, id: &str) -> Result<Option<Seller>, DatabaseError> {
        let Sellers { mut found, failure } = self.load(&Selection::seller(id)).await;
        match (found.pop(), failure) {
            (None, Some(error)) => Err(error),
            (seller, _) => Ok(seller),
        }
    }
}

impl DatabaseRoster {
    /// The column that holds a secret, such as `paddle_live_api_key`.
    pub fn column(provider: ProviderName, environment: Environment, secret: &str) -> String {
        format!("{provider}_{environment}_{secret}")
    }

    fn seller(&self, rows: SellerRows) -> Seller {
        let secret = |column: String| {
            let pattern = || self.patterns.iter().find(|(name, _)| *name == column);
            rows.secret(&column).map(Secret::Plain).or_else(|| Some(pattern()?.1.for_seller(rows.id())))
        };
        let slots = ProviderName::ALL
            .iter()
            .flat_map(|&provider| Environment::ALL.iter().map(move |&it| (provider, it)));
        let accounts = slots.filter_map(|(provider, environment)| {
            let api_key = secret(Self::column(provider, environment, "api_key"))?;
            let webhook_secret = secret(Self::column(provider, environment, "webhook_secret"));
            Some(Access { provider, environment, api_key, webhook_secret, url: None })
        });
        Seller {
            id: rows.id().into(),
            owner: self.owner.clone(),
            policy: self.policy.clone(),
            settle: self.settle,
            accounts: accounts.collect::<Box<[_]>>().into(),
            catalog: CatalogSource::Rows(Arc::new(rows)),
        }
    }
}
