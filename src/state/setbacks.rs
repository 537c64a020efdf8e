//! The writes that the daemon has had to repeat.

use std::collections::HashMap;

use chrono::{DateTime, TimeDelta, Utc};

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
    /// Not zero for a create whose outcome had to be waited for, which holds up its pass.
    pub least_rest: TimeDelta,
}

impl Batch<'_> {
    pub fn set_back(&mut self, key: &Key, setback: &Setback) -> &mut Self {
        self.statements.push(sql!(
            "INSERT INTO setbacks (target, kind, external_id, wanted, tries, tried_at, failure, least_rest) \
             VALUES ($1, $2, $3, $4, $5, $6, $7, $8) ON CONFLICT (target, kind, external_id) \
             DO UPDATE SET wanted = $4, tries = $5, tried_at = $6, failure = $7, least_rest = $8",
            self.target,
            key.kind.as_str(),
            key.external_id.as_str(),
            &*setback.wanted,
            i64::from(setback.tries),
            setback.tried_at,
            setback.failure.as_deref(),
            setback.least_rest.num_milliseconds(),
        ));
        self
    }

    pub fn forget_setback(&mut self, key: &Key) -> &mut Self {
        self.about("DELETE FROM setbacks WHERE target = $1 AND kind = $2 AND external_id = $3", key)
    }
}

impl State {
    pub async fn setbacks(&self, target: &Target) -> Result<HashMap<Key, Setback>, Error> {
        type Row = (String, String, String, i64, i64, Option<String>, i64);
        let query = sql!(
            "SELECT kind, external_id, wanted, tries, tried_at, failure, least_rest FROM setbacks WHERE target = $1",
            target
        );
        let setback = |(kind, external_id, wanted, tries, tried_at, failure, least_rest): Row| {
            let (tries, tried_at) = (tries as u32, time(Some(tried_at)).unwrap_or_default());
            Ok((
                key(&kind, &external_id)?,
                Setback { wanted, tries, tried_at, failure, least_rest: TimeDelta::milliseconds(least_rest) },
            ))
        };
        self.database.all(query).await?.into_iter().map(setback).collect()
    }
}
