//! Items and plans, and the way of editing that add-ons share with them.

use rust_decimal::Decimal;
use serde_json::{Value, json};

use super::call::missing_feature;
use super::money::{decimal, number, round, slot};
use super::objects::{aged, drop_nulls, is_live};
use super::site::{Mode, blank, now};
use super::{Call, fields, invalid};
use crate::simulator::http::{Outcome, refuse_if};
use crate::simulator::shape::{
    Write, fill, given, has_repeats, is_digits, is_one_of, items, merged, take, text,
};
use crate::simulator::switches::Switch;

const ITEM_FEATURES: [&str; 3] = ["credit_memos", "only_bill_what_changed", "subscription_terms"];

impl Call<'_> {
    pub(super) fn has_item_features(&self) -> bool {
        ITEM_FEATURES.iter().all(|feature| self.site.settings.features.iter().any(|on| on == feature))
    }

    pub(super) fn write_item(&mut self, old: Option<Value>) -> Outcome<Value> {
        refuse_if(!self.has_item_features(), missing_feature)?;
        let body = self.body(fields::ITEM, write_of(&old))?;
        refuse_if(self.has(Switch::CardBrandNames) && body["name"].as_str().is_some_and(is_generic), || {
            invalid("name", "must describe what is sold")
        })?;
        let mut item = self.edited("items", old, body)?;
        if item["revenue_schedule_type"] == "evenly" && self.has(Switch::EvenlyReadsNever) {
            item["revenue_schedule_type"] = "never".into();
        }
        Ok(self.save("items", item))
    }

    pub(super) fn reactivate_item(&mut self, id: &str) -> Outcome<Value> {
        let item = self.find("items", id)?;
        refuse_if(is_live(&item), || invalid("state", "is already active"))?;
        self.check_code_is_free("items", &item)?;
        Ok(self.save("items", merged(item, &json!({"state": "active", "deleted_at": null}))))
    }

    pub(super) fn deactivate(&mut self, collection: &'static str, object: Value) -> Outcome<Value> {
        let once_only = collection == "items" || self.has(Switch::RefuseSecondExpiry);
        refuse_if(once_only && !is_live(&object), || invalid("state", "is already inactive"))?;
        Ok(self.save(collection, merged(object, &json!({"state": "inactive", "deleted_at": now()}))))
    }

    pub(super) fn write_plan(&mut self, old: Option<Value>) -> Outcome<Value> {
        refuse_if(old.as_ref().is_some_and(|plan| !is_live(plan)), || invalid("plan", "is deleted"))?;
        let mut body = self.json()?;
        if old.is_some() && !self.has(Switch::RefuseIntervalUpdate) {
            take(&mut body, "interval_unit");
            take(&mut body, "interval_length");
        }
        let mut body = self.checked(body, fields::PLAN, write_of(&old))?;
        let add_ons = take(&mut body, "add_ons");
        let mut plan = self.edited("plans", old, body)?;
        check_pricing_model(&plan)?;
        for (field, source) in [("accounting_code", "code"), ("setup_fee_accounting_code", "accounting_code")]
        {
            if !given(&plan, field) {
                plan[field] = plan[source].clone();
            }
        }
        let add_ons = self.new_add_ons(&plan, items(&add_ons))?;
        add_ons.into_iter().for_each(|add_on| drop(self.save("add_ons", add_on)));
        Ok(self.save("plans", plan))
    }

    /// What an item, plan or add-on becomes when a checked body is applied to it.
    pub(super) fn edited(&self, collection: &str, old: Option<Value>, mut body: Value) -> Outcome<Value> {
        let old = old.unwrap_or_else(|| blank(collection, &json!({})));
        for field in ["currencies", "setup_fees"] {
            self.settle_prices(&mut body, field)?;
            if let Some(Value::Array(prices)) =
                body.get_mut(field).filter(|_| self.has(Switch::MergeCurrencies))
            {
                let is_new = |price: &&Value| prices.iter().all(|sent| slot(sent) != slot(price));
                let kept: Vec<Value> = items(&old[field]).iter().filter(is_new).cloned().collect();
                prices.extend(kept);
            }
        }
        for field in ["tiers", "ramp_intervals"] {
            let mut steps = body.get_mut(field).and_then(Value::as_array_mut).into_iter().flatten();
            steps.try_for_each(|step| self.settle_prices(step, "currencies"))?;
        }
        if body.get("custom_fields").is_some() {
            body["custom_fields"] = self.custom_fields(text(&old["object"]), &old, &body)?;
        }
        if given(&body, "hosted_pages") && !self.has(Switch::ReplaceHostedPages) {
            body["hosted_pages"] = merged(old["hosted_pages"].clone(), &body["hosted_pages"]);
        }
        let recoded = given(&body, "code") && body["code"] != old["code"];
        let mut object = merged(old, &body);
        // A cleared field goes back to its default.
        drop_nulls(&mut object);
        fill(fields::stored(collection).unwrap_or_default(), &mut object);
        object["deleted_at"] = take(&mut object, "deleted_at");
        if self.has(Switch::NullSandboxTaxCode) && self.site.settings.mode == Mode::Sandbox {
            object["tax_code"] = Value::Null;
        }
        if recoded {
            self.check_code_is_free(collection, &object)?;
        }
        Ok(object)
    }

    /// Custom fields merge by name, and a blank value removes one.
    pub(super) fn custom_fields(&self, related_type: &str, old: &Value, body: &Value) -> Outcome<Value> {
        let mut fields = items(&old["custom_fields"]).to_vec();
        for field in items(&body["custom_fields"]) {
            let (name, value) = (text(&field["name"]), text(&field["value"]));
            let is_named = |other: &Value| text(&other["name"]).eq_ignore_ascii_case(name);
            let mut definitions = self.site.store.all("custom_field_definitions").map(|row| row.value());
            let definition = definitions.find(|it| it["related_type"] == related_type && is_named(it));
            let definition = definition
                .ok_or_else(|| invalid("custom_fields", format!("has no definition for {name}")))?;
            refuse_if(resembles_card_number(value), || {
                invalid("custom_fields", "must not hold a card number")
            })?;
            fields.retain(|other| !is_named(other));
            fields.extend((!value.is_empty()).then(|| json!({"name": definition["name"], "value": value})));
        }
        Ok(fields.into())
    }

    /// Among the object's siblings: an add-on's are those of its plan.
    pub(super) fn check_code_is_free(&self, collection: &str, object: &Value) -> Outcome<()> {
        let reserved = matches!(collection, "items" | "add_ons") && self.has(Switch::InactiveCodeReserved);
        let mut holders = self.site.store.with(collection, "code", text(&object["code"])).into_iter();
        let taken = holders.any(|other| {
            let is_sibling = other["id"] != object["id"] && other["plan_id"] == object["plan_id"];
            is_sibling && (reserved || is_live(&aged(other)))
        });
        refuse_if(taken, || invalid("code", "has already been taken"))
    }
}

