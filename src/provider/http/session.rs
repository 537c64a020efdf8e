//! Requests made with one key, and what to do when they fail.

use std::error::Error as _;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use chrono::{DateTime, Utc};
use reqwest::header::{CONTENT_LENGTH, CONTENT_TYPE, HeaderMap, HeaderValue, RETRY_AFTER};
use reqwest::{Body, Client, Method, StatusCode};
use secrecy::{ExposeSecret, SecretString};
use serde::Serialize;
use serde::de::DeserializeOwned;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;
use url::Url;

use super::budget::{Backlog, LONGEST_PAUSE, Slot};
use super::perishable::Perishable;
use super::{Budget, Control, Precondition, Timing};
use crate::provider::{Complaint, Error, Failure};

const LARGEST_REPLY: usize = 256 << 20;
const LONGEST_MESSAGE: usize = 1500;

pub struct Session {
    pub(in crate::provider) client: Client,
    pub(in crate::provider) base: Url,
    pub(in crate::provider) budget: Arc<Budget>,
    pub(in crate::provider) timing: Timing,
    pub(in crate::provider) control: Control,
    pub(in crate::provider) dialect: Dialect,
    pub(in crate::provider) requests: AtomicU32,
    pub(in crate::provider) backlog: Backlog,
    /// Where more requests would only make things worse, and the reply that showed it.
    pub(in crate::provider) closed: Mutex<Vec<(Closed, String)>>,
}

#[derive(PartialEq)]
pub(in crate::provider) enum Closed {
    /// The provider has switched it off.
    Endpoint(Method, Option<String>),
    /// The key no longer opens the account.
    Writes,
}

tokio::task_local! {
    static FINISHING: ();
    static PRECONDITION: Arc<dyn Precondition>;
}

/// Runs the later requests of a change that has begun. A stop does not hold them back, as half a change is worse.
pub async fn finishing<T>(requests: impl Future<Output = T>) -> T {
    FINISHING.scope((), requests).await
}

/// Runs a change whose writes may wait long for the budget, and are to be dropped if no longer wanted by then.
pub async fn provided<T>(precondition: Arc<dyn Precondition>, requests: impl Future<Output = T>) -> T {
    PRECONDITION.scope(precondition, requests).await
}

fn is_finishing() -> bool {
    FINISHING.try_with(|()| ()).is_ok()
}

/// What differs between providers.
pub struct Dialect {
    pub headers: HeaderMap,
    /// Every form in which a reply could echo the key.
    pub secrets: Vec<SecretString>,
    /// How the other secrets start that a reply can hold.
    pub secret_prefixes: &'static [&'static str],
    /// Reads a reply that is not a success.
    pub explain: fn(&Reply) -> Explained,
    /// How long to hold back after a reply that says the limit is used up.
    pub exhausted: fn(&Reply) -> Option<Duration>,
}

pub struct Explained {
    pub verdict: Verdict,
    pub code: Option<String>,
    pub complaints: Vec<Complaint>,
    pub message: String,
}

pub enum Verdict {
    Final(Failure),
    /// The outcome under the request's idempotency key, and so that of every earlier try as well.
    OfKey(Failure),
    /// An earlier try under the same idempotency key is still being worked on.
    InFlight(Option<Duration>),
    /// The key itself is refused, whatever is asked with it.
    DeadKey,
    /// Nothing was stored, and the same request may pass after this long.
    Busy(Option<Duration>),
    /// The host's rate limit.
    Throttled(Duration),
    /// The server failed, before or after storing the write.
    Broken,
}

impl Verdict {
    /// Of a POST whose 4xx is not the API's own, which alone shows that nothing was stored.
    fn unconfirmed(self) -> Self {
        match self {
            Self::Final(_) | Self::OfKey(_) | Self::DeadKey => Self::Final(Failure::Intercepted),
            Self::Busy(_) | Self::Throttled(_) | Self::Broken => Self::Broken,
            Self::InFlight(wait) => Self::InFlight(wait),
        }
    }
}

pub struct Reply {
    pub status: StatusCode,
    pub headers: HeaderMap,
    pub body: Vec<u8>,
}

#[derive(Clone)]
pub struct Request {
    method: Method,
    path: Vec<String>,
    query: Vec<(String, String)>,
    headers: HeaderMap,
    body: Option<Vec<u8>>,
    repeatable: bool,
    is_resent: bool,
}

