//! Tells people, once for each key, that it is about to expire.

use std::time::Duration;

use super::{CROWD, Message};
use crate::daemon::Daemon;
use crate::state::{Error, ExpiringKey};

const LOOK_EVERY: Duration = Duration::from_secs(3);
const REST_AFTER_FAILURE: Duration = Duration::from_secs(60);

impl Daemon {
    pub(in crate::daemon) async fn warn_of_keys(&self) {
        while self.options.notify_url.is_some() {
            tokio::time::sleep(LOOK_EVERY).await;
            // While the state is out of reach, every pass says so.
            if !self.announce_keys().await.unwrap_or(true) {
                tokio::time::sleep(REST_AFTER_FAILURE).await;
            }
        }
    }

    /// False if some are still to be told.
    async fn announce_keys(&self) -> Result<bool, Error> {
        let (state, mut claimed, mut is_told) = (&self.engine.state, Vec::new(), true);
        for key in self.expiring_keys().await?.into_iter().filter(|it| !it.is_announced) {
            if state.move_key_warning(&key, true).await? {
                claimed.push(key);
            }
        }
        for keys in claimed.chunks(if claimed.len() >= CROWD { claimed.len() } else { 1 }) {
            if !self.send(message(keys)).await {
                is_told = false;
                for key in keys {
                    state.move_key_warning(key, false).await?;
                }
            }
        }
        Ok(is_told)
    }
}

fn message(keys: &[ExpiringKey]) -> Message<'_> {
    let ExpiringKey { target, expires_at, .. } = &keys[0];
    let lead = if keys.len() > 1 {
        format!("the same for {} accounts; for one, ", keys.len())
    } else {
        String::new()
    };
    Message {
        text: format!(
            "{lead}the API key of {target} expires on {}; replace it before then",
            expires_at.date_naive()
        ),
        seller: Some(&target.seller),
        provider: Some(target.provider),
        environment: Some(target.environment),
        ..Message::default()
    }
}
