//! One writer per target. A lock dies with its holder: it is a file lock, or one of PostgreSQL's own.

mod file;
mod postgres;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use sha2::{Digest, Sha256};
use tokio::time::{Instant, sleep};

pub(super) use file::for_set_up;

use super::postgres::Postgres;
use super::sqlite::Sqlite;
use super::{Error, State};

#[derive(Debug, thiserror::Error)]
pub enum LockError {
    #[error("another process is working on it and holds the lock ({0}); try again when that has finished")]
    Held(String),
    #[error(transparent)]
    State(#[from] Error),
}

pub(super) enum Locks {
    Files(PathBuf, Arc<Sqlite>),
    Postgres(postgres::Keeper),
}

/// Released when dropped.
pub struct Lock(Held);

enum Held {
    File(file::FileLock, Arc<Sqlite>),
    Postgres(postgres::AdvisoryLock),
}

impl Locks {
    pub fn beside(path: &Path, state: Arc<Sqlite>) -> Self {
        Self::Files(file::folder_beside(path), state)
    }

    pub fn in_postgres(postgres: Arc<Postgres>) -> Self {
        Self::Postgres(postgres::Keeper::start(postgres, this_process()))
    }
}

impl State {
    /// `name` is a target, or anything else that one process at a time may work on.
    pub async fn lock(&self, name: &str, patience: Duration) -> Result<Arc<Lock>, LockError> {
        // Every version derives the same lock from a name, and so keeps the others out.
        let (digest, deadline) = (Sha256::digest(name), Instant::now() + patience);
        loop {
            let attempt = match &self.locks {
                Locks::Files(folder, state) => {
                    state.require_file()?;
                    let lock =
                        file::FileLock::take(&folder.join(hex::encode(&digest[..12])), &this_process());
                    lock.map(|lock| Held::File(lock, state.clone()))
                }
                Locks::Postgres(keeper) => keeper
                    .take(i64::from_be_bytes(std::array::from_fn(|at| digest[at])))
                    .await
                    .map(Held::Postgres),
            };
            match attempt {
                Err(LockError::Held(_)) if Instant::now() < deadline => {
                    sleep(Duration::from_millis(50)).await
                }
                attempt => return attempt.map(|held| Arc::new(Lock(held))),
            }
        }
    }
}

impl Lock {
    /// Proves that it is held, and gives the time until which it will be even if this process freezes.
    pub async fn prove(&self) -> Option<Instant> {
        /// Nothing takes a file lock from a process that lives.
        const FOR_GOOD: Duration = Duration::from_secs(365 * 24 * 3600);
        match &self.0 {
            Held::File(lock, state) => {
                (lock.is_in_place() && state.require_file().is_ok()).then(|| Instant::now() + FOR_GOOD)
            }
            Held::Postgres(lock) => lock.prove().await,
        }
    }
}

fn this_process() -> String {
    let host = std::env::var("HOSTNAME").or_else(|_| std::fs::read_to_string("/etc/hostname"));
    format!("pid {} on {}", std::process::id(), host.as_deref().unwrap_or("this machine").trim())
}
