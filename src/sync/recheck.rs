//! Reads a seller's source again while a pass is writing, so that nothing is written which it no longer asks for.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Mutex;
use tokio::time::Instant;

use super::account::{Opened, api_key};
use super::goal::translate;
use super::{Engine, Seller};
use crate::catalog::{Key, Target};
use crate::plan::Desired;
use crate::source::Problem;

/// A reading stands for this long, or for three times as long as it took.
const TRUSTED_FOR: Duration = Duration::from_millis(250);

pub(super) struct Recheck {
    engine: Arc<Engine>,
    seller: Seller,
    target: Target,
    key_digest: String,
    /// What was planned. Absent for a saved plan, which stands whatever the catalog says now.
    desired: Option<Arc<Vec<Desired>>>,
    latest: Mutex<Reading>,
}

struct Reading {
    stamp: u64,
    trusted_until: Instant,
    verdict: Arc<Verdict>,
}

pub(super) enum Verdict {
    Same,
    /// These objects were added, edited or removed.
    Edited(HashSet<Key>),
    /// Nothing of the plan stands, for this reason.
    Void(String),
}

impl Verdict {
    pub const EDITED: &str = "the catalog changed during the pass";

    /// Why a change to this object must not be sent. A prune rests on what is absent, and so on the whole catalog.
    pub fn objection(&self, key: &Key, is_prune: bool) -> Option<&str> {
        match self {
            Self::Same => None,
            Self::Edited(keys) => (is_prune || keys.contains(key)).then_some(Self::EDITED),
            Self::Void(reason) => Some(reason),
        }
    }
}

impl Recheck {
    /// `stamp` is the source's from before `desired` was read.
    pub fn new(
        engine: &Arc<Engine>,
        opened: &Opened,
        stamp: u64,
        desired: Option<Arc<Vec<Desired>>>,
    ) -> Self {
        Self {
            engine: engine.clone(),
            seller: opened.seller.clone(),
            target: opened.target.clone(),
            key_digest: opened.key_digest.clone(),
            desired,
            latest: Mutex::new(Reading {
                stamp,
                trusted_until: Instant::now(),
                verdict: Verdict::Same.into(),
            }),
        }
    }

    /// The first call always reads the source.
    pub async fn verdict(&self) -> Arc<Verdict> {
        let (mut latest, started) = (self.latest.lock().await, Instant::now());
        if started >= latest.trusted_until && !matches!(*latest.verdict, Verdict::Void(_)) {
            if let Err(reason) = self.read_again(&mut latest).await {
                latest.verdict = Verdict::Void(reason).into();
            }
            latest.trusted_until = Instant::now() + TRUSTED_FOR.max(started.elapsed() * 3);
        }
        latest.verdict.clone()
    }

    async fn read_again(&self, latest: &mut Reading) -> Result<(), String> {
        let Self { engine, target, .. } = self;
        let seller = match self.seller.rows() {
            Some(_) => {
                let found = engine.roster.find(&target.seller).await.map_err(|error| error.to_string())?;
                &found.ok_or("the seller has left the source")?
            }
            None => &self.seller,
        };
        let stamp = seller.source_stamp();
        if stamp == latest.stamp {
            return Ok(());
        }
        let access =
            seller.access(target.provider, target.environment).ok_or("the account's key was removed")?;
        let key = api_key(access).await.map_err(|error| error.to_string())?;
        if engine.providers.options.key_digest(target, access.url.as_ref(), &key) != self.key_digest {
            return Err("the account's key has changed".into());
        }
        if let Some(planned) = &self.desired {
            let loaded = seller.load_catalog_for(&[target.provider]).await;
            let loaded = loaded.map_err(|problems| {
                let first = problems.errors.first().map(Problem::one_line).unwrap_or_default();
                format!("{}, and is no longer valid ({first})", Verdict::EDITED)
            })?;
            let wanted =
                translate(engine, &loaded.catalog, target).await.map_err(|error| error.to_string())?.desired;
            let edited = differing(planned, &wanted);
            latest.verdict = if edited.is_empty() { Verdict::Same } else { Verdict::Edited(edited) }.into();
        }
        latest.stamp = stamp;
        Ok(())
    }
}

fn differing(planned: &[Desired], wanted: &[Desired]) -> HashSet<Key> {
    let mut planned: HashMap<_, _> = planned.iter().map(|it| (&it.key, it)).collect();
    let edited: Vec<_> =
        wanted.iter().filter(|it| planned.remove(&it.key) != Some(it)).map(|it| &it.key).collect();
    edited.into_iter().chain(planned.into_keys()).cloned().collect()
}
