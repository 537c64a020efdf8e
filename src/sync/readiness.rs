//! Whether an account can take a payment, and when its key ends. The state keeps the last answers.

use chrono::{DateTime, TimeDelta, Utc};

use super::account::Opened;
use super::{Access, Engine, Error, Request, Seller};
use crate::provider::http::Control;
use crate::provider::{Check, Readiness, Topic};

/// An expiry rarely moves, and a new key is asked about at once.
const KEY_ASKED_EVERY: TimeDelta = TimeDelta::days(1);
const KEY_ASKED_AGAIN_AFTER: TimeDelta = TimeDelta::minutes(30);

impl Engine {
    /// Asks the provider now. What keeps it from answering is a check like the others.
    pub async fn readiness(&self, seller: &Seller, access: &Access, control: Control) -> Readiness {
        let ask = async {
            let opened = self.open(seller, access, control).await?;
            // Another account's answers would be about somebody else.
            opened.refuse_shared_account(&opened.identify(false).await?.binding).await?;
            let readiness = opened.provider.readiness().await;
            if readiness.key_expires_at.is_some() {
                opened.record_key_expiry(readiness.key_expires_at, KEY_ASKED_EVERY).await;
            }
            Ok::<_, Error>(readiness)
        };
        let unknown = |error: Error| Readiness::unknown(Check::problem(Topic::Account, error.to_string()));
        let readiness = ask.await.unwrap_or_else(unknown);
        if let Err(error) = self.state.save_readiness(&seller.target(access), &readiness).await {
            tracing::warn!(%error, "cannot record the account's readiness");
        }
        readiness
    }
}

impl Opened<'_> {
    /// In a daemon's pass, and only when it is due. It fails nothing.
    pub(super) async fn learn_key_expiry(&self, request: &Request) {
        if request.daemon.is_none() {
            return;
        }
        let is_due = self.engine.state.is_key_due(&self.target, &self.key_digest).await;
        if is_due.unwrap_or(false) {
            match self.provider.key_expiry().await {
                Ok(end) => self.record_key_expiry(end, KEY_ASKED_EVERY).await,
                Err(error) => {
                    let wait = if error.is_passing() { KEY_ASKED_AGAIN_AFTER } else { KEY_ASKED_EVERY };
                    self.record(
                        self.engine
                            .state
                            .put_off_key(&self.target, &self.key_digest, Utc::now() + wait)
                            .await,
                    );
                }
            }
        }
    }

    async fn record_key_expiry(&self, end: Option<DateTime<Utc>>, due_in: TimeDelta) {
        self.record(
            self.engine.state.save_key_expiry(&self.target, &self.key_digest, end, Utc::now() + due_in).await,
        );
    }

    fn record(&self, result: Result<(), crate::state::Error>) {
        if let Err(error) = result {
            tracing::warn!(target = %self.target, %error, "cannot record when the key expires");
        }
    }
}
