//! Tells people, once, when a target's standing changes. What happens to many at once is one message.
//!
//! Each message is claimed in the state before it is sent, so neither a restart nor a second replica repeats it.

mod keys;
mod news;

use std::collections::{BTreeMap, HashSet};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use chrono::{TimeDelta, Utc};
use secrecy::ExposeSecret;
use serde::Serialize;
use tokio::sync::mpsc;
use tokio::time::{Instant, timeout_at};
use url::Url;

use self::news::News;
use super::Daemon;
use crate::catalog::{Environment, ProviderName, Target};
use crate::plan::{Digest, Standing};
use crate::provider::client_for;
use crate::shell::printable;
use crate::state::{Announced, Error};
use crate::sync::Outcome;

const TIMEOUT: Duration = Duration::from_secs(5);
/// Passes that wait to be looked at. One that is dropped is made up for by the seller's next.
const BACKLOG: usize = 1024;
/// News is gathered until there has been no more for this long. Retries spread a provider's failures out further.
const LULL: Duration = Duration::from_secs(1);
const LULL_IN_AN_OUTAGE: Duration = Duration::from_secs(3);
const LONGEST_GATHERING: Duration = Duration::from_secs(10);
/// The same news of this many sellers is one message.
const CROWD: usize = 5;
/// A provider that fails this many sellers is down.
const OUTAGE: usize = 3;
/// An account that is still failing is tried at least twice in this time.
const STILL_FAILING: TimeDelta = TimeDelta::minutes(35);

/// Has a line of its own, so that a slow receiver holds up no sync.
pub struct Notifier {
    passes: mpsc::Sender<Arc<Vec<Outcome>>>,
    client: OnceLock<reqwest::Client>,
}

/// Slack reads `text`. The rest is for programs, and is of the account that the text names.
#[derive(Default, Serialize)]
struct Message<'a> {
    text: String,
    mrkdwn: bool,
    seller: Option<&'a str>,
    provider: Option<ProviderName>,
    environment: Option<Environment>,
    status: Option<Standing>,
    digest: Option<&'a Digest>,
}

impl<'a> Message<'a> {
    fn about(news: &'a News, lead: &str) -> Self {
        let Target { seller, provider, environment } = &news.target;
        Self {
            text: format!("{lead}{} {}", news.target, news.text),
            mrkdwn: false,
            seller: Some(seller),
            provider: Some(*provider),
            environment: Some(*environment),
            status: Some(news.now.standing()),
            digest: news.digest.as_ref(),
        }
    }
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

fn sellers<'a>(targets: impl IntoIterator<Item = &'a Target>) -> usize {
    targets.into_iter().map(|it| &it.seller).collect::<HashSet<_>>().len()
}

impl Daemon {
    /// Returns after a stop, once what was gathered has been told.
    pub(super) async fn notify(&self, mut passes: mpsc::Receiver<Arc<Vec<Outcome>>>) {
        let (mut gathered, mut began, mut due) = (BTreeMap::new(), Instant::now(), Instant::now());
        while self.options.notify_url.is_some() && !self.stop.is_cancelled() {
            let next = self.stop.run_until_cancelled(passes.recv());
            let outcomes =
                if gathered.is_empty() { next.await } else { timeout_at(due, next).await.ok().flatten() };
            for outcome in outcomes.flatten().iter().flat_map(|it| it.iter()) {
                let target = outcome.summary.target();
                let before = match gathered.get(&target) {
                    Some(News { now, .. }) => Ok(*now),
                    None => self.engine.state.announced(&target).await,
                };
                let Some(news) = before.ok().and_then(|before| News::of(outcome, before)) else { continue };
                if gathered.contains_key(&target) {
                    self.announce(std::mem::take(&mut gathered)).await;
                }
                if gathered.is_empty() {
                    began = Instant::now();
                }
                let lull = if news.is_about_reach() { LULL_IN_AN_OUTAGE } else { LULL };
                due = due.max(Instant::now() + lull).min(began + LONGEST_GATHERING);
                gathered.insert(target, news);
            }
            if Instant::now() >= due || self.stop.is_cancelled() {
                self.announce(std::mem::take(&mut gathered)).await;
            }
        }
    }

