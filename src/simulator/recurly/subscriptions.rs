//! The subscriptions that a purchase starts. They never renew.

use rust_decimal::Decimal;
use serde_json::{Value, json};

use super::money::{amount_in, decimal, number};
use super::objects::mini;
use super::site::blank;
use super::{Call, invalid};
use crate::simulator::http::{Outcome, refuse_if};
use crate::simulator::shape::{items, merged, text};

impl Call<'_> {
    /// The lines of a new subscription's first invoice. During a trial, only the setup fee costs anything.
    pub(super) fn first_charges(
        &self,
        account: &Value,
        currency: &str,
        wanted: &Value,
    ) -> Outcome<Vec<Value>> {
        let plan = self.named("plans", text(&wanted["plan_code"]), "plan_code")?;
        let line = |name: &Value, quantity: u64, amount: Decimal| {
            let charge = json!({"type": "charge", "description": name, "quantity": quantity, "unit_amount": number(amount)});
            Ok(merged(self.line_item(account, currency, charge)?, &json!({"plan_id": plan["id"]})))
        };
        let mut parts = vec![(plan.clone(), wanted)];
        for add_on in items(&wanted["add_ons"]) {
            parts.push((self.sold_with(&plan, add_on)?, add_on));
        }
        let mut lines = Vec::new();
        for (sold, terms) in parts.iter().filter(|(sold, _)| sold["add_on_type"] != "usage") {
            let quantity = terms["quantity"].as_u64().unwrap_or(1);
            let own = decimal(&terms["unit_amount"]).map(|amount| (quantity, amount));
            refuse_if(own.is_some() && !items(&sold["tiers"]).is_empty(), || {
                invalid("unit_amount", "is for flat add-ons only")
            })?;
            let (quantity, amount) = (own.or_else(|| listed_price(sold, quantity, currency)))
                .ok_or_else(|| invalid("unit_amount", format!("is required for {currency}")))?;
            let amount = if plan["trial_length"].as_u64() > Some(0) { Decimal::ZERO } else { amount };
            let item_id = if sold["object"] == "item" { &sold["id"] } else { &sold["item"]["id"] };
            lines.push(merged(line(&sold["name"], quantity, amount)?, &json!({"item_id": item_id})));
        }
        let fee = amount_in(&plan["setup_fees"], currency, "unit_amount");
        lines.extend(fee.map(|fee| line(&"Setup fee".into(), 1, fee)).transpose()?);
        Ok(lines)
    }

    /// Stores the purchase's subscriptions, and gives their ids.
    pub(super) fn subscribe(&mut self, account: &Value, purchase: &Value) -> Value {
        let started = json!({"state": "active", "account": mini(account, "id code")});
        let save =
            |it: &Value| self.save("subscriptions", blank("subscriptions", &merged(it.clone(), &started)));
        items(&purchase["subscriptions"]).iter().map(save).map(|it| it["id"].clone()).collect()
    }

    fn sold_with(&self, plan: &Value, wanted: &Value) -> Outcome<Value> {
        let code = text(&wanted["code"]);
        if wanted["add_on_source"] != "item" {
            let add_on = self.find_add_on(text(&plan["id"]), &format!("code-{code}")).ok();
            return add_on
                .filter(|it| it["state"] == "active")
                .ok_or_else(|| invalid("add_ons", "is not on the plan"));
        }
        refuse_if(plan["allow_any_item_on_subscriptions"] != true, || {
            invalid("add_on_source", "cannot be item on this plan")
        })?;
        self.named("items", code, "add_ons")
    }
}

/// A line's quantity and unit amount. A price that is not for each unit alike comes as one sum.
fn listed_price(sold: &Value, quantity: u64, currency: &str) -> Option<(u64, Decimal)> {
    let price = |owner: &Value| amount_in(&owner["currencies"], currency, "unit_amount");
    let end = |tier: &Value| tier["ending_quantity"].as_u64().unwrap_or(u64::MAX).min(quantity);
    let tiers = items(&sold["tiers"]);
    let reached = || price(tiers.iter().find(|tier| end(tier) == quantity)?);
    match text(&sold["tier_type"]) {
        "volume" => Some((quantity, reached()?)),
        "stairstep" => Some((1, reached()?)),
        "tiered" => {
            let starts = std::iter::once(0).chain(tiers.iter().map(end));
            let bands = tiers
                .iter()
                .zip(starts)
                .map(|(tier, start)| Some(price(tier)? * Decimal::from(end(tier) - start)));
            Some((1, bands.sum::<Option<Decimal>>()?))
        }
        _ => Some((quantity, price(sold)?)),
    }
}
