//! What the processes on one state tell each other.

use std::time::Duration;

use super::statement::Argument::Now;
use super::statement::{Statement, sql};
use super::{Error, State};
use crate::catalog::named_enum;

named_enum! {
    /// Each is about a subject, and matters only for a little while.
    pub enum Signal {
        /// A pass has begun to write to this seller's accounts.
        Writing = "writing",
        /// A caller is waiting for this seller, whose lock another process holds.
        Awaited = "awaited",
        /// A daemon is serving several sellers, so commands are to leave it room in the budget.
        /// The subject is its [`super::Reader::queries`].
        Serving = "serving",
    }
}

impl Signal {
    pub const SERVING_LASTS: Duration = Duration::from_secs(30);
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Heard {
    pub signal: Signal,
    pub subject: String,
    /// Tells a repeat from the same signal read twice.
    at: i64,
}

/// The one kind that lasts until it is withdrawn.
const OUTAGE: &str = "outage";
const KEPT_FOR: Duration = Duration::from_secs(120);

impl State {
    /// What each running daemon has said of itself.
    pub async fn serving(&self) -> Result<Vec<String>, Error> {
        let signals = self.signals(Signal::SERVING_LASTS).await?.into_iter();
        Ok(signals.filter(|it| it.signal == Signal::Serving).map(|it| it.subject).collect())
    }

    pub(super) fn signalling(&self, signal: Signal, subject: &str) -> Statement {
        sql!(
            "INSERT INTO signals (kind, subject, sender, at) VALUES ($1, $2, $3, $4) \
             ON CONFLICT (kind, subject) DO UPDATE SET sender = $3, at = $4",
            signal.as_str(),
            subject,
            &*self.process,
            Now,
        )
    }

    pub async fn signal(&self, signal: Signal, subject: &str) -> Result<(), Error> {
        self.database.write(vec![self.signalling(signal, subject)]).await
    }

    /// Those that other processes have given within this time.
    pub async fn signals(&self, within: Duration) -> Result<Vec<Heard>, Error> {
        let query = sql!(
            "SELECT kind, subject, at FROM signals WHERE at BETWEEN $1 - $2 AND $1 + $2 AND sender <> $3",
            Now,
            within.as_millis() as i64,
            &*self.process,
        );
        let rows = self.database.all::<(String, String, i64)>(query).await?.into_iter();
        Ok(rows
            .filter_map(|(kind, subject, at)| Some(Heard { signal: kind.parse().ok()?, subject, at }))
            .collect())
    }

    pub async fn forget_old_signals(&self) -> Result<(), Error> {
        let delete = "DELETE FROM signals WHERE kind <> $1 AND at < $2 - $3";
        self.database.write(vec![sql!(delete, OUTAGE, Now, KEPT_FOR.as_millis() as i64)]).await
    }

    pub async fn withdraw(&self, signal: Signal) -> Result<(), Error> {
        let delete =
            sql!("DELETE FROM signals WHERE kind = $1 AND sender = $2", signal.as_str(), &*self.process);
        self.database.write(vec![delete]).await
    }

    /// Whether people were last told that this is down.
    pub async fn has_outage(&self, name: &str) -> Result<bool, Error> {
        let query = sql!("SELECT at FROM signals WHERE kind = $1 AND subject = $2", OUTAGE, name);
        Ok(self.database.first::<(i64,)>(query).await?.is_some())
    }

    /// True for exactly one of several replicas that try the same step.
    pub async fn move_outage(&self, name: &str, is_down: bool) -> Result<bool, Error> {
        let statement = match is_down {
            true => sql!(
                "INSERT INTO signals (kind, subject, sender, at) VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING",
                OUTAGE,
                name,
                &*self.process,
                Now,
            ),
            false => sql!("DELETE FROM signals WHERE kind = $1 AND subject = $2", OUTAGE, name),
        };
        self.database.change(vec![statement]).await
    }
}
