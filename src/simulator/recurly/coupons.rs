//! Coupons. Several of their fields are read under other names than they are written.

use chrono::{DateTime, NaiveDate, SecondsFormat};
use chrono_tz::US::Pacific;
use serde_json::{Value, json};

use super::add_ons::ITEM_MINI;
use super::list::time_or_utc;
use super::objects::{aged, is_live, mini};
use super::site::{blank, now};
use super::{Call, fields, invalid};
use crate::simulator::http::{Outcome, refuse_if};
use crate::simulator::shape::{Write, given, items, merged, take, text};
use crate::simulator::store::is_past;
use crate::simulator::switches::Switch;

impl Call<'_> {
    pub(super) fn create_coupon(&mut self) -> Outcome<Value> {
        let mut body = self.body(fields::COUPON, Write::Create)?;
        self.settle_prices(&mut body, "currencies")?;
        self.check_terms(&body)?;
        if body["applies_to_non_plan_charges"] == true && !self.site.settings.one_time_coupons {
            refuse_if(self.has(Switch::RefuseOneTimeCoupons), || {
                invalid("applies_to_non_plan_charges", "is not enabled on this site")
            })?;
            body["applies_to_non_plan_charges"] = false.into();
        }
        if body["temporal_unit"] == "billing_period" && self.has(Switch::BillingPeriodsDuration) {
            body["duration"] = "billing_periods".into();
        }
        body["code"] = text(&body["code"]).to_lowercase().into();
        body["discount"] = take_discount(&mut body);
        body["plans"] = self.take_targets(&mut body, "plans", "plan_codes", "id object code name")?;
        body["items"] = self.take_targets(&mut body, "items", "item_codes", ITEM_MINI)?;
        if given(&body, "plans") {
            body["applies_to_all_plans"] = false.into();
        }
        let coupon = self.with_edits(blank("coupons", &json!({})), body)?;
        self.check_code_is_free("coupons", &coupon)?;
        Ok(self.save("coupons", aged(coupon)))
    }

    pub(super) fn update_coupon(&mut self, id: &str) -> Outcome<Value> {
        let coupon =
            self.with_edits(self.find("coupons", id)?, self.body(fields::COUPON_UPDATE, Write::Update)?)?;
        Ok(self.save("coupons", aged(coupon)))
    }

    pub(super) fn restore_coupon(&mut self, id: &str) -> Outcome<Value> {
        let old = self.find("coupons", id)?;
        let coupon = self.with_edits(old.clone(), self.body(fields::COUPON_UPDATE, Write::Update)?)?;
        refuse_if(is_past(&coupon["redeem_by"]), || invalid("redeem_by_date", "must be in the future"))?;
        let limit = |coupon: &Value| coupon["max_redemptions"].as_u64().unwrap_or(u64::MAX);
        refuse_if(old["state"] == "maxed_out" && limit(&coupon) <= limit(&old), || {
            invalid("max_redemptions", "must be raised")
        })?;
        if self.has(Switch::RefuseRestoreOfTakenCode) {
            self.check_code_is_free("coupons", &coupon)?;
        }
        Ok(self.save("coupons", merged(coupon, &json!({"state": "redeemable", "expired_at": null}))))
    }

    pub(super) fn expire_coupon(&mut self, id: &str) -> Outcome<Value> {
        let coupon = self.find("coupons", id)?;
        refuse_if(!is_live(&coupon) && self.has(Switch::RefuseSecondExpiry), || {
            invalid("state", "is already expired")
        })?;
        Ok(self.save("coupons", merged(coupon, &json!({"state": "expired", "expired_at": now()}))))
    }

    fn check_terms(&self, body: &Value) -> Outcome<()> {
        for (field, chooser, choice) in [
            ("discount_percent", "discount_type", "percent"),
            ("currencies", "discount_type", "fixed"),
            ("free_trial_unit", "discount_type", "free_trial"),
            ("free_trial_amount", "discount_type", "free_trial"),
            ("temporal_unit", "duration", "temporal"),
            ("temporal_amount", "duration", "temporal"),
            ("unique_code_template", "coupon_type", "bulk"),
        ] {
            refuse_if(given(body, field) != (body[chooser] == choice), || {
                invalid(field, format!("must be given when {chooser} is {choice}, and only then"))
            })?;
        }
        refuse_if(
            body["temporal_unit"] == "billing_period" && body["redemption_resource"] != "subscription",
            || invalid("redemption_resource", "must be subscription for a duration in billing periods"),
        )?;
        let (names_items, all_items) =
            (!items(&body["item_codes"]).is_empty(), body["applies_to_all_items"] == true);
        refuse_if(names_items && all_items, || invalid("item_codes", "cannot go with applies_to_all_items"))?;
        refuse_if((names_items || all_items) && body["discount_type"] == "free_trial", || {
            invalid("discount_type", "cannot be free_trial for items")
        })?;
        let has_other_targets = names_items || all_items || body["applies_to_non_plan_charges"] == true;
        let others_suffice = has_other_targets && !self.has(Switch::ItemCouponNeedsPlans);
        let has_no_plans = body["applies_to_all_plans"] == false && items(&body["plan_codes"]).is_empty();
        refuse_if(has_no_plans && !others_suffice, || invalid("plan_codes", "is required"))
    }

    fn take_targets(&self, body: &mut Value, collection: &str, field: &str, shown: &str) -> Outcome<Value> {
        let target = |code| self.named(collection, text(code), field).map(|target| mini(&target, shown));
        let codes = take(body, field);
        let mut targets = items(&codes).iter().map(target).collect::<Outcome<Vec<_>>>()?;
        if self.has(Switch::ReorderArrays) {
            targets.reverse();
        }
        Ok(if targets.is_empty() { Value::Null } else { targets.into() })
    }

    fn with_edits(&self, coupon: Value, body: Value) -> Outcome<Value> {
        let mut coupon = merged(coupon, &body);
        if body.get("hosted_description").is_some() {
            coupon["hosted_page_description"] = take(&mut coupon, "hosted_description");
        }
        if body.get("redeem_by_date").is_some() {
            let date = take(&mut coupon, "redeem_by_date");
            let end = |date| self.end_of_day(date).ok_or_else(|| invalid("redeem_by_date", "must be a date"));
            coupon["redeem_by"] = date.as_str().map(end).transpose()?.into();
        }
        let has_interval =
            given(&coupon, "redeem_by_interval_unit") || given(&coupon, "redeem_by_interval_amount");
        refuse_if(has_interval && coupon["coupon_type"] != "bulk", || {
            invalid("redeem_by_interval_unit", "is for bulk coupons only")
        })?;
        Ok(coupon)
    }

    fn end_of_day(&self, sent: &str) -> Option<String> {
        let date = match (sent.parse::<NaiveDate>(), DateTime::parse_from_rfc3339(sent)) {
            (Ok(date), _) => date,
            (_, Ok(time)) if self.has(Switch::RedeemByDateAsWritten) => time.date_naive(),
            _ => time_or_utc(sent)?.with_timezone(&Pacific).date_naive(),
        };
        let end = date.and_hms_opt(23, 59, 59)?.and_local_timezone(Pacific).single()?;
        Some(end.to_utc().to_rfc3339_opts(SecondsFormat::Secs, true))
    }
}

fn take_discount(body: &mut Value) -> Value {
    let (percent, currencies) = (take(body, "discount_percent"), take(body, "currencies"));
    let amount = |price: &Value| json!({"currency": price["currency"], "amount": price["discount"]});
    match text(&take(body, "discount_type")) {
        "percent" => json!({"type": "percent", "percent": percent}),
        "fixed" => {
            json!({"type": "fixed", "currencies": items(&currencies).iter().map(amount).collect::<Value>()})
        }
        _ => {
            json!({"type": "free_trial", "trial": {"unit": body["free_trial_unit"], "length": body["free_trial_amount"]}})
        }
    }
}
