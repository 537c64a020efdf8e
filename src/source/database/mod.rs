//! Sellers, their keys and their catalogs, from a platform's own PostgreSQL or SQLite database.

mod columns;
mod postgres;
mod row;
mod seller;
mod snapshot;
mod sqlite;
mod values;

pub use seller::SellerRows;

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use schemars::JsonSchema;
use secrecy::{ExposeSecret, SecretString};
use serde::Deserialize;
use sha2::{Digest, Sha256};
use sqlx::sqlite::SqliteConnectOptions;
use tokio::time::{Instant, sleep, timeout};

use crate::catalog::{Kind, named_enum};

const SILENCE: Duration = Duration::from_secs(5);
const READ_TIMEOUT: Duration = Duration::from_secs(300);

/// One SELECT for each kind of row. Each defaults to the table or view of its name.
#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Queries {
    /// Gives `id`, and keys in columns named `<provider>_<environment>_api_key`. It may give `catalog_version`.
    pub sellers: Option<String>,
    /// Gives `seller_id` and a product's fields.
    pub products: Option<String>,
    /// Gives `seller_id`, `product` and a price's fields.
    pub prices: Option<String>,
    /// Gives `seller_id` and a discount's fields. `""` says that there are none.
    pub discounts: Option<String>,
    /// Gives `seller_id` and a discount group's fields. `""` says that there are none.
    pub discount_groups: Option<String>,
}

named_enum! {
    /// In the order they are run.
    pub enum QueryName {
        Sellers = "sellers",
        Products = "products",
        Prices = "prices",
        DiscountGroups = "discount_groups",
        Discounts = "discounts",
    }
}

impl QueryName {
    fn seller_column(self) -> &'static str {
        if self == Self::Sellers { "id" } else { "seller_id" }
    }

    fn is_optional(self) -> bool {
        matches!(self, Self::Discounts | Self::DiscountGroups)
    }
}

struct Query {
    name: QueryName,
    /// Names its rows `q`, and can be followed by a WHERE clause.
    sql: String,
    is_default: bool,
}

impl Query {
    /// The kind of object that a platform may simply have no table for.
    fn may_be_absent(&self) -> Option<Kind> {
        match self.name {
            QueryName::Discounts if self.is_default => Some(Kind::Discount),
            QueryName::DiscountGroups if self.is_default => Some(Kind::DiscountGroup),
            _ => None,
        }
    }

    fn failed(&self, error: sqlx::Error) -> DatabaseError {
        let name = self.name;
        if postgres::is_lock_wait(&error) {
            return DatabaseError::Locked(name);
        }
        let advice = match self.is_default {
            false => format!("check `source.queries.{name}`"),
            true => format!("it reads the table or view `{name}` unless `source.queries.{name}` is set"),
        };
        DatabaseError::Query { name, cause: format!("{}; {advice}", cause(&error)) }
    }
}

fn cause(error: &sqlx::Error) -> String {
    error.as_database_error().map_or_else(|| error.to_string(), |error| error.message().into())
}

/// The source as a whole could not be read. No variant holds the URL or its password.
#[derive(Clone, Debug, thiserror::Error)]
pub enum DatabaseError {
    #[error(
        "`source.database` is not a valid URL; write postgres://user:password@host/database \
         (with any special character in the password percent-encoded) or sqlite://path"
    )]
    Url,
    #[error("`source.queries.{0}` is empty; give it a SELECT, or remove it to read the table of that name")]
    EmptyQuery(QueryName),
    #[error("cannot read the source database at {address}: {cause}")]
    Connection { address: String, cause: String },
    #[error("the source query `{name}` failed: {cause}")]
    Query { name: QueryName, cause: String },
    #[error("the source database did not give its rows within {} seconds", READ_TIMEOUT.as_secs())]
    Timeout,
    #[error(
        "the source query `{0}` reads a table that is locked, as by a migration; try again when that has ended"
    )]
    Locked(QueryName),
    #[error(
        "the source database's tables were altered while they were read; try again when the migration has ended"
    )]
    Altered,
}

impl DatabaseError {
    pub fn is_migration(&self) -> bool {
        matches!(self, Self::Locked(_) | Self::Altered)
    }
}

/// Whether the seller with this id is known at this [`SellerRows::version`].
pub type IsUnmoved<'a> = &'a (dyn Fn(&str, u64) -> bool + Sync);

/// Which sellers a read is to give.
#[derive(Clone, Copy, Default)]
pub struct Wanted<'a> {
    /// All of them, if it is empty.
    pub ids: &'a [String],
    pub except: Option<IsUnmoved<'a>>,
}

