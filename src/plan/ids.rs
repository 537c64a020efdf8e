//! The ids that an application can ship: those of what can be bought.

use chrono::{DateTime, Utc};
use serde::Serialize;

use super::matches::Match;
use super::matching::match_all;
use super::{Applied, Content, Field, Inputs, Record, Records, Reference, Remote, RemoteId, Rules, Value};
use crate::catalog::{Environment, ExternalId, Key, Kind, ProviderName, Target};

/// One row of `ids --format json`.
#[derive(Clone, Debug, Serialize)]
pub struct IdEntry {
    pub seller: String,
    pub provider: ProviderName,
    pub environment: Environment,
    pub kind: Kind,
    pub external_id: ExternalId,
    pub id: RemoteId,
    /// Whether it is on sale. Absent in a list that has only what is.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub active: Option<bool>,
}

pub fn on_sale(target: &Target, records: &Records, rules: &dyn Rules, now: DateTime<Utc>) -> Vec<IdEntry> {
    let mut entries = all_ids(target, records, rules, now);
    entries.retain_mut(|it| it.active.take() == Some(true));
    entries
}

/// Sorted. To be on sale, an active record is not enough: its date may have passed, or its product be archived.
pub fn all_ids(target: &Target, records: &Records, rules: &dyn Rules, now: DateTime<Utc>) -> Vec<IdEntry> {
    let content = |record: &Record| record.applied.as_ref()?.content();
    // Decoding is costly, and most accounts have no archived product for a price to be under.
    let has_archived_product = records.iter().any(|(key, it)| key.kind == Kind::Product && !it.active);
    let record_of = |reference: &Reference| match reference {
        Reference::Ours(key) => records.get(key),
        Reference::Id(_) => None,
    };
    let stands = |record: &Record| {
        let terms = has_archived_product.then(|| content(record)).flatten();
        record.active
            && terms.is_none_or(|it| {
                it.fields.reference(Field::Product).and_then(record_of).is_none_or(|it| it.active)
            })
    };
    let can_be_redeemed = |Content { fields, .. }: Content| {
        let has_target = |it: &Value| it.references().any(|target| record_of(target).is_none_or(stands));
        fields.get(Field::RestrictTo).is_none_or(has_target)
            && rules.expiry(&fields).is_none_or(|end| now < end)
    };
    let is_on_sale = |key: &Key, record: &Record| {
        stands(record) && (key.kind != Kind::Discount || content(record).is_none_or(can_be_redeemed))
    };
    let mut sorted: Vec<_> = records.iter().collect();
    sorted.sort_unstable_by_key(|(key, _)| *key);
    let entry = |(key, record): (&Key, &Record)| {
        let (Key { kind, external_id }, Target { seller, provider, environment }) =
            (key.clone(), target.clone());
        IdEntry {
            seller,
            provider,
            environment,
            kind,
            external_id,
            id: record.id.clone(),
            active: Some(is_on_sale(key, record)),
        }
    };
    sorted.into_iter().map(entry).collect()
}

/// What an account's markers and names alone say is ours.
pub fn records_from_account(inputs: &Inputs, mut remotes: Vec<Remote>) -> Records {
    let matches = match_all(inputs, &mut remotes);
    let mut ours = Vec::new();
    for (desired, found) in inputs.desired.iter().zip(&matches.desired) {
        let Match::Found(found) = found else { continue };
        // As in the state, one that the provider cannot archive counts as archived once the catalog says so.
        let is_retired =
            !desired.content.active && inputs.rules.archive_obstacle(&remotes[found.at]).is_some();
        let key = found.known_as.as_ref().or(Some(&desired.key).filter(|_| !found.claim.is_adoption()));
        ours.extend(
            key.into_iter().chain(&desired.aliases).filter(|_| !is_retired).map(|key| (key, found.at)),
        );
    }
    ours.extend(matches.orphans.iter().map(|(key, &at)| (key, at)));
    ours.extend(matches.duplicates.iter().map(|(key, at)| (key, *at)));

    let (mut records, archived_products) = (Records::new(), matches.archived_products(&remotes));
    for (key, at) in ours {
        let remote = &remotes[at];
        records.entry(key.clone()).or_insert_with(|| Record {
            id: remote.id.clone(),
            active: inputs.can_be_sold(remote, &archived_products),
            owner: inputs.owner.into(),
            applied: Some(Applied::whole(&remote.content())),
            created_at: None,
            is_succeeded: false,
        });
    }
    records
}
