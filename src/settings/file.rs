//! The settings as they are written. The doc comments here are also the JSON Schema's descriptions.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt;
use std::num::NonZeroU32;
use std::path::PathBuf;
use std::time::Duration;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use secrecy::SecretString;
use serde::Deserialize;
use serde::de::{self, Deserializer, MapAccess, SeqAccess, Visitor};

use crate::catalog::TaxCategory;
use crate::plan::{IgnoredField, LivePolicy, OnDrift, Threshold};
use crate::source::{FileOptions, Queries};

/// Every table takes only its own keys, and every key is optional.
macro_rules! tables {
    ($($table:item)+) => {$(
        #[derive(Clone, Default, Deserialize, JsonSchema)]
        #[serde(default, deny_unknown_fields)]
        $table
    )+};
}

tables! {
    /// Settings for catalog-sync.
    #[schemars(title = "catalog-sync settings")]
    pub struct File {
        /// The name in the marker on each object that we manage. Default: catalog-sync.
        pub owner: Option<String>,
        /// sqlite://PATH or postgres://…. Default: sqlite://catalog-sync.db.
        pub state: Option<SecretSource>,
        /// How long to wait for another process to finish with an account. Default: 10s.
        pub lock_wait: Option<Span>,
        /// History entries kept for each account. Default: 10000.
        pub history_limit: Option<NonZeroU32>,
        /// Sellers worked on at once; in the daemon, for each priority. Default: 16.
        pub workers: Option<NonZeroU32>,
        pub http: Http,
        pub paddle: Paddle,
        pub recurly: Recurly,
        pub policy: Policy,
        pub files: FileOptions,
        pub daemon: Daemon,
        pub sellers: Vec<Seller>,
        pub source: Option<Source>,
    }

    pub struct Http {
        /// For one request. Default: 30s.
        pub timeout: Option<Span>,
        /// Tries in all, for a request that is safe to repeat. Default: 6.
        pub attempts: Option<NonZeroU32>,
        /// The wait before the first retry, which then doubles. Default: 200ms.
        pub backoff: Option<Span>,
    }

    pub struct Paddle {
        /// Partners only. Objects are then marked in import_meta rather than custom_data.
        pub partner_id: Option<String>,
        /// For each host, over all sellers. Default: 200, of Paddle's 240.
        pub requests_per_minute: Option<NonZeroU32>,
        /// Requests in flight to each host. Default: 16.
        pub concurrency: Option<NonZeroU32>,
        pub sandbox: PaddleHost,
        pub live: PaddleHost,
    }

    pub struct PaddleHost {
        /// http:// is accepted for loopback only.
        pub url: Option<String>,
        pub partner_id: Option<String>,
        pub requests_per_minute: Option<NonZeroU32>,
        pub concurrency: Option<NonZeroU32>,
    }

    pub struct Recurly {
        /// Default: https://v3.recurly.com. Sites in the EU use https://v3.eu.recurly.com.
        pub url: Option<String>,
        /// For each site. Default: 360 in sandbox and 900 in live.
        pub requests_per_minute: Option<NonZeroU32>,
        /// Requests in flight to each site. Default: 8.
        pub concurrency: Option<NonZeroU32>,
        /// Lets an archived or pruned plan or add-on be deleted, which cannot be undone. Default: false.
        pub delete_plans: bool,
        /// The tax_code for each tax_category.
        pub tax_codes: BTreeMap<TaxCategory, String>,
        pub sandbox: RecurlyHost,
        pub live: RecurlyHost,
    }

    pub struct RecurlyHost {
        pub url: Option<String>,
        pub requests_per_minute: Option<NonZeroU32>,
        pub concurrency: Option<NonZeroU32>,
    }

    pub struct Policy {
        /// Archive our objects that left the catalog. Default: false.
        pub prune: Option<bool>,
        /// Take over unmarked look-alikes. Default: false.
        pub adopt: Option<bool>,
        /// When changes go to live. Default: after_sandbox.
        pub live: Option<LivePolicy>,
        /// What to do about edits made at the provider. Default: repair.
        pub on_drift: Option<OnDrift>,
        /// Fields that are set on create and then left alone, such as product.image_url.
        #[schemars(with = "Option<Vec<String>>")]
        pub ignore_fields: Option<IgnoredFields>,
        /// How long to look for a create whose outcome is unknown. Default: 30s.
        pub settle: Option<Span>,
        pub guards: Guards,
    }

    /// What is held until a person approves it.
    pub struct Guards {
        /// A prune of more than this many objects, if it is also over prune_percent. Default: 2.
        pub prune_count: Option<usize>,
        /// Default: 30.
        #[schemars(with = "Option<f64>")]
        pub prune_percent: Option<Threshold>,
        /// A prune of everything that we own or sell; on live, also an archive of the last price. Default: true.
        pub prune_everything: Option<bool>,
        /// A live amount, or a trial's length, that moves this many times or more; 0 turns it off. Default: 10.
        pub price_factor: Option<Factor>,
        /// A live discount that takes this much or more off a price, and deepens or widens; 0 turns it off. Default: 75.
        pub discount_percent: Option<Depth>,
        /// A live amount that becomes nothing, or a discount that becomes 100%. Default: true.
        pub free: Option<bool>,
        /// A live price that changes currency. Default: true.
        pub currency: Option<bool>,
        /// A live price that changes its billing cycle. Default: true.
        pub billing_cycle: Option<bool>,
        /// An archive or a prune, until its successor is on sale. Default: true.
        pub gaps: Option<bool>,
        /// An archive or a prune of what somebody else's object depends on. Default: true.
        pub others: Option<bool>,
        /// A change of terms to a live object that only its code shows to be ours. Default: true.
        pub unproven: Option<bool>,
    }

    pub struct Daemon {
        /// Cron, in UTC: five fields, or six with seconds. Default: */5 * * * *.
        pub schedule: Option<String>,
        /// How often an account is listed even though no event says so. Default: 6h.
        pub full_scan_every: Option<Span>,
        /// Default: 127.0.0.1:8460. Any other than loopback needs a token.
        pub listen: Option<String>,
        /// Where Paddle can reach this daemon. With it, the daemon keeps a webhook destination on each account.
        pub public_url: Option<String>,
        /// The bearer token for the API and the status page.
        pub token: Option<SecretSource>,
        /// How often the source database is read for edits. Default: 2s.
        pub poll_every: Option<Span>,
        /// How long a source must have been unchanged before prune acts on it. Default: 5s.
        pub prune_after: Option<Span>,
        /// A Slack-compatible webhook, told when an account fails, drifts, is held or recovers, or its key is about to expire.
        pub notify_url: Option<SecretSource>,
    }

    pub struct Seller {
        pub id: String,
        /// A file or a folder. Default: catalog.yaml.
        pub catalog: Option<PathBuf>,
        /// Lets two sellers share one account.
        pub owner: Option<String>,
        pub policy: Policy,
        pub files: FileOptions,
        pub paddle: Accounts,
        pub recurly: Accounts,
    }

    pub struct Accounts {
        pub sandbox: Option<Account>,
        pub live: Option<Account>,
    }

    pub struct Account {
        pub api_key: Option<SecretSource>,
        pub webhook_secret: Option<SecretSource>,
        /// Recurly only: for a site in another region than recurly.url.
        pub url: Option<String>,
    }

    /// Sellers and their catalogs from the platform's database. Secrets here must have {seller} in them.
    pub struct Source {
        /// postgres://… or sqlite://PATH. It is opened read-only.
        pub database: Option<SecretSource>,
        pub queries: Queries,
        pub paddle: Accounts,
        pub recurly: Accounts,
    }
}

