//! Opens, checks and closes the state.

use std::path::Path;
use std::sync::Arc;

use super::database::{Backend, Database};
use super::lock::{Locks, for_set_up};
use super::postgres::Postgres;
use super::sqlite::{self, Sqlite};
use super::statement::sql;
use super::{Error, Location, State};

/// What to do about a SQLite state that does not exist yet.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Absent {
    Create,
    /// Act as an empty one, and leave no file behind.
    Pretend,
}

impl State {
    pub async fn open(location: &Location, absent: Absent) -> Result<Self, Error> {
        match location {
            Location::Sqlite(path) if absent == Absent::Pretend && !path.exists() => {
                Self::in_memory(path).await
            }
            Location::Sqlite(path) => {
                let open = async {
                    // Two first runs may start together.
                    let _setting_up = for_set_up(path).await.map_err(sqlx::Error::Io)?;
                    Sqlite::open(path).await
                };
                Ok(Self::in_sqlite(open.await.map_err(|error| sqlite::explain(path, &error))?, path))
            }
            Location::Postgres { url, renewal } => {
                let postgres = Arc::new(Postgres::open(url, renewal.clone()).await?);
                Ok(Self::on(Backend::Postgres(postgres.clone()), Locks::in_postgres(postgres)))
            }
        }
    }

    /// An empty one that leaves no file behind. Any locks would go beside `path`.
    pub async fn in_memory(path: &Path) -> Result<Self, Error> {
        Ok(Self::in_sqlite(Sqlite::in_memory().await?, path))
    }

    fn in_sqlite(sqlite: Sqlite, path: &Path) -> Self {
        let sqlite = Arc::new(sqlite);
        Self::on(Backend::Sqlite(sqlite.clone()), Locks::beside(path, sqlite))
    }

    fn on(backend: Backend, locks: Locks) -> Self {
        let process = uuid::Uuid::new_v4().simple().to_string();
        Self { database: Database::new(backend), locks, process, pauses: Default::default() }
    }

    /// Whether it would take a write now. It stores nothing.
    pub async fn ping(&self) -> Result<(), Error> {
        self.database.write(vec![sql!("DELETE FROM targets WHERE target = ''")]).await
    }

    /// Whether it is intact and can be written.
    pub async fn check(&self) -> Result<(), Error> {
        if let Backend::Sqlite(_) = self.database.backend
            && let Some((verdict,)) = self.database.first::<(String,)>(sql!("PRAGMA quick_check(1)")).await?
            && verdict != "ok"
        {
            return Err(Error::damaged("page", verdict));
        }
        self.pause("", std::time::Duration::ZERO).await
    }

    pub async fn close(&self) {
        match &self.database.backend {
            Backend::Sqlite(sqlite) => sqlite.close().await,
            Backend::Postgres(postgres) => postgres.pool.close().await,
        }
    }
}
