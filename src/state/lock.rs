//! One writer per target. A lock dies with its holder: it is a file lock, or one of PostgreSQL's own.

use std::collections::HashSet;
use std::fs::{File, OpenOptions, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Weak};
use std::time::Duration;

use sha2::{Digest, Sha256};
use sqlx::postgres::PgConnectOptions;
use sqlx::{ConnectOptions, PgConnection};
use tokio::sync::Mutex;
use tokio::time::{Instant, sleep, timeout};

use super::{Error, State};

/// A database that is silent for this long may have given our locks to someone else.
const SILENCE: Duration = Duration::from_secs(5);

#[derive(Debug, thiserror::Error)]
pub enum LockError {
    #[error("another process is working on it and holds the lock ({0}); try again when that has finished")]
    Held(String),
    #[error(transparent)]
    State(#[from] Error),
}

pub(super) enum Locks {
    Files(PathBuf),
    Postgres(Arc<Mutex<Connection>>),
}

/// All of this process's locks live on one connection, and are lost together with it.
pub(super) struct Connection {
    options: PgConnectOptions,
    live: Option<Live>,
}

struct Live {
    connection: PgConnection,
    /// PostgreSQL would grant a session the same lock twice.
    held: HashSet<i64>,
    /// Each lock keeps a weak reference, by which it knows whether its connection is still this one.
    token: Arc<()>,
}

/// Released when dropped.
pub struct Lock(Held);

enum Held {
    File { _open: File },
    Postgres { connection: Arc<Mutex<Connection>>, key: i64, token: Weak<()> },
}

impl State {
    /// `name` is a target, or anything else that one process at a time may work on.
    pub async fn lock(&self, name: &str, patience: Duration) -> Result<Arc<Lock>, LockError> {
        let (digest, deadline) = (Sha256::digest(name), Instant::now() + patience);
        let key = i64::from_be_bytes(std::array::from_fn(|at| digest[at]));
        loop {
            let attempt = match &self.locks {
                Locks::Files(folder) => lock_file(&folder.join(hex::encode(&digest[..12]))),
                Locks::Postgres(connection) => lock_in_postgres(connection, key).await,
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

impl Locks {
    pub fn beside(database: &Path) -> Self {
        // Through any link, so that two names for one database share their locks.
        let mut folder = database.canonicalize().unwrap_or_else(|_| database.into()).into_os_string();
        folder.push(".locks");
        Self::Files(folder.into())
    }

    pub fn in_postgres(options: PgConnectOptions) -> Self {
        // The server must notice a holder that vanished without closing its connection.
        let keepalives =
            [("tcp_keepalives_idle", "10"), ("tcp_keepalives_interval", "5"), ("tcp_keepalives_count", "3")];
        let options =
            options.application_name(&format!("catalog-sync {}", this_process())).options(keepalives);
        Self::Postgres(Arc::new(Mutex::new(Connection { options, live: None })))
    }

    pub async fn for_set_up(&self) -> io::Result<Option<File>> {
        let Self::Files(folder) = self else { return Ok(None) };
        let file = open(&folder.join("set-up"))?;
        tokio::task::spawn_blocking(move || file.lock().map(|()| Some(file))).await?
    }
}

fn this_process() -> String {
    let host = std::env::var("HOSTNAME").or_else(|_| std::fs::read_to_string("/etc/hostname"));
    format!("pid {} on {}", std::process::id(), host.as_deref().unwrap_or("this machine").trim())
}

fn open(path: &Path) -> io::Result<File> {
    let open = || OpenOptions::new().read(true).write(true).create(true).truncate(false).open(path);
    open().or_else(|_| path.parent().map_or(Ok(()), std::fs::create_dir_all).and_then(|()| open()))
}

fn lock_file(path: &Path) -> Result<Held, LockError> {
    let failed = |error: io::Error| Error(format!("cannot lock {}: {error}", path.display()));
    let mut file = open(path).map_err(failed)?;
    match file.try_lock() {
        Ok(()) => {
            // Padded, to cover a longer note without truncating the file.
            writeln!(file, "{:<100}", this_process()).map_err(failed)?;
            Ok(Held::File { _open: file })
        }
        Err(TryLockError::WouldBlock) => {
            Err(LockError::Held(io::read_to_string(file).unwrap_or_default().trim().into()))
        }
        Err(TryLockError::Error(error)) => Err(failed(error).into()),
    }
}

impl Connection {
    /// Any failure drops the connection, so that no lock is believed in that the server may have released.
    async fn ask(&mut self, question: &'static str, key: i64) -> Result<Option<String>, Error> {
        let mut live =
            self.live.take().ok_or_else(|| Error("the connection that held the locks is gone".into()))?;
        let answer =
            timeout(SILENCE, sqlx::query_scalar(question).bind(key).fetch_one(&mut live.connection)).await;
        let answer = answer.map_err(|_| Error("PostgreSQL does not answer".into()))??;
        self.live = Some(live);
        Ok(answer)
    }

    async fn connect(&mut self) -> Result<&mut Live, Error> {
        let live = match self.live.take() {
            Some(live) => live,
            None => {
                let connection = timeout(SILENCE, self.options.connect()).await;
                let connection = connection.map_err(|_| Error("PostgreSQL does not answer".into()))??;
                Live { connection, held: HashSet::new(), token: Arc::default() }
            }
        };
        Ok(self.live.insert(live))
    }
}

async fn lock_in_postgres(shared: &Arc<Mutex<Connection>>, key: i64) -> Result<Held, LockError> {
    /// Null if the lock is now ours, and otherwise who has it.
    const TAKE: &str = "SELECT CASE WHEN pg_try_advisory_lock($1) THEN NULL ELSE COALESCE(\
        (SELECT application_name FROM pg_locks JOIN pg_stat_activity USING (pid) WHERE locktype = 'advisory' \
         AND granted AND (classid::bigint << 32) | objid::bigint = $1 LIMIT 1), 'another replica') END";

    let mut connection = shared.lock().await;
    if connection.connect().await?.held.contains(&key) {
        return Err(LockError::Held(this_process()));
    }
    let holder = match connection.ask(TAKE, key).await {
        Ok(holder) => holder,
        // The server may have restarted while this connection lay idle.
        Err(_) => {
            connection.connect().await?;
            connection.ask(TAKE, key).await?
        }
    };
    if let Some(holder) = holder {
        return Err(LockError::Held(holder));
    }
    let live = connection.connect().await?;
    live.held.insert(key);
    Ok(Held::Postgres { connection: shared.clone(), key, token: Arc::downgrade(&live.token) })
}

impl Lock {
    /// Asks the server, since a connection can die in silence. Once false, it stays so.
    pub async fn is_held(&self) -> bool {
        let Held::Postgres { connection, key, token } = &self.0 else { return true };
        let mut connection = connection.lock().await;
        token.strong_count() > 0 && connection.ask("SELECT $1::bigint::text", *key).await.is_ok()
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        let Held::Postgres { connection, key, token } = &self.0 else { return };
        let (connection, key, token) = (connection.clone(), *key, token.clone());
        tokio::spawn(async move {
            let mut connection = connection.lock().await;
            if let Some(live) = connection.live.as_mut().filter(|_| token.strong_count() > 0) {
                live.held.remove(&key);
                // A failure drops the connection, which releases the lock just as well.
                let _ = connection.ask("SELECT pg_advisory_unlock($1)::text", key).await;
            }
        });
    }
}