impl Request {
    /// Each segment is escaped, so no id can change the route. Only a POST is taken to be unsafe to repeat.
    pub fn new(method: Method, path: &[&str]) -> Self {
        let (query, headers, body) = Default::default();
        let path = path.iter().map(ToString::to_string).collect();
        Self { repeatable: method != Method::POST, is_resent: false, method, path, query, headers, body }
    }

    pub fn get(path: &[&str]) -> Self {
        Self::new(Method::GET, path)
    }

    pub fn query(mut self, name: &str, value: &str) -> Self {
        self.query.push((name.into(), value.into()));
        self
    }

    pub fn header(mut self, name: &'static str, value: HeaderValue) -> Self {
        self.headers.insert(name, value);
        self
    }

    pub fn json(mut self, body: &impl Serialize) -> Self {
        self.body =
            Some(serde_json::to_vec(body).expect("request bodies have text keys and no fallible values"));
        self.header(CONTENT_TYPE.as_str(), HeaderValue::from_static("application/json"))
    }

    /// For a POST that stores nothing, or that carries an idempotency key.
    pub fn repeatable(self) -> Self {
        Self { repeatable: true, ..self }
    }

    /// For one that an earlier process may have sent under the same idempotency key.
    pub fn resent(self, is_resent: bool) -> Self {
        Self { is_resent, ..self }
    }

    pub fn is_post(&self) -> bool {
        self.method == Method::POST
    }

    fn endpoint(&self) -> Closed {
        Closed::Endpoint(self.method.clone(), self.path.first().cloned())
    }

    /// A refused read closes nothing: it ends the pass, or is of a route that we can do without.
    fn closed_by(&self, verdict: &Verdict) -> Option<Closed> {
        match verdict {
            Verdict::Final(Failure::Disabled) => Some(self.endpoint()),
            Verdict::DeadKey if self.method != Method::GET => Some(Closed::Writes),
            _ => None,
        }
    }
}

impl Session {
    pub fn requests(&self) -> u32 {
        self.requests.load(Relaxed)
    }

    pub fn is_stopping(&self) -> bool {
        self.stop().is_cancelled()
    }

    fn stop(&self) -> CancellationToken {
        if is_finishing() { CancellationToken::new() } else { self.control.stop.clone() }
    }

    fn closed(&self) -> MutexGuard<'_, Vec<(Closed, String)>> {
        self.closed.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn require_open(&self, request: &Request) -> Result<(), Error> {
        let applies = |closed: &Closed| match closed {
            Closed::Endpoint(..) => *closed == request.endpoint(),
            Closed::Writes => request.method != Method::GET,
        };
        let closing =
            self.closed().iter().find(|(closed, _)| applies(closed)).map(|(_, reply)| reply.clone());
        closing
            .map_or(Ok(()), |reply| Err(Error::new(Failure::NotSent, format!("it would fail like {reply}"))))
    }

    /// Cut short when the process is stopping, after which the next request says so.
    pub(super) async fn rest_until(&self, end: Instant) {
        self.stop().run_until_cancelled(tokio::time::sleep_until(end)).await;
    }

    /// Sends the request until it has an answer that repeating cannot improve.
    ///
    /// A request that is not repeatable goes out again only when it is certain that nothing was stored.
    pub async fn send<T: DeserializeOwned>(&self, request: Request) -> Result<T, Error> {
        let (mut setbacks, mut throttles, mut maybe_stored) = (0, 0, request.is_resent);
        loop {
            let Explained { verdict, code, mut complaints, message } = match self.attempt(&request).await {
                Ok(value) => return Ok(value),
                Err(explained) => explained,
            };
            let message = self.scrub(&format!("{} /{}: {message}", request.method, request.path.join("/")));
            maybe_stored |= matches!(verdict, Verdict::Broken | Verdict::InFlight(_));
            maybe_stored &= !matches!(verdict, Verdict::OfKey(_));
            self.closed().extend(request.closed_by(&verdict).map(|closed| (closed, message.clone())));
            let (failure, tries, wait) = match verdict {
                Verdict::Final(failure) | Verdict::OfKey(failure) => (failure, None, None),
                Verdict::DeadKey => (Failure::Forbidden, None, None),
                Verdict::Broken if !request.repeatable => (Failure::Unknown, None, None),
                Verdict::Broken => (Failure::Unknown, Some(&mut setbacks), None),
                Verdict::Busy(wait) | Verdict::InFlight(wait) => {
                    (Failure::NotSent, Some(&mut setbacks), wait)
                }
                Verdict::Throttled(_) => (Failure::NotSent, Some(&mut throttles), None),
            };
            let tried = tries.map(|tries| {
                *tries += 1;
                *tries
            });
            let Some(tried) = tried.filter(|&tried| tried < self.timing.attempts) else {
                // A later refusal says nothing about an earlier attempt that may have gone through.
                let failure = if maybe_stored && request.is_post() { Failure::Unknown } else { failure };
                for text in complaints.iter_mut().flat_map(|it| it.field.iter_mut().chain([&mut it.message]))
                {
                    *text = self.scrub(text);
                }
                return Err(Error { failure, message, code: code.map(|it| self.scrub(&it)), complaints });
            };
            tracing::debug!(tried, "retrying {message}");
            self.back_off(tried, wait).await;
        }
    }

