//! Keeps one webhook destination of the daemon's own on each account.
//!
//! The state has the destination's id. Its secret is only in memory, so each process reads it from the provider once.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use chrono::Utc;
use secrecy::SecretString;
use tokio::sync::OnceCell;
use url::Url;

use super::account::Opened;
use super::{Access, Engine, Error, Mode, Request, Seller};
use crate::catalog::Target;
use crate::provider::http::{Control, Priority, Urgency};
use crate::provider::{Failure, Wish};
use crate::state::Destination;

/// How long a pass waits to see a destination whose creation went unanswered.
const LONGEST_LOOK: Duration = Duration::from_secs(5);

#[derive(Default)]
pub struct Secrets(Mutex<HashMap<Target, Known>>);

struct Known {
    /// Of the destination.
    id: String,
    /// Filled by the one request that a process may spend on it. `None` if that failed.
    secret: Arc<OnceCell<Option<SecretString>>>,
    /// Whether a pass has since looked for what happened while deliveries could not be checked.
    is_caught_up: bool,
}

/// Whether the account's edits reach the daemon by themselves.
pub(super) struct Hearing {
    pub is_told: bool,
    /// Why they do not, where they should.
    pub warning: Option<String>,
}

impl Secrets {
    fn known(&self) -> MutexGuard<'_, HashMap<Target, Known>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn get(&self, target: &Target) -> Option<SecretString> {
        self.known().get(target)?.secret.get()?.clone()
    }

    /// Whether webhooks can stand in for polling.
    pub fn is_told(&self, target: &Target) -> bool {
        self.known().get(target).is_some_and(|it| it.is_caught_up)
    }

    pub(super) fn note_caught_up(&self, target: &Target) {
        self.known()
            .get_mut(target)
            .into_iter()
            .for_each(|it| it.is_caught_up = matches!(it.secret.get(), Some(Some(_))));
    }

    pub fn forget(&self, target: &Target) {
        self.known().remove(target);
    }

    fn cell(&self, target: &Target, id: &str) -> Arc<OnceCell<Option<SecretString>>> {
        let (mut known, unread) =
            (self.known(), || Known { id: id.into(), secret: Arc::default(), is_caught_up: false });
        let entry = known.entry(target.clone()).or_insert_with(unread);
        if entry.id != id {
            *entry = unread();
        }
        entry.secret.clone()
    }

    fn keep(&self, target: &Target, id: &str, secret: SecretString, is_unbroken: bool) {
        let is_caught_up = is_unbroken && self.is_told(target);
        let secret = Arc::new(OnceCell::new_with(Some(Some(secret))));
        self.known().insert(target.clone(), Known { id: id.into(), secret, is_caught_up });
    }
}

impl Engine {
    /// The secret of the destination that the state names. It is read at most once, as a pass would read it anyway,
    /// so whoever calls can only bring that request forward.
    pub async fn destination_secret(
        &self,
        seller: &Seller,
        access: &Access,
        stop: Control,
    ) -> Option<SecretString> {
        let target = seller.target(access);
        let Destination { id, trouble: None, .. } = self.state.destination(&target).await.ok()?? else {
            return None;
        };
        let (id, control) = (id?, Control { urgency: Urgency::new(Priority::Routine), ..stop });
        let read = async || self.open(seller, access, control).await.ok()?.read_secret(&id).await;
        self.webhooks.cell(&target, &id).get_or_init(read).await.clone()
    }
}

impl Opened<'_> {
    async fn read_secret(&self, id: &str) -> Option<SecretString> {
        self.provider.destinations()?.secret(id).await.ok()
    }

    /// Looks at the destination when that is due, and sees that this process has its secret.
    pub(super) async fn keep_destination(
        &self,
        access: &Access,
        request: &Request,
    ) -> Result<Hearing, Error> {
        let (Opened { engine, target, key_digest, .. }, now) = (self, Utc::now());
        let daemon = request
            .daemon
            .as_ref()
            .filter(|_| request.mode == Mode::Apply && access.webhook_secret.is_none());
        let (Some((daemon, base)), Some(destinations)) =
            (daemon.and_then(|it| Some((it, it.public_url.as_ref()?))), self.provider.destinations())
        else {
            return Ok(Hearing { is_told: access.is_told(), warning: None });
        };
        let (url, stored) = (address(base, target), engine.state.destination(target).await?);
        let is_current = |it: &&Destination| {
            let wait = if it.is_passing {
                self.seller.settle.min(daemon.full_scan_every)
            } else {
                daemon.full_scan_every
            };
            (&it.url, &it.key_digest) == (&url, key_digest)
                && (now - it.checked_at).to_std().is_ok_and(|age| age < wait)
        };
        match stored.as_ref().filter(is_current) {
            Some(Destination { trouble: Some(trouble), .. }) => {
                engine.webhooks.forget(target);
                return Ok(Hearing::polling(trouble));
            }
            Some(Destination { id: Some(id), .. }) => {
                if engine.webhooks.cell(target, id).get_or_init(|| self.read_secret(id)).await.is_some() {
                    return Ok(Hearing { is_told: engine.webhooks.is_told(target), warning: None });
                }
            }
            Some(_) | None => {}
        }

        // Nothing is registered in an account that is not this target's.
        self.refuse_shared_account(&self.identify_and_bind().await?.binding).await?;
        let id = stored.and_then(|it| it.id);
        let wish =
            Wish { url: &url, known_id: id.as_deref(), patience: self.seller.settle.min(LONGEST_LOOK) };
        let kept = destinations.keep(&wish).await;
        let mut record = Destination {
            id,
            url,
            key_digest: key_digest.clone(),
            checked_at: now,
            trouble: None,
            is_passing: false,
        };
        match kept {
            Ok(kept) => {
                engine.webhooks.keep(
                    target,
                    &kept.id,
                    kept.secret,
                    kept.was_working && record.id.as_ref() == Some(&kept.id),
                );
                record.id = Some(kept.id);
            }
            Err(error) if error.failure == Failure::Stopped => return Err(error.into()),
            Err(error) => {
                tracing::warn!(%target, %error, "cannot keep a webhook destination, so the account is polled");
                engine.webhooks.forget(target);
                (record.is_passing, record.trouble) = (error.is_passing(), Some(error.message));
            }
        }
        self.require_lock().await?;
        engine.state.save_destination(target, &record).await?;
        let told = Hearing { is_told: engine.webhooks.is_told(target), warning: None };
        Ok(record.trouble.as_deref().map_or(told, Hearing::polling))
    }
}

impl Hearing {
    fn polling(trouble: &str) -> Self {
        Self {
            is_told: false,
            warning: Some(format!(
                "no webhook destination could be kept, so the account is polled: {trouble}"
            )),
        }
    }
}

/// The daemon's route for this account's webhooks.
fn address(base: &Url, Target { seller, provider, environment }: &Target) -> String {
    let mut url = base.clone();
    if let Ok(mut path) = url.path_segments_mut() {
        path.pop_if_empty().extend(["webhooks", provider.as_str(), seller, environment.as_str()]);
    }
    url.into()
}