fn write_of(old: &Option<Value>) -> Write {
    if old.is_some() { Write::Update } else { Write::Create }
}

fn check_pricing_model(plan: &Value) -> Outcome<()> {
    let ramps = plan["pricing_model"] == "ramp";
    refuse_if(items(&plan["currencies"]).iter().any(|price| given(price, "unit_amount") == ramps), || {
        invalid("currencies", "must have a unit_amount on a fixed plan, and none on a ramp plan")
    })?;
    refuse_if(items(&plan["ramp_intervals"]).is_empty() == ramps, || {
        invalid("ramp_intervals", "must be given on a ramp plan, and only there")
    })
}

fn is_generic(name: &str) -> bool {
    let name = name.trim().to_lowercase();
    name.chars().count() < 2
        || !name.contains(char::is_alphanumeric)
        || is_one_of("service services product products item items", &name)
}

fn resembles_card_number(value: &str) -> bool {
    let digits = value.replace([' ', '-'], "");
    is_digits(&digits) && (13..=19).contains(&digits.len())
}

impl Call<'_> {
    pub(super) fn check_currency(&self, currency: &str) -> Outcome<()> {
        let accepted = self.site.settings.currencies.iter().any(|accepted| accepted == currency);
        refuse_if(!accepted, || invalid("currency", format!("{currency} is not accepted by this site")))
    }

    pub(super) fn in_currency(&self, amount: Decimal, currency: &str, field: &str) -> Outcome<Decimal> {
        let rounded = round(amount, currency);
        refuse_if(rounded != amount && !self.has(Switch::RoundExcessDecimals), || {
            invalid(field, format!("has too many decimals for {currency}"))
        })?;
        Ok(rounded)
    }

    /// Checks the list of prices that `owner` may have in `field`, and writes it as Recurly returns it.
    pub(super) fn settle_prices(&self, owner: &mut Value, field: &str) -> Outcome<()> {
        let Some(Value::Array(prices)) = owner.get_mut(field) else { return Ok(()) };
        refuse_if(has_repeats(prices.iter().map(slot)), || invalid(field, "has a currency twice"))?;
        for price in prices.iter_mut() {
            let currency = text(&price["currency"]).to_owned();
            self.check_currency(&currency)?;
            for name in ["unit_amount", "setup_fee", "discount"] {
                if let Some(amount) = decimal(&price[name]) {
                    price[name] = number(self.in_currency(amount, &currency, name)?);
                }
            }
        }
        if self.has(Switch::ReorderArrays) {
            prices.reverse();
        }
        Ok(())
    }
}
