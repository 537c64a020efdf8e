//! One authenticated request: its route, its body and the objects it names.

use serde_json::{Value, json};

use super::objects::{aged, drop_nulls, is_live};
use super::{Site, bad_request, invalid_fields};
use crate::simulator::config::Config;
use crate::simulator::http::{Outcome, Refusal, Reply, Request, refuse_if};
use crate::simulator::shape::{self, Fields, UNKNOWN, Write, entries, is_optional, take, text};
use crate::simulator::store::present;
use crate::simulator::switches::Switch;

pub struct Call<'a> {
    pub request: &'a Request,
    pub config: &'a Config,
    pub site: &'a mut Site,
}

impl Call<'_> {
    pub fn route(&mut self) -> Outcome<Reply> {
        let request = self.request;
        let method = if request.method == "HEAD" { "GET" } else { &request.method };
        let (status, object) = match (method, request.segments().as_slice()) {
            ("GET", ["sites"]) => return self.list_sites(),
            ("GET", ["sites", id]) => (200, self.find_site(id)?),
            ("GET", ["accounts", id, "line_items"]) => return self.list_line_items(id),
            ("GET", ["plans", id, "add_ons"]) => {
                return self.list("add_ons", Some(("plan_id", &self.find("plans", id)?)));
            }
            ("GET", ["plans", plan, "add_ons", id]) => (200, self.find_add_on(plan, id)?),
            ("GET", ["items", ..]) if self.has(Switch::RefuseItemReads) && !self.has_item_features() => {
                return Err(missing_feature());
            }
            ("GET", [collection]) if *collection != "purchases" => return self.list(collection, None),
            ("GET", [collection, id]) => (200, self.find(collection, id)?),

            ("POST", ["items"]) => (201, self.write_item(None)?),
            ("PUT", ["items", id]) => (200, self.write_item(Some(self.find("items", id)?))?),
            ("DELETE", ["items", id]) => (200, self.deactivate("items", self.find("items", id)?)?),
            ("PUT", ["items", id, "reactivate"]) => (200, self.reactivate_item(id)?),

            ("POST", ["plans"]) => (201, self.write_plan(None)?),
            ("PUT", ["plans", id]) => (201, self.write_plan(Some(self.find("plans", id)?))?),
            ("DELETE", ["plans", id]) => (200, self.deactivate("plans", self.find("plans", id)?)?),

            ("POST", ["plans", plan, "add_ons"]) => (201, self.create_add_on(plan)?),
            ("PUT", ["plans", plan, "add_ons", id]) => {
                (201, self.update_add_on(self.find_add_on(plan, id)?)?)
            }
            ("DELETE", ["plans", plan, "add_ons", id]) => {
                (200, self.deactivate("add_ons", self.find_add_on(plan, id)?)?)
            }

            ("POST", ["measured_units"]) => (201, self.create_measured_unit()?),

            ("POST", ["coupons"]) => (201, self.create_coupon()?),
            ("PUT", ["coupons", id]) => (200, self.update_coupon(id)?),
            ("PUT", ["coupons", id, "restore"]) => (200, self.restore_coupon(id)?),
            ("DELETE", ["coupons", id]) => (200, self.expire_coupon(id)?),

            ("POST", ["accounts", id, "line_items"]) => (201, self.create_line_item(id)?),
            ("DELETE", ["line_items", id]) => return self.remove_line_item(id),
            ("POST", ["purchases"]) => (201, self.purchase()?),
            ("POST", ["purchases", "preview"]) => (200, self.preview_purchase()?),
            _ => return Err(Refusal::not_found(&format!("{} {}", request.method, request.path))),
        };
        Ok(Reply::new(status, present(&object.to_string(), self.config)))
    }

    pub fn has(&self, switch: Switch) -> bool {
        self.config.has(switch)
    }

    pub fn json(&self) -> Outcome<Value> {
        if self.request.body.is_empty() {
            return Ok(json!({}));
        }
        refuse_if(!self.request.sends_json(), || {
            Refusal::new(400, "invalid_content_type", "Send Content-Type: application/json.")
        })?;
        let body = serde_json::from_slice(&self.request.body).ok().filter(Value::is_object);
        body.ok_or_else(|| bad_request("The body must be a JSON object."))
    }

    pub fn body(&self, fields: Fields, write: Write) -> Outcome<Value> {
        self.checked(self.json()?, fields, write)
    }

    /// The body, if it fits. Null is left only where an update clears a field.
    pub fn checked(&self, mut body: Value, fields: Fields, write: Write) -> Outcome<Value> {
        let is_blank = |(name, value): &(&String, &Value)| {
            (value.is_null() || *value == "") && is_optional(fields, name, write)
        };
        let blanks: Vec<String> = entries(&body).filter(is_blank).map(|(name, _)| name.clone()).collect();
        let mut cleared = Vec::new();
        for name in blanks {
            let ignored =
                if take(&mut body, &name).is_null() { Switch::IgnoreNull } else { Switch::IgnoreEmptyText };
            cleared.extend((write == Write::Update && !self.has(ignored)).then_some(name));
        }
        body.as_object_mut().into_iter().flatten().for_each(|(_, value)| drop_nulls(value));
        let problems = shape::check(fields, &body, write, false);
        if let Some(unknown) = problems.iter().find(|problem| problem.message == UNKNOWN) {
            let detail = format!("{} is not a permitted parameter.", unknown.field);
            return Err(Refusal { problems, ..bad_request(detail) });
        }
        refuse_if(!problems.is_empty(), || invalid_fields(problems))?;
        for field in ["code", "accounting_code", "setup_fee_accounting_code"] {
            let (code, longest) = (text(&body[field]), if field == "code" { 50 } else { 20 });
            let is_wide = code.contains(['.', '@']) || code.len() > longest;
            refuse_if(is_wide && self.has(Switch::RefuseWideCodes), || super::invalid(field, "is invalid"))?;
        }
        cleared.into_iter().for_each(|name| body[name] = Value::Null);
        Ok(body)
    }

    /// By id, or by `code-…`.
    pub fn find(&self, collection: &str, id: &str) -> Outcome<Value> {
        self.find_where(collection, id, |_| true)
    }

    pub fn find_where(&self, collection: &str, id: &str, belongs: impl Fn(&Value) -> bool) -> Outcome<Value> {
        let store = &self.site.store;
        let ids = match id.strip_prefix("code-") {
            Some(code) => store.ids_with(collection, "code", code),
            None => vec![id.to_owned()],
        };
        let fetch = |id: &String| match self.request.method.as_str() {
            "GET" => store.fetch(collection, id, self.config),
            _ => store.get(collection, id),
        };
        let mut found: Vec<Value> = ids.iter().filter_map(fetch).filter(belongs).map(aged).collect();
        if id.starts_with("code-") && self.has(Switch::CodeHidesInactive) {
            found.retain(is_live);
        }
        let chosen = match collection == "coupons" && self.has(Switch::OldestCouponByCode) {
            true => found.into_iter().next(),
            false => found.into_iter().max_by_key(is_live),
        };
        chosen.ok_or_else(|| Refusal::not_found(&format!("{id} in {collection}")))
    }

    /// The live object with this code, which a body field names.
    pub fn named(&self, collection: &str, code: &str, field: &str) -> Outcome<Value> {
        let holders = self.site.store.with(collection, "code", code);
        let live = holders.into_iter().map(aged).find(is_live);
        live.ok_or_else(|| super::invalid(field, format!("{code} does not exist or is not active")))
    }

    pub fn save(&mut self, collection: &'static str, object: Value) -> Value {
        self.site.save(collection, object, self.config)
    }
}

pub fn missing_feature() -> Refusal {
    Refusal::new(422, "missing_feature", "Items need features that this site does not have.")
}
