//! Who the sellers are: those in the settings, and those in the platform's database.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use tokio::sync::oneshot;

use super::{Access, CatalogSource, Secret, Seller};
use crate::catalog::{Environment, ProviderName};
use crate::plan::Policy;
use crate::source::{Database, DatabaseError, FileOptions, SellerRows, Wanted};

type Found = Result<Option<Seller>, DatabaseError>;

pub struct Roster {
    pub listed: Vec<Seller>,
    pub database: Option<DatabaseRoster>,
    /// Those who wait for `find`, and the turn to read for them all.
    seekers: Mutex<Vec<(String, oneshot::Sender<Found>)>>,
    reading: tokio::sync::Mutex<()>,
}

/// What every seller in the database has in common.
pub struct DatabaseRoster {
    pub database: Database,
    pub url: Secret,
    pub owner: String,
    pub policy: Policy,
    pub settle: Duration,
    pub files: Arc<FileOptions>,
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
    pub fn new(listed: Vec<Seller>, database: Option<DatabaseRoster>) -> Self {
        Self { listed, database, seekers: Mutex::default(), reading: Default::default() }
    }

    /// Whether it has, or could come to have, sellers that compete for the rate budget.
    pub fn has_many(&self) -> bool {
        self.listed.len() > 1 || self.database.is_some()
    }

    /// How an order is read for whichever of these sellers it is for. Where they disagree, it settles nothing.
    pub fn file_options(&self, ids: &[String]) -> Arc<FileOptions> {
        let is_listed = |id: &String| self.listed.iter().any(|it| it.id == *id);
        let listed =
            self.listed.iter().filter(|it| ids.is_empty() || ids.contains(&it.id)).map(|it| &it.files);
        let others =
            self.database.iter().filter(|_| ids.is_empty() || !ids.iter().all(is_listed)).map(|it| &it.files);
        let mut all = listed.chain(others);
        let settles = |it: &FileOptions| (it.decimal_separator, it.date_order);
        all.next().filter(|first| all.all(|it| settles(it) == settles(first))).cloned().unwrap_or_default()
    }

    pub async fn load(&self, wanted: Wanted<'_>) -> Sellers {
        let is_wanted = |seller: &&Seller| wanted.ids.is_empty() || wanted.ids.contains(&seller.id);
        let mut found: Vec<_> = self.listed.iter().filter(is_wanted).cloned().collect();
        let mut failure = None;
        if let Some(roster) = &self.database {
            let listed = found.len();
            let rows = roster.read(wanted).await.unwrap_or_else(|error| {
                failure = Some(error);
                Vec::new()
            });
            for rows in rows {
                match found[..listed].iter_mut().find(|it| it.id == rows.id()).map(|twin| &mut twin.catalog) {
                    None => found.push(roster.seller(rows)),
                    Some(catalog) => {
                        if let CatalogSource::Files(path) = catalog {
                            *catalog = CatalogSource::Ambiguous(path.clone());
                        }
                    }
                }
            }
        }
        found.sort_by(|a, b| a.id.cmp(&b.id));
        Sellers { found, failure }
    }

    /// From a read that begins after this call. One from the settings is there even while the database is not.
    ///
    /// All who ask while a read is under way share the next, so the database sees one connection however busy we are.
    pub async fn find(&self, id: &str) -> Found {
        let seekers = || self.seekers.lock().unwrap_or_else(PoisonError::into_inner);
        loop {
            let (reply, mut answer) = oneshot::channel();
            seekers().push((id.into(), reply));
            let _turn = tokio::select! {
                biased;
                // With no answer, whoever was reading has been cancelled.
                found = &mut answer => if let Ok(found) = found { return found } else { continue },
                turn = self.reading.lock() => turn,
            };
            let (ids, replies): (Vec<_>, Vec<_>) = std::mem::take(&mut *seekers()).into_iter().unzip();
            if !ids.is_empty() {
                let Sellers { found, failure } = self.load(Wanted { ids: &ids, except: None }).await;
                for (id, reply) in ids.iter().zip(replies) {
                    let _ = reply.send(match (found.binary_search_by(|it| it.id.cmp(id)), &failure) {
                        (Err(_), Some(error)) => Err(error.clone()),
                        (position, _) => Ok(position.ok().map(|at| found[at].clone())),
                    });
                }
            }
            if let Ok(found) = answer.await {
                return found;
            }
        }
    }
}

impl DatabaseRoster {
    /// The column that holds one of an account's secrets.
    pub fn column(provider: ProviderName, environment: Environment, secret: &str) -> String {
        format!("{provider}_{environment}_{secret}")
    }

    /// The URL may have been rotated. A command may issue new credentials, and so is run again only after a failure.
    async fn read(&self, wanted: Wanted<'_>) -> Result<Vec<SellerRows>, DatabaseError> {
        let renew = async || self.url.reveal().await.map_or(Ok(false), |url| self.database.set_url(url));
        if matches!(self.url, Secret::File(_)) {
            renew().await?;
        }
        match self.database.read(wanted).await {
            Err(error) if !error.is_migration() && renew().await? => self.database.read(wanted).await,
            result => result,
        }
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
            files: self.files.clone(),
            accounts: accounts.collect::<Box<[_]>>().into(),
            catalog: CatalogSource::Rows(Arc::new(rows)),
        }
    }
}
