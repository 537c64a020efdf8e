//! The rules that span fields or entities. They judge an entity as it would be after the write.

use std::collections::BTreeSet;

use rust_decimal::Decimal;
use serde_json::Value;

use super::fields::{Kind, is_amount};
use super::{Call, bad, invalid};
use crate::simulator::http::{Outcome, Refusal, refuse_if};
use crate::simulator::shape::{Write, entries, given, has_repeats, items, text};
use crate::simulator::store::is_past;
use crate::simulator::switches::Switch;

/// Paddle has a limit but does not publish it.
const MAX_FREQUENCY: i64 = 999;

impl Call<'_> {
    pub(super) fn check_rules(&self, kind: Kind, entity: &Value, body: &Value, write: Write) -> Outcome<()> {
        if self.has(Switch::UniqueImportMeta) && given(body, "import_meta") {
            let meta = &entity["import_meta"];
            let mut twins = self.others(kind, entity, "external_id", &meta["external_id"]);
            refuse_if(twins.any(|twin| twin["import_meta"] == *meta), || {
                Refusal::new(409, "conflict", "Another entity has this import_meta.")
            })?;
        }
        match kind {
            Kind::Product => self.check_tax_category(body, "product_tax_category_not_approved"),
            Kind::Price => self.check_price(entity, body),
            Kind::Discount => self.check_discount(entity, body, write),
            Kind::Group => match self.others(kind, entity, "name", &body["name"]).next() {
                Some(holder) => Err(taken("discount_group_name_conflict", "name", &holder)),
                None => Ok(()),
            },
        }
    }

    pub(super) fn check_tax_category(&self, body: &Value, code: &str) -> Outcome<()> {
        let Some(category) = body["tax_category"].as_str() else { return Ok(()) };
        refuse_if(!self.seller.approves(category, self.config), || {
            bad(code, format!("The tax category {category} is not approved for this account."))
        })
    }

    fn check_price(&self, price: &Value, body: &Value) -> Outcome<()> {
        // An inline price's inline product is not stored yet, and a hand-made price may have no product.
        let product = self.find(Kind::Product, text(&price["product_id"]));
        let product = if given(body, "product_id") { product? } else { product.unwrap_or_default() };
        let only_archives = !edits(body) && body["status"] == "archived";
        let locked = product["status"] == "archived" && self.has(Switch::LockPricesOfArchivedProduct);
        refuse_if(locked && !only_archives, || archived(&product))?;

        refuse_if(price["quantity"]["maximum"].as_i64() < price["quantity"]["minimum"].as_i64(), || {
            invalid("quantity.maximum", "must not be less than quantity.minimum")
        })?;
        refuse_if(body["description"].as_str().is_some_and(|it| it.trim().is_empty()), || {
            invalid("description", "must have a character that is not a space")
        })?;
        let trial = &price["trial_period"];
        refuse_if([price, trial].iter().any(|owner| has_repeats(currencies(owner))), || {
            bad("price_duplicate_currency_override_for_country", "A country has one currency twice.")
        })?;
        if !items(&price["allowances"]).is_empty() {
            let refusal =
                |of: &str| bad(&format!("price_allowance_not_allowed_for_{of}_price"), "It has allowances.");
            refuse_if(!given(price, "billing_cycle"), || refusal("one_off"))?;
            refuse_if(!trial.is_null(), || refusal("trial"))?;
        }
        if trial.is_null() { Ok(()) } else { self.check_trial(price, body) }
    }

    fn check_trial(&self, price: &Value, body: &Value) -> Outcome<()> {
        let trial = &price["trial_period"];
        let must_send = given(body, "trial_period") && self.has(Switch::TrialNeedsCycleSent);
        refuse_if(!given(if must_send { body } else { price }, "billing_cycle"), || {
            bad("price_trial_period_requires_billing_cycle", "A trial needs a billing cycle.")
        })?;
        refuse_if(given(trial, "unit_price") && trial["requires_payment_method"] == false, || {
            bad("trial_is_either_paid_or_cardless", "A paid trial needs a payment method.")
        })?;
        let is_cardless = body["trial_period"]["requires_payment_method"] == false;
        refuse_if(is_cardless && !self.seller.settings.cardless_trials, || {
            bad("bad_request", "Invalid request.")
        })?;
        let currency = &trial["unit_price"]["currency_code"];
        let has_amounts = given(trial, "unit_price") || !items(&trial["unit_price_overrides"]).is_empty();
        let differs = (!currency.is_null() && *currency != price["unit_price"]["currency_code"])
            || (has_amounts && groups(trial) != groups(price));
        refuse_if(differs, || {
            bad("trial_currency_mismatch", "The trial's overrides differ from the price's.")
        })
    }

    fn check_discount(&self, discount: &Value, body: &Value, write: Write) -> Outcome<()> {
        discount_terms(discount)?;
        let used = discount["times_used"].as_u64().unwrap_or_default();
        if let Some(limit) = body["usage_limit"].as_u64().filter(|limit| *limit < used) {
            let detail = format!("The usage limit {limit} is less than the {used} times it was used.");
            return Err(bad("discount_usage_limit_less_than_times_used", detail));
        }
        if let Some(field) = ["type", "amount"].into_iter().find(|field| given(body, field)) {
            refuse_if(used > 0 && self.has(Switch::LockUsedDiscounts), || {
                invalid(field, "cannot change once the discount has been used")
            })?;
        }
        let born_expired = write == Write::Create && is_past(&body["expires_at"]);
        refuse_if(born_expired && self.has(Switch::RefusePastExpiry), || {
            invalid("expires_at", "must be in the future")
        })?;
        if let Some(id) = body["discount_group_id"].as_str() {
            let group = self.find(Kind::Group, id)?;
            refuse_if(group["status"] == "archived" && self.has(Switch::RefuseArchivedGroup), || {
                archived(&group)
            })?;
        }
        if given(body, "restrict_to") || (edits(body) && self.has(Switch::RecheckRestrictTo)) {
            items(&discount["restrict_to"]).iter().try_for_each(|id| self.check_target(text(id)))?;
        }
        if given(body, "code") || body["status"] == "active" {
            let holds =
                |other: &Value| other["status"] != "archived" || self.has(Switch::ArchivedCodeReserved);
            if let Some(holder) = self.others(Kind::Discount, discount, "code", &discount["code"]).find(holds)
            {
                return Err(taken("discount_code_conflict", "code", &holder));
            }
        }
        Ok(())
    }

    fn check_target(&self, id: &str) -> Outcome<()> {
        let (kind, code) = match id.starts_with("pro_") {
            true => (Kind::Product, "discount_restricted_product_not_active"),
            false => (Kind::Price, "discount_restricted_product_price_not_active"),
        };
        let target =
            self.find(kind, id).map_err(|_| invalid("restrict_to", format!("{id} does not exist")))?;
        refuse_if(target["status"] != "active", || bad(code, format!("{id} is not active.")))
    }

    /// The other entities that have this value in an indexed field.
    fn others(&self, kind: Kind, entity: &Value, field: &str, value: &Value) -> impl Iterator<Item = Value> {
        let holders = value.as_str().map(|value| self.seller.store.with(kind.collection(), field, value));
        holders.into_iter().flatten().filter(|other| other["id"] != entity["id"])
    }
}

