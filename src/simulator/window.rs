//! A sliding window of recent requests, for rate limits.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

#[derive(Default)]
pub struct Window(VecDeque<Instant>);

impl Window {
    /// How many requests fall within the last `length`.
    pub fn used(&mut self, length: Duration) -> usize {
        while self.0.pop_front_if(|oldest| oldest.elapsed() >= length).is_some() {}
        self.0.len()
    }

    /// Counts a request, unless the window is full.
    pub fn admit(&mut self, limit: usize, length: Duration) -> bool {
        let has_room = self.used(length) < limit;
        if has_room {
            self.0.push_back(Instant::now());
        }
        has_room
    }

    /// How long until the oldest request leaves the window.
    pub fn next_opening(&self, length: Duration) -> Duration {
        length.saturating_sub(self.0.front().map_or(Duration::ZERO, Instant::elapsed))
    }
}

/// Whole seconds, rounded up, as `Retry-After` gives them.
pub fn seconds(wait: Duration) -> u64 {
    wait.as_secs() + u64::from(wait.subsec_nanos() > 0)
}
