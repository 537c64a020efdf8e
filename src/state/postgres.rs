//! The state in PostgreSQL, reached directly or through any pooler.
//!
//! Each transaction is one message of plain SQL, with its settings and its values in it. So nothing depends on the
//! session, and a process that freezes is never in the middle of a transaction that others would wait for.

use std::fmt::Write;
use std::str::FromStr;
use std::time::Duration;

use futures_util::TryStreamExt;
use secrecy::{ExposeSecret, SecretString};
use sqlx::migrate::MigrateError;
use sqlx::pool::PoolConnection;
use sqlx::postgres::{PgConnectOptions, PgPoolOptions, PgRow};
use sqlx::{AssertSqlSafe, ConnectOptions, Connection, Either, Executor, FromRow, PgConnection, PgPool};
use tokio::time::timeout;

use super::statement::{Argument, Failed, Row, Statement};
use super::{Error, Renewal, migrations};

/// Keeps our tables apart from the platform's, should the two share a database.
const SCHEMA: &str = "catalog_sync";
/// With the one for locks, three replicas fit in a stock PgBouncer's pool, and leave room for the source.
const CONNECTIONS: u32 = 4;
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
const ANSWER_TIMEOUT: Duration = Duration::from_secs(30);
/// The server ends a transaction whose process has been silent for this long, and so frees its locks.
pub(super) const SILENCE_LIMIT: Duration = Duration::from_secs(15);

pub(super) struct Postgres {
    pub pool: PgPool,
    /// What each transaction starts with.
    pub settings: String,
    renewal: Option<Renewal>,
}

impl Postgres {
    pub async fn open(url: &SecretString, renewal: Option<Renewal>) -> Result<Self, Error> {
        let options = options(url)?;
        let set_up = async {
            // A connection of its own: the pool would report a refusal as a time-out.
            let mut connection =
                timeout(CONNECT_TIMEOUT, options.connect()).await.map_err(|_| silent())??;
            let schema =
                set_up(&mut connection).await.map_err(|error| Error(migrations::describe(&error)))?;
            connection.close().await?;
            Ok::<_, Error>(schema)
        };
        let schema = set_up.await.map_err(|error| {
            let (host, port) = (options.get_host(), options.get_port());
            Error(format!("cannot open the state in PostgreSQL at {host}:{port}: {error}"))
        })?;
        let pool = PgPoolOptions::new().max_connections(CONNECTIONS).acquire_timeout(CONNECT_TIMEOUT);
        Ok(Self {
            pool: pool.idle_timeout(Duration::from_secs(30)).connect_lazy_with(options),
            settings: format!(
                "SET TRANSACTION ISOLATION LEVEL READ COMMITTED; SET LOCAL search_path = {schema}; \
                 SET LOCAL lock_timeout = '10s'"
            ),
            renewal,
        })
    }

    /// A password may have been rotated since the URL was read.
    pub async fn connect(&self) -> Result<PoolConnection<sqlx::Postgres>, Error> {
        let first = self.pool.acquire().await;
        if let (Err(error), Some(renewal)) = (&first, &self.renewal)
            && let Some(url) = renewal().await
        {
            self.pool.set_connect_options(options(&url)?);
            if !matches!(error, sqlx::Error::PoolTimedOut) {
                return Ok(self.pool.acquire().await?);
            }
        }
        Ok(first?)
    }

    pub async fn all<T: Row>(&self, statement: Statement) -> Result<Vec<T>, Error> {
        let (rows, _) = self.run(&[statement]).await?;
        Ok(rows.iter().map(FromRow::from_row).collect::<Result<_, _>>()?)
    }

    pub async fn transact(&self, statements: &[Statement]) -> Result<u64, Failed> {
        Ok(self.run(statements).await?.1)
    }

    /// Gives the rows, and how many the last statement changed.
    async fn run(&self, statements: &[Statement]) -> Result<(Vec<PgRow>, u64), Failed> {
        let mut script = self.settings.clone();
        for statement in statements {
            script.push(';');
            spell_out(statement, &mut script).map_err(Failed::Statement)?;
        }
        let mut connection = self.connect().await.map_err(Failed::Database)?;
        // In a task of its own, so that a connection which has gone silent leaves the pool even if nobody is waiting.
        let exchange = tokio::spawn(async move {
            let results = connection.fetch_many(sqlx::raw_sql(AssertSqlSafe(script)));
            let results = timeout(ANSWER_TIMEOUT, results.try_collect::<Vec<_>>()).await;
            results.map_err(|_| drop(connection.detach()))
        });
        let results = exchange.await.ok().and_then(Result::ok).ok_or_else(|| Failed::Database(silent()))?;
        let results = results.map_err(|error| {
            // Bad data, a broken constraint, a deadlock, a value that is too large.
            let code = error.as_database_error().and_then(|error| error.code());
            match code
                .is_some_and(|code| ["22", "23", "40", "54"].iter().any(|class| code.starts_with(class)))
            {
                true => Failed::Statement(error.into()),
                false => error.into(),
            }
        })?;
        let changed = results.last().and_then(|it| it.as_ref().left()).map_or(0, |it| it.rows_affected());
        Ok((results.into_iter().filter_map(Either::right).collect(), changed))
    }
}

