//! Sellers, their keys and their catalogs, from a platform's own PostgreSQL or SQLite database.

mod columns;
mod postgres;
mod seller;
mod snapshot;
mod sqlite;
mod values;

pub use seller::SellerRows;

use std::path::Path;
use std::time::Duration;

use schemars::JsonSchema;
use secrecy::{ExposeSecret, SecretString};
use serde::Deserialize;
use sqlx::postgres::PgConnectOptions;
use sqlx::sqlite::SqliteConnectOptions;
use tokio::sync::Semaphore;

use crate::catalog::{Kind, named_enum};

/// The database is someone else's, and may have few connections to spare.
const MAX_CONNECTIONS: usize = 4;
const READ_TIMEOUT: Duration = Duration::from_secs(300);

/// One SELECT for each kind of row. Each defaults to the table or view of its name.
#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Queries {
    /// Gives `id`, and keys in columns such as `paddle_live_api_key`.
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
#[derive(Debug, thiserror::Error)]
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
}

enum Server {
    Postgres(Box<PgConnectOptions>),
    Sqlite(Box<SqliteConnectOptions>),
}

pub struct Database {
    server: Server,
    queries: Vec<Query>,
    connections: Semaphore,
}

impl Database {
    /// Does not connect. A relative SQLite path starts at `base_dir`.
    pub fn new(url: &SecretString, base_dir: &Path, queries: Queries) -> Result<Self, DatabaseError> {
        let url = url.expose_secret().trim();
        let server = match url.split_once(':') {
            Some(("postgres" | "postgresql", _)) => {
                postgres::options(url).map(Box::new).map(Server::Postgres)
            }
            Some(("sqlite", _)) => sqlite::options(url, base_dir).map(Box::new).map(Server::Sqlite),
            _ => None,
        };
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
        Ok(Self {
            server: server.ok_or(DatabaseError::Url)?,
            queries,
            connections: Semaphore::new(MAX_CONNECTIONS),
        })
    }

    /// Every seller in order of id, or `only` that one, from one snapshot. Runs each query once.
    pub async fn read(&self, only: Option<&str>) -> Result<Vec<SellerRows>, DatabaseError> {
        let _permit = self.connections.acquire().await;
        let read = async {
            match &self.server {
                Server::Postgres(options) => postgres::read(options, &self.queries, only).await,
                Server::Sqlite(options) => sqlite::read(options, &self.queries, only).await,
            }
        };
        Ok(tokio::time::timeout(READ_TIMEOUT, read)
            .await
            .map_err(|_| DatabaseError::Timeout)??
            .into_sellers())
    }
}
