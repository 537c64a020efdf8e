//! The site behind a key: its mode, features and currencies, checked before anything is written.

use std::collections::{BTreeSet, HashMap};

use serde::Deserialize;

use super::values::prices_in;
use super::{Recurly, Resource};
use crate::catalog::{Environment, Key};
use crate::plan::{Desired, Field, Remote, Value};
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

    /// The features that items need, and that the site does not list.
    pub fn missing_features(&self) -> Vec<&'static str> {
        let lacks = |it: &&str| self.features.as_ref().is_some_and(|all| !all.iter().any(|has| has == it));
        ITEM_FEATURES.into_iter().filter(lacks).collect()
    }

    /// `objects` are the site's.
    pub fn refusals(&self, desired: &[Desired], objects: &[Remote]) -> HashMap<Key, String> {
        let is_item =
            |identity: &Option<String>| matches!(Resource::of(identity.as_deref()), Ok((Resource::Item, _)));
        let mut missing = self.missing_features();
        // That `credit_memos` is Credit Invoices is a guess, which a site that has items disproves.
        if missing == ITEM_FEATURES[..1] && objects.iter().any(|it| is_item(&it.identity)) {
            missing.clear();
        }
        let accepted = self.settings.as_ref().and_then(|settings| settings.accepted_currencies.as_ref());
        let refusal = |desired: &Desired| {
            if !missing.is_empty() && is_item(&desired.identity) {
                return Some(format!(
                    "the site lacks features that items need: {}; ask Recurly support, or give a product that only \
                     has plans `recurly: {{prices_only: true}}`",
                    missing.join(", ")
                ));
            }
            let (accepted, mut currencies) =
                (accepted?, prices_in(&desired.content.fields).map(|it| it.currency));
            let foreign = currencies.find(|currency| !accepted.iter().any(|it| it == currency.as_str()))?;
            Some(format!("the site does not accept {foreign}; add the currency in Recurly, or take it out"))
        };
        desired
            .iter()
            .filter(|it| it.content.active)
            .filter_map(|it| Some((it.key.clone(), refusal(it)?)))
            .collect()
    }
}
