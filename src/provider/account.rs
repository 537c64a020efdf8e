//! Telling whether a key still opens the account that our ids belong to.

use super::{Error, Failure, Provider};
use crate::catalog::Target;
use crate::plan::Records;
use crate::shell;

/// A recorded object may have been deleted, so one miss proves nothing.
const PROOF_TRIES: usize = 3;

#[derive(Clone, Debug)]
pub struct Account {
    pub id: String,
    pub name: Option<String>,
    pub permissions: Option<Vec<String>>,
}

impl Account {
    /// As the state keeps it. Ids may repeat between providers and environments.
    pub fn label(&self, target: &Target) -> String {
        format!("{} {} account {}", target.provider, target.environment, self.id)
    }
}

/// For two labels.
pub fn require_same_account(target: &Target, opened: &str, recorded: &str) -> Result<(), Error> {
    match opened == recorded {
        true => Ok(()),
        false => {
            Err(another_account(target, &format!("the {opened}, but its ids are those of the {recorded}")))
        }
    }
}

/// For when the provider does not name the account. Passes if there is no record to contradict.
pub async fn require_our_objects(
    target: &Target,
    provider: &dyn Provider,
    records: &Records,
) -> Result<(), Error> {
    let mut candidates: Vec<_> = records.iter().collect();
    candidates.sort_by_key(|(key, record)| (!record.active, *key));
    for (key, record) in candidates.into_iter().take(PROOF_TRIES) {
        if provider.fetch(key.kind, &record.id).await?.is_some() {
            return Ok(());
        }
    }
    if records.is_empty() {
        Ok(())
    } else {
        Err(another_account(target, "none of the recorded objects is in it"))
    }
}

fn another_account(target: &Target, detail: &str) -> Error {
    let command = format!("catalog-sync rebind {}", shell::narrowed_to(target));
    let message = format!(
        "the key now opens another account: {detail}. Correct the key; or, if the move is meant, run `{command}`"
    );
    Error::new(Failure::OtherAccount, message)
}
