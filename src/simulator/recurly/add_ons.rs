//! Plan add-ons, with prices of their own or backed by an item.

use serde_json::{Value, json};

use super::objects::{is_live, mini};
use super::site::blank;
use super::{Call, fields, invalid};
use crate::simulator::http::{Outcome, refuse_if};
use crate::simulator::shape::{Write, given, has_repeats, items, merged, take, text};

pub const ITEM_MINI: &str = "id object code state name description";

/// An item-backed add-on takes these from its item.
const INHERITED: &str =
    "code name accounting_code tax_code revenue_schedule_type avalara_transaction_type avalara_service_type";

impl Call<'_> {
    pub(super) fn find_add_on(&self, plan: &str, id: &str) -> Outcome<Value> {
        let plan = self.find("plans", plan)?;
        self.find_where("add_ons", id, |add_on| add_on["plan_id"] == plan["id"])
    }

    pub(super) fn create_add_on(&mut self, plan: &str) -> Outcome<Value> {
        let plan = self.find("plans", plan)?;
        refuse_if(!is_live(&plan), || invalid("plan", "is deleted"))?;
        let add_on = self.new_add_on(&plan, self.body(fields::ADD_ON, Write::Create)?)?;
        Ok(self.save("add_ons", add_on))
    }

    pub(super) fn update_add_on(&mut self, old: Value) -> Outcome<Value> {
        refuse_if(!is_live(&old), || invalid("add_on", "is deleted"))?;
        let mut body = self.body(fields::ADD_ON, Write::Update)?;
        self.settle_unit(&mut body)?;
        if given(&old, "item") {
            refuse_with_item(&body, INHERITED)?;
        }
        let add_on = self.edited("add_ons", Some(old), body)?;
        check(&add_on)?;
        Ok(self.save("add_ons", add_on))
    }

    /// The add-ons that come with a new plan.
    pub(super) fn new_add_ons(&self, plan: &Value, bodies: &[Value]) -> Outcome<Vec<Value>> {
        let add_ons =
            bodies.iter().map(|body| self.new_add_on(plan, body.clone())).collect::<Outcome<Vec<_>>>()?;
        refuse_if(has_repeats(add_ons.iter().map(|add_on| text(&add_on["code"]))), || {
            invalid("code", "has already been taken")
        })?;
        Ok(add_ons)
    }

    fn new_add_on(&self, plan: &Value, mut body: Value) -> Outcome<Value> {
        if let Some(item) = self.take_item(&mut body)? {
            refuse_with_item(&body, INHERITED)?;
            refuse_if(body["add_on_type"] == "usage", || {
                invalid("add_on_type", "cannot be usage with an item")
            })?;
            if !given(&body, "currencies") && body["tier_type"].as_str().is_none_or(|tiers| tiers == "flat") {
                body["currencies"] = item["currencies"].clone();
            }
            body = merged(body, &mini(&item, &format!("{INHERITED} external_sku")));
            body["item"] = mini(&item, ITEM_MINI);
        }
        self.settle_unit(&mut body)?;
        let mut defaults = json!({"plan_id": plan["id"], "accounting_code": body["code"]});
        if body["add_on_type"] == "usage" {
            let usage = json!({"usage_calculation_type": "cumulative", "usage_timeframe": "billing_period"});
            defaults = merged(defaults, &usage);
        }
        let add_on = self.edited("add_ons", Some(blank("add_ons", &defaults)), body)?;
        check(&add_on)?;
        Ok(add_on)
    }

    pub(super) fn create_measured_unit(&mut self) -> Outcome<Value> {
        let body = self.body(fields::MEASURED_UNIT, Write::Create)?;
        refuse_if(self.unit_with("name", &body["name"]).is_some(), || {
            invalid("name", "has already been taken")
        })?;
        Ok(self.save("measured_units", blank("measured_units", &merged(body, &json!({"state": "active"})))))
    }

    /// A body may name a measured unit in either way, but only its id is kept.
    fn settle_unit(&self, body: &mut Value) -> Outcome<()> {
        let name = take(body, "measured_unit_name");
        let unit = match &body["measured_unit_id"] {
            Value::Null if name.is_null() => return Ok(()),
            Value::Null => self.unit_with("name", &name),
            id => self.unit_with("id", id),
        };
        body["measured_unit_id"] =
            take(&mut unit.ok_or_else(|| invalid("measured_unit_id", "does not exist"))?, "id");
        Ok(())
    }

    fn unit_with(&self, field: &str, value: &Value) -> Option<Value> {
        self.site.store.all("measured_units").map(|row| row.value()).find(|unit| unit[field] == *value)
    }

    /// Takes `item_id` and `item_code` out of a body, and gives the active item they name. The id wins.
    pub(super) fn take_item(&self, body: &mut Value) -> Outcome<Option<Value>> {
        match (take(body, "item_id").as_str(), take(body, "item_code").as_str()) {
            (Some(id), _) => {
                let item = self.site.store.get("items", id).filter(is_live);
                item.map(Some).ok_or_else(|| invalid("item_id", "does not exist or is not active"))
            }
            (None, Some(code)) => self.named("items", code, "item_code").map(Some),
            (None, None) => Ok(None),
        }
    }
}

pub fn refuse_with_item(body: &Value, fields: &str) -> Outcome<()> {
    match fields.split(' ').find(|field| body.get(field).is_some()) {
        Some(field) => Err(invalid(field, "must be left out when an item is named")),
        None => Ok(()),
    }
}

fn check(add_on: &Value) -> Outcome<()> {
    for field in ["code", "name"] {
        refuse_if(!given(add_on, field), || invalid(field, "is required"))?;
    }
    for field in ["usage_type", "measured_unit_id"] {
        refuse_if(given(add_on, field) != (add_on["add_on_type"] == "usage"), || {
            invalid(field, "must be given for a usage add-on, and only then")
        })?;
    }
    let (prices, tiers) = (items(&add_on["currencies"]), items(&add_on["tiers"]));
    let is_flat = add_on["tier_type"] == "flat";
    refuse_if(tiers.is_empty() != is_flat, || invalid("tiers", "must be given unless tier_type is flat"))?;
    refuse_if(prices.is_empty() == is_flat && add_on["usage_type"] != "percentage", || {
        invalid("currencies", "must be given when tier_type is flat, and only then")
    })?;
    let mut every_price = prices.iter().chain(tiers.iter().flat_map(|tier| items(&tier["currencies"])));
    refuse_if(
        every_price.any(|price| given(price, "unit_amount") == given(price, "unit_amount_decimal")),
        || invalid("currencies", "must have either unit_amount or unit_amount_decimal"),
    )?;
    let ends: Vec<u64> =
        tiers.iter().map(|tier| tier["ending_quantity"].as_u64().unwrap_or(u64::MAX)).collect();
    refuse_if(!ends.is_sorted_by(|a, b| a < b) || ends.last().is_some_and(|end| *end != u64::MAX), || {
        invalid("tiers", "must have rising ending quantities, and none on the last")
    })
}
