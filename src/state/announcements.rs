//! What people were last told about each target, so that neither a restart nor a second replica repeats it.

use chrono::{DateTime, Utc};

use super::statement::sql;
use super::{Error, State};
use crate::catalog::Target;
use crate::plan::Standing;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Announced {
    Standing(Standing),
    /// Failing because the provider is, which may turn out to be an outage.
    Unreachable,
}

const UNREACHABLE: &str = "unreachable";

impl Announced {
    fn as_str(self) -> &'static str {
        match self {
            Self::Standing(standing) => standing.as_str(),
            Self::Unreachable => UNREACHABLE,
        }
    }

    pub fn standing(self) -> Standing {
        match self {
            Self::Standing(standing) => standing,
            Self::Unreachable => Standing::Failed,
        }
    }
}

impl State {
    /// Until people are told anything, that is "in sync".
    pub async fn announced(&self, target: &Target) -> Result<Announced, Error> {
        let query = sql!("SELECT announced FROM targets WHERE target = $1 AND announced IS NOT NULL", target);
        Ok(match self.database.first::<(String,)>(query).await?.unwrap_or_default().0.as_str() {
            UNREACHABLE => Announced::Unreachable,
            standing => Announced::Standing(standing.parse().unwrap_or(Standing::InSync)),
        })
    }

    /// True for exactly one of several replicas that try the same step.
    pub async fn move_announced(
        &self,
        target: &Target,
        from: Announced,
        to: Announced,
    ) -> Result<bool, Error> {
        let update =
            "UPDATE targets SET announced = $3 WHERE target = $1 AND COALESCE(announced, 'in_sync') = $2";
        self.database.change(vec![sql!(update, target, from.as_str(), to.as_str())]).await
    }

    /// Those that are [`Announced::Unreachable`], and were tried since then.
    pub async fn unreachable(&self, since: DateTime<Utc>) -> Result<Vec<Target>, Error> {
        let query =
            sql!("SELECT target FROM targets WHERE announced = $1 AND checked_at > $2", UNREACHABLE, since);
        let rows = self.database.all::<(String,)>(query).await?;
        Ok(rows.into_iter().filter_map(|(target,)| target.parse().ok()).collect())
    }
}
