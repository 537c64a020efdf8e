//! The long-running worker. Ticks, edits, webhooks and API calls only enqueue; workers run the same pass as `apply`.

mod metrics;
mod notify;
mod queue;
mod routes;
mod schedule;
mod secrets;
mod sources;
mod worker;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use sd_notify::NotifyState;
use tokio::net::TcpListener;
use tokio::sync::RwLock;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;

use self::queue::{Queue, Work};
use self::schedule::Schedule;
use crate::catalog::Selection;
use crate::sync::{Engine, Secret};

/// How long open HTTP connections get, once the workers and the orders have ended.
const GRACE: Duration = Duration::from_secs(2);

pub struct Options {
    pub schedule: Schedule,
    pub full_scan_every: Duration,
    pub poll_every: Duration,
    pub prune_after: Duration,
    pub listen: SocketAddr,
    pub token: Option<Secret>,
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
        stop,
    });

    let server = axum::serve(listener, routes::router(daemon.clone()));
    let server =
        tokio::spawn(server.with_graceful_shutdown(daemon.stop.clone().cancelled_owned()).into_future());
    let ticking = daemon.clone();
    let _scheduler = daemon.options.schedule.start(move || ticking.tick()).await?;
    tracing::info!(url = %format_args!("http://{address}"), dry_run = daemon.duties.dry_run, "listening");
    tell_systemd(NotifyState::Ready);

    // The watchdog shares the dispatcher's task, so it stops barking if that ever stops turning.
    let background = async {
        tokio::join!(daemon.watch_files(), daemon.watch_database(), daemon.notify(passes), feed_watchdog())
    };
    tokio::select! {
        () = daemon.dispatch() => {}
        _ = background => {}
    }
    tell_systemd(NotifyState::Stopping);
    drop(daemon.orders_in_flight.write().await);
    if tokio::time::timeout(GRACE, server).await.is_err() {
        tracing::warn!("closing HTTP connections that did not finish");
    }
    tracing::info!("stopped");
    Ok(())
}

impl Daemon {
    fn tick(&self) {
        for id in self.sources.ids() {
            self.queue.push(&id, Work::routine());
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