/// A length of time, such as `30s`.
#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(try_from = "String")]
#[schemars(with = "String")]
pub struct Span(pub Duration);

impl TryFrom<String> for Span {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        const YEAR: Duration = Duration::from_secs(366 * 24 * 3600);
        let span = humantime::parse_duration(&text).ok().filter(|span| *span <= YEAR);
        span.map(Self).ok_or_else(|| {
            "expected a time of up to a year with its unit, such as \"500ms\" or \"6h\"".into()
        })
    }
}

/// 0, or a number from 1 up, such as 1.5.
#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(try_from = "Threshold")]
#[schemars(with = "f64")]
pub struct Factor(pub Threshold);

impl TryFrom<Threshold> for Factor {
    type Error = &'static str;

    fn try_from(factor: Threshold) -> Result<Self, Self::Error> {
        match factor.is_on() && factor < 1.into() {
            true => Err(
                "a factor counts moves both up and down, so write 1 or more (1.5 holds a rise of 50%), or 0 to turn it off",
            ),
            false => Ok(Self(factor)),
        }
    }
}

/// A percentage, from 0 to 100.
#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(try_from = "Threshold")]
#[schemars(with = "f64")]
pub struct Depth(pub Threshold);

impl TryFrom<Threshold> for Depth {
    type Error = &'static str;

