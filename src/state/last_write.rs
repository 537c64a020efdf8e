//! The last apply that wrote to an account, which makes earlier saved plans stale.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

use super::statement::sql;
use super::{Batch, Error, State, encode};
use crate::catalog::Target;
use crate::plan::Digest;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LastWrite {
    /// Fine enough to tell one apply from another.
    pub at: DateTime<Utc>,
    /// Absent until the apply has ended, so that one which was killed leaves no plan standing.
    pub followed: Option<Followed>,
}

/// How far an apply got with a saved plan.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Followed {
    /// These two name the plan.
    pub digest: Digest,
    pub made_at: Option<DateTime<Utc>>,
    /// The digest of the changes that it left.
    pub remainder: Digest,
}

impl Batch<'_> {
    pub fn note_write(&mut self, followed: Option<Followed>) -> &mut Self {
        let write = encode(&LastWrite { at: Utc::now(), followed });
        self.statements.push(sql!(
            "UPDATE targets SET last_write = $2 WHERE target = $1",
            self.target,
            write
        ));
        self
    }
}

impl State {
    pub async fn last_write(&self, target: &Target) -> Result<Option<LastWrite>, Error> {
        let query =
            sql!("SELECT last_write FROM targets WHERE target = $1 AND last_write IS NOT NULL", target);
        let row = self.database.first::<(String,)>(query).await?;
        row.map(|(text,)| serde_json::from_str(&text).map_err(|it| Error::damaged("last write", it)))
            .transpose()
    }
}
