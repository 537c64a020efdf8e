//! Prometheus metrics. The route is open, so nothing here names a seller.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use prometheus_client::metrics::counter::{ConstCounter, Counter};
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::{ConstGauge, Gauge};
use prometheus_client::registry::Registry;

use super::Daemon;
use crate::plan::{Outcome, Standing, Summary};
use crate::sync::Course;

/// A scrape must not hang with the state.
const STATE_TIMEOUT: Duration = Duration::from_secs(3);

type Labels<const COUNT: usize> = [(&'static str, &'static str); COUNT];

#[derive(Default)]
pub struct Counters {
    passes: Family<Labels<1>, Counter>,
    changes: Family<Labels<2>, Counter>,
}

impl Counters {
    pub fn has_counted(&self) -> bool {
        Standing::ALL.iter().any(|standing| self.passes.get(&[("status", standing.as_str())]).is_some())
    }

    pub fn count(&self, summary: &Summary, course: Course) {
        if course.is_conclusive() {
            self.passes.get_or_create(&[("status", summary.status.as_str())]).inc();
        }
        let changes = summary.changes.iter().filter(|_| course != Course::Unmoved);
        for change in changes.filter(|it| matches!(it.outcome, Outcome::Applied | Outcome::Failed)) {
            self.changes
                .get_or_create(&[("action", change.action.as_str()), ("outcome", change.outcome.as_str())])
                .inc();
        }
    }
}

impl Daemon {
    pub(super) async fn metrics(&self) -> Result<String, std::fmt::Error> {
        let (state, meter) = (&self.engine.state, &self.engine.providers.meter);
        let stored = async {
            tokio::try_join!(
                state.standings(&self.duties.selection),
                state.last_success(),
                self.expiring_keys()
            )
        };
        let stored = tokio::time::timeout(STATE_TIMEOUT, stored).await.ok().and_then(Result::ok);

        let mut registry = Registry::with_prefix("catalog_sync");
        let flag = |is_up: bool| ConstGauge::new(i64::from(is_up));
        registry.register("state_up", "Whether the state can be read", flag(stored.is_some()));
        registry.register("source_up", "Whether the sellers could be read", flag(self.sources.is_up()));
        if let Some((mut standings, last_success, expiring)) = stored {
            // A seller who has left would otherwise count as failing for ever.
            standings.retain(|(target, _)| self.serves(target));
            let targets = Family::<Labels<1>, Gauge>::default();
            for &standing in Standing::ALL {
                let count = standings.iter().filter(|(_, it)| *it == Some(standing)).count();
                targets.get_or_create(&[("status", standing.as_str())]).set(count as i64);
            }
            registry.register("targets", "Accounts by how their last pass ended, over all replicas", targets);
            let expiring = ConstGauge::new(expiring.len() as i64);
            registry.register(
                "keys_expiring",
                "API keys that expire within 14 days, or have expired",
                expiring,
            );
            let seconds = ConstGauge::new(last_success.map_or(0, |time| time.timestamp()));
            registry.register(
                "last_success_timestamp_seconds",
                "When a pass last ended without failing",
                seconds,
            );
        }
        registry.register(
            "queue_depth",
            "Sellers waiting for a worker",
            ConstGauge::new(self.queue.depth() as i64),
        );
        registry.register("passes", "Passes over one account", self.counters.passes.clone());
        registry.register("changes", "Changes that were applied or failed", self.counters.changes.clone());
        let total = |count: &AtomicU64| ConstCounter::new(count.load(Relaxed));
        registry.register("requests", "Requests sent to providers", total(&meter.requests));
        registry.register("rate_limited", "Replies of 429 that paused a host", total(&meter.throttled));
        registry.register(
            "budget_waits",
            "Times that requests waited for the rate budget",
            total(&meter.budget_waits),
        );

        let mut text = String::new();
        prometheus_client::encoding::text::encode(&mut text, &registry).map(|()| text)
    }
}
