//! Opens a target's account, and makes sure that it is the one that the state knows.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use chrono::Utc;
use futures_util::StreamExt;
use secrecy::SecretString;

use super::{Access, CatalogSource, Engine, Error, Mode, Request, Seller, Stop};
use crate::catalog::{Key, Target};
use crate::plan::{Desired, Inputs, Policy, Records, Remote};
use crate::provider::http::{Control, Fence};
use crate::provider::{Account, Login, Provider, Translator, require_our_objects, require_same_account};
use crate::state::{Batch, Binding};

/// A target with its key at hand. Nothing has been sent yet.
pub struct Opened<'a> {
    pub(super) engine: &'a Engine,
    pub seller: &'a Seller,
    pub target: Target,
    pub provider: Box<dyn Provider>,
    pub(super) key_digest: String,
    pub(super) lock: Option<Arc<dyn Fence>>,
}

/// What asking the provider about a key has shown.
pub(super) struct Identity {
    pub binding: Binding,
    pub(super) is_new: bool,
    pub(super) account: Option<Account>,
}

impl Engine {
    pub async fn open<'a>(
        &'a self,
        seller: &'a Seller,
        access: &Access,
        control: Control,
    ) -> Result<Opened<'a>, Error> {
        let (target, key) = (seller.target(access), api_key(access).await?);
        let lock = control.fence.clone();
        let login =
            Login { target: &target, key: &key, owner: &seller.owner, url: access.url.as_ref(), control };
        let provider = self.providers.open(&login)?;
        Ok(Opened {
            engine: self,
            key_digest: self.providers.options.key_digest(&target, access.url.as_ref(), &key),
            seller,
            target,
            provider,
            lock,
        })
    }
}

