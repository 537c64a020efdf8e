//! Makes sure that a key still opens the account that the state knows.

use super::Error;
use crate::catalog::Target;
use crate::plan::Records;
use crate::provider::Provider;
use crate::state::State;

/// A recorded object may have been removed, so one miss proves nothing.
const PROOF_TRIES: usize = 3;

/// Asks every time, even about a key that has not changed: a Recurly sandbox goes live in place.
pub(super) async fn confirm(state: &State, target: &Target, provider: &dyn Provider) -> Result<(), Error> {
    let known = state.binding(target).await?.and_then(|binding| binding.account);
    let detail = match (provider.identify().await?, known) {
        // The state names an account in words that end with its id.
        (Some(account), Some(known)) if known.ends_with(&format!(" {}", account.id)) => return Ok(()),
        (Some(account), Some(known)) => format!("{}, and not the {known}", account.id),
        _ if holds_any(provider, &state.records(target).await?).await? => return Ok(()),
        _ => "none of the recorded objects is in it".into(),
    };
    Err(Error::Conflict(format!(
        "the key of {target} now opens another account: {detail}. Correct the key; or, \
         if the move is meant, run `catalog-sync rebind` and then `catalog-sync apply`"
    )))
}

/// True as well if there are no records, and so nothing to contradict.
async fn holds_any(provider: &dyn Provider, records: &Records) -> Result<bool, Error> {
    let mut candidates: Vec<_> = records.iter().collect();
    candidates.sort_by_key(|(key, record)| (!record.active, *key));
    for (key, record) in candidates.into_iter().take(PROOF_TRIES) {
        if provider.fetch(key.kind, &record.id).await?.is_some() {
            return Ok(true);
        }
    }
    Ok(records.is_empty())
}
