//! Notification settings. Every reply has the secrets of the seller's other destinations in it, so none is shown.

use async_trait::async_trait;
use reqwest::Method;
use secrecy::SecretString;
use serde::Deserialize;
use serde_json::{Map, Value as Json, json};

use super::events::TYPES;
use super::{Paddle, errors};
use crate::provider::error::optional;
use crate::provider::http::{Patience, Request};
use crate::provider::{Destinations, Error, Failure, Kept, Wish};

const COLLECTION: &str = "notification-settings";
const DESCRIPTION: &str = "catalog-sync: tells the daemon of catalog changes";

#[derive(Deserialize)]
struct Setting {
    id: String,
    description: Option<String>,
    destination: Option<String>,
    active: Option<bool>,
    traffic_source: Option<String>,
    subscribed_events: Option<Vec<EventType>>,
    endpoint_secret_key: Option<SecretString>,
}

#[derive(Deserialize)]
struct EventType {
    name: String,
}

impl Setting {
    fn is_made_by_us(&self) -> bool {
        self.description.as_deref() == Some(DESCRIPTION)
    }

    /// It sends to our route, or is the one that we made and sends to our former address.
    fn is_ours(&self, wish: &Wish) -> bool {
        let sends_to = |url: &str| self.destination.as_deref() == Some(url);
        let was_ours = Some(&*self.id) == wish.known_id || wish.former_url.is_some_and(sends_to);
        sends_to(wish.url) || (was_ours && self.is_made_by_us())
    }

    /// What it takes for it to tell us of every catalog event.
    fn repairs(&self, wish: &Wish) -> Map<String, Json> {
        let events: Vec<_> = self.subscribed_events.iter().flatten().map(|it| it.name.as_str()).collect();
        let missing: Vec<_> = TYPES.split(',').filter(|it| !events.contains(it)).collect();
        let repairs = [
            (self.destination.as_deref() != Some(wish.url)).then(|| ("destination", json!(wish.url))),
            (self.active != Some(true)).then_some(("active", json!(true))),
            (self.traffic_source.as_deref() == Some("simulation")).then(|| ("traffic_source", json!("all"))),
            (!missing.is_empty()).then(|| ("subscribed_events", json!([events, missing].concat()))),
        ];
        repairs.into_iter().flatten().map(|(name, value)| (name.into(), value)).collect()
    }

    fn secret(self) -> Result<SecretString, Error> {
        self.endpoint_secret_key
            .ok_or_else(|| Error::new(Failure::Refused, "Paddle does not show the destination's secret"))
    }
}

impl Paddle {
    /// The one to keep first: a working one, and then the oldest, so that every process chooses alike.
    async fn our_settings(&self, wish: &Wish<'_>) -> Result<Vec<Setting>, Error> {
        let mut settings = self.all(Request::get(&[COLLECTION]), |it: &Setting| Some(&it.id)).await?;
        // The list may lag, or leave out one that is switched off.
        if let Some(id) = wish.known_id.filter(|id| settings.iter().all(|it| it.id != *id)) {
            settings.extend(optional(self.call::<Setting>(Request::get(&[COLLECTION, id])).await)?);
        }
        settings.retain(|it| it.is_ours(wish));
        settings.sort_by_cached_key(|it| {
            (
                it.destination.as_deref() != Some(wish.url),
                it.active != Some(true),
                it.is_made_by_us(),
                it.id.clone(),
            )
        });
        Ok(settings)
    }

    /// A create that went unanswered, or that met a twin, is looked for and not sent again.
    async fn make_setting(&self, wish: &Wish<'_>) -> Result<Vec<Setting>, Error> {
        let body = json!({
            "description": DESCRIPTION, "type": "url", "destination": wish.url, "api_version": 1,
            "traffic_source": "platform", "subscribed_events": Vec::from_iter(TYPES.split(',')),
        });
        let error = match self.call(Request::new(Method::POST, &[COLLECTION]).json(&body)).await {
            Ok(made) => return Ok(vec![made]),
            Err(error)
                if matches!(
                    error.failure,
                    Failure::Unknown | Failure::Intercepted | Failure::Taken { .. }
                ) =>
            {
                error
            }
            Err(error) => return Err(error),
        };
        let mut patience = Patience::new(&self.session, wish.patience);
        while patience.next_look().await {
            let found = self.our_settings(wish).await?;
            if !found.is_empty() {
                return Ok(found);
            }
        }
        Err(Error { failure: Failure::Unknown, ..error })
    }

    async fn keep_one(&self, wish: &Wish<'_>) -> Result<Kept, Error> {
        let found = self.our_settings(wish).await?;
        let is_new = found.is_empty();
        let mut settings = if is_new { self.make_setting(wish).await? } else { found };
        let mut kept = settings.remove(0);
        for spare in settings.iter().filter(|it| it.is_made_by_us()) {
            optional(
                self.session
                    .send::<serde::de::IgnoredAny>(Request::new(Method::DELETE, &[COLLECTION, &spare.id]))
                    .await,
            )?;
        }
        let repairs = kept.repairs(wish);
        if !repairs.is_empty() {
            kept = self.call(Request::new(Method::PATCH, &[COLLECTION, &kept.id]).json(&repairs)).await?;
        }
        if !kept.repairs(wish).is_empty() {
            return Err(Error::new(
                Failure::Refused,
                format!("Paddle does not keep the destination {} as it is sent", kept.id),
            ));
        }
        Ok(Kept { id: kept.id.clone(), was_working: !is_new && repairs.is_empty(), secret: kept.secret()? })
    }
}

#[async_trait]
impl Destinations for Paddle {
    async fn keep(&self, wish: &Wish<'_>) -> Result<Kept, Error> {
        self.keep_one(wish).await.map_err(|error| errors::needing("notification_setting.write", error))
    }

    async fn secret(&self, id: &str) -> Result<SecretString, Error> {
        match self.call(Request::get(&[COLLECTION, id])).await? {
            setting @ Setting { active: Some(true), .. } => setting.secret(),
            _ => Err(Error::new(Failure::Refused, "the destination is switched off")),
        }
    }
}
