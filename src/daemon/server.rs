//! Accepts HTTP connections, and bounds what they can cost: their number, their idle time and their bodies.

use std::collections::HashMap;
use std::convert::Infallible;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use axum::Router;
use axum::body::{Body, to_bytes};
use axum::http::{Request, StatusCode};
use axum::response::{IntoResponse, Response};
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::TokioIo;
use hyper_util::service::TowerToHyperService;
use rustix::process::{Resource, getrlimit};
use tokio::net::{TcpListener, TcpStream};
use tokio::task::{AbortHandle, Id, JoinSet};
use tokio::time::{Instant, interval, sleep};
use tokio_util::sync::CancellationToken;

use super::routes::Problem;

/// A connection is idle unless we are working on its request: so also while it sends one, or takes a reply.
const LONGEST_IDLE: Duration = Duration::from_secs(20);
const MOST_CONNECTIONS: u64 = 2048;
const LARGEST_BODY: usize = 1 << 20;

/// Since when a connection has been idle, if it is.
#[derive(Clone)]
struct Idleness(Arc<Mutex<Option<Instant>>>);

impl Idleness {
    fn since(&self) -> MutexGuard<'_, Option<Instant>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Returns after `stop`, once the requests in hand are answered.
pub(super) async fn serve(listener: TcpListener, router: Router, stop: CancellationToken) {
    // The rest are for the state, the locks and the providers.
    let most =
        getrlimit(Resource::Nofile).current.map_or(MOST_CONNECTIONS, |it| (it / 4).min(MOST_CONNECTIONS));
    let (mut tasks, mut open) = (JoinSet::new(), HashMap::<Id, (AbortHandle, Idleness)>::new());
    let mut inspections = interval(LONGEST_IDLE / 10);
    loop {
        tokio::select! {
            biased;
            () = stop.cancelled() => break,
            Some(ended) = tasks.join_next_with_id() => drop(open.remove(&ended.map_or_else(|it| it.id(), |it| it.0))),
            _ = inspections.tick() => {
                let is_stale = |idleness: &Idleness| idleness.since().is_some_and(|it| it.elapsed() > LONGEST_IDLE);
                open.values().filter(|(_, idleness)| is_stale(idleness)).for_each(|(task, _)| task.abort());
            }
            // One over the limit is waiting for another to close.
            accepted = listener.accept(), if open.len() as u64 <= most => match accepted {
                Ok((stream, _)) => {
                    let idleness = Idleness(Arc::new(Some(Instant::now()).into()));
                    let idle = open.values().filter_map(|(task, idleness)| Some(((*idleness.since())?, task)));
                    if open.len() as u64 == most && let Some((_, longest)) = idle.min_by_key(|(since, _)| *since) {
                        longest.abort();
                    }
                    let task = tasks.spawn(converse(stream, router.clone(), idleness.clone(), stop.clone()));
                    open.insert(task.id(), (task, idleness));
                }
                Err(error) => {
                    tracing::warn!(%error, "cannot accept a connection");
                    sleep(Duration::from_millis(100)).await;
                }
            },
        }
    }
    drop(listener);
    while tasks.join_next().await.is_some() {}
}

async fn converse(stream: TcpStream, router: Router, idleness: Idleness, stop: CancellationToken) {
    let service = service_fn(|request| answer(request, router.clone(), idleness.clone()));
    let mut connection =
        std::pin::pin!(http1::Builder::new().serve_connection(TokioIo::new(stream), service));
    if stop.run_until_cancelled(connection.as_mut()).await.is_none() {
        connection.as_mut().graceful_shutdown();
        // How a connection ends is its client's business.
        let _ = connection.await;
    }
}

async fn answer(
    request: Request<Incoming>,
    router: Router,
    idleness: Idleness,
) -> Result<Response, Infallible> {
    let (head, body) = request.into_parts();
    let Ok(body) = to_bytes(Body::new(body), LARGEST_BODY).await else {
        let message = "the request's body must be whole, and at most 1 MiB";
        return Ok(Problem(StatusCode::PAYLOAD_TOO_LARGE, message.into()).into_response());
    };
    *idleness.since() = None;
    let response = TowerToHyperService::new(router).call(Request::from_parts(head, Body::from(body))).await;
    *idleness.since() = Some(Instant::now());
    response
}
