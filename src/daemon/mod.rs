//! The long-running worker. Ticks, edits, webhooks and API calls only enqueue; workers run the same pass as `apply`.

mod metrics;
mod notify;
mod peers;
mod polling;
mod queue;
mod routes;
mod schedule;
mod secrets;
mod server;
mod sources;
mod work;
mod worker;

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use chrono::Utc;
use sd_notify::NotifyState;
use tokio::net::TcpListener;
use tokio::sync::RwLock;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

use self::queue::Queue;
use self::schedule::Schedule;
use self::work::Work;
use crate::catalog::{Selection, Target};
use crate::plan::Standing;
use crate::state::{ExpiringKey, Reader, Signal};
use crate::sync::{Access, Engine, Secret};

/// How long a read of the source waits for a migration. A caller may be waiting for the read.
pub const SOURCE_PATIENCE: Duration = Duration::from_secs(2);
/// How long open HTTP connections and the last notifications get, once the workers and the orders have ended.
const GRACE: Duration = Duration::from_secs(2);

pub struct Options {
    pub schedule: Schedule,
    pub full_scan_every: Duration,
    pub poll_every: Duration,
    pub prune_after: Duration,
    pub listen: SocketAddr,
    pub public_url: Option<url::Url>,
    pub token: Option<Secret>,
    /// For the demo: a browser on this machine need not sign in.
    pub trusts_loopback: bool,
    pub notify_url: Option<Secret>,
}

pub struct Duties {
    pub selection: Selection,
    pub dry_run: bool,
}

struct Daemon {
    engine: Arc<Engine>,
    options: Options,
    duties: Duties,
    queue: Queue,
    sources: sources::Sources,
    secrets: secrets::Secrets,
    counters: metrics::Counters,
    notifier: notify::Notifier,
    /// Each order holds it for reading.
    orders_in_flight: RwLock<()>,
    started: Instant,
    reader: Option<Reader>,
    ticks: AtomicUsize,
    stop: CancellationToken,
}

/// Returns once `stop` is cancelled and the writes in flight are recorded.
pub async fn run(
    engine: Arc<Engine>,
    options: Options,
    duties: Duties,
    stop: CancellationToken,
) -> Result<(), String> {
    for (setting, secret) in [("daemon.token", &options.token), ("daemon.notify_url", &options.notify_url)] {
        if let Some(secret) = secret {
            secret
                .reveal()
                .await
                .map_err(|problem| format!("the setting `{setting}` has no value: {problem}"))?;
        }
    }
    let cannot_listen =
        |error| format!("cannot listen on {}: {error}; set daemon.listen to a free port", options.listen);
    let listener = TcpListener::bind(options.listen).await.map_err(cannot_listen)?;
    let address = listener.local_addr().map_err(cannot_listen)?;
    let (queue, sources, secrets, counters, orders_in_flight) = Default::default();
    let ((notifier, passes), started) = (notify::Notifier::new(), Instant::now());
    let reader = (engine.roster.database.as_ref())
        .map(|it| Reader { queries: it.database.digest_of_queries(), started_at: Utc::now() });
    let daemon = Arc::new(Daemon {
        engine,
        options,
        duties,
        queue,
        sources,
        secrets,
        counters,
        notifier,
        orders_in_flight,
        started,
        reader,
        ticks: 0.into(),
        stop,
    });

    daemon.engine.providers.meter.expects_waits.store(true, Relaxed);
    let server = tokio::spawn(server::serve(listener, routes::router(daemon.clone()), daemon.stop.clone()));
    let notifying = daemon.clone();
    let notifier = tokio::spawn(async move { notifying.notify(passes).await });
    let ticking = daemon.clone();
    let _scheduler = daemon
        .options
        .schedule
        .start(move || {
            let daemon = ticking.clone();
            tokio::spawn(async move { daemon.tick().await });
        })
        .await?;
    tracing::info!(url = %format_args!("http://{address}"), dry_run = daemon.duties.dry_run, "listening");
    tell_systemd(NotifyState::Ready);

    // The watchdog shares the dispatcher's task, so it stops barking if that ever stops turning.
    let background = async {
        let (presence, peers) = (daemon.keep_house(), daemon.listen_to_peers());
        tokio::join!(
            presence,
            peers,
            daemon.warn_of_keys(),
            daemon.watch_files(),
            daemon.watch_database(),
            feed_watchdog()
        )
    };
    tokio::select! {
        () = daemon.dispatch() => {}
        _ = background => {}
    }
    tell_systemd(NotifyState::Stopping);
    drop(daemon.orders_in_flight.write().await);
    let last_things = async { tokio::join!(server, notifier, daemon.engine.state.withdraw(Signal::Serving)) };
    if tokio::time::timeout(GRACE, last_things).await.is_err() {
        tracing::warn!("closing connections that did not finish");
    }
    tracing::info!("stopped");
    Ok(())
}

impl Daemon {
    /// Of the accounts that are still ours, those whose key ends within the notice or has ended. The earliest first.
    async fn expiring_keys(&self) -> Result<Vec<ExpiringKey>, crate::state::Error> {
        let mut keys = self.engine.state.keys_expiring(Utc::now() + crate::provider::KEY_NOTICE).await?;
        keys.retain(|it| self.serves(&it.target));
        Ok(keys)
    }

    fn serves(&self, target: &Target) -> bool {
        let seller = self.sources.get(&target.seller).filter(|_| self.duties.selection.includes(target));
        seller.is_some_and(|seller| seller.access(target.provider, target.environment).is_some())
    }

    /// A seller that is in sync, and whose webhooks would say if it were not, needs a look only for its full scan.
    /// Those take turns, since thousands of such looks are all that an idle daemon would spend its time on.
    async fn tick(&self) {
        const QUIET_SELLERS_A_TICK: usize = 1000;
        let (sellers, tick) = (self.sources.all(), self.ticks.fetch_add(1, Relaxed));
        let rounds = sellers.len().div_ceil(QUIET_SELLERS_A_TICK);
        let standings = if rounds > 1 {
            self.engine.state.standings(&self.duties.selection).await
        } else {
            Ok(Vec::new())
        };
        let standings: HashMap<_, _> = standings.unwrap_or_default().into_iter().collect();
        for (number, seller) in sellers.iter().enumerate() {
            let is_quiet = |it: &Access| {
                let target = seller.target(it);
                (it.is_told() || self.engine.webhooks.is_told(&target))
                    && standings.get(&target) == Some(&Some(Standing::InSync))
            };
            if number % rounds == tick % rounds || !seller.accounts.iter().all(is_quiet) {
                self.queue.push(&seller.id, Work::tick());
            }
        }
    }
}

async fn feed_watchdog() {
    while let Some(timeout) = sd_notify::watchdog_enabled() {
        tell_systemd(NotifyState::Watchdog);
        tokio::time::sleep(timeout / 3).await;
    }
}

/// Does nothing outside systemd.
fn tell_systemd(state: NotifyState) {
    if let Err(error) = sd_notify::notify(&[state]) {
        tracing::warn!(%error, "cannot notify systemd");
    }
}
