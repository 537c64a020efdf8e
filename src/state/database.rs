//! One way to run SQL on either database. Statements keep to what both understand, with `$1` placeholders.

use chrono::{DateTime, Utc};
use futures_util::TryStreamExt;
use sqlx::postgres::PgRow;
use sqlx::sqlite::SqliteRow;
use sqlx::{FromRow, PgPool, SqlSafeStr, SqlStr, SqlitePool};
use tokio::sync::{mpsc, oneshot};

use super::Error;
use crate::catalog::Target;

#[derive(Clone)]
pub(super) enum Pools {
    /// One connection writes, so that our own writers queue here rather than poll for SQLite's lock.
    Sqlite {
        readers: SqlitePool,
        writer: SqlitePool,
    },
    Postgres(PgPool),
}

#[derive(Clone)]
pub(super) struct Statement {
    pub sql: SqlStr,
    pub arguments: Vec<Argument>,
}

#[derive(Clone)]
pub(super) enum Argument {
    Text(Option<String>),
    Integer(Option<i64>),
}

/// `sql!("… WHERE target = $1", target)`
macro_rules! sql {
    ($sql:expr $(, $argument:expr)* $(,)?) => {
        $crate::state::database::Statement::new($sql, vec![$($argument.into()),*])
    };
}
pub(super) use sql;

impl Statement {
    pub fn new(sql: impl SqlSafeStr, arguments: Vec<Argument>) -> Self {
        Self { sql: sql.into_sql_str(), arguments }
    }
}

macro_rules! arguments_from {
    ($($source:ty => |$value:ident| $variant:ident($converted:expr)),+ $(,)?) => {$(
        impl From<$source> for Argument {
            fn from($value: $source) -> Self {
                Self::$variant(Some($converted))
            }
        }

        impl From<Option<$source>> for Argument {
            fn from(value: Option<$source>) -> Self {
                Self::$variant(value.map(|$value| $converted))
            }
        }
    )+};
}

arguments_from! {
    String => |text| Text(text),
    &str => |text| Text(text.into()),
    &Target => |target| Text(target.to_string()),
    i64 => |number| Integer(number),
    bool => |flag| Integer(flag.into()),
    DateTime<Utc> => |time| Integer(time.timestamp_millis()),
}

/// Makes a query of a [`Statement`], with `sqlx::query` or `sqlx::query_as`.
macro_rules! bound {
    ($make:expr, $statement:expr) => {{
        use $crate::state::database::{Argument, Statement};
        let Statement { sql, arguments } = $statement;
        arguments.into_iter().fold($make(sql), |query, argument| match argument {
            Argument::Text(text) => query.bind(text),
            Argument::Integer(number) => query.bind(number),
        })
    }};
}
pub(super) use bound;

/// Runs the body in a write transaction. It is compiled once for each database.
macro_rules! in_transaction {
    ($pools:expr, |$transaction:ident| $body:expr) => {
        match $pools {
            $crate::state::database::Pools::Sqlite { writer, .. } => {
                let mut $transaction = writer.begin_with("BEGIN IMMEDIATE").await?;
                let result = $body;
                $transaction.commit().await?;
                result
            }
            $crate::state::database::Pools::Postgres(pool) => {
                let mut $transaction = pool.begin().await?;
                let result = $body;
                $transaction.commit().await?;
                result
            }
        }
    };
}
pub(super) use in_transaction;

pub(super) trait Row:
    for<'r> FromRow<'r, SqliteRow> + for<'r> FromRow<'r, PgRow> + Send + Unpin
{
}
impl<T: for<'r> FromRow<'r, SqliteRow> + for<'r> FromRow<'r, PgRow> + Send + Unpin> Row for T {}

type Job = (Vec<Statement>, oneshot::Sender<Result<(), Error>>);

pub(super) struct Database {
    pub pools: Pools,
    jobs: mpsc::UnboundedSender<Job>,
}

impl Database {
    pub fn new(pools: Pools) -> Self {
        let (jobs, queue) = mpsc::unbounded_channel();
        tokio::spawn(commit_in_groups(pools.clone(), queue));
        Self { pools, jobs }
    }

    /// All or nothing, and on disk when it returns.
    pub async fn write(&self, statements: Vec<Statement>) -> Result<(), Error> {
        if statements.is_empty() {
            return Ok(());
        }
        let (done, result) = oneshot::channel();
        // If the writer is gone, `done` is dropped with the job and the line below reports it.
        let _ = self.jobs.send((statements, done));
        result.await.unwrap_or_else(|_| Err(Error("the state is closed".into())))
    }

    pub async fn all<T: Row>(&self, statement: Statement) -> Result<Vec<T>, Error> {
        let mut rows = Vec::new();
        self.each(statement, |row| {
            rows.push(row);
            Ok(())
        })
        .await?;
        Ok(rows)
    }

    pub async fn first<T: Row>(&self, statement: Statement) -> Result<Option<T>, Error> {
        Ok(self.all(statement).await?.into_iter().next())
    }

    pub async fn each<T: Row>(
        &self,
        statement: Statement,
        mut take: impl FnMut(T) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let mut rows = match &self.pools {
            Pools::Sqlite { readers, .. } => bound!(sqlx::query_as, statement).fetch(readers),
            Pools::Postgres(pool) => bound!(sqlx::query_as, statement).fetch(pool),
        };
        while let Some(row) = rows.try_next().await? {
            take(row)?;
        }
        Ok(())
    }

    /// For a single statement whose effect the caller needs to know. Gives the number of rows it changed.
    pub async fn change(&self, statement: Statement) -> Result<u64, Error> {
        Ok(match &self.pools {
            Pools::Sqlite { writer, .. } => {
                bound!(sqlx::query, statement).execute(writer).await?.rows_affected()
            }
            Pools::Postgres(pool) => bound!(sqlx::query, statement).execute(pool).await?.rows_affected(),
        })
    }

    /// Closing the last connection folds SQLite's log into the file, which is then complete on its own.
    pub async fn close(&self) {
        match &self.pools {
            Pools::Sqlite { readers, writer } => {
                readers.close().await;
                writer.close().await;
            }
            Pools::Postgres(pool) => pool.close().await,
        }
    }
}

/// Whatever is waiting goes into one transaction, so that many writes in flight share one flush to disk.
async fn commit_in_groups(pools: Pools, mut queue: mpsc::UnboundedReceiver<Job>) {
    let mut group = Vec::new();
    while queue.recv_many(&mut group, 256).await > 0 {
        let together =
            commit(&pools, group.iter().flat_map(|(statements, _)| statements).cloned().collect()).await;
        let is_alone = group.len() == 1;
        for (statements, done) in group.drain(..) {
            // One seller's bad value must not fail the others that happened to share its transaction.
            let result = match &together {
                Err(Failed::Statement(_)) if !is_alone => commit(&pools, statements).await,
                other => other.clone(),
            };
            let _ = done.send(result.map_err(|(Failed::Statement(error) | Failed::Connection(error))| error));
        }
    }
}

#[derive(Clone)]
enum Failed {
    Statement(Error),
    Connection(Error),
}

impl From<sqlx::Error> for Failed {
    fn from(error: sqlx::Error) -> Self {
        Self::Connection(error.into())
    }
}

async fn commit(pools: &Pools, statements: Vec<Statement>) -> Result<(), Failed> {
    in_transaction!(pools, |transaction| {
        for statement in statements {
            let result = bound!(sqlx::query, statement).execute(&mut *transaction).await;
            result.map_err(|error| Failed::Statement(error.into()))?;
        }
    });
    Ok(())
}
