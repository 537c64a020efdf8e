//! Notification settings: where an account's webhooks go.

use serde_json::{Value, json};

use super::list::is_event_type;
use super::seller::new_id;
use super::{Call, bad, webhooks};
use crate::simulator::http::{Outcome, Refusal, Reply, refuse_if};
use crate::simulator::shape::Shape::*;
use crate::simulator::shape::{Fields, Write, items, merged, optional, required, text};
use crate::simulator::switches::Switch;

const COLLECTION: &str = "notification-settings";
const MOST_ACTIVE: usize = 10;

const DESTINATION: Fields = &[&[
    required("description", Text(1, 500)),
    required("type", Word("url email")).only(Write::Create),
    required("destination", Text(1, 2048)),
    required("subscribed_events", Set(&Format(is_event_type, "an event type"), 1)),
    optional("api_version", Int(1, 1)),
    optional("include_sensitive_fields", Bool),
    optional("traffic_source", Word("platform simulation all")),
    optional("active", Bool).only(Write::Update),
]];

impl Call<'_> {
    pub(super) fn destinations(&mut self, method: &str, path: &[&str]) -> Outcome<Reply> {
        self.permit("notification_setting", if method == "GET" { "read" } else { "write" })?;
        let find = |id: &str| self.seller.store.get(COLLECTION, id).ok_or_else(|| Refusal::not_found(id));
        match (method, path) {
            ("GET", []) => {
                Ok(self.page(COLLECTION, &self.query("", "id", (200, 200))?, |row| row.json.clone()))
            }
            ("GET", [id]) => Ok(self.entity(200, &find(id)?)),
            ("POST", []) => {
                self.write_destination(webhooks::new_destination(new_id("ntfset")), Write::Create)
            }
            ("PATCH", [id]) => self.write_destination(find(id)?, Write::Update),
            ("DELETE", [id]) => self
                .seller
                .store
                .remove(COLLECTION, id)
                .map(|_| Reply::new(204, ""))
                .ok_or_else(|| Refusal::not_found(id)),
            _ => Err(Refusal::new(405, "method_not_allowed", "This path does not take that method.")),
        }
    }

    /// Events go in as names, and come back as objects.
    fn write_destination(&mut self, old: Value, write: Write) -> Outcome<Reply> {
        let mut body = self.body()?;
        self.check(DESTINATION, &body, write)?;
        if let Some(names) = body.get_mut("subscribed_events") {
            let described = |name: &Value| json!({"name": name, "description": name, "group": "Catalog", "available_versions": [1]});
            *names = items(names).iter().map(described).collect();
        }
        let new = merged(old, &body);
        refuse_if(new["type"] == "url" && url::Url::parse(text(&new["destination"])).is_err(), || {
            bad("url_notification_setting_incorrect", "The destination is not a URL.")
        })?;
        let others: Vec<_> = self
            .seller
            .store
            .all(COLLECTION)
            .map(|row| row.value())
            .filter(|it| it["id"] != new["id"])
            .collect();
        refuse_if(
            self.has(Switch::RefuseTwinDestinations)
                && others.iter().any(|it| it["destination"] == new["destination"]),
            || Refusal::new(409, "notification_setting_cannot_be_duplicate", "The same destination exists."),
        )?;
        refuse_if(
            new["active"] == true && others.iter().filter(|it| it["active"] == true).count() >= MOST_ACTIVE,
            || bad("notification_maximum_active_settings_reached", "Ten destinations are active."),
        )?;
        self.seller.store.put(COLLECTION, &new, self.config.list_lag.0);
        Ok(self.entity(if write == Write::Create { 201 } else { 200 }, &new))
    }
}
