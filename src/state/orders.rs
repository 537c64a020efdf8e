//! The journal of orders. What a trace and a receipt hold is billing's concern.

use chrono::{DateTime, Utc};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::database::sql;
use super::{Error, State, encode, time};
use crate::catalog::Target;

/// An order that may have been sent.
pub struct Entry<Trace, Receipt> {
    pub key: String,
    pub digest: String,
    pub trace: Trace,
    /// No later than the request.
    pub sent_at: DateTime<Utc>,
    /// Absent while the outcome is unknown.
    pub receipt: Option<Receipt>,
}

fn decode<T: DeserializeOwned>(text: &str) -> Result<T, Error> {
    serde_json::from_str(text).map_err(|error| Error::damaged("order", error))
}

impl State {
    pub async fn order<T: DeserializeOwned, R: DeserializeOwned>(
        &self,
        target: &Target,
        key: &str,
    ) -> Result<Option<Entry<T, R>>, Error> {
        let query = sql!(
            "SELECT digest, trace, sent_at, receipt FROM orders WHERE target = $1 AND order_key = $2",
            target,
            key
        );
        let row = self.database.first::<(String, String, i64, Option<String>)>(query).await?;
        let Some((digest, trace, sent_at, receipt)) = row else { return Ok(None) };
        Ok(Some(Entry {
            key: key.into(),
            digest,
            trace: decode(&trace)?,
            sent_at: time(Some(sent_at))
                .ok_or_else(|| Error::damaged("order", "its time is out of range"))?,
            receipt: receipt.as_deref().map(decode).transpose()?,
        }))
    }

    /// On disk when it returns. It fails for a key that is taken, so even without a lock only one caller passes.
    pub async fn open_order<R>(
        &self,
        target: &Target,
        entry: &Entry<impl Serialize, R>,
    ) -> Result<(), Error> {
        let insert = sql!(
            "INSERT INTO orders (target, order_key, digest, trace, sent_at) VALUES ($1, $2, $3, $4, $5)",
            target,
            &*entry.key,
            &*entry.digest,
            encode(&entry.trace),
            entry.sent_at,
        );
        self.database.write(vec![insert]).await
    }

    pub async fn finish_order(
        &self,
        target: &Target,
        key: &str,
        receipt: &impl Serialize,
    ) -> Result<(), Error> {
        let update = sql!(
            "UPDATE orders SET receipt = $3 WHERE target = $1 AND order_key = $2",
            target,
            key,
            encode(receipt)
        );
        self.database.write(vec![update]).await
    }

    /// Only for an order that was certainly not billed. A later attempt under the same key is left alone.
    pub async fn free_order<T, R>(&self, target: &Target, entry: &Entry<T, R>) -> Result<(), Error> {
        let delete = sql!(
            "DELETE FROM orders WHERE target = $1 AND order_key = $2 AND sent_at = $3 AND receipt IS NULL",
            target,
            &*entry.key,
            entry.sent_at
        );
        self.database.write(vec![delete]).await
    }
}
