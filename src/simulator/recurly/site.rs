//! One Recurly site: its settings and its objects.

use std::collections::HashMap;

use chrono::{SecondsFormat, Utc};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::objects::coupon_defaults;
use super::{Replay, fields};
use crate::simulator::accounts::{Account, fingerprint};
use crate::simulator::config::Config;
use crate::simulator::shape::{fill, merged};
use crate::simulator::store::{Store, next_id};
use crate::simulator::window::Window;

pub struct Site {
    pub(super) settings: Settings,
    pub(super) store: Store,
    pub(super) window: Window,
    pub(super) replays: HashMap<String, Replay>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    pub id: String,
    pub subdomain: String,
    pub mode: Mode,
    pub features: Vec<String>,
    /// The first is the default.
    pub currencies: Vec<String>,
    /// Charged on purchases. 2000 is 20%.
    pub tax_basis_points: u16,
    /// The coupon setting One-Time Charges.
    pub one_time_coupons: bool,
}

#[derive(PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Mode {
    Sandbox,
    Development,
    Production,
}

impl Account for Site {
    type Settings = Settings;
    const COLLECTIONS: &[&str] = &[
        "items",
        "plans",
        "add_ons",
        "coupons",
        "custom_field_definitions",
        "accounts",
        "line_items",
        "invoices",
        "measured_units",
        "subscriptions",
        "transactions",
    ];

    fn open(key: &str) -> Self {
        let words = |words: &str| words.split(' ').map(str::to_owned).collect();
        let settings = Settings {
            id: fingerprint(key, 12),
            subdomain: format!("simulated-{}", fingerprint(key, 6)),
            mode: if key.contains("live") { Mode::Production } else { Mode::Sandbox },
            features: words("credit_memos manual_invoicing only_bill_what_changed subscription_terms"),
            currencies: words("USD EUR GBP JPY AUD CAD CHF"),
            tax_basis_points: 0,
            one_time_coupons: true,
        };
        Self { settings, store: Store::default(), window: Window::default(), replays: HashMap::new() }
    }

    fn settings(&mut self) -> &mut Settings {
        &mut self.settings
    }

    fn store(&mut self) -> &mut Store {
        &mut self.store
    }

    fn force(&mut self, collection: &'static str, object: Value, config: &Config) -> Value {
        self.save(collection, blank(collection, &object), config)
    }
}

impl Site {
    /// Requests per window.
    pub(super) fn rate_limit(&self, config: &Config) -> usize {
        config.recurly_rate_limit.unwrap_or(if self.settings.mode == Mode::Production { 5000 } else { 2000 })
    }

    pub(super) fn save(&mut self, collection: &'static str, mut object: Value, config: &Config) -> Value {
        object["updated_at"] = now().into();
        self.store.put(collection, &object, config.list_lag.0);
        object
    }
}

/// A new object: these fields, and the default for all others.
pub fn blank(collection: &str, fields: &Value) -> Value {
    let mut object =
        json!({"id": next_id(12), "object": collection.trim_end_matches('s'), "created_at": now()});
    if let Some(defaults) = fields::stored(collection) {
        object = merged(object, &json!({"state": "active", "deleted_at": null}));
        fill(defaults, &mut object);
    } else if collection == "coupons" {
        object = merged(object, &coupon_defaults());
    }
    merged(object, fields)
}

pub fn now() -> String {
    Utc::now().to_rfc3339_opts(SecondsFormat::Secs, true)
}
