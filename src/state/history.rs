//! The changes that were made or tried.

use chrono::{DateTime, Utc};
use serde::Serialize;

use super::statement::sql;
use super::{Batch, Error, State, encode, time};
use crate::catalog::{Selection, Target};
use crate::plan::ChangeSummary;

#[derive(Clone, Debug, Serialize)]
pub struct HistoryEntry {
    pub at: DateTime<Utc>,
    #[serde(flatten)]
    pub target: Target,
    #[serde(flatten)]
    pub change: ChangeSummary,
}

pub struct HistoryQuery<'a> {
    pub selection: &'a Selection,
    pub external_id: Option<&'a str>,
    pub limit: u32,
}

impl Batch<'_> {
    pub fn log(&mut self, change: &ChangeSummary) -> &mut Self {
        self.statements.push(sql!(
            "INSERT INTO history (target, seller, external_id, at, change) VALUES ($1, $2, $3, $4, $5)",
            self.target,
            &*self.target.seller,
            change.external_id.as_str(),
            Utc::now(),
            encode(change),
        ));
        self
    }

    /// Keeps the target's newest entries.
    pub fn trim_history(&mut self, keep: u32) -> &mut Self {
        self.statements.push(sql!(
            "DELETE FROM history WHERE target = $1 AND id <= \
             (SELECT id FROM history WHERE target = $1 ORDER BY id DESC LIMIT 1 OFFSET $2)",
            self.target,
            i64::from(keep),
        ));
        self
    }
}

impl State {
    /// Newest first.
    pub async fn history(&self, query: &HistoryQuery<'_>) -> Result<Vec<HistoryEntry>, Error> {
        let Selection { sellers, scope } = query.selection;
        let (provider, environment) =
            (scope.provider.map(|it| it.as_str()), scope.environment.map(|it| it.as_str()));
        let pattern = format!("%/{}/{}", provider.unwrap_or("%"), environment.unwrap_or("%"));
        let sellers = if sellers.is_empty() {
            vec![None]
        } else {
            sellers.iter().map(|it| Some(it.as_str())).collect()
        };
        let mut rows: Vec<(i64, String, i64, String)> = Vec::new();
        for seller in sellers {
            let text = match seller {
                None => {
                    "SELECT id, target, at, change FROM history WHERE $1 IS NULL \
                         AND target LIKE $2 AND ($3 IS NULL OR external_id = $3) ORDER BY id DESC LIMIT $4"
                }
                Some(_) => {
                    "SELECT id, target, at, change FROM history WHERE seller = $1 \
                            AND target LIKE $2 AND ($3 IS NULL OR external_id = $3) ORDER BY id DESC LIMIT $4"
                }
            };
            rows.extend(
                self.database
                    .all(sql!(text, seller, &*pattern, query.external_id, i64::from(query.limit)))
                    .await?,
            );
        }
        rows.sort_by_key(|(id, ..)| std::cmp::Reverse(*id));
        let entry = |(_, target, at, change): (i64, String, i64, String)| {
            Ok(HistoryEntry {
                at: time(Some(at)).unwrap_or_default(),
                target: target.parse().map_err(|error| Error::damaged("history entry", error))?,
                change: serde_json::from_str(&change)
                    .map_err(|error| Error::damaged("history entry", error))?,
            })
        };
        rows.into_iter().take(query.limit as usize).map(entry).collect()
    }
}
