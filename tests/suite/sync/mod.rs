//! The account ends up as the catalog says, and nothing else is touched.

mod adoption;
mod archiving;
mod client;
mod contract;
mod convergence;
mod coupons;
mod fields;
mod identity;
mod import;
mod paddle_terms;
mod recurly;
mod recurly_import;
mod recurly_site;
mod renames;
mod warnings;

use serde_json::Value;

use crate::support::random::marker;
use crate::support::simulator::Account;

/// The one Paddle object with this external id.
#[track_caller]
pub fn find(account: &Account, collection: &str, external_id: &str) -> Value {
    let mut found = account.all(collection);
    found.retain(|object| marker(object) == Some(external_id));
    assert_eq!(found.len(), 1, "{collection} marked {external_id}: {found:?}");
    found.remove(0)
}