impl Opened<'_> {
    pub(super) fn requests(&self) -> u32 {
        self.provider.session().requests()
    }

    /// Without the lock, the state's word on this account is the next holder's to give.
    pub(super) async fn require_lock(&self) -> Result<(), Stop> {
        match &self.lock {
            Some(lock) => lock.permit().await.map(drop).map_err(|_| Stop::LockLost),
            None => Ok(()),
        }
    }

    pub(super) async fn commit(&self, batch: &mut Batch<'_>) -> Result<(), Error> {
        if !batch.is_empty() {
            self.require_lock().await?;
        }
        Ok(batch.commit(&self.engine.state).await?)
    }

    pub fn translator(&self) -> &dyn Translator {
        self.engine.providers.options.translator(self.target.provider)
    }

    /// For a plan that is only to be shown.
    pub(super) fn inputs<'i>(
        &'i self,
        policy: &'i Policy,
        desired: &'i [Desired],
        records: &'i Records,
        refusals: &'i HashMap<Key, String>,
    ) -> Inputs<'i> {
        Inputs {
            owner: &self.seller.owner,
            is_neighbour: Box::new(|owner| self.engine.roster.listed.iter().any(|it| it.owner == owner)),
            environment: self.target.environment,
            now: Utc::now(),
            policy,
            present_policy: None,
            rules: self.translator(),
            desired,
            refusals,
            records,
            keeps_books: false,
        }
    }

    /// Those among these objects that are ours, and that applications would not find.
    pub(super) fn unfindable(&self, objects: &[Remote]) -> BTreeSet<Key> {
        let unfindable = objects.iter().filter(|it| self.provider.is_unfindable(it));
        unfindable.filter_map(|it| it.marked_by(&self.seller.owner)).collect()
    }

    /// Asks the provider only about a key that is new, unless told to ask `anyway`.
    pub(super) async fn identify(&self, anyway: bool) -> Result<Identity, Error> {
        let Opened { seller, target, provider, key_digest, .. } = self;
        let stored = self.engine.state.binding(target).await?;
        let same_key = stored.as_ref().is_some_and(|stored| stored.key_digest == *key_digest);
        let known = stored.as_ref().and_then(|stored| stored.account.clone());
        let account = if same_key && !anyway { None } else { provider.identify().await? };
        let named = account.as_ref().map(|account| account.label(target));

        let in_use =
            stored.is_some() && (!same_key || anyway) && self.engine.state.has_records(target).await?;
        if let (true, Some(known), Some(named)) = (in_use, &known, &named) {
            require_same_account(target, named, known)?;
        }
        // The key has changed, and only finding one of our objects can show that the account has not.
        if in_use && !same_key && (known.is_none() || named.is_none()) {
            require_our_objects(target, &**provider, &self.engine.state.records(target).await?).await?;
        }
        Ok(Identity {
            is_new: !same_key || stored.is_some_and(|stored| stored.owner != seller.owner),
            binding: Binding {
                account: named.or(known.filter(|_| same_key || in_use)),
                key_digest: key_digest.clone(),
                owner: seller.owner.clone(),
            },
            account,
        })
    }

    /// The same, and a key that is new is recorded at once, so that a rival that is starting too sees the claim.
    pub(super) async fn identify_and_bind(&self) -> Result<Identity, Error> {
        let identity = self.identify(false).await?;
        if identity.is_new {
            self.engine.state.bind(&self.target, &identity.binding).await?;
        }
        Ok(identity)
    }

    /// Two targets on one account would prune and overwrite each other's objects. The one that was there first goes on.
    pub(super) async fn refuse_shared_account(&self, binding: &Binding) -> Result<(), Error> {
        let target = &self.target;
        for (rival, key_digest) in self.engine.state.bound_alike(target, binding).await? {
            let established = self.engine.state.has_records(target).await?
                && !self.engine.state.has_records(&rival).await?;
            if !established && self.still_uses(&rival, &key_digest, &binding.owner).await {
                return Err(Error::Refused(
                    "shared_account",
                    format!(
                        "{target} and {rival} open the same account with the same owner, and would undo each other's \
                     work; correct one of the keys, or give each seller an `owner` of its own"
                    ),
                ));
            }
        }
        Ok(())
    }

    /// False only if it is certain: a target that was renamed, or whose key or owner was corrected, has no claim left.
    async fn still_uses(&self, target: &Target, key_digest: &str, owner: &str) -> bool {
        let Ok(seller) = self.engine.roster.find(&target.seller).await else { return true };
        let seller = seller.filter(|seller| seller.owner == owner);
        match seller.as_ref().and_then(|seller| seller.access(target.provider, target.environment)) {
            Some(access) => api_key(access).await.map_or(true, |key| {
                self.engine.providers.options.key_digest(target, access.url.as_ref(), &key) == key_digest
            }),
            None => false,
        }
    }
}

/// Has the new accounts in the settings named before any is written to, so that two which are one both fail.
/// Gives the requests that this took. A failure is left for the pass, which runs into it again.
pub(super) async fn bind_new_accounts(
    engine: &Engine,
    sellers: &[Seller],
    request: &Request,
) -> HashMap<Target, u32> {
    if request.mode != Mode::Apply || sellers.len() < 2 {
        return HashMap::new();
    }
    let listed = sellers.iter().filter(|it| matches!(it.catalog, CatalogSource::Files(..)));
    let accounts = listed.flat_map(|seller| seller.accounts.iter().map(move |access| (seller, access)));
    let bind = async |(seller, access): (&Seller, &Access)| {
        let is_new = request.includes(seller, access)
            && engine.state.binding(&seller.target(access)).await.ok()?.is_none();
        if !is_new || seller.load_catalog().await.is_err() {
            return None;
        }
        let opened = engine.open(seller, access, request.control.clone()).await.ok()?;
        if let Ok(identity) = opened.identify(false).await {
            engine.state.bind(&opened.target, &identity.binding).await.ok()?;
        }
        Some((opened.target.clone(), opened.requests()))
    };
    let bindings = futures_util::stream::iter(accounts.map(bind).collect::<Vec<_>>());
    bindings.buffer_unordered(engine.tuning.workers).filter_map(std::future::ready).collect().await
}

pub async fn api_key(access: &Access) -> Result<SecretString, Error> {
    let setting = format!("{}.{}.api_key", access.provider, access.environment);
    access
        .api_key
        .reveal()
        .await
        .map_err(|problem| Error::Refused("no_key", format!("no key for {setting}: {problem}")))
}
