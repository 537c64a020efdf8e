//! The state in a file.

use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use chrono::Utc;
use sqlx::migrate::MigrateError;
use sqlx::sqlite::{
    SqliteArguments, SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteSynchronous,
};
use sqlx::{Arguments, ConnectOptions, SqlitePool};

use super::statement::{Argument, Failed, Row, Statement};
use super::{Error, migrations};

pub(super) struct Sqlite {
    pub readers: SqlitePool,
    /// One connection writes, so that our own writers queue here rather than poll for SQLite's lock.
    writer: SqlitePool,
    file: Option<OpenFile>,
}

/// An open file goes on working once its name is gone, where no other process can see it.
pub(super) struct OpenFile {
    path: PathBuf,
    identity: (u64, u64),
}

impl OpenFile {
    pub fn new(path: &Path, metadata: &Metadata) -> Self {
        Self { path: path.into(), identity: (metadata.dev(), metadata.ino()) }
    }

    pub fn is_in_place(&self) -> bool {
        self.path.metadata().is_ok_and(|now| (now.dev(), now.ino()) == self.identity)
    }
}

impl Sqlite {
    pub async fn in_memory() -> Result<Self, Error> {
        let options = SqlitePoolOptions::new().max_connections(1).idle_timeout(None).max_lifetime(None);
        let writer = options.connect_with(SqliteConnectOptions::new().in_memory(true)).await?;
        migrations::for_sqlite().run(&writer).await.map_err(|error| Error(migrations::describe(&error)))?;
        Ok(Self { readers: writer.clone(), writer, file: None })
    }

    pub async fn open(path: &Path) -> Result<Self, MigrateError> {
        let options = SqliteConnectOptions::new()
            .filename(path)
            .journal_mode(SqliteJournalMode::Wal)
            // An intent has to survive a power cut, or the create after it could be sent twice.
            .synchronous(SqliteSynchronous::Full)
            .busy_timeout(Duration::from_secs(30))
            .row_buffer_size(1024)
            .disable_statement_logging();
        let pool =
            |connections| SqlitePoolOptions::new().max_connections(connections).test_before_acquire(false);
        // It stays open, or a new file could get the inode of a deleted one.
        let writer = pool(1).idle_timeout(None).max_lifetime(None);
        let writer = writer.connect_with(options.clone().create_if_missing(true)).await?;
        migrations::for_sqlite().run(&writer).await?;
        let file = OpenFile::new(path, &path.metadata().map_err(sqlx::Error::Io)?);
        Ok(Self { readers: pool(2).connect_lazy_with(options), writer, file: Some(file) })
    }

    /// Starting afresh would forget the billed orders without anybody having decided so.
    pub fn require_file(&self) -> Result<(), Error> {
        self.file.as_ref().filter(|file| !file.is_in_place()).map_or(Ok(()), |OpenFile { path, .. }| {
            Err(Error(format!(
                "the state {} was deleted or replaced while in use; restore it if you can, then restart",
                path.display()
            )))
        })
    }

    pub async fn all<T: Row>(&self, Statement { sql, arguments }: Statement) -> Result<Vec<T>, Error> {
        self.require_file()?;
        Ok(sqlx::query_as_with(sql, bind(arguments)?).fetch_all(&self.readers).await?)
    }

    pub async fn transact(&self, statements: Vec<Statement>) -> Result<u64, Failed> {
        self.require_file().map_err(Failed::Database)?;
        let (mut transaction, mut changed) = (self.writer.begin_with("BEGIN IMMEDIATE").await?, 0);
        for Statement { sql, arguments } in statements {
            let result = sqlx::query_with(sql, bind(arguments)?).execute(&mut *transaction).await;
            changed = result.map_err(|error| Failed::Statement(error.into()))?.rows_affected();
        }
        transaction.commit().await?;
        Ok(changed)
    }

    /// Closing the last connection folds SQLite's log into the file, which is then complete on its own.
    pub async fn close(&self) {
        self.readers.close().await;
        self.writer.close().await;
    }
}

fn bind(arguments: Vec<Argument>) -> Result<SqliteArguments, sqlx::Error> {
    let mut bound = SqliteArguments::default();
    for argument in arguments {
        let added = match argument {
            Argument::Text(text) => bound.add(text),
            Argument::Integer(number) => bound.add(number),
            Argument::Now => bound.add(Utc::now().timestamp_millis()),
        };
        added.map_err(sqlx::Error::Encode)?;
    }
    Ok(bound)
}

/// Says what to do about a file that would not open.
pub(super) fn explain(path: &Path, error: &MigrateError) -> Error {
    const CORRUPT: i32 = 11;
    const NOT_A_DATABASE: i32 = 26;
    let (cause, code) = match error {
        MigrateError::Execute(sqlx::Error::Database(error)) => {
            (error.message().into(), error.code().and_then(|code| code.parse::<i32>().ok()))
        }
        MigrateError::Execute(sqlx::Error::Io(error)) => (error.to_string(), None),
        other => (migrations::describe(other), None),
    };
    let problem = match code.map(|code| code & 0xff) {
        _ if migrations::is_newer(error) => cause,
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
