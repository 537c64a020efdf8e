//! Waiting for something to show in lists that may lag.

use std::time::Duration;

use tokio::time::Instant;

use super::Session;

const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(8);

/// Paces repeated looks. Only one that *starts* after the deadline can show that something is absent.
pub struct Patience<'a> {
    session: &'a Session,
    deadline: Instant,
    /// `None` before the first look.
    pause: Option<Duration>,
    is_over: bool,
}

impl<'a> Patience<'a> {
    pub fn new(session: &'a Session, length: Duration) -> Self {
        Self { session, deadline: Instant::now() + length, pause: None, is_over: false }
    }

    /// Waits until the next look is due. False once the last has been made.
    pub async fn next_look(&mut self) -> bool {
        if self.is_over {
            return false;
        }
        if let Some(pause) = self.pause {
            self.session.rest_until((Instant::now() + pause).min(self.deadline)).await;
        }
        self.pause = Some(self.pause.map_or(FIRST_PAUSE, |pause| (pause * 2).min(LONGEST_PAUSE)));
        self.is_over = Instant::now() >= self.deadline;
        true
    }

    pub fn is_last_look(&self) -> bool {
        self.is_over
    }
}
