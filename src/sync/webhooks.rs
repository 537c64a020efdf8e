//! Keeps one webhook destination of the daemon's own on each account.
//!
//! The state has the destination's id. Its secret is only in memory, so each process reads it from the provider once.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use chrono::{DateTime, TimeDelta, Utc};
use secrecy::SecretString;
use tokio::sync::{OnceCell, Semaphore};
use url::Url;

use super::account::Opened;
use super::{Access, DaemonContext, Engine, Error, Mode, Request, Seller};
use crate::catalog::Target;
use crate::provider::http::{Control, Priority, Urgency};
use crate::provider::{Destinations, Failure, Wish};
use crate::state::Destination;

/// How long a pass waits to see a destination whose creation went unanswered.
const LONGEST_LOOK: Duration = Duration::from_secs(3);
const LEAST_REST: Duration = Duration::from_secs(1);

pub struct Secrets {
    known: Mutex<HashMap<Target, Known>>,
    started_at: DateTime<Utc>,
    /// A call may be forged, so only a few at a time have their secret read ahead of routine work.
    head_starts: Semaphore,
}

struct Known {
    /// Of the destination.
    id: String,
    /// Filled by the one request that a process may spend on it. `None` if that failed.
    secret: Arc<OnceCell<Option<SecretString>>>,
    /// Whether a pass has since looked for what happened while deliveries could not be checked.
    is_caught_up: bool,
}

/// Whether the account's edits reach the daemon by themselves.
#[derive(Default)]
pub(super) struct Hearing {
    pub is_told: bool,
    /// They do from now on, but some may have gone untold.
    pub has_gap: bool,
    /// Why they do not, where they should.
    pub warning: Option<String>,
    /// When to try for a destination again, if that may soon succeed.
    pub retry_at: Option<DateTime<Utc>>,
}

impl Secrets {
    pub(super) fn new() -> Self {
        Self { known: Mutex::default(), started_at: Utc::now(), head_starts: Semaphore::new(2) }
    }

    fn known(&self) -> MutexGuard<'_, HashMap<Target, Known>> {
        self.known.lock().unwrap_or_else(PoisonError::into_inner)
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
        let head_start = self.webhooks.head_starts.try_acquire();
        let priority = if head_start.is_ok() { Priority::Edit } else { Priority::Routine };
        let (id, control) = (id?, Control { urgency: Urgency::new(priority), ..stop });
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
        let Opened { engine, target, key_digest, .. } = self;
        let daemon = request
            .daemon
            .as_ref()
            .filter(|_| request.mode == Mode::Apply && access.webhook_secret.is_none());
        let (Some((daemon, base)), Some(destinations)) =
            (daemon.and_then(|it| Some((it, it.public_url.as_ref()?))), self.provider.destinations())
        else {
            return Ok(Hearing { is_told: access.is_told(), ..Hearing::default() });
        };
        let (url, stored) = (address(base, target), engine.state.destination(target).await?);
        let is_current = |it: &&Destination| {
            // In a rollout, a newer replica has given it another URL since this one started.
            let has_url = it.url == url || it.checked_at > engine.webhooks.started_at;
            let is_due = Utc::now() >= self.next_check(it, daemon) || Utc::now() < it.checked_at;
            has_url && it.key_digest == *key_digest && !is_due
        };
        if let Some(stored) = stored.as_ref().filter(is_current) {
            let stands = match (&stored.trouble, &stored.id) {
                (None, Some(id)) => {
                    engine.webhooks.cell(target, id).get_or_init(|| self.read_secret(id)).await.is_some()
                }
                _ => true,
            };
            if stands {
                return Ok(self.hearing(stored, daemon));
            }
        }
        Ok(self.hearing(&self.check_destination(destinations, url, stored).await?, daemon))
    }

    async fn check_destination(
        &self,
        destinations: &dyn Destinations,
        url: String,
        stored: Option<Destination>,
    ) -> Result<Destination, Error> {
        let Opened { engine, target, .. } = self;
        // Nothing is registered in an account that is not this target's.
        self.refuse_shared_account(&self.identify_and_bind().await?.binding).await?;
        let (id, former_url, setbacks) =
            stored.map_or((None, None, 0), |it| (it.id, Some(it.url), it.setbacks));
        let mut record = Destination {
            id,
            url,
            key_digest: self.key_digest.clone(),
            checked_at: Utc::now(),
            trouble: Some("the last try was cut short".into()),
            setbacks: setbacks.saturating_add(1),
        };
        // Should this process die, the next waits until a destination that it may have made is in the lists.
        if record.id.is_none() {
            self.require_lock().await?;
            engine.state.save_destination(target, &record).await?;
        }
        let wish = Wish {
            url: &record.url,
            known_id: record.id.as_deref(),
            former_url: former_url.as_deref(),
            patience: self.seller.settle.min(LONGEST_LOOK),
        };
        match destinations.keep(&wish).await {
            Ok(kept) => {
                let is_unbroken = kept.was_working && record.id.as_ref() == Some(&kept.id);
                engine.webhooks.keep(target, &kept.id, kept.secret, is_unbroken);
                (record.id, record.trouble, record.setbacks) = (Some(kept.id), None, 0);
            }
            Err(error) if error.failure == Failure::Stopped => return Err(error.into()),
            Err(error) => {
                tracing::warn!(%target, %error, "cannot keep a webhook destination, so the account is polled");
                record.setbacks *= u32::from(error.is_passing());
                record.trouble = Some(error.message);
            }
        }
        self.require_lock().await?;
        engine.state.save_destination(target, &record).await?;
        Ok(record)
    }

    /// After a setback it is `settle`, and twice as long after each further one.
    fn next_check(&self, destination: &Destination, daemon: &DaemonContext) -> DateTime<Utc> {
        let rest = destination
            .setbacks
            .checked_sub(1)
            .map(|it| self.seller.settle.max(LEAST_REST).saturating_mul(1 << it.min(20)));
        let wait = TimeDelta::from_std(rest.unwrap_or(Duration::MAX).min(daemon.full_scan_every)).ok();
        wait.and_then(|wait| destination.checked_at.checked_add_signed(wait))
            .unwrap_or(DateTime::<Utc>::MAX_UTC)
    }

    fn hearing(&self, destination: &Destination, daemon: &DaemonContext) -> Hearing {
        let Some(trouble) = &destination.trouble else {
            let is_told = self.engine.webhooks.is_told(&self.target);
            return Hearing { is_told, has_gap: !is_told, ..Hearing::default() };
        };
        self.engine.webhooks.forget(&self.target);
        Hearing {
            warning: Some(format!(
                "no webhook destination could be kept, so the account is polled: {trouble}"
            )),
            retry_at: (destination.setbacks > 0).then(|| self.next_check(destination, daemon)),
            ..Hearing::default()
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