enum Server {
    Postgres(Box<postgres::Server>),
    Sqlite(Box<SqliteConnectOptions>),
}

impl Server {
    fn at(url: &SecretString, base_dir: &Path) -> Result<Self, DatabaseError> {
        let url = url.expose_secret().trim();
        let server = match url.split_once(':') {
            Some(("postgres" | "postgresql", _)) => {
                postgres::options(url).map(postgres::Server::new).map(Box::new).map(Self::Postgres)
            }
            Some(("sqlite", _)) => sqlite::options(url, base_dir).map(Box::new).map(Self::Sqlite),
            _ => None,
        };
        server.ok_or(DatabaseError::Url)
    }
}

pub struct Database {
    /// With the URL that names it.
    server: Mutex<(SecretString, Arc<Server>)>,
    base_dir: PathBuf,
    queries: Vec<Query>,
    /// How long a read keeps trying while a migration is under way.
    pub patience: Duration,
    /// In milliseconds. Zero before the first.
    longest_read: AtomicU64,
}

impl Database {
    /// Does not connect. A relative SQLite path starts at `base_dir`.
    pub fn new(url: &SecretString, base_dir: &Path, queries: Queries) -> Result<Self, DatabaseError> {
        let Queries { sellers, products, prices, discounts, discount_groups } = queries;
        let mut queries = Vec::new();
        for (&name, custom) in
            QueryName::ALL.iter().zip([sellers, products, prices, discount_groups, discounts])
        {
            let rows = match custom.as_deref().map(|sql| sql.trim().trim_end_matches(';')) {
                Some("") if name.is_optional() => continue,
                Some("") => return Err(DatabaseError::EmptyQuery(name)),
                // The line break ends a comment on the query's last line.
                Some(sql) => format!("({sql}\n)"),
                None => name.to_string(),
            };
            queries.push(Query {
                name,
                sql: format!("SELECT * FROM {rows} AS q"),
                is_default: custom.is_none(),
            });
        }
        let server = Mutex::new((url.clone(), Arc::new(Server::at(url, base_dir)?)));
        Ok(Self {
            server,
            base_dir: base_dir.into(),
            queries,
            patience: Duration::from_secs(30),
            longest_read: 0.into(),
        })
    }

    fn server(&self) -> MutexGuard<'_, (SecretString, Arc<Server>)> {
        self.server.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Differs between processes that would read other catalogs from the same tables.
    pub fn digest_of_queries(&self) -> String {
        hex::encode(
            &self
                .queries
                .iter()
                .fold(Sha256::new(), |digest, query| digest.chain_update(&query.sql))
                .finalize()[..8],
        )
    }

    /// True if it is another than before.
    pub fn set_url(&self, url: SecretString) -> Result<bool, DatabaseError> {
        let is_new = self.server().0.expose_secret() != url.expose_secret();
        if is_new {
            let server = Arc::new(Server::at(&url, &self.base_dir)?);
            *self.server() = (url, server);
        }
        Ok(is_new)
    }

    /// In order of id, from one snapshot.
    pub async fn read(&self, wanted: Wanted<'_>) -> Result<Vec<SellerRows>, DatabaseError> {
        const LEAST_TRIES: u32 = 3;
        let (server, deadline, mut tries) = (self.server().1.clone(), Instant::now() + self.patience, 0);
        let mut was_silent = false;
        loop {
            let read = async {
                match &*server {
                    Server::Postgres(server) => postgres::read(server, &self.queries, wanted).await,
                    Server::Sqlite(options) => sqlite::read(options, &self.queries, wanted).await,
                }
            };
            tries += 1;
            // A connection can go silent while the server is well, so a read that takes far longer than any has starts anew.
            let (started, longest) = (Instant::now(), self.longest_read.load(Relaxed));
            let limit = if longest > 0 && !was_silent {
                SILENCE + Duration::from_millis(longest * 3)
            } else {
                READ_TIMEOUT
            };
            let result = match timeout(limit, read).await {
                Err(_) if limit < READ_TIMEOUT => {
                    tracing::warn!("the source database has not answered; reading it again");
                    was_silent = true;
                    continue;
                }
                result => result.map_err(|_| DatabaseError::Timeout)?,
            };
            if result.is_ok() {
                self.longest_read.fetch_max(started.elapsed().as_millis() as u64 + 1, Relaxed);
            }
            match result {
                Err(error) if error.is_migration() && (tries < LEAST_TRIES || Instant::now() < deadline) => {
                    sleep(Duration::from_millis(50)).await
                }
                snapshot => return Ok(snapshot?.into_sellers()),
            }
        }
    }
}
