//! Whose key is it? An order's key belongs to the account, whatever the seller or its API key are called by now.

use std::sync::Arc;

use sha2::{Digest, Sha256};

use super::answer::Receipt;
use super::trace::Trace;
use super::{Biller, Error};
use crate::provider::http::{Control, Fence, Priority, Urgency};
use crate::provider::{self, Failure, Login};
use crate::state::orders::{self, Sender};

pub(super) type Entry = orders::Entry<Trace, Receipt>;

/// Whether two name one account. `None` if that cannot be told.
pub(super) fn is_same_account(a: &Sender, b: &Sender) -> Option<bool> {
    match (&a.account, &b.account) {
        (Some(a), Some(b)) => Some(a == b),
        _ => (a.key_digest.is_some() && a.key_digest == b.key_digest).then_some(true),
    }
}

impl Biller<'_> {
    /// What is known of the account without asking.
    pub(super) fn sender(&self) -> Sender {
        let key_digest = self.providers.options.key_digest(&self.target, self.url, &self.api_key);
        Sender { target: self.target.to_string(), account: None, key_digest: Some(key_digest) }
    }

    /// Asks every time, even about a key that has not changed: a Recurly sandbox goes live in place.
    pub(super) async fn confirm_account(&self) -> Result<Sender, Error> {
        let (target, provider) = (&self.target, self.providers.open(&self.login(None))?);
        let recorded = self.state.binding(target).await?.and_then(|binding| binding.account);
        let named = provider.identify().await?.map(|account| account.label(target));
        let records = match (&named, &recorded) {
            (Some(named), Some(recorded)) => {
                provider::require_same_account(target, named, recorded).map(|()| None)?
            }
            _ => Some(self.state.records(target).await?),
        };
        if let Some(records) = &records {
            provider::require_our_objects(target, &*provider, records).await?;
        }
        let proved = recorded.filter(|_| records.is_some_and(|it| !it.is_empty()));
        Ok(Sender { account: named.or(proved), ..self.sender() })
    }

    /// Where it cannot be told whose an order was, it is the seller's that sent it.
    pub(super) async fn entries(&self, sender: &Sender, key: &str) -> Result<Vec<Entry>, Error> {
        let mut entries: Vec<Entry> = self.state.orders(sender, key).await?;
        entries.retain(|it| is_same_account(&it.sender, sender).unwrap_or(it.sender.target == sender.target));
        Ok(entries)
    }

    /// `None` for a key that is free.
    pub(super) async fn entry(&self, sender: &Sender, key: &str) -> Result<Option<Entry>, Error> {
        let taken = self.entries(sender, key).await?.into_iter().filter(|it| !it.trace.is_freed());
        // Before keys were the account's, two names could each use one. What was billed must be heard of first.
        Ok(taken.min_by_key(|it| (it.sender.target != sender.target, it.receipt.is_none())))
    }

    /// An order of state schema 2 may name no account, and so be this very one under the seller's earlier name.
    pub(super) async fn refuse_likely_repeat(
        &self,
        sender: &Sender,
        key: &str,
        digest: &str,
    ) -> Result<(), Error> {
        let place = format!("/{}/{}", self.target.provider, self.target.environment);
        let entries: Vec<Entry> = self.state.orders(sender, key).await?;
        let is_likely = |it: &&Entry| {
            it.sender.key_digest.is_none() && it.digest == digest && it.sender.target.ends_with(&place)
        };
        entries.iter().find(is_likely).map_or(Ok(()), |it| {
            Err(Error::Conflict(format!(
                "the same order was sent with the key `{key}` by {}, which may be this account under an earlier name; \
                 if it is not, give this order a key of its own",
                it.sender.target
            )))
        })
    }

    /// A login that holds the key's lock for as long as it lives, and writes nothing without it.
    pub(super) async fn lock(&self, sender: &Sender, key: &str) -> Result<Login<'_>, Error> {
        let account = sender.account.as_ref().or(sender.key_digest.as_ref()).unwrap_or(&sender.target);
        // Keys share 256 locks, since a lock can be a file and keys never stop coming.
        let name = format!("{account} orders {}", Sha256::digest(key)[0]);
        // The holder may need a request and a look, after which its result is ours too.
        let patience = self.lock_wait + self.providers.options.timing.timeout + self.settle;
        let lock = self.stop.run_until_cancelled(self.state.lock(&name, patience)).await;
        let lock =
            lock.ok_or_else(|| provider::Error::new(Failure::Stopped, "the process is stopping"))??;
        Ok(self.login(Some(lock)))
    }

    pub(super) fn login(&self, fence: Option<Arc<dyn Fence>>) -> Login<'_> {
        let control = Control { stop: self.stop.clone(), urgency: Urgency::new(Priority::Awaited), fence };
        Login { target: &self.target, key: &self.api_key, owner: self.owner, url: self.url, control }
    }
}
