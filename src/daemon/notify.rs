//! Tells people, once, when a target's standing changes.

use std::sync::OnceLock;
use std::time::Duration;

use secrecy::ExposeSecret;
use serde_json::json;
use url::Url;

use super::Daemon;
use crate::plan::{Cause, Outcome as ChangeOutcome, Standing, Summary};
use crate::provider::client_for;
use crate::report::{counted, gist};
use crate::sync::{Outcome, Secret};

const TIMEOUT: Duration = Duration::from_secs(5);

#[derive(Default)]
pub struct Notifier(OnceLock<reqwest::Client>);

impl Daemon {
    /// What was announced is in the state, so neither a restart nor a second replica repeats it.
    pub(super) async fn announce(&self, url: &Secret, Outcome { summary, .. }: &Outcome) {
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
        let client = match self.notifier.0.get() {
            Some(client) => client,
            None => client_for(&url).map(|client| self.notifier.0.get_or_init(|| client))?,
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
