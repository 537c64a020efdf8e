//! One Paddle account: its settings, its entities and its events.

use std::collections::BTreeMap;

use chrono::{SecondsFormat, Utc};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::fields::Kind;
use super::webhooks;
use crate::simulator::accounts::{Account, fingerprint};
use crate::simulator::config::Config;
use crate::simulator::shape::{fill, given, merged, take, text};
use crate::simulator::store::{Store, next_id};
use crate::simulator::switches::Switch;

pub struct Seller {
    pub(super) settings: Settings,
    pub(super) store: Store,
    events: u64,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    pub id: String,
    pub name: String,
    pub environment: Environment,
    /// The approved ones. None is what a new account has.
    pub tax_categories: Option<Vec<String>>,
    /// The default payment link, without which no transaction can be made.
    pub checkout_url: Option<String>,
    /// Charged wherever the customer's location is known. 2000 is 20%.
    pub tax_basis_points: u16,
    /// The status of its onboarding. None is an account that has no verification.
    pub verification: Option<String>,
    /// The status of each checkout domain.
    pub domains: BTreeMap<String, String>,
    /// Whether the account has early access to them.
    pub cardless_trials: bool,
    /// Whether the payment of every immediate charge fails.
    pub declines_charges: bool,
}

#[derive(PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Environment {
    Sandbox,
    Production,
}

impl Account for Seller {
    type Settings = Settings;
    const COLLECTIONS: &[&str] = &[
        "products",
        "prices",
        "discounts",
        "discount-groups",
        "events",
        "transactions",
        "subscriptions",
        "notification-settings",
    ];

    fn open(key: &str) -> Self {
        let settings = Settings {
            id: format!("slr_{}", fingerprint(key, 26)),
            name: format!("Simulated seller {}", fingerprint(key, 6)),
            environment: if key.starts_with("pdl_live_") {
                Environment::Production
            } else {
                Environment::Sandbox
            },
            tax_categories: None,
            checkout_url: Some("https://checkout.example/pay".to_owned()),
            tax_basis_points: 2000,
            verification: Some("completed".into()),
            domains: [("checkout.example".into(), "approved".into())].into(),
            cardless_trials: false,
            declines_charges: false,
        };
        Self { settings, store: Store::default(), events: 0 }
    }

    fn settings(&mut self) -> &mut Settings {
        &mut self.settings
    }

    fn store(&mut self) -> &mut Store {
        &mut self.store
    }

    fn force(&mut self, collection: &'static str, object: Value, config: &Config) -> Value {
        if let Some(kind) = Kind::at(collection) {
            return self.save(kind, blank(kind, &object), config);
        }
        let object = match collection {
            "events" => merged(json!({"event_id": new_id("evt"), "occurred_at": now()}), &object),
            "transactions" => merged(json!({"id": new_id("txn"), "created_at": now()}), &object),
            "notification-settings" => merged(webhooks::new_destination(new_id("ntfset")), &object),
            _ => merged(json!({"id": new_id("sub")}), &object),
        };
        self.store.put(collection, &object, config.list_lag.0);
        object
    }
}

impl Seller {
    pub(super) fn approves(&self, tax_category: &str, config: &Config) -> bool {
        match &self.settings.tax_categories {
            Some(approved) => approved.iter().any(|category| category == tax_category),
            None if matches!(tax_category, "standard" | "saas") => true,
            None => {
                self.settings.environment == Environment::Sandbox && !config.has(Switch::SandboxTaxApproval)
            }
        }
    }

    /// Stores a new or changed entity and announces it.
    pub(super) fn save(&mut self, kind: Kind, mut entity: Value, config: &Config) -> Value {
        let action = if self.store.get(kind.collection(), text(&entity["id"])).is_some() {
            entity["updated_at"] = now().into();
            "updated"
        } else if given(&entity, "import_meta") && kind != Kind::Group && config.has(Switch::ImportedEvents) {
            "imported"
        } else {
            "created"
        };
        self.store.put(kind.collection(), &entity, config.list_lag.0);
        let mut data = entity.clone();
        take(&mut data, "times_used");
        self.announce(&format!("{}.{action}", kind.name()), data, config);
        entity
    }

    pub(super) fn announce(&mut self, event_type: &str, data: Value, config: &Config) {
        self.events += 1;
        // When only every other event is late, it appears behind a cursor that has already moved on.
        let overtakes = config.has(Switch::LateEvents) && self.events.is_multiple_of(2);
        let mut event = json!({"event_id": new_id("evt"), "event_type": event_type, "occurred_at": now()});
        event["data"] = data;
        webhooks::deliver(
            self.store.all("notification-settings").map(|row| row.value()),
            &event,
            new_id("ntf"),
        );
        self.store.put("events", &event, config.event_lag.0 * u32::from(!overtakes));
    }
}

/// A new entity: these fields, and the default for all others.
pub fn blank(kind: Kind, fields: &Value) -> Value {
    let now = now();
    let mut entity = json!({"id": new_id(kind.prefix()), "created_at": now, "updated_at": now});
    if kind == Kind::Discount {
        entity["times_used"] = 0.into();
    }
    let mut entity = merged(entity, fields);
    fill(kind.fields(), &mut entity);
    entity
}

pub fn new_id(prefix: &str) -> String {
    format!("{prefix}_{}", next_id(26))
}

pub fn now() -> String {
    Utc::now().to_rfc3339_opts(SecondsFormat::Micros, true)
}
