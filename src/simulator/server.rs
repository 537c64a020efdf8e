//! The life of one request: rate limit, fault, latency, the provider's answer, the log.

use std::collections::HashSet;
use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use axum::Router;
use axum::body::{Body, Bytes, to_bytes};
use axum::extract::State;
use axum::http::{HeaderValue, StatusCode};
use axum::response::Response;
use axum::serve::ListenerExt;
use fastrand::Rng;
use tokio::net::TcpListener;

use super::accounts::Directory;
use super::config::Config;
use super::faults::{self, Effect, Rule, When};
use super::http::{Provider, Refusal, Reply, Request};
use super::log::Log;
use super::{control, paddle, recurly};

/// Room for the control API's bulk inserts.
const MAX_BODY: usize = 256 << 20;

pub struct World {
    pub config: Config,
    pub rules: Vec<Rule>,
    pub rng: Rng,
    pub log: Log,
    pub paddle: Directory<paddle::Seller>,
    pub recurly: Directory<recurly::Site>,
    pub paddle_limit: paddle::Limiter,
    /// Writes under way that must not overlap with another of the same name.
    claims: HashSet<String>,
}

/// What is settled about a request when it arrives.
struct Ticket {
    number: u64,
    latency: Duration,
    turned_away: Option<Reply>,
    fault: Option<Rule>,
    claim: Option<String>,
}

impl World {
    pub fn new(config: Config, rules: Vec<Rule>) -> Self {
        Self {
            rng: Rng::with_seed(config.seed),
            config,
            rules,
            log: Log::new(),
            paddle: Directory::new(),
            recurly: Directory::new(),
            paddle_limit: paddle::Limiter::default(),
            claims: HashSet::new(),
        }
    }

    fn arrive(&mut self, request: &Request) -> Ticket {
        let (turned_away, claim, fault) = match self.admit(request) {
            Ok(claim) => (None, claim, faults::choose(&mut self.rules, request, &mut self.rng)),
            Err(reply) => (Some(reply), None, None),
        };
        let number =
            self.log.arrive(request, fault.as_ref().map(|fault| fault.effect), self.config.request_log);
        Ticket { number, latency: self.config.latency.0, turned_away, fault, claim }
    }

    fn admit(&mut self, request: &Request) -> Result<Option<String>, Reply> {
        let (claim, busy): (_, fn() -> Reply) = match request.provider {
            Provider::Paddle => {
                self.paddle_limit.admit(request, &self.config)?;
                (paddle::claim(request), paddle::busy)
            }
            Provider::Recurly => {
                recurly::admit(&mut self.recurly, request, &self.config)?;
                (recurly::claim(request), recurly::busy)
            }
        };
        match claim {
            Some(claim) if !self.claims.insert(claim.clone()) => Err(busy()),
            claim => Ok(claim),
        }
    }

    fn answer(&mut self, request: &Request) -> Reply {
        match request.provider {
            Provider::Paddle => paddle::answer(&mut self.paddle, request, &self.config),
            Provider::Recurly => recurly::answer(&mut self.recurly, request, &self.config),
        }
    }

    fn depart(&mut self, request: &Request, ticket: &Ticket, mut reply: Option<Reply>) -> Option<Reply> {
        if let Some(claim) = &ticket.claim {
            self.claims.remove(claim);
        }
        if request.provider == Provider::Recurly {
            let own_error = ticket.fault.as_ref().is_some_and(|fault| fault.effect == Effect::Status);
            reply = reply
                .map(|reply| recurly::finish(&mut self.recurly, request, reply, own_error, &self.config));
        }
        self.log.depart(ticket.number, reply.as_ref().map(|reply| reply.status));
        reply
    }
}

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
        return respond(Some(Request::new(parts, Bytes::new()).refuse(&refusal)));
    };
    let request = Request::new(parts, body);
    if let ["_simulator", route @ ..] = request.segments().as_slice() {
        return respond(Some(control::answer(&mut world.lock(), &request, route)));
    }
    // A task of its own, because a real server finishes a write even if the caller has gone.
    respond(tokio::spawn(process(world, request)).await.ok().flatten())
}

async fn process(world: Shared, request: Request) -> Option<Reply> {
    let mut ticket = world.lock().arrive(&request);
    pause(ticket.latency / 2).await;
    let answer = || world.lock().answer(&request);
    let reply = match (ticket.turned_away.take(), &ticket.fault) {
        (Some(reply), _) => Some(reply),
        (None, None) => Some(answer()),
        (None, Some(fault)) => {
            let early = (fault.when == When::After).then(answer);
            pause(fault.wait()).await;
            fault.reply(&request, early.or_else(|| (fault.effect == Effect::Delay).then(answer)))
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
