//! Opens and migrates the state, and says what to do when that fails.

use std::path::Path;
use std::str::FromStr;
use std::time::Duration;

use secrecy::{ExposeSecret, SecretString};
use sqlx::migrate::{MigrateError, Migrator};
use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteSynchronous};
use sqlx::{ConnectOptions, PgPool, SqlitePool};

use super::database::{Database, Pools, sql};
use super::lock::Locks;
use super::{Error, Location, State};

/// Not sqlx's default, which an application in the same database may be using for its own migrations.
const MIGRATIONS_TABLE: &str = "catalog_sync_migrations";
/// Keeps our tables apart from the platform's, should the two share a database.
const POSTGRES_SCHEMA: &str = "catalog_sync";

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
            Location::Sqlite(path) => Self::sqlite(path).await.map_err(|error| explain(path, &error)),
            Location::Postgres(url) => Self::postgres(url).await,
        }
    }

    /// An empty one that leaves no file behind. Any locks would go beside `path`.
    pub async fn in_memory(path: &Path) -> Result<Self, Error> {
        let options = SqlitePoolOptions::new().max_connections(1).idle_timeout(None).max_lifetime(None);
        let pool = options.connect_with(SqliteConnectOptions::new().in_memory(true)).await?;
        migrator(sqlx::migrate!("migrations/sqlite")).run(&pool).await.map_err(|it| Error(it.to_string()))?;
        let database = Database::new(Pools::Sqlite { readers: pool.clone(), writer: pool });
        Ok(Self { database, locks: Locks::beside(path) })
    }

    async fn sqlite(path: &Path) -> Result<Self, MigrateError> {
        path.parent().map_or(Ok(()), std::fs::create_dir_all).map_err(sqlx::Error::Io)?;
        let options = SqliteConnectOptions::new()
            .filename(path)
            .create_if_missing(true)
            .journal_mode(SqliteJournalMode::Wal)
            // An intent has to survive a power cut, or the create after it could be sent twice.
            .synchronous(SqliteSynchronous::Full)
            .busy_timeout(Duration::from_secs(30))
            .row_buffer_size(1024)
            .disable_statement_logging();
        let pool =
            |connections| SqlitePoolOptions::new().max_connections(connections).test_before_acquire(false);

        let locks = Locks::beside(path);
        // SQLite has no lock for migrations, and two first runs may start together.
        let _setting_up = locks.for_set_up().await.map_err(sqlx::Error::Io)?;
        let writer: SqlitePool = pool(1).connect_with(options.clone()).await?;
        migrator(sqlx::migrate!("migrations/sqlite")).run(&writer).await?;
        let readers = pool(2).connect_lazy_with(options);
        Ok(Self { database: Database::new(Pools::Sqlite { readers, writer }), locks })
    }

    async fn postgres(url: &SecretString) -> Result<Self, Error> {
        let options = PgConnectOptions::from_str(url.expose_secret())
            .map_err(|_| Error("the `state` setting is not a valid postgres:// URL".into()))?
            .disable_statement_logging();
        let place = format!("{}:{}", options.get_host(), options.get_port());
        let failed = |error: &dyn std::fmt::Display| {
            Error(format!("cannot open the state in PostgreSQL at {place}: {error}"))
        };

        // A connection of its own first: the pool would report a refusal as a time-out.
        let mut first = options.connect().await.map_err(|error| failed(&error))?;
        let set_up = format!(
            "DO $$ BEGIN PERFORM pg_advisory_xact_lock(hashtext('{POSTGRES_SCHEMA}')); \
             IF to_regnamespace('{POSTGRES_SCHEMA}') IS NULL THEN CREATE SCHEMA {POSTGRES_SCHEMA}; END IF; END $$"
        );
        sqlx::raw_sql(sqlx::AssertSqlSafe(set_up))
            .execute(&mut first)
            .await
            .map_err(|error| failed(&error))?;

        let options = options.options([("search_path", POSTGRES_SCHEMA), ("client_min_messages", "warning")]);
        let pool = PgPoolOptions::new().max_connections(6).acquire_timeout(Duration::from_secs(10));
        let pool: PgPool = pool.connect_lazy_with(options.clone());
        let migrated = migrator(sqlx::migrate!("migrations/postgres")).run(&pool).await;
        migrated.map_err(|error| if is_newer(&error) { failed(&NEWER) } else { failed(&error) })?;
        Ok(Self { database: Database::new(Pools::Postgres(pool)), locks: Locks::in_postgres(options) })
    }

    pub async fn ping(&self) -> Result<(), Error> {
        self.database.first::<(String,)>(sql!("SELECT target FROM targets LIMIT 1")).await.map(drop)
    }

    /// Whether it is intact and can be written.
    pub async fn check(&self) -> Result<(), Error> {
        if let Pools::Sqlite { .. } = self.database.pools
            && let Some((verdict,)) = self.database.first::<(String,)>(sql!("PRAGMA quick_check(1)")).await?
            && verdict != "ok"
        {
            return Err(Error::damaged("page", verdict));
        }
        self.pause("", Duration::ZERO).await
    }

    pub async fn close(&self) {
        self.database.close().await;
    }
}

fn migrator(mut migrator: Migrator) -> Migrator {
    migrator.dangerous_set_table_name(MIGRATIONS_TABLE);
    migrator
}

const NEWER: &str = "it was written by a newer version of catalog-sync; upgrade this one";

fn is_newer(error: &MigrateError) -> bool {
    matches!(error, MigrateError::VersionMissing(_) | MigrateError::VersionMismatch(_))
}

fn explain(path: &Path, error: &MigrateError) -> Error {
    const CORRUPT: i32 = 11;
    const NOT_A_DATABASE: i32 = 26;
    let (cause, code) = match error {
        MigrateError::Execute(sqlx::Error::Database(error)) => {
            (error.message().into(), error.code().and_then(|code| code.parse::<i32>().ok()))
        }
        MigrateError::Execute(sqlx::Error::Io(error)) => (error.to_string(), None),
        other => (other.to_string(), None),
    };
    let problem = match code.map(|code| code & 0xff) {
        _ if is_newer(error) => NEWER.into(),
        Some(CORRUPT | NOT_A_DATABASE) => format!(
            "it is damaged or is no SQLite file ({cause}). Restore it from a backup, or move it away: \
             the next apply rebuilds the ids from the accounts, though not the history or the billed orders"
        ),
        _ => format!(
            "{cause}. Its folder must be writable; `state = \"sqlite://PATH\"` in the settings moves it"
        ),
    };
    Error(format!("cannot open the state {}: {problem}", path.display()))
}
