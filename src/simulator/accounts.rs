//! Which key opens which account. A key that was never seen opens a new, empty one.

use std::collections::HashMap;

use chrono::{DateTime, Utc};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use sha2::{Digest, Sha256};

use super::config::Config;
use super::store::Store;

/// What the control API needs from either provider's account.
pub trait Account {
    type Settings: Serialize + DeserializeOwned;
    const COLLECTIONS: &[&str];

    fn open(key: &str) -> Self;
    fn settings(&mut self) -> &mut Self::Settings;
    fn store(&mut self) -> &mut Store;
    /// Stores an object without validation, filling in what it lacks, as someone at the dashboard might.
    fn force(&mut self, collection: &'static str, object: Value, config: &Config) -> Value;
}

#[derive(Default, Serialize, Deserialize)]
pub struct Access {
    pub revoked: bool,
    pub expires_at: Option<DateTime<Utc>>,
    /// None means all of them.
    pub permissions: Option<Vec<String>>,
}

pub struct Directory<A> {
    keys: HashMap<String, (Access, usize)>,
    accounts: Vec<A>,
}

impl<A: Account> Directory<A> {
    pub fn new() -> Self {
        Self { keys: HashMap::new(), accounts: Vec::new() }
    }

    pub fn open(&mut self, key: &str) -> (&mut Access, &mut A) {
        let (access, at) = self.keys.entry(key.to_owned()).or_insert_with(|| {
            self.accounts.push(A::open(key));
            (Access::default(), self.accounts.len() - 1)
        });
        (access, &mut self.accounts[*at])
    }

    /// From now on `key` opens the account that `original` opens.
    pub fn alias(&mut self, key: &str, original: &str) {
        self.open(original);
        let at = self.keys[original].1;
        self.keys.entry(key.to_owned()).or_default().1 = at;
    }
}

/// Part of an account's id. It comes from the first key, so a restarted simulator has the same accounts.
pub fn fingerprint(key: &str, length: usize) -> String {
    hex::encode(Sha256::digest(key)).chars().take(length).collect()
}
