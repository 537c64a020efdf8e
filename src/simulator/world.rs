//! All that the simulator holds, and what it does with a request on arrival, in answer and on departure.

use std::collections::HashSet;
use std::time::Duration;

use fastrand::Rng;

use super::accounts::Directory;
use super::config::Config;
use super::faults::{self, Effect, Rule};
use super::http::{Provider, Reply, Request};
use super::log::Log;
use super::{paddle, recurly};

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
pub struct Ticket {
    number: u64,
    pub latency: Duration,
    pub turned_away: Option<Reply>,
    pub fault: Option<Rule>,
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

    pub fn arrive(&mut self, request: &Request) -> Ticket {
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

    pub fn answer(&mut self, request: &Request) -> Reply {
        match request.provider {
            Provider::Paddle => paddle::answer(&mut self.paddle, request, &self.config),
            Provider::Recurly => recurly::answer(&mut self.recurly, request, &self.config),
        }
    }

    pub fn depart(&mut self, request: &Request, ticket: &Ticket, mut reply: Option<Reply>) -> Option<Reply> {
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
