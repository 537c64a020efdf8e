//! The site behind a key: its mode, features and currencies, checked before anything is written.

use std::collections::{BTreeSet, HashMap};

use serde::Deserialize;

use super::Recurly;
use crate::catalog::{Environment, Key, Money};
use crate::plan::{Desired, Field, Value};
use crate::provider::http::Session;
use crate::provider::{Account, Error, Failure, Finding};

/// Credit Invoices, Only Bill What Changed and Subscription Billing Terms.
const ITEM_FEATURES: [&str; 3] = ["credit_memos", "only_bill_what_changed", "subscription_terms"];

#[derive(Deserialize)]
pub(super) struct Site {
    id: Option<String>,
    subdomain: Option<String>,
    mode: String,
    features: Option<Vec<String>>,
    settings: Option<Settings>,
}

#[derive(Deserialize)]
struct Settings {
    accepted_currencies: Option<Vec<String>>,
}

#[derive(Deserialize)]
struct CustomFieldDefinition {
    name: String,
}

impl Recurly {
    /// Fails unless the site's mode is the target's.
    pub(super) async fn site(&self) -> Result<&Site, Error> {
        self.site.get_or_try_init(|| async { self.choose(self.pages(&["sites"], &[]).await?) }).await
    }

    fn choose(&self, sites: Vec<Site>) -> Result<Site, Error> {
        let refuse = |message: String| Err(Error::new(Failure::Forbidden, self.session.scrub(&message)));
        // Should a key list several sites, nothing says which one it writes to, so each must be of the right mode.
        if let Some(wrong) = sites.iter().find(|site| site.environment() != Some(self.environment)) {
            let (name, mode, wanted) =
                (wrong.subdomain.as_deref().unwrap_or("?"), &wrong.mode, self.environment);
            return refuse(format!(
                "the key opens the site `{name}`, which is in {mode} mode, but this target is {wanted}; \
                 use the key of the seller's {wanted} site"
            ));
        }
        let is_alone = sites.len() == 1;
        match sites.into_iter().next() {
            Some(site) => Ok(Site { id: site.id.filter(|_| is_alone), ..site }),
            None => refuse("the key opens no site; check it in Recurly under API Credentials".into()),
        }
    }

    pub(super) async fn examine_site(&self, desired: &[Desired]) -> Result<Vec<Finding>, Error> {
        let site = self.site().await?;
        let mut findings = vec![
            Finding::Fine(self.session.scrub(&format!("the site is in {} mode", site.mode))),
            Finding::Warning(
                "Recurly does not tell whether a key is read-only, so writing is unchecked".into(),
            ),
        ];
        let refusals = site.refusals(desired).into_iter();
        findings.extend(refusals.map(|(key, reason)| Finding::Problem(format!("{key}: {reason}"))));

        let mut undefined: BTreeSet<_> = (desired.iter())
            .filter_map(|it| match it.content.fields.get(Field::CustomFields) {
                Some(Value::Labels(labels)) => Some(labels.keys()),
                _ => None,
            })
            .flatten()
            .collect();
        if !undefined.is_empty() {
            let defined: Vec<CustomFieldDefinition> = self.pages(&["custom_field_definitions"], &[]).await?;
            undefined.retain(|name| !defined.iter().any(|it| it.name.eq_ignore_ascii_case(name)));
        }
        let undefined =
            undefined.into_iter().map(|name| format!("the custom field `{name}` is not defined in Recurly"));
        findings.extend(undefined.map(Finding::Problem));
        Ok(findings)
    }
}

impl Site {
    /// `development` uses a real gateway, so it counts as live.
    fn environment(&self) -> Option<Environment> {
        match &*self.mode {
            "sandbox" => Some(Environment::Sandbox),
            "production" | "development" => Some(Environment::Live),
            _ => None,
        }
    }

    pub fn account(&self, session: &Session) -> Option<Account> {
        let name = self.subdomain.as_deref().map(|name| session.scrub(name));
        Some(Account { id: session.scrub(self.id.as_ref()?), name, permissions: None })
    }

    pub fn require_item_catalog(&self) -> Result<(), Error> {
        let Some(features) = &self.features else { return Ok(()) };
        let missing: Vec<_> =
            ITEM_FEATURES.into_iter().filter(|it| !features.iter().any(|has| has == it)).collect();
        if missing.is_empty() {
            return Ok(());
        }
        let message =
            format!("the site lacks features that items need: {}; ask Recurly support", missing.join(", "));
        Err(Error::new(Failure::Refused, message))
    }

    pub fn refusals(&self, desired: &[Desired]) -> HashMap<Key, String> {
        let accepted = self.settings.as_ref().and_then(|settings| settings.accepted_currencies.as_ref());
        let Some(accepted) = accepted else { return HashMap::new() };
        let refusal = |desired: &Desired| {
            let mut currencies =
                desired.content.fields.iter().flat_map(|(_, value)| amounts(value)).map(|it| it.currency);
            let foreign = currencies.find(|currency| !accepted.iter().any(|it| it == currency.as_str()))?;
            let reason =
                format!("the site does not accept {foreign}; add the currency in Recurly, or take it out");
            Some((desired.key.clone(), reason))
        };
        desired.iter().filter(|it| it.content.active).filter_map(refusal).collect()
    }
}

pub(super) fn amounts(value: &Value) -> Vec<Money> {
    match value {
        Value::Amounts(amounts) => amounts.clone(),
        Value::Tiers(tiers) => tiers.iter().flat_map(|tier| tier.currencies.clone()).collect(),
        _ => Vec::new(),
    }
}