    fn try_from(percent: Threshold) -> Result<Self, Self::Error> {
        (percent <= 100.into())
            .then_some(Self(percent))
            .ok_or("expected a percentage of up to 100, or 0 to turn it off")
    }
}

#[derive(Clone)]
pub enum SecretSource {
    Plain(SecretString),
    Indirect(Indirect),
}

#[derive(Clone, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Indirect {
    /// The name of an environment variable.
    Env(String),
    File(PathBuf),
    /// A program and its arguments, run without a shell.
    Command(Vec<String>),
}

impl<'de> Deserialize<'de> for SecretSource {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Forms;

        impl<'de> Visitor<'de> for Forms {
            type Value = SecretSource;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("text, { env = \"NAME\" }, { file = \"PATH\" } or { command = [\"PROGRAM\", …] }")
            }

            fn visit_str<E: de::Error>(self, text: &str) -> Result<SecretSource, E> {
                Ok(SecretSource::Plain(text.into()))
            }

            fn visit_map<M: MapAccess<'de>>(self, mut map: M) -> Result<SecretSource, M::Error> {
                let indirect = Indirect::deserialize(de::value::MapAccessDeserializer::new(&mut map))?;
                match map.next_key::<de::IgnoredAny>()? {
                    None => Ok(SecretSource::Indirect(indirect)),
                    Some(_) => {
                        Err(de::Error::custom("a secret takes only one of `env`, `file` and `command`"))
                    }
                }
            }
        }
        deserializer.deserialize_any(Forms)
    }
}

impl JsonSchema for SecretSource {
    fn schema_name() -> Cow<'static, str> {
        "Secret".into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        json_schema!({ "anyOf": [{ "type": "string" }, generator.subschema_for::<Indirect>()] })
    }
}

/// A list, or from an environment variable one text with commas.
#[derive(Clone)]
pub struct IgnoredFields(pub Vec<IgnoredField>);

impl<'de> Deserialize<'de> for IgnoredFields {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Forms;

        impl<'de> Visitor<'de> for Forms {
            type Value = Vec<IgnoredField>;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("a list such as [\"product.image_url\"]")
            }

            fn visit_str<E: de::Error>(self, text: &str) -> Result<Self::Value, E> {
                text.split(',')
                    .map(str::trim)
                    .filter(|it| !it.is_empty())
                    .map(|it| it.parse().map_err(E::custom))
                    .collect()
            }

            fn visit_seq<S: SeqAccess<'de>>(self, items: S) -> Result<Self::Value, S::Error> {
                Deserialize::deserialize(de::value::SeqAccessDeserializer::new(items))
            }
        }
        deserializer.deserialize_any(Forms).map(Self)
    }
}
