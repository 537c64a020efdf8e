//! Keeps up with the other processes on the state: replicas, and commands.

use std::collections::HashSet;
use std::time::Duration;

use futures_util::future::join_all;
use tokio::time::sleep;

use super::Daemon;
use super::work::Work;
use crate::provider::http::Priority;
use crate::state::{Heard, Signal};

/// A waiting caller on another replica may lose this much.
const LISTEN_EVERY: Duration = Duration::from_millis(200);
/// A signal that is missed for this long is made up for by the next tick.
const LOOK_BACK: Duration = Duration::from_secs(10);

impl Daemon {
    pub(super) async fn listen_to_peers(&self) {
        let mut earlier = HashSet::new();
        loop {
            // While the state is out of reach, every pass says so.
            if let Ok(heard) = self.engine.state.signals(LOOK_BACK).await {
                let heard = HashSet::from_iter(heard);
                join_all(heard.difference(&earlier).map(|it| self.hear(it))).await;
                earlier = heard;
            }
            sleep(LISTEN_EVERY).await;
        }
    }

    async fn hear(&self, Heard { signal, subject: seller, .. }: &Heard) {
        match signal {
            Signal::Awaited => self.queue.raise(seller, Priority::Awaited),
            // It waits for the lock, and so takes over if the other process dies or freezes.
            Signal::Writing if self.sources.get(seller).is_some() => {
                self.queue.push(seller, Work::follow_up())
            }
            Signal::Writing => drop(self.refresh(seller, Some(Work::follow_up())).await),
            Signal::Serving => {}
        }
    }

    /// Shows that we are here, and picks up the webhooks that any replica has lost.
    pub(super) async fn keep_house(&self) {
        let state = &self.engine.state;
        loop {
            let mut told = state.forget_old_signals().await;
            if self.engine.roster.has_many() && !self.duties.dry_run {
                told = told.and(
                    state.signal(Signal::Serving, self.reader.as_ref().map_or("", |it| &it.queries)).await,
                );
            }
            for seller in state.sellers_with_overdue_hints().await.unwrap_or_default() {
                self.queue.push(&seller, Work::reminder());
            }
            if let Err(error) = told {
                tracing::error!(%error, "cannot write to the state");
            }
            sleep(Signal::SERVING_LASTS / 3).await;
        }
    }
}
