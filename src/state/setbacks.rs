//! The writes that the daemon has had to repeat.

use std::collections::HashMap;

use chrono::{DateTime, Utc};

use super::objects::key;
use super::statement::sql;
use super::{Batch, Error, State, time};
use crate::catalog::{Key, Target};

#[derive(Clone, Debug, PartialEq)]
pub struct Setback {
    /// A hash of what the object is to hold. A write of anything else starts afresh.
    pub wanted: String,
    pub tries: u32,
    pub tried_at: DateTime<Utc>,
    /// Absent if the write went through, and somebody else undid it.
    pub failure: Option<String>,
}

impl Batch<'_> {
    pub fn set_back(&mut self, key: &Key, setback: &Setback) -> &mut Self {
        self.statements.push(sql!(
            "INSERT INTO setbacks (target, kind, external_id, wanted, tries, tried_at, failure) \
             VALUES ($1, $2, $3, $4, $5, $6, $7) ON CONFLICT (target, kind, external_id) \
             DO UPDATE SET wanted = $4, tries = $5, tried_at = $6, failure = $7",
            self.target,
            key.kind.as_str(),
            key.external_id.as_str(),
            &*setback.wanted,
            i64::from(setback.tries),
            setback.tried_at,
            setback.failure.as_deref(),
        ));
        self
    }

    pub fn forget_setback(&mut self, key: &Key) -> &mut Self {
        self.about("DELETE FROM setbacks WHERE target = $1 AND kind = $2 AND external_id = $3", key)
    }
}

impl State {
    pub async fn setbacks(&self, target: &Target) -> Result<HashMap<Key, Setback>, Error> {
        type Row = (String, String, String, i64, i64, Option<String>);
        let query = sql!(
            "SELECT kind, external_id, wanted, tries, tried_at, failure FROM setbacks WHERE target = $1",
            target
        );
        let setback = |(kind, external_id, wanted, tries, tried_at, failure): Row| {
            let (tries, tried_at) = (tries as u32, time(Some(tried_at)).unwrap_or_default());
            Ok((key(&kind, &external_id)?, Setback { wanted, tries, tried_at, failure }))
        };
        self.database.all(query).await?.into_iter().map(setback).collect()
    }
}