    async fn announce(&self, gathered: BTreeMap<Target, News>) {
        let (mut rest, mut told) = (Vec::from_iter(gathered.into_values()), Ok(()));
        let mut own = Vec::new();
        for &provider in ProviderName::ALL {
            let news: Vec<_> = rest.extract_if(.., |it| it.target.provider == provider).collect();
            if !news.is_empty() {
                told = told.and(self.claim(provider, news).await.map(|claimed| own.extend(claimed)));
            }
        }
        let kind = |it: &News| (it.now.standing(), it.before == it.now);
        own.sort_by_key(kind);
        for alike in own.chunk_by(|a, b| kind(a) == kind(b)) {
            let is_crowd = sellers(alike.iter().map(|it| &it.target)) >= CROWD;
            let lead = if is_crowd {
                format!("the same for {} accounts; for one, ", alike.len())
            } else {
                String::new()
            };
            for news in alike.chunks(if is_crowd { alike.len() } else { 1 }) {
                if !self.send(Message::about(&news[0], &lead)).await {
                    told = told.and(self.give_back(news).await);
                }
            }
        }
        if let Err(error) = told {
            tracing::warn!(%error, "cannot tell what was announced");
        }
    }

    /// Gives the news that is ours to tell, less what a message about an outage of the provider covers.
    async fn claim(&self, provider: ProviderName, gathered: Vec<News>) -> Result<Vec<News>, Error> {
        let (state, mut claimed) = (&self.engine.state, Vec::new());
        let was_down = state.has_outage(provider.as_str()).await?;
        for news in gathered {
            if state.move_announced(&news.target, news.before, news.now).await? {
                claimed.push(news);
            }
        }
        let mut failing = state.unreachable(Utc::now() - STILL_FAILING).await?;
        failing.retain(|it| it.provider == provider);
        let is_down = sellers(&failing) >= OUTAGE;
        let covered: Vec<_> =
            claimed.extract_if(.., |it| (was_down || is_down) && it.is_about_reach()).collect();
        if was_down != is_down {
            let lead = match is_down {
                true => format!(
                    "{provider} is failing for many sellers, who are not announced one by one; for one, "
                ),
                false => format!("{provider} has recovered; for one, "),
            };
            let example = covered.iter().find(|it| (it.now == Announced::Unreachable) == is_down);
            if !self
                .announce_outage(provider.as_str(), is_down, example.map(|it| Message::about(it, &lead)))
                .await?
            {
                self.give_back(&covered).await?;
            } else if !is_down {
                // Any that go on failing now have a cause of their own, and are news again.
                for target in &failing {
                    state
                        .move_announced(target, Announced::Unreachable, Announced::Standing(Standing::InSync))
                        .await?;
                }
            }
        }
        Ok(claimed)
    }

    /// For the next pass to try again.
    async fn give_back(&self, unsent: &[News]) -> Result<(), Error> {
        for news in unsent {
            self.engine.state.move_announced(&news.target, news.now, news.before).await?;
        }
        Ok(())
    }

    /// False if it is still to be told.
    async fn announce_outage(
        &self,
        name: &str,
        is_down: bool,
        message: Option<Message<'_>>,
    ) -> Result<bool, Error> {
        let state = &self.engine.state;
        if let (true, Some(message)) = (state.move_outage(name, is_down).await?, message)
            && !self.send(message).await
        {
            state.move_outage(name, !is_down).await?;
            return Ok(false);
        }
        Ok(true)
    }

    /// False if it is still to be told.
    pub(super) async fn announce_source(&self, failure: Option<&str>) -> bool {
        let (status, text) = match failure {
            Some(failure) => {
                (Standing::Failed, format!("the source database is failing, so its sellers wait: {failure}"))
            }
            None => (Standing::InSync, "the source database has recovered".into()),
        };
        let message = Message { text, status: Some(status), ..Message::default() };
        self.options.notify_url.is_none()
            || self.announce_outage("source", failure.is_some(), Some(message)).await.unwrap_or(false)
    }

    /// The URL is a secret, so no error may show it.
    async fn send(&self, message: Message<'_>) -> bool {
        let attempt = async {
            let url = self.options.notify_url.as_ref().ok_or("it is not set")?;
            let url: Url =
                self.secrets.reveal(url).await?.expose_secret().parse().map_err(|_| "it is not a URL")?;
            let client = match self.notifier.client.get() {
                Some(client) => client,
                None => client_for(&url).map(|client| self.notifier.client.get_or_init(|| client))?,
            };
            // Slack would read these as links and mentions.
            let text =
                printable(&message.text).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
            let body = Message { text: format!("catalog-sync: {text}"), ..message };
            let reply = client.post(url).json(&body).timeout(TIMEOUT).send().await;
            reply
                .and_then(reqwest::Response::error_for_status)
                .map_err(|error| error.without_url().to_string())
        };
        let warn = |error: &String| {
            tracing::warn!(error, "cannot reach daemon.notify_url; the next pass tries again")
        };
        attempt.await.inspect_err(warn).is_ok()
    }
}
