//! Decides whether creates with an unknown outcome took place.
//!
//! Lists may lag, so one empty look proves nothing. Only a complete look that *starts* after the settle time has
//! passed may conclude that an object does not exist.

use std::time::Duration;

use tokio::time::Instant;

use super::account::Opened;
use crate::plan::Remote;
use crate::provider::{Depth, Error};
use crate::state::Intent;

const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(8);

/// For each intent, the object that it made. `known` are objects that have been read already.
pub(super) async fn settle(
    opened: &Opened<'_>,
    intents: &[Intent],
    known: &[Remote],
) -> Result<Vec<Option<Remote>>, Error> {
    let deadline = Instant::now() + opened.seller.settle;
    let mut found: Vec<_> = intents.iter().map(|intent| pick(intent, known)).collect();
    let mut pause = FIRST_PAUSE;
    loop {
        let missing = intents.iter().zip(&found).filter(|(_, found)| found.is_none());
        let missing: Vec<_> = missing.map(|(intent, _)| &intent.desired).collect();
        if missing.is_empty() {
            return Ok(found);
        }
        let depth = if Instant::now() >= deadline { Depth::Complete } else { Depth::Newest };
        let objects = opened.provider.search(&missing, depth).await?;
        for (intent, slot) in intents.iter().zip(&mut found).filter(|(_, slot)| slot.is_none()) {
            *slot = pick(intent, &objects);
        }
        if depth == Depth::Complete {
            return Ok(found);
        }
        if found.iter().any(Option::is_none) {
            opened.provider.session().rest_until((Instant::now() + pause).min(deadline)).await;
            pause = (pause * 2).min(LONGEST_PAUSE);
        }
    }
}

/// Of several, the one that the planner would choose.
fn pick(intent: &Intent, among: &[Remote]) -> Option<Remote> {
    let candidates = among.iter().filter(|remote| intent.desired.is(remote, &intent.owner));
    candidates.min_by_key(|remote| remote.precedence()).cloned()
}
