//! Decides whether creates with an unknown outcome took place.
//!
//! Lists may lag, so one empty look proves nothing. Only a complete look that *starts* after the settle time has
//! passed may conclude that an object does not exist.

use super::account::Opened;
use crate::plan::Remote;
use crate::provider::http::Patience;
use crate::provider::{Depth, Error};
use crate::state::Intent;

/// For each intent, the object that it made. `known` are objects that have been read already.
pub(super) async fn settle(
    opened: &Opened<'_>,
    intents: &[Intent],
    known: &[Remote],
) -> Result<Vec<Option<Remote>>, Error> {
    let mut found: Vec<_> = intents.iter().map(|intent| pick(intent, known)).collect();
    let mut patience = Patience::new(opened.provider.session(), opened.seller.settle);
    while found.iter().any(Option::is_none) && patience.next_look().await {
        let missing = intents.iter().zip(&found).filter(|(_, found)| found.is_none());
        let missing: Vec<_> = missing.map(|(intent, _)| &intent.desired).collect();
        let depth = if patience.is_last_look() { Depth::Complete } else { Depth::Newest };
        let objects = opened.provider.search(&missing, depth).await?;
        for (intent, slot) in intents.iter().zip(&mut found).filter(|(_, slot)| slot.is_none()) {
            *slot = pick(intent, &objects);
        }
    }
    Ok(found)
}

/// Of several, the one that the planner would choose.
fn pick(intent: &Intent, among: &[Remote]) -> Option<Remote> {
    let candidates = among.iter().filter(|remote| intent.desired.is(remote, &intent.owner));
    candidates.min_by_key(|remote| remote.precedence()).cloned()
}
