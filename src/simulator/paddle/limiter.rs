//! Paddle's limit per IP address. Every caller is on loopback, so there is one for the whole server.

use std::time::Instant;

use super::error_reply;
use crate::simulator::config::Config;
use crate::simulator::http::{Refusal, Reply, Request};
use crate::simulator::switches::Switch;
use crate::simulator::window::{Window, seconds};

#[derive(Default)]
pub struct Limiter {
    general: Allowance,
    partners: Allowance,
}

#[derive(Default)]
struct Allowance {
    window: Window,
    locked_until: Option<Instant>,
}

impl Limiter {
    pub fn admit(&mut self, request: &Request, config: &Config) -> Result<(), Reply> {
        let partner_limit =
            config.partner_rate_limit.filter(|_| request.header("paddle-partnerid").is_some());
        let (allowance, limit) = match (partner_limit, config.rate_limit) {
            (Some(limit), _) => (&mut self.partners, limit),
            (None, Some(limit)) => (&mut self.general, limit),
            (None, None) => return Ok(()),
        };
        let now = Instant::now();
        let until = match allowance.locked_until.filter(|until| *until > now) {
            Some(until) if !config.has(Switch::LockOutExtends) => until,
            None if allowance.window.admit(limit, config.rate_window.0) => return Ok(()),
            _ => *allowance.locked_until.insert(now + config.lock_out.0),
        };
        let reply =
            error_reply(&Refusal::new(429, "too_many_requests", "This address sent too many requests."));
        Err(if config.has(Switch::NoRetryAfter) {
            reply
        } else {
            reply.with("retry-after", seconds(until - now))
        })
    }
}
