//! The end of a seller's tie to an account, and of the seller. Both change only the state.

use std::time::Duration;

use super::{Error, Roster};
use crate::catalog::{Environment, ProviderName, Selection, Target};
use crate::state::State;

/// Forgets which account the one selected target is, so that its key may open another.
pub async fn rebind(state: &State, selection: &Selection, patience: Duration) -> Result<Target, Error> {
    let targets = state.targets(selection).await?;
    let [target] = &targets[..] else {
        let message = format!(
            "{} recorded accounts match, where it must be one; see `catalog-sync status`",
            targets.len()
        );
        return Err(Error::Refused(if targets.is_empty() { "not_recorded" } else { "ambiguous" }, message));
    };
    let _lock = state.lock(&target.to_string(), patience).await?;
    state.unbind(target).await?;
    Ok(target.clone())
}

/// Drops all that the state has of a seller but its billed keys. The source must show that the seller has left.
pub async fn forget(state: &State, roster: &Roster, id: &str, patience: Duration) -> Result<(), Error> {
    let unproven =
        |error| Error::Refused("invalid_source", format!("cannot tell whether `{id}` has left: {error}"));
    if roster.find(id).await.map_err(unproven)?.is_some_and(|seller| !seller.accounts.is_empty()) {
        let message = format!(
            "`{id}` is still a seller; remove it, or its keys, from the settings or the database first"
        );
        return Err(Error::Refused("still_a_seller", message));
    }
    if !state.knows_seller(id).await? {
        return Err(Error::Refused("not_recorded", format!("nothing is recorded for a seller `{id}`")));
    }
    let (mut targets, mut locks) = (Vec::new(), Vec::new());
    for &provider in ProviderName::ALL {
        for &environment in Environment::ALL {
            let target = Target { seller: id.into(), provider, environment };
            locks.push(state.lock(&target.to_string(), patience).await?);
            targets.push(target);
        }
    }
    Ok(state.forget(&targets).await?)
}
