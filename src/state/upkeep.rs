//! What the daemon knows of an account besides its catalog: its key's expiry, its webhook destination, its readiness.

use chrono::{DateTime, Utc};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::statement::sql;
use super::{Error, State, encode, time};
use crate::catalog::Target;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Destination {
    /// Of the last one that was ours.
    pub id: Option<String>,
    /// What it was checked with.
    pub url: String,
    pub key_digest: String,
    pub checked_at: DateTime<Utc>,
    /// Why there is no working one.
    pub trouble: Option<String>,
    /// How many tries in a row have failed in a way that may soon be over by itself.
    pub setbacks: u32,
}

pub struct ExpiringKey {
    pub target: Target,
    pub expires_at: DateTime<Utc>,
    pub is_announced: bool,
}

impl State {
    /// Whether this key is new, or it is time to ask about it again.
    pub async fn is_key_due(&self, target: &Target, key_digest: &str) -> Result<bool, Error> {
        let query = "SELECT target FROM upkeep WHERE target = $1 AND key_digest = $2 AND key_due_at > $3";
        Ok(self.database.first::<(String,)>(sql!(query, target, key_digest, Utc::now())).await?.is_none())
    }

    pub async fn save_key_expiry(
        &self,
        target: &Target,
        key_digest: &str,
        expires_at: Option<DateTime<Utc>>,
        due_at: DateTime<Utc>,
    ) -> Result<(), Error> {
        let upsert = "INSERT INTO upkeep (target, key_digest, key_expires_at, key_due_at) VALUES ($1, $2, $3, $4) \
                      ON CONFLICT (target) DO UPDATE SET key_digest = $2, key_expires_at = $3, key_due_at = $4";
        self.database.write(vec![sql!(upsert, target, key_digest, expires_at, due_at)]).await
    }

    /// For a key that could not be asked about. What is known of the same key stays: an expired one cannot ask.
    pub async fn put_off_key(
        &self,
        target: &Target,
        key_digest: &str,
        due_at: DateTime<Utc>,
    ) -> Result<(), Error> {
        let upsert = "INSERT INTO upkeep (target, key_digest, key_due_at) VALUES ($1, $2, $3) ON CONFLICT (target) DO UPDATE SET \
                      key_expires_at = CASE WHEN upkeep.key_digest = $2 THEN upkeep.key_expires_at END, key_digest = $2, key_due_at = $3";
        self.database.write(vec![sql!(upsert, target, key_digest, due_at)]).await
    }

    /// Those that have expired by then, the earliest first.
    pub async fn keys_expiring(&self, by: DateTime<Utc>) -> Result<Vec<ExpiringKey>, Error> {
        let query = "SELECT target, key_expires_at, key_warned_of FROM upkeep WHERE key_expires_at <= $1 ORDER BY key_expires_at, target";
        let key = |(target, end, warned_of): (String, i64, Option<i64>)| {
            Some(ExpiringKey {
                target: target.parse().ok()?,
                expires_at: time(Some(end))?,
                is_announced: warned_of == Some(end),
            })
        };
        Ok(self.database.all(sql!(query, by)).await?.into_iter().filter_map(key).collect())
    }

    /// True for exactly one of several replicas that try the same step.
    pub async fn move_key_warning(&self, key: &ExpiringKey, is_announced: bool) -> Result<bool, Error> {
        let update = match is_announced {
            true => {
                "UPDATE upkeep SET key_warned_of = $2 WHERE target = $1 AND COALESCE(key_warned_of, 0) <> $2"
            }
            false => "UPDATE upkeep SET key_warned_of = NULL WHERE target = $1 AND key_warned_of = $2",
        };
        self.database.change(vec![sql!(update, &key.target, key.expires_at)]).await
    }

    pub async fn destination(&self, target: &Target) -> Result<Option<Destination>, Error> {
        let query =
            sql!("SELECT destination FROM upkeep WHERE target = $1 AND destination IS NOT NULL", target);
        // One that cannot be read is found again by its URL.
        Ok(self
            .database
            .first::<(String,)>(query)
            .await?
            .and_then(|(json,)| serde_json::from_str(&json).ok()))
    }

    pub async fn save_destination(&self, target: &Target, destination: &Destination) -> Result<(), Error> {
        let upsert = "INSERT INTO upkeep (target, destination) VALUES ($1, $2) ON CONFLICT (target) DO UPDATE SET destination = $2";
        self.database.write(vec![sql!(upsert, target, encode(destination))]).await
    }

    /// With the time at which it was read.
    pub async fn readiness<T: DeserializeOwned>(
        &self,
        target: &Target,
    ) -> Result<Option<(T, DateTime<Utc>)>, Error> {
        let query = sql!(
            "SELECT readiness, readiness_at FROM upkeep WHERE target = $1 AND readiness IS NOT NULL",
            target
        );
        let row = self.database.first::<(String, Option<i64>)>(query).await?;
        Ok(row.and_then(|(json, at)| serde_json::from_str(&json).ok().zip(time(at))))
    }

    pub async fn save_readiness(&self, target: &Target, readiness: &impl Serialize) -> Result<(), Error> {
        let upsert = "INSERT INTO upkeep (target, readiness, readiness_at) VALUES ($1, $2, $3) \
                      ON CONFLICT (target) DO UPDATE SET readiness = $2, readiness_at = $3";
        self.database.write(vec![sql!(upsert, target, encode(readiness), Utc::now())]).await
    }
}