/// The faults in a price's cycle and trial that have error codes of their own.
pub fn durations(price: &Value) -> Outcome<()> {
    let trial = &price["trial_period"];
    refuse_if(trial.is_object() && !(given(trial, "interval") && given(trial, "frequency")), || {
        bad("price_trial_period_missing_fields", "A trial needs an interval and a frequency.")
    })?;
    for field in ["billing_cycle", "trial_period"] {
        refuse_if(price[field]["frequency"].as_i64().is_some_and(|frequency| frequency < 1), || {
            bad(&format!("price_{field}_frequency_below_1"), "The frequency must be at least 1.")
        })?;
    }
    refuse_if(price["billing_cycle"]["frequency"].as_i64() > Some(MAX_FREQUENCY), || {
        bad("price_billing_cycle_frequency_greater_than_maximum", "The frequency is too large.")
    })
}

fn discount_terms(discount: &Value) -> Outcome<()> {
    let amount = text(&discount["amount"]);
    if discount["type"] == "percentage" {
        let range = Decimal::new(1, 2)..=Decimal::ONE_HUNDRED;
        let fits = Decimal::from_str_exact(amount).is_ok_and(|amount| range.contains(&amount));
        refuse_if(!fits, || invalid("amount", "must be from 0.01 to 100"))?;
    } else {
        refuse_if(!is_amount(amount), || invalid("amount", "must be an integer, in minor units"))?;
        refuse_if(!given(discount, "currency_code"), || {
            invalid("currency_code", "is required for a flat discount")
        })?;
    }
    refuse_if(given(discount, "maximum_recurring_intervals") && discount["recur"] != true, || {
        invalid("maximum_recurring_intervals", "needs recur to be true")
    })
}

/// Each country that a price or a trial overrides, with its currency.
fn currencies(owner: &Value) -> impl Iterator<Item = (&str, &str)> {
    items(&owner["unit_price_overrides"]).iter().flat_map(|entry| {
        let currency = text(&entry["unit_price"]["currency_code"]);
        items(&entry["country_codes"]).iter().map(move |country| (text(country), currency))
    })
}

fn taken(code: &str, field: &str, holder: &Value) -> Refusal {
    Refusal::new(409, code, format!("This {field} is already used by {}.", text(&holder["id"])))
}

/// The countries and the currency of each override.
fn groups(owner: &Value) -> BTreeSet<(BTreeSet<&str>, &str)> {
    let overrides = items(&owner["unit_price_overrides"]).iter();
    overrides
        .map(|it| {
            (items(&it["country_codes"]).iter().map(text).collect(), text(&it["unit_price"]["currency_code"]))
        })
        .collect()
}

/// Whether a body changes anything besides the status.
pub fn edits(body: &Value) -> bool {
    entries(body).any(|(name, _)| name != "status")
}

pub fn archived(entity: &Value) -> Refusal {
    bad("entity_archived", format!("{} is archived; make it active first.", text(&entity["id"])))
}
