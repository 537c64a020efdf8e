//! Webhooks that were answered and not yet acted on. The provider does not send those again.

use std::time::Duration;

use super::statement::Argument::Now;
use super::statement::sql;
use super::{Error, State};
use crate::catalog::Target;

/// After this long, whoever received it is taken to have lost it.
const PATIENCE: Duration = Duration::from_secs(10);

pub struct Hint {
    pub id: String,
    pub target: Target,
    pub is_overdue: bool,
}

impl State {
    /// Gives its id.
    pub async fn keep_hint(&self, target: &Target) -> Result<String, Error> {
        let id = uuid::Uuid::new_v4().simple().to_string();
        let insert = "INSERT INTO hints (id, seller, target, at) VALUES ($1, $2, $3, $4)";
        self.database.write(vec![sql!(insert, &*id, &*target.seller, target, Now)]).await.map(|()| id)
    }

    pub async fn hints(&self, seller: &str) -> Result<Vec<Hint>, Error> {
        let query = sql!("SELECT id, target, ABS($2 - at) FROM hints WHERE seller = $1", seller, Now);
        let hint = |(id, target, age): (String, String, i64)| {
            Some(Hint { id, target: target.parse().ok()?, is_overdue: age > PATIENCE.as_millis() as i64 })
        };
        Ok(self.database.all(query).await?.into_iter().filter_map(hint).collect())
    }

    pub async fn sellers_with_overdue_hints(&self) -> Result<Vec<String>, Error> {
        let query = sql!(
            "SELECT DISTINCT seller FROM hints WHERE ABS($1 - at) > $2",
            Now,
            PATIENCE.as_millis() as i64
        );
        Ok(self.database.all::<(String,)>(query).await?.into_iter().map(|(seller,)| seller).collect())
    }

    pub async fn forget_hints(&self, hints: impl Iterator<Item = &Hint>) -> Result<(), Error> {
        self.database.write(hints.map(|it| sql!("DELETE FROM hints WHERE id = $1", &*it.id)).collect()).await
    }
}