pub(super) fn silent() -> Error {
    Error("PostgreSQL does not answer".into())
}

pub(super) fn limit_silence() -> String {
    format!("SET LOCAL idle_in_transaction_session_timeout = {}", SILENCE_LIMIT.as_millis())
}

/// Poolers refuse most start-up parameters, and may not follow named statements.
fn options(url: &SecretString) -> Result<PgConnectOptions, Error> {
    let options = PgConnectOptions::from_str(url.expose_secret())
        .map_err(|_| Error("the `state` setting is not a valid postgres:// URL".into()))?;
    Ok(options.extra_float_digits(None).statement_cache_capacity(0).disable_statement_logging())
}

/// Creates or migrates the tables, in one transaction, and gives their schema.
async fn set_up(connection: &mut PgConnection) -> Result<String, MigrateError> {
    let mut transaction = connection.begin_with("BEGIN ISOLATION LEVEL READ COMMITTED").await?;
    let script = |sql: String| sqlx::raw_sql(AssertSqlSafe(sql));
    let take_turn = format!(
        "{}; SET LOCAL lock_timeout = '1min'; SELECT pg_advisory_xact_lock(hashtext('{SCHEMA}')); \
         DO $$ BEGIN IF to_regnamespace('{SCHEMA}') IS NULL THEN CREATE SCHEMA {SCHEMA}; END IF; END $$",
        limit_silence()
    );
    transaction.execute(script(take_turn)).await?;
    let schema = schema_in_use(&mut transaction).await?;
    transaction.execute(script(format!("SET LOCAL search_path = {schema}"))).await?;
    migrations::for_postgres().run_direct(None, &mut *transaction, false).await?;
    transaction.commit().await?;
    Ok(schema)
}

/// A pooler that ignored `search_path` had earlier versions put the tables in the default schema. They stay there.
async fn schema_in_use(connection: &mut PgConnection) -> Result<String, sqlx::Error> {
    let table = migrations::TABLE;
    let candidates = format!(
        "SELECT relnamespace::regnamespace::text FROM pg_class \
         WHERE oid IN (to_regclass('{SCHEMA}.{table}'), to_regclass('{table}')) \
         AND has_table_privilege(oid, 'INSERT') AND has_table_privilege(oid, 'SELECT')"
    );
    let mut states = Vec::new();
    for schema in
        sqlx::query_scalar::<_, String>(AssertSqlSafe(candidates)).fetch_all(&mut *connection).await?
    {
        // Short of version 2, it ran into a table of the platform's, and was never used.
        let is_whole = format!("SELECT 1 FROM {schema}.{table} WHERE version = 2");
        if sqlx::query(AssertSqlSafe(is_whole)).fetch_optional(&mut *connection).await?.is_some() {
            let last_use =
                sqlx::query_scalar(AssertSqlSafe(format!("SELECT MAX(checked_at) FROM {schema}.targets")));
            let last_use: Option<i64> = last_use.fetch_one(&mut *connection).await?;
            states.push((last_use, schema));
        }
    }
    Ok(states.into_iter().max().map_or(SCHEMA.into(), |(_, schema)| schema))
}

/// Adds the statement to the script, with a literal in place of each placeholder.
fn spell_out(Statement { sql, arguments }: &Statement, script: &mut String) -> Result<(), Error> {
    let mut pieces = sql.split('$');
    script.extend(pieces.next());
    for piece in pieces {
        let rest = piece.trim_start_matches(|letter: char| letter.is_ascii_digit());
        let number: usize = piece[..piece.len() - rest.len()].parse().expect("each $ is a placeholder");
        let _ = match &arguments[number - 1] {
            Argument::Text(Some(text)) if text.contains('\0') => {
                return Err(Error("PostgreSQL cannot store text that holds a NUL character".into()));
            }
            // An E string reads the same under any server setting.
            Argument::Text(Some(text)) => {
                write!(script, "E'{}'::text{rest}", text.replace('\\', "\\\\").replace('\'', "''"))
            }
            Argument::Text(None) => write!(script, "NULL::text{rest}"),
            Argument::Integer(Some(number)) => write!(script, "({number})::bigint{rest}"),
            Argument::Integer(None) => write!(script, "NULL::bigint{rest}"),
            Argument::Now => {
                write!(script, "(extract(epoch FROM statement_timestamp()) * 1000)::bigint{rest}")
            }
        };
    }
    Ok(())
}
