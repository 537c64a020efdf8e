//! Settings of the whole server. All of them can change while it runs.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::switches::{Preset, Switch};

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Config {
    pub latency: Span,
    pub list_lag: Span,
    /// Whether `list_lag` also hides a new object from a GET by id.
    pub lag_gets: bool,
    pub event_lag: Span,
    /// Paddle requests per `rate_window`, over all accounts.
    pub rate_limit: Option<usize>,
    /// A separate allowance for requests with `Paddle-PartnerID`.
    pub partner_rate_limit: Option<usize>,
    pub rate_window: Span,
    pub lock_out: Span,
    /// Requests per site and `recurly_rate_window`, in place of Recurly's own figures.
    pub recurly_rate_limit: Option<usize>,
    pub recurly_rate_window: Span,
    pub request_log: bool,
    pub seed: u64,
    pub preset: Preset,
    /// Exceptions to the preset.
    pub switches: BTreeMap<Switch, bool>,
}

impl Config {
    pub fn has(&self, switch: Switch) -> bool {
        self.switches.get(&switch).copied().unwrap_or_else(|| self.preset.has(switch, self.seed))
    }
}

impl Default for Config {
    fn default() -> Self {
        Self {
            latency: Span::default(),
            list_lag: Span::default(),
            lag_gets: false,
            event_lag: Span::default(),
            rate_limit: None,
            partner_rate_limit: None,
            rate_window: Span(Duration::from_secs(60)),
            lock_out: Span(Duration::from_secs(60)),
            recurly_rate_limit: None,
            recurly_rate_window: Span(Duration::from_secs(300)),
            request_log: true,
            seed: 0,
            preset: Preset::default(),
            switches: BTreeMap::new(),
        }
    }
}

/// A duration written as text, such as `"250ms"`.
#[derive(Debug, Default, Clone, Copy, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Span(pub Duration);

impl std::str::FromStr for Span {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match humantime::parse_duration(text) {
            // The cap keeps sums of clock readings and spans from overflowing.
            Ok(duration) if duration.as_secs() <= 365 * 24 * 3600 => Ok(Self(duration)),
            _ => Err(format!("{text:?} is not a duration of at most a year; write it like 250ms or 2s")),
        }
    }
}

impl TryFrom<String> for Span {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<Span> for String {
    fn from(span: Span) -> Self {
        humantime::format_duration(span.0).to_string()
    }
}
