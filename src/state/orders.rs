//! The journal of orders. What a trace and a receipt hold is billing's concern.

use chrono::{DateTime, Utc};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::statement::sql;
use super::{Error, State, encode, time};

/// An order that may have been sent.
pub struct Entry<Trace, Receipt> {
    pub key: String,
    pub sender: Sender,
    pub digest: String,
    pub trace: Trace,
    /// No later than the request.
    pub sent_at: DateTime<Utc>,
    /// Absent while the outcome is unknown.
    pub receipt: Option<Receipt>,
}

/// All that is known of the account that an order went to. An order of state schema 2 may have only the first.
#[derive(Clone, Debug)]
pub struct Sender {
    /// As it was called then.
    pub target: String,
    /// Absent if the provider would not say.
    pub account: Option<String>,
    pub key_digest: Option<String>,
}

fn decode<T: DeserializeOwned>(text: &str) -> Result<T, Error> {
    serde_json::from_str(text).map_err(|error| Error::damaged("order", error))
}

impl State {
    /// Those with this key that have anything in common with `sender`, or of which too little is known to tell.
    pub async fn orders<T: DeserializeOwned, R: DeserializeOwned>(
        &self,
        sender: &Sender,
        key: &str,
    ) -> Result<Vec<Entry<T, R>>, Error> {
        type Row = (String, Option<String>, Option<String>, String, String, i64, Option<String>);
        let query = sql!(
            "SELECT target, account, key_digest, digest, trace, sent_at, receipt FROM orders WHERE order_key = $1 \
             AND (target = $2 OR account = $3 OR key_digest = $4 OR key_digest IS NULL) ORDER BY sent_at",
            key,
            &*sender.target,
            sender.account.as_deref(),
            sender.key_digest.as_deref(),
        );
        let entry = |(target, account, key_digest, digest, trace, sent_at, receipt): Row| {
            Ok(Entry {
                key: key.into(),
                sender: Sender { target, account, key_digest },
                digest,
                trace: decode(&trace)?,
                sent_at: time(Some(sent_at))
                    .ok_or_else(|| Error::damaged("order", "its time is out of range"))?,
                receipt: receipt.as_deref().map(decode).transpose()?,
            })
        };
        self.database.all(query).await?.into_iter().map(entry).collect()
    }

    /// Of the orders that this target has sent since then.
    pub async fn receipts<R: DeserializeOwned>(
        &self,
        sender: &Sender,
        since: DateTime<Utc>,
    ) -> Result<Vec<R>, Error> {
        let query = sql!(
            "SELECT receipt FROM orders WHERE target = $1 AND sent_at >= $2 AND receipt IS NOT NULL",
            &*sender.target,
            since
        );
        self.database.all::<(String,)>(query).await?.iter().map(|(receipt,)| decode(receipt)).collect()
    }

    /// On disk when it returns. It fails for a key that the target has used in this account, even without a lock.
    pub async fn open_order<R>(&self, entry: &Entry<impl Serialize, R>) -> Result<(), Error> {
        let Sender { target, account, key_digest } = &entry.sender;
        // What the seller billed in an earlier account makes room, and is still found by that account.
        let set_aside = sql!(
            "UPDATE orders SET target = target || ' in ' || account WHERE target = $1 AND order_key = $2 AND account <> $3",
            &**target,
            &*entry.key,
            account.as_deref(),
        );
        let insert = sql!(
            "INSERT INTO orders (target, order_key, account, key_digest, digest, trace, sent_at) \
             VALUES ($1, $2, $3, $4, $5, $6, $7)",
            &**target,
            &*entry.key,
            account.as_deref(),
            key_digest.as_deref(),
            &*entry.digest,
            encode(&entry.trace),
            entry.sent_at,
        );
        self.database.write(vec![set_aside, insert]).await
    }

    /// On disk when it returns.
    pub async fn retrace_order<T, R>(
        &self,
        entry: &Entry<T, R>,
        trace: &impl Serialize,
    ) -> Result<(), Error> {
        let update = sql!(
            "UPDATE orders SET trace = $4 WHERE target = $1 AND order_key = $2 AND sent_at = $3",
            &*entry.sender.target,
            &*entry.key,
            entry.sent_at,
            encode(trace)
        );
        self.database.write(vec![update]).await
    }

    pub async fn finish_order<T, R: Serialize>(&self, entry: &Entry<T, R>, receipt: &R) -> Result<(), Error> {
        let update = sql!(
            "UPDATE orders SET receipt = $3 WHERE target = $1 AND order_key = $2",
            &*entry.sender.target,
            &*entry.key,
            encode(receipt)
        );
        self.database.write(vec![update]).await
    }

    /// Only for an order that was certainly not billed. A later attempt under the same key is left alone.
    pub async fn free_order<T, R>(&self, entry: &Entry<T, R>) -> Result<(), Error> {
        let delete = sql!(
            "DELETE FROM orders WHERE target = $1 AND order_key = $2 AND sent_at = $3 AND receipt IS NULL",
            &*entry.sender.target,
            &*entry.key,
            entry.sent_at
        );
        self.database.write(vec![delete]).await
    }
}
