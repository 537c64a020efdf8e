//! The requests booked against each host's rate limit, by every process on this state.

use std::time::Duration;

use chrono::Utc;

use super::database::{Pools, bound, in_transaction, sql};
use super::{Error, State};

/// Bookings are rounded up to this many milliseconds, which bounds the rows in a window.
const GRAIN: i64 = 100;

#[derive(Debug, PartialEq, Eq)]
pub enum Booking {
    Granted(u32),
    Wait(Duration),
}

/// Waits for the other replicas' bookings on this host, and gives the time by the clock that they all share.
macro_rules! take_turn {
    ($pools:expr, $transaction:ident, $host:expr) => {
        match $pools {
            Pools::Sqlite { .. } => Utc::now().timestamp_millis(),
            Pools::Postgres(_) => {
                let turn = "SELECT (extract(epoch FROM clock_timestamp()) * 1000)::bigint \
                            FROM pg_advisory_xact_lock(1, hashtext($1))";
                sqlx::query_scalar(turn).bind($host).fetch_one(&mut *$transaction).await?
            }
        }
    };
}

impl State {
    /// Books up to `wanted` requests, so that no `window` holds more than `ceiling`.
    pub async fn book(
        &self,
        host: &str,
        wanted: u32,
        ceiling: u32,
        window: Duration,
    ) -> Result<Booking, Error> {
        let (pools, window) = (&self.database.pools, window.as_millis() as i64);
        Ok(in_transaction!(pools, |transaction| {
            let now: i64 = take_turn!(pools, transaction, host);
            // Bookings far ahead were made before the clock was set back.
            let expire = sql!(
                "DELETE FROM budget WHERE host = $1 AND (at <= $2 OR at > $3)",
                host,
                now - window,
                now + window
            );
            bound!(sqlx::query, expire).execute(&mut *transaction).await?;
            let usage = sql!(
                "SELECT CAST(SUM(requests) AS BIGINT), MIN(at), (SELECT ends_at FROM pauses WHERE host = $1) \
                 FROM budget WHERE host = $1",
                host
            );
            let (used, oldest, pause_ends): (Option<i64>, Option<i64>, Option<i64>) =
                bound!(sqlx::query_as, usage).fetch_one(&mut *transaction).await?;

            let wait_until = |end: i64| Booking::Wait(Duration::from_millis((end - now).max(1) as u64));
            let granted = i64::from(wanted).min(i64::from(ceiling) - used.unwrap_or(0));
            if let Some(end) = pause_ends.filter(|&end| end > now) {
                wait_until(end)
            } else if granted <= 0 {
                wait_until(oldest.unwrap_or(now) + window)
            } else {
                let book = sql!(
                    "INSERT INTO budget (host, at, requests) VALUES ($1, $2, $3) \
                     ON CONFLICT (host, at) DO UPDATE SET requests = budget.requests + $3",
                    host,
                    (now / GRAIN + 1) * GRAIN,
                    granted,
                );
                bound!(sqlx::query, book).execute(&mut *transaction).await?;
                Booking::Granted(granted as u32)
            }
        }))
    }

    pub async fn pause(&self, host: &str, duration: Duration) -> Result<(), Error> {
        let pools = &self.database.pools;
        in_transaction!(pools, |transaction| {
            let now: i64 = take_turn!(pools, transaction, host);
            let pause = sql!(
                "INSERT INTO pauses (host, ends_at) VALUES ($1, $2) \
                 ON CONFLICT (host) DO UPDATE SET ends_at = $2 WHERE pauses.ends_at < $2",
                host,
                now + duration.as_millis() as i64,
            );
            bound!(sqlx::query, pause).execute(&mut *transaction).await?;
        });
        Ok(())
    }
}