    async fn back_off(&self, tried: u32, asked: Option<Duration>) {
        let ceiling = self.timing.backoff.saturating_mul(1 << (tried - 1).min(8));
        let jittered = ceiling / 2 + ceiling * fastrand::u32(0..=500) / 1000;
        let wait = asked.map_or(jittered, |wait| wait.min(LONGEST_PAUSE).max(jittered));
        self.rest_until(Instant::now() + wait).await;
    }

    /// For a caller that has to change a request before it goes again. Waits, unless it was tried often enough.
    pub async fn allows_retry(&self, tried: u32) -> bool {
        if tried < self.timing.attempts {
            self.back_off(tried, None).await;
        }
        tried < self.timing.attempts
    }

    /// Waits until the request may leave. Gives its slot and, for a fenced write, the time by which it must.
    async fn clear(&self, request: &Request) -> Result<(Slot<'_>, Option<Instant>), Error> {
        self.require_open(request)?;
        let admitted = self.budget.admit(&self.backlog, &self.control.urgency);
        let admitted = self.stop().run_until_cancelled(admitted).await.filter(|_| !self.is_stopping());
        let slot = admitted.ok_or_else(stopping)??;
        self.require_open(request)?;
        if request.method == Method::GET {
            return Ok((slot, None));
        }
        if let (Ok(precondition), false) = (PRECONDITION.try_with(Arc::clone), is_finishing()) {
            precondition.check().await?;
        }
        match &self.control.fence {
            Some(fence) => Ok((slot, Some(fence.permit().await?))),
            None => Ok((slot, None)),
        }
    }

    async fn attempt<T: DeserializeOwned>(&self, request: &Request) -> Result<T, Explained> {
        let failed =
            |verdict, message: String| Explained { verdict, code: None, complaints: Vec::new(), message };
        let unsent =
            |error: Error| failed(Verdict::Final(error.failure), format!("not sent: {}", error.message));
        let (slot, deadline) = self.clear(request).await.map_err(unsent)?;

        self.requests.fetch_add(1, Relaxed);
        self.budget.meter.requests.fetch_add(1, Relaxed);
        let exchange = self.exchange(request, deadline);
        let reply = match request.method {
            Method::GET => self.stop().run_until_cancelled(exchange).await,
            _ => Some(exchange.await),
        };
        let reply = reply.ok_or_else(|| unsent(stopping()))??;
        tracing::debug!(method = %request.method, path = self.scrub(&request.path.join("/")), status = reply.status.as_u16());

        let explained = (!reply.status.is_success()).then(|| (self.dialect.explain)(&reply));
        let pause = match explained {
            Some(Explained { verdict: Verdict::Throttled(pause), .. }) => {
                self.budget.meter.throttled.fetch_add(1, Relaxed);
                Some(pause)
            }
            _ => (self.dialect.exhausted)(&reply),
        };
        // Before the slot is free, so that no waiting request slips into the lock-out.
        if let Some(pause) = pause {
            self.budget.pause(pause).await;
        }
        drop(slot);

        match explained {
            Some(it) if it.code.is_none() && request.is_post() && reply.status.is_client_error() => {
                Err(Explained { verdict: it.verdict.unconfirmed(), ..it })
            }
            Some(explained) => Err(explained),
            None => serde_json::from_slice(if reply.status == StatusCode::NO_CONTENT {
                b"null"
            } else {
                &reply.body
            })
            .map_err(|error| {
                failed(Verdict::Broken, format!("cannot read the {} reply: {error}", reply.status))
            }),
        }
    }

