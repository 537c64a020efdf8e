//! The life of one request: rate limit, fault, latency, the provider's answer, the log.

use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use axum::Router;
use axum::body::{Body, Bytes, to_bytes};
use axum::extract::State;
use axum::http::{HeaderValue, StatusCode};
use axum::response::Response;
use axum::serve::ListenerExt;
use tokio::net::TcpListener;

use super::faults::{Effect, When};
use super::http::{Refusal, Reply, Request};
use super::world::World;
use super::{control, providers};

/// Room for the control API's bulk inserts.
const MAX_BODY: usize = 256 << 20;

#[derive(Clone)]
struct Shared(Arc<Mutex<World>>);

impl Shared {
    fn lock(&self) -> MutexGuard<'_, World> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub async fn run(listener: TcpListener, world: World) -> io::Result<()> {
    let listener = listener.tap_io(|connection| {
        // Without it replies only come later, so a failure is not worth reporting.
        let _ = connection.set_nodelay(true);
    });
    axum::serve(listener, Router::new().fallback(receive).with_state(Shared(Arc::new(Mutex::new(world)))))
        .await
}

async fn receive(State(world): State<Shared>, request: axum::extract::Request) -> Response {
    let (parts, body) = request.into_parts();
    let Ok(body) = to_bytes(body, MAX_BODY).await else {
        let refusal = Refusal::new(413, "request_body_too_large", "The body is too large, or was cut short.");
        return respond(Some(providers::refuse(&providers::request(parts, Bytes::new()), &refusal)));
    };
    let request = providers::request(parts, body);
    if let ["_simulator", route @ ..] = request.segments().as_slice() {
        return respond(Some(control::answer(&mut world.lock(), &request, route)));
    }
    // A task of its own, because a real server finishes a write even if the caller has gone.
    respond(tokio::spawn(process(world, request)).await.ok().flatten())
}

async fn process(world: Shared, mut request: Request) -> Option<Reply> {
    let mut ticket = world.lock().arrive(&request);
    ticket.fault.iter().for_each(|fault| fault.omit_from(&mut request));
    pause(ticket.latency / 2).await;
    let answer = || world.lock().answer(&request);
    let reply = match (ticket.turned_away.take(), &ticket.fault) {
        (Some(reply), _) => Some(reply),
        (None, None) => Some(answer()),
        (None, Some(fault)) => {
            let early = (fault.when == When::After).then(answer);
            pause(fault.wait()).await;
            fault.reply(
                &request,
                early.or_else(|| matches!(fault.effect, Effect::Delay | Effect::Omit).then(answer)),
            )
        }
    };
    pause(ticket.latency / 2).await;
    world.lock().depart(&request, &ticket, reply)
}

/// Even a sleep of zero waits for the timer's next tick.
async fn pause(duration: Duration) {
    if !duration.is_zero() {
        tokio::time::sleep(duration).await;
    }
}

fn respond(reply: Option<Reply>) -> Response {
    let Some(reply) = reply else {
        // A body that fails at once makes the server close the connection before it sends anything.
        let failure = futures_util::stream::iter([Err::<Bytes, _>(io::Error::other("dropped"))]);
        return Response::new(Body::from_stream(failure));
    };
    let mut response = Response::new(Body::from(reply.body));
    *response.status_mut() = StatusCode::from_u16(reply.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
    response.headers_mut().insert("content-type", HeaderValue::from_static("application/json"));
    for (name, value) in reply.headers {
        if let Ok(value) = HeaderValue::try_from(value) {
            response.headers_mut().insert(name, value);
        }
    }
    response
}
