//! Tells people, once, when a target's standing changes.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use secrecy::ExposeSecret;
use serde_json::json;
use tokio::sync::mpsc;
use url::Url;

use super::Daemon;
use crate::plan::{Cause, Outcome as ChangeOutcome, Standing, Summary};
use crate::provider::client_for;
use crate::report::{counted, gist};
use crate::sync::{Outcome, Secret};

const TIMEOUT: Duration = Duration::from_secs(5);

/// Passes that wait to be looked at. One that is dropped is made up for by the seller's next.
const BACKLOG: usize = 1024;

/// Has a line of its own, so that a slow receiver holds up no sync.
pub struct Notifier {
    passes: mpsc::Sender<Arc<Vec<Outcome>>>,
    client: OnceLock<reqwest::Client>,
}

impl Notifier {
    pub fn new() -> (Self, mpsc::Receiver<Arc<Vec<Outcome>>>) {
        let (passes, receiver) = mpsc::channel(BACKLOG);
        (Self { passes, client: OnceLock::new() }, receiver)
    }

    pub fn consider(&self, outcomes: Arc<Vec<Outcome>>) {
        let _ = self.passes.try_send(outcomes);
    }
}

impl Daemon {
    pub(super) async fn notify(&self, mut passes: mpsc::Receiver<Arc<Vec<Outcome>>>) {
        let Some(url) = &self.options.notify_url else { return };
        while let Some(outcomes) = passes.recv().await {
            for outcome in outcomes.iter().filter(|outcome| !outcome.is_busy && !self.stop.is_cancelled()) {
                self.announce(url, outcome).await;
            }
        }
    }

    /// What was announced is in the state, so neither a restart nor a second replica repeats it.
    async fn announce(&self, url: &Secret, Outcome { summary, .. }: &Outcome) {
        let (state, target, now) = (&self.engine.state, summary.target(), summary.status);
        let attempt = async {
            let before = state.announced(&target).await?;
            let Some(text) = message(summary, before) else { return Ok(()) };
            if state.move_announced(&target, before, now).await?
                && let Err(error) = self.send(url, summary, &text).await
            {
                tracing::warn!(%error, "cannot reach daemon.notify_url; the next pass tries again");
                state.move_announced(&target, now, before).await?;
            }
            Ok::<_, crate::state::Error>(())
        };
        if let Err(error) = attempt.await {
            tracing::warn!(%error, "cannot tell what was announced");
        }
    }

    /// The URL is a secret, so no error may show it.
    async fn send(&self, url: &Secret, summary: &Summary, text: &str) -> Result<(), String> {
        let url: Url =
            self.secrets.reveal(url).await?.expose_secret().parse().map_err(|_| "it is not a URL")?;
        let client = match self.notifier.client.get() {
            Some(client) => client,
            None => client_for(&url).map(|client| self.notifier.client.get_or_init(|| client))?,
        };
        // Slack would read these as links and mentions.
        let text = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
        let Summary { seller, provider, environment, status, digest, .. } = summary;
        let body = json!({
            "text": text, "mrkdwn": false,
            "seller": seller, "provider": provider, "environment": environment, "status": status, "digest": digest,
        });
        let reply = client.post(url).json(&body).timeout(TIMEOUT).send().await;
        reply
            .and_then(reqwest::Response::error_for_status)
            .map(drop)
            .map_err(|error| error.without_url().to_string())
    }
}

fn message(summary: &Summary, before: Standing) -> Option<String> {
    let repairs = summary.changes.iter().filter(|it| it.outcome == ChangeOutcome::Applied);
    let repairs = repairs.filter(|it| matches!(it.cause, Cause::Remote | Cause::Both)).count();
    let first = summary.changes.iter().find(|change| change.outcome != ChangeOutcome::Applied);
    let example = first.map(|it| {
        let reason = it.reason.as_ref().map(|reason| format!(": {reason}")).unwrap_or_default();
        format!(", such as {} {} {}{reason}", it.action, it.kind, it.external_id)
    });
    let example = example.unwrap_or_default();
    let news = match summary.status {
        Standing::InSync if before != Standing::InSync => "has recovered, and is in sync".into(),
        Standing::InSync if repairs > 0 => format!("had drifted; repaired {}", counted(repairs, "object")),
        same if same == before => return None,
        Standing::Failed => format!("is failing: {}", gist(summary)),
        Standing::Held => {
            let digest = summary.digest.as_ref().filter(|_| summary.needs_approval);
            let approval =
                digest.map(|digest| format!(". To approve: --approve {digest}")).unwrap_or_default();
            format!("is held: {}{example}{approval}", counted(summary.count(ChangeOutcome::Held), "change"))
        }
        Standing::Drifted | Standing::InSync => format!("has drifted: {}{example}", gist(summary)),
    };
    Some(format!("catalog-sync: {} {news}", summary.target()))
}