    async fn exchange(&self, request: &Request, deadline: Option<Instant>) -> Result<Reply, Explained> {
        let mut url = self.base.clone();
        let segments =
            request.path.iter().map(|it| percent_encoding::utf8_percent_encode(it, RESERVED).to_string());
        let prefix = self.base.path().trim_end_matches('/');
        url.set_path(&format!("{prefix}/{}", segments.collect::<Vec<_>>().join("/")));
        let mut builder = self.client.request(request.method.clone(), url).timeout(self.timing.timeout);
        builder = builder
            .query(&request.query)
            .headers(self.dialect.headers.clone())
            .headers(request.headers.clone());
        builder = match (&request.body, deadline) {
            (Some(body), Some(deadline)) => {
                builder.body(Body::wrap(Perishable { bytes: body.clone().into(), deadline }))
            }
            (Some(body), None) => builder.body(body.clone()),
            (None, _) if request.method == Method::GET => builder,
            // Some servers answer 411 to a write that does not state its length.
            (None, _) => builder.header(CONTENT_LENGTH, 0),
        };

        let mut response = builder.send().await.map_err(|error| self.transport(&error))?;
        let (status, headers) = (response.status(), std::mem::take(response.headers_mut()));
        let mut body = Vec::new();
        while body.len() < LARGEST_REPLY
            && let Some(chunk) = response.chunk().await.map_err(|error| self.transport(&error))?
        {
            body.extend_from_slice(&chunk);
        }
        Ok(Reply { status, headers, body })
    }

    fn transport(&self, error: &reqwest::Error) -> Explained {
        let causes = std::iter::successors(error.source(), |cause| (*cause).source());
        let cause = causes.last().map_or("no cause given".into(), ToString::to_string);
        let host = self.base.origin().ascii_serialization();
        let (verdict, message) = if error.is_connect() {
            (
                Verdict::Busy(None),
                format!("cannot connect to {host}: {cause}. Check the url setting and the network"),
            )
        } else if error.is_timeout() {
            (
                Verdict::Broken,
                format!("{host} did not answer within {}", humantime::format_duration(self.timing.timeout)),
            )
        } else {
            (Verdict::Broken, format!("the connection to {host} broke: {cause}"))
        };
        Explained { verdict, code: None, complaints: Vec::new(), message }
    }

    /// Makes text from a reply fit to show and store.
    pub fn scrub(&self, text: &str) -> String {
        let secrets = self.dialect.secrets.iter().map(ExposeSecret::expose_secret);
        let mut text = secrets.fold(text.to_owned(), |text, secret| text.replace(secret, "[redacted]"));
        for prefix in self.dialect.secret_prefixes {
            while let Some(start) = text.find(prefix) {
                let length = text[start..].find(|it: char| !it.is_ascii_alphanumeric() && it != '_');
                text.replace_range(start..length.map_or(text.len(), |it| start + it), "[redacted]");
            }
        }
        text.truncate(text.floor_char_boundary(LONGEST_MESSAGE));
        text.replace(char::is_control, " ")
    }
}

fn stopping() -> Error {
    Error::new(Failure::Stopped, "the process is stopping")
}

/// Everything outside RFC 3986's unreserved set.
const RESERVED: &percent_encoding::AsciiSet =
    &percent_encoding::NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'~').remove(b'.');

impl Reply {
    pub fn header(&self, name: &str) -> Option<&str> {
        Some(self.headers.get(name)?.to_str().ok()?.trim())
    }

    /// The verdict where the provider's own error code adds nothing, or where the reply has none.
    pub fn verdict_by_status(&self, is_from_the_api: bool) -> Verdict {
        match self.status.as_u16() {
            // Redirects are not followed, since the key would go along.
            300..400 => Verdict::Final(Failure::Disabled),
            401 => Verdict::DeadKey,
            403 => Verdict::Final(Failure::Forbidden),
            404 => Verdict::Final(Failure::NotFound),
            408 => Verdict::Broken,
            400..500 if is_from_the_api => Verdict::Final(Failure::Refused),
            // A proxy would only give these again.
            400 | 405 | 406 | 411 | 413..=415 | 431 => Verdict::Final(Failure::Refused),
            _ => Verdict::Broken,
        }
    }

    /// For a reply without the provider's error body, such as a CDN's page. The page itself is of no use.
    pub fn describe_status(&self) -> String {
        let hint =
            if self.status.is_redirection() { "; redirects are not followed, so check the url" } else { "" };
        format!("HTTP {} without an error from the API{hint}", self.status.as_u16())
    }
}

/// Seconds or an HTTP date.
pub fn retry_after(reply: &Reply) -> Option<Duration> {
    let text = reply.header(RETRY_AFTER.as_str())?;
    text.parse().map(Duration::from_secs).ok().or_else(|| {
        let wait = DateTime::parse_from_rfc2822(text).ok()?.to_utc() - Utc::now();
        Some(wait.to_std().unwrap_or_default())
    })
}
