//! Lists, and the site itself.

use std::cmp::Ordering;

use chrono::{DateTime, Utc};
use serde_json::{Value, json};

use super::objects::{aged, is_live};
use super::{Call, bad_request};
use crate::simulator::http::{Outcome, Refusal, Reply, refuse_if};
use crate::simulator::shape::{is_one_of, merged, text};
use crate::simulator::store::{Query, instant, present};
use crate::simulator::switches::Switch;

const COMMON: &str = "ids limit order sort begin_time end_time cursor";
const MAX_PAGE: usize = 200;

impl<'a> Call<'a> {
    /// `parent` is an indexed field and the object whose id it must hold.
    pub(super) fn list(&self, collection: &str, parent: Option<(&str, &Value)>) -> Outcome<Reply> {
        let mut query = self.query(match collection {
            "coupons" | "accounts" => "",
            "custom_field_definitions" => "related_type",
            "line_items" => "state type",
            _ => "state",
        })?;
        if let Some((field, parent)) = parent {
            query.narrow(self.site.store.ids_with(collection, field, text(&parent["id"])).into_iter());
        }
        let unfiltered = self.request.param("ids").is_none();
        let states = if collection == "line_items" { "pending invoiced" } else { "active inactive" };
        if let Some(state) = self.choice("state", states)? {
            query.scope = Box::new(move |scope| scope.label == state);
        } else if unfiltered && self.has(Switch::HideInactive) {
            query.scope = Box::new(|scope| scope.label != "inactive");
        }
        if collection == "coupons" && unfiltered && self.has(Switch::HideExpiredCoupons) {
            query.filters.push(Box::new(|coupon| is_live(&aged(coupon.clone()))));
        }
        for (name, allowed) in
            [("related_type", "account item plan subscription charge"), ("type", "charge credit")]
        {
            if let Some(wanted) = self.choice(name, allowed)? {
                query.filters.push(Box::new(move |object| object[name] == wanted));
            }
        }
        if self.request.method == "HEAD" {
            let all = self.site.store.page(collection, &Query { limit: usize::MAX, after: None, ..query });
            return Ok(Reply::new(200, "").with("recurly-total-records", all.rows.len()));
        }
        let page = self.site.store.page(collection, &query);
        let rows = page.rows.iter().map(|row| match collection {
            "coupons" => aged(row.value()).to_string(),
            _ => row.json.clone(),
        });
        Ok(self.list_reply(rows, page.rows.last().filter(|_| page.has_more).map(|row| row.id.as_str())))
    }

    pub(super) fn list_sites(&self) -> Outcome<Reply> {
        self.query("state")?;
        let other = json!({"id": "othersite000", "subdomain": "simulated-other"});
        let other = self.has(Switch::SeveralSites).then(|| merged(self.own_site(), &other));
        Ok(self.list_reply([self.own_site()].iter().chain(&other).map(Value::to_string), None))
    }

    pub(super) fn find_site(&self, id: &str) -> Outcome<Value> {
        let settings = &self.site.settings;
        let is_own = id == settings.id || id.strip_prefix("subdomain-") == Some(&settings.subdomain);
        is_own.then(|| self.own_site()).ok_or_else(|| Refusal::not_found(id))
    }

    fn own_site(&self) -> Value {
        let settings = &self.site.settings;
        json!({
            "id": settings.id, "object": "site", "subdomain": settings.subdomain, "mode": settings.mode,
            "settings": {"accepted_currencies": settings.currencies, "default_currency": settings.currencies.first()},
            "features": settings.features, "deleted_at": null,
        })
    }

    fn list_reply(&self, rows: impl Iterator<Item = String>, cursor: Option<&str>) -> Reply {
        let link = cursor.map(|cursor| self.request.link_with("cursor", cursor));
        let next = match self.has(Switch::AbsoluteNext) {
            true => json!(link.map(|link| self.request.origin() + &link).unwrap_or_default()),
            false => json!(link),
        };
        let data = rows.map(|row| present(&row, self.config)).collect::<Vec<_>>().join(",");
        let has_more = cursor.is_some();
        Reply::new(
            200,
            format_args!(r#"{{"object":"list","has_more":{has_more},"next":{next},"data":[{data}]}}"#),
        )
    }

    fn query(&self, filters: &str) -> Outcome<Query<'a>> {
        let request = self.request;
        let names = || request.params().map(|(name, _)| name);
        let unknown = names().find(|name| !is_one_of(COMMON, name) && !is_one_of(filters, name));
        if let Some(name) = unknown.or(request.repeated_param()) {
            return Err(bad_request(format!("{name} is not a parameter of this list, or is repeated.")));
        }
        let mut query = Query { after: request.param("cursor"), ..Query::all() };
        if let Some(ids) = request.param("ids") {
            refuse_if(names().count() > 1 || ids.split(',').count() > MAX_PAGE, || {
                bad_request("ids takes at most 200 ids, and no other parameter.")
            })?;
            query.narrow(ids.split(',').map(str::to_owned));
            return Ok(query);
        }
        let limit =
            request.param("limit").unwrap_or("20").parse().ok().filter(|n| (1..=MAX_PAGE).contains(n));
        query.limit = limit.ok_or_else(|| bad_request("limit must be from 1 to 200."))?;
        query.ascending = self.choice("order", "asc desc")? == Some("asc");
        let field = self.choice("sort", "created_at updated_at")?.unwrap_or("created_at");
        query.sort = (field == "updated_at").then(|| "/updated_at".to_owned());
        for (name, outside) in [("begin_time", Ordering::Less), ("end_time", Ordering::Greater)] {
            let Some(bound) = request.param(name) else { continue };
            let bound =
                time_or_utc(bound).ok_or_else(|| bad_request(format!("{name} must be an ISO 8601 time.")))?;
            let within = move |object: &Value| {
                instant(text(&object[field])).is_some_and(|at| at.cmp(&bound) != outside)
            };
            query.filters.push(Box::new(within));
        }
        Ok(query)
    }

    fn choice(&self, name: &str, allowed: &str) -> Outcome<Option<&'a str>> {
        let value = self.request.param(name);
        refuse_if(value.is_some_and(|value| !is_one_of(allowed, value)), || {
            bad_request(format!("{name} must be one of: {allowed}."))
        })?;
        Ok(value)
    }
}

/// A time that is in UTC unless it names a zone.
pub fn time_or_utc(text: &str) -> Option<DateTime<Utc>> {
    instant(text).or_else(|| instant(&format!("{text}Z")))
}
