//! Advisory locks that hold through a transaction pooler, and that a frozen process loses.
//!
//! All of a process's locks belong to one open transaction. That keeps a pooler from lending its connection to anybody
//! else, and the server ends it if the process falls silent. It is replaced every few seconds, so it never grows old.

use std::collections::BTreeSet;
use std::sync::{Arc, Weak};
use std::time::Duration;

use sqlx::{AssertSqlSafe, ConnectOptions, Executor, PgConnection, Row};
use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, MissedTickBehavior, interval, timeout};

use super::LockError;
use crate::state::Error;
use crate::state::postgres::{Postgres, SILENCE_LIMIT, limit_silence, silent};

const RENEW_EVERY: Duration = Duration::from_secs(3);
const ANSWER_TIMEOUT: Duration = Duration::from_secs(10);
/// Between the end of a proof and the first moment at which the lock could be another's.
const MARGIN: Duration = Duration::from_secs(3);

/// Talks to the task that owns the connection, which no caller can so cut short.
#[derive(Clone)]
pub(in crate::state) struct Keeper(mpsc::UnboundedSender<Errand>);

pub(super) struct AdvisoryLock {
    keeper: Keeper,
    claim: Claim,
}

#[derive(Clone)]
struct Claim {
    key: i64,
    /// Dead once the connection that took it is, even if another has taken the same key since.
    connection: Weak<()>,
}

enum Errand {
    Take(i64, Keeper, oneshot::Sender<Result<AdvisoryLock, LockError>>),
    Prove(Claim, oneshot::Sender<bool>),
    Release(Claim),
}

impl Keeper {
    pub(super) fn start(postgres: Arc<Postgres>, process: String) -> Self {
        let (errands, queue) = mpsc::unbounded_channel();
        tokio::spawn(Holder { postgres, process, live: None }.serve(queue));
        Self(errands)
    }

    pub(super) async fn take(&self, key: i64) -> Result<AdvisoryLock, LockError> {
        let (reply, answer) = oneshot::channel();
        let _ = self.0.send(Errand::Take(key, self.clone(), reply));
        answer.await.unwrap_or_else(|_| Err(silent().into()))
    }
}

impl AdvisoryLock {
    pub async fn prove(&self) -> Option<Instant> {
        // From before the question, since the process may freeze while the answer is on its way.
        let ((reply, answer), until) = (oneshot::channel(), Instant::now() + SILENCE_LIMIT - MARGIN);
        let _ = self.keeper.0.send(Errand::Prove(self.claim.clone(), reply));
        (answer.await == Ok(true) && Instant::now() < until).then_some(until)
    }
}

impl Drop for AdvisoryLock {
    fn drop(&mut self) {
        let _ = self.keeper.0.send(Errand::Release(self.claim.clone()));
    }
}

struct Holder {
    postgres: Arc<Postgres>,
    process: String,
    live: Option<Live>,
}

struct Live {
    connection: PgConnection,
    /// The transaction is open while there are any.
    keys: BTreeSet<i64>,
    token: Arc<()>,
}

