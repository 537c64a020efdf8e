//! Catalog events, from `/events` and from webhooks.

use chrono::DateTime;
use serde::Deserialize;
use serde_json::value::RawValue;

use super::Paddle;
use super::entity::{Entity, is_billing_residue};
use super::wire::Page;
use crate::catalog::Kind;
use crate::provider::http::Request;
use crate::provider::{Delivery, Error, Event, Events, Failure, signature};

pub(super) const TYPES: &str = "product.created,product.updated,product.imported,price.created,price.updated,price.imported,\
                     discount.created,discount.updated,discount.imported,discount_group.created,discount_group.updated";

#[derive(Deserialize)]
struct Row {
    event_id: String,
    event_type: String,
    data: Option<Box<RawValue>>,
}

impl Row {
    /// `None` unless it is about the catalog.
    fn event(&self) -> Option<Event> {
        let kind: Kind = self.event_type.split('.').next()?.parse().ok()?;
        let entity = self.data.as_ref().and_then(|data| serde_json::from_str::<Entity>(data.get()).ok());
        let remote = entity.map(|entity| entity.into_remote(kind));
        remote.as_ref().is_none_or(|remote| !is_billing_residue(remote)).then_some(Event(remote))
    }
}

impl Paddle {
    /// The cursor of an account without events is empty.
    pub(super) async fn events_after(&self, cursor: Option<&str>) -> Result<Option<Events>, Error> {
        let request = Request::get(&["events"]).query("event_type", TYPES);
        let request = match cursor {
            None => request.query("order_by", "id[DESC]").query("per_page", "1"),
            Some("") => request.query("order_by", "id[ASC]").query("per_page", "200"),
            Some(after) => {
                request.query("order_by", "id[ASC]").query("per_page", "200").query("after", after)
            }
        };
        let page: Page<Row> = match self.session.send(request).await {
            Ok(page) => page,
            Err(error)
                if matches!(error.failure, Failure::Forbidden | Failure::NotFound | Failure::Refused) =>
            {
                tracing::debug!(%error, "events are not available");
                return Ok(None);
            }
            Err(error) => return Err(error),
        };
        let newest =
            page.data.iter().map(|row| row.event_id.as_str()).max().or(cursor).unwrap_or_default().into();
        let events = page.data.iter().filter(|_| cursor.is_some()).filter_map(Row::event).collect();
        Ok(Some(Events { events, cursor: newest, has_more: cursor.is_some() && page.has_more() }))
    }
}

/// The header is `ts=<unix seconds>;h1=<hex>`, with possibly more than one `h1`.
pub(super) fn webhook(delivery: &Delivery) -> Result<Option<Event>, &'static str> {
    let header = delivery.headers.get("paddle-signature").and_then(|header| header.to_str().ok());
    let parts = header.ok_or("the Paddle-Signature header is missing")?.split(';').map(str::trim);
    let timestamp = parts.clone().find_map(|part| part.strip_prefix("ts=")).unwrap_or_default();
    let signed_at = timestamp.parse().ok().and_then(|seconds| DateTime::from_timestamp(seconds, 0));
    signature::verify(
        delivery,
        &format!("{timestamp}:"),
        signed_at,
        parts.filter_map(|it| it.strip_prefix("h1=")),
    )?;
    // What Paddle signed but we cannot read is still a reason to look.
    Ok(serde_json::from_slice::<Row>(delivery.body).map_or(Some(Event(None)), |row| row.event()))
}
