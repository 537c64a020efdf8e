//! The requests received, for tests to inspect.

use std::collections::{BTreeMap, VecDeque};
use std::time::Instant;

use serde::Serialize;

use super::faults::Effect;
use super::http::{Provider, Request};

const MAX_ENTRIES: usize = 50_000;
const HEADERS: [&str; 8] = [
    "accept",
    "content-type",
    "host",
    "idempotency-key",
    "paddle-partnerid",
    "paddle-version",
    "skip-count",
    "user-agent",
];

pub struct Log {
    started: Instant,
    arrivals: u64,
    pub entries: VecDeque<Entry>,
    pub stats: Stats,
}

#[derive(Serialize)]
pub struct Entry {
    #[serde(skip)]
    number: u64,
    at_ms: u128,
    provider: Provider,
    key: Option<String>,
    method: String,
    path: String,
    query: String,
    headers: BTreeMap<&'static str, String>,
    body: String,
    /// None while in flight, and after a dropped connection.
    status: Option<u16>,
    fault: Option<Effect>,
}

#[derive(Default, Serialize)]
pub struct Stats {
    requests: u64,
    by_method: BTreeMap<String, u64>,
    by_status: BTreeMap<u16, u64>,
    faults: u64,
    in_flight: u64,
    peak_in_flight: u64,
}

impl Log {
    pub fn new() -> Self {
        Self { started: Instant::now(), arrivals: 0, entries: VecDeque::new(), stats: Stats::default() }
    }

    /// Returns the number to give to `depart`.
    pub fn arrive(&mut self, request: &Request, fault: Option<Effect>, keep: bool) -> u64 {
        self.arrivals += 1;
        self.stats.requests += 1;
        *self.stats.by_method.entry(request.method.clone()).or_default() += 1;
        self.stats.faults += u64::from(fault.is_some());
        self.stats.in_flight += 1;
        self.stats.peak_in_flight = self.stats.peak_in_flight.max(self.stats.in_flight);
        if keep {
            if self.entries.len() == MAX_ENTRIES {
                self.entries.pop_front();
            }
            let header = |name| Some((name, request.header(name)?.to_owned()));
            self.entries.push_back(Entry {
                number: self.arrivals,
                at_ms: self.started.elapsed().as_millis(),
                provider: request.provider,
                key: request.key.clone(),
                method: request.method.clone(),
                path: request.path.clone(),
                query: request.query.clone(),
                headers: HEADERS.into_iter().filter_map(header).collect(),
                body: String::from_utf8_lossy(&request.body).into_owned(),
                status: None,
                fault,
            });
        }
        self.arrivals
    }

    pub fn depart(&mut self, number: u64, status: Option<u16>) {
        self.stats.in_flight -= 1;
        if let Some(status) = status {
            *self.stats.by_status.entry(status).or_default() += 1;
        }
        if let Ok(at) = self.entries.binary_search_by_key(&number, |entry| entry.number) {
            self.entries[at].status = status;
        }
    }

    pub fn clear(&mut self) {
        self.entries.clear();
        self.stats = Stats { in_flight: self.stats.in_flight, ..Stats::default() };
    }
}