impl Holder {
    async fn serve(mut self, mut errands: mpsc::UnboundedReceiver<Errand>) {
        let mut renewals = interval(RENEW_EVERY);
        renewals.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            tokio::select! {
                errand = errands.recv() => match errand {
                    Some(errand) => self.run(errand).await,
                    None => return,
                },
                _ = renewals.tick() => if self.live.as_ref().is_some_and(|live| !live.keys.is_empty()) {
                    self.renew().await;
                },
            }
        }
    }

    async fn run(&mut self, errand: Errand) {
        match errand {
            Errand::Take(key, keeper, reply) => {
                let (was_idle, mut claim) = (self.live.is_some(), self.take(key).await);
                // The server may have restarted while the connection lay idle.
                if was_idle && matches!(claim, Err(LockError::State(_))) {
                    claim = self.take(key).await;
                }
                let _ = reply.send(claim.map(|claim| AdvisoryLock { keeper, claim }));
            }
            Errand::Prove(Claim { key, connection }, reply) => {
                let proof =
                    format!("SELECT 'held' FROM pg_locks WHERE {} AND pid = pg_backend_pid()", is_lock(key));
                let _ =
                    reply.send(connection.strong_count() > 0 && matches!(self.ask(proof).await, Ok(Some(_))));
            }
            Errand::Release(Claim { key, connection }) => {
                if let Some(live) = self.live.as_mut().filter(|_| connection.strong_count() > 0) {
                    live.keys.remove(&key);
                    self.renew().await;
                }
            }
        }
    }

    async fn take(&mut self, key: i64) -> Result<Claim, LockError> {
        if self.live.is_none() {
            self.live = Some(self.connect().await?);
        }
        let is_first = self.live.as_ref().is_some_and(|live| live.keys.is_empty());
        // The server would grant a connection its own lock again: ours, or one that an earlier version left in a pool.
        let take = format!(
            "{}; SELECT COALESCE(\
               (SELECT COALESCE(NULLIF(application_name, ''), 'another replica') \
                FROM pg_locks LEFT JOIN pg_stat_activity USING (pid) WHERE {} LIMIT 1), \
               CASE WHEN NOT pg_try_advisory_xact_lock({key}) THEN 'another replica' END)",
            if is_first { begin() } else { String::new() },
            is_lock(key),
        );
        match (self.ask(take).await?, &mut self.live) {
            (None, Some(live)) => {
                live.keys.insert(key);
                Ok(Claim { key, connection: Arc::downgrade(&live.token) })
            }
            (holder, _) => {
                self.renew().await;
                Err(LockError::Held(holder.unwrap_or_default()))
            }
        }
    }

    async fn connect(&self) -> Result<Live, Error> {
        // This finds out if the password has changed.
        drop(self.postgres.connect().await?);
        let options = (*self.postgres.pool.connect_options()).clone();
        let options = options.application_name(&format!("catalog-sync {}", self.process));
        let connection = timeout(ANSWER_TIMEOUT, options.connect()).await.map_err(|_| silent())??;
        Ok(Live { connection, keys: BTreeSet::new(), token: Arc::default() })
    }

    /// Ends the transaction, and carries the keys that are still wanted into the next.
    async fn renew(&mut self) {
        let Some(Live { keys, .. }) = &self.live else { return };
        let list = keys.iter().map(i64::to_string).collect::<Vec<_>>().join(",");
        let each = format!("FROM unnest('{{{list}}}'::bigint[]) AS key");
        let script = match keys.is_empty() {
            true => "COMMIT".into(),
            // The session holds them in between. It is all one message, so a pooler never sees the gap.
            false => format!(
                "SELECT pg_advisory_lock(key)::text {each}; COMMIT; {}; \
                 SELECT pg_advisory_xact_lock(key)::text, pg_advisory_unlock(key) {each}",
                begin()
            ),
        };
        let _ = self.ask(script).await;
    }

    /// Gives the first value of the last row. A failure drops the connection, and with it every claim.
    async fn ask(&mut self, script: String) -> Result<Option<String>, Error> {
        let mut live = self.live.take().ok_or_else(silent)?;
        let exchange = async {
            let rows = live.connection.fetch_all(sqlx::raw_sql(AssertSqlSafe(script)));
            let rows = timeout(ANSWER_TIMEOUT, rows).await.map_err(|_| silent())??;
            Ok::<_, Error>(rows.last().map(|row| row.try_get(0)).transpose()?)
        };
        let answer = exchange.await.inspect_err(|error| {
            if !live.keys.is_empty() {
                tracing::warn!(%error, "the connection that held this process's locks has ended");
            }
        })?;
        self.live = Some(live);
        Ok(answer.flatten())
    }
}

/// At this level it keeps no snapshot, and so holds back no vacuum.
fn begin() -> String {
    format!("BEGIN ISOLATION LEVEL READ COMMITTED; {}", limit_silence())
}

/// A condition on `pg_locks`.
fn is_lock(key: i64) -> String {
    format!(
        "locktype = 'advisory' AND granted AND objsubid = 1 AND (classid::bigint << 32) | objid::bigint = {key} \
         AND database = (SELECT oid FROM pg_database WHERE datname = current_database())"
    )
}
