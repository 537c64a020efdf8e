//! The requests booked against each host's rate limit, by every process on this state.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use tokio::time::Instant;

use super::database::Backend;
use super::statement::Argument::Now;
use super::statement::sql;
use super::{Error, State};

/// Bookings are rounded up to this many milliseconds, which bounds the rows in a window.
const GRAIN: i64 = 100;

/// For each host, the stored end of its pause, and when that comes by a clock that cannot be set.
#[derive(Default)]
pub(super) struct Pauses(Mutex<HashMap<String, (i64, Instant)>>);

fn milliseconds(duration: Duration) -> i64 {
    duration.as_millis() as i64
}

impl State {
    /// False if the host is paused, or if the last `window` would then hold more than `ceiling`.
    pub async fn book(
        &self,
        host: &str,
        requests: u32,
        ceiling: u32,
        window: Duration,
    ) -> Result<bool, Error> {
        let take_turn = match self.database.backend {
            Backend::Sqlite(_) => None,
            Backend::Postgres(_) => Some(sql!("SELECT pg_advisory_xact_lock(1, hashtext($1))", host)),
        };
        // Bookings far ahead were made before the clock was set back.
        let expire = "DELETE FROM budget WHERE host = $1 AND (at <= $2 - $3 OR at > $2 + $3)";
        let book = sql!(
            "INSERT INTO budget (host, at, requests) SELECT $1, ($2 / $3 + 1) * $3, $4 \
             WHERE (SELECT COALESCE(SUM(requests), 0) FROM budget WHERE host = $1) + $4 <= $5 \
             AND NOT EXISTS (SELECT 1 FROM pauses WHERE host = $1 AND ends_at > $2) \
             ON CONFLICT (host, at) DO UPDATE SET requests = budget.requests + $4",
            host,
            Now,
            GRAIN,
            i64::from(requests),
            i64::from(ceiling),
        );
        let statements = take_turn.into_iter().chain([sql!(expire, host, Now, milliseconds(window)), book]);
        self.database.change(statements.collect()).await
    }

    /// How long ago each booking was made, and for how many requests. Newest first.
    pub async fn bookings(&self, host: &str) -> Result<Vec<(Duration, u32)>, Error> {
        let query = sql!("SELECT $2 - at, requests FROM budget WHERE host = $1 ORDER BY at DESC", host, Now);
        let rows = self.database.all::<(i64, i64)>(query).await?.into_iter();
        Ok(rows.map(|(age, requests)| (Duration::from_millis(age.max(0) as u64), requests as u32)).collect())
    }

    pub async fn pause(&self, host: &str, duration: Duration) -> Result<(), Error> {
        let pause = sql!(
            "INSERT INTO pauses (host, ends_at) VALUES ($1, $2 + $3) \
             ON CONFLICT (host) DO UPDATE SET ends_at = $2 + $3 WHERE pauses.ends_at < $2 + $3",
            host,
            Now,
            milliseconds(duration),
        );
        self.database.write(vec![pause]).await
    }

    /// What is left of the host's pause. One that a change of the clock has made longer is lifted.
    pub async fn pause_left(&self, host: &str, longest: Duration) -> Result<Option<Duration>, Error> {
        let query =
            sql!("SELECT ends_at, ends_at - $2 FROM pauses WHERE host = $1 AND ends_at > $2", host, Now);
        let Some((ends_at, left)) = self.database.first::<(i64, i64)>(query).await? else { return Ok(None) };
        let (left, now) = (Duration::from_millis(left as u64), Instant::now());
        let is_overdue = left > longest || {
            let mut seen = self.pauses.0.lock().unwrap_or_else(PoisonError::into_inner);
            let first =
                seen.get(host).filter(|(known, _)| *known == ends_at).map_or(now + left, |(_, end)| *end);
            seen.insert(host.into(), (ends_at, first));
            now + left > first + Duration::from_secs(2)
        };
        if is_overdue {
            tracing::warn!(host, "lifting a pause for the rate limit, which was stored under another clock");
            let lift = sql!("DELETE FROM pauses WHERE host = $1 AND ends_at = $2", host, ends_at);
            self.database.write(vec![lift]).await?;
        }
        Ok(Some(left).filter(|_| !is_overdue))
    }
}
