//! Creating, reading and editing one catalog entity.

use serde_json::{Value, json};

use super::fields::Kind;
use super::rules::{archived, edits};
use super::seller::blank;
use super::{Call, bad, invalid, normalise, rules};
use crate::simulator::http::{Outcome, Refusal, Reply, refuse_if};
use crate::simulator::shape::{Write, fill, merged, text};
use crate::simulator::store::is_past;
use crate::simulator::switches::Switch;

impl Call<'_> {
    pub(super) fn create(&mut self, kind: Kind) -> Outcome<Reply> {
        let body = self.catalog_body(kind, Write::Create)?;
        let entity = self.accept(kind, blank(kind, &body), &body, Write::Create)?;
        let entity = self.seller.save(kind, entity, self.config);
        Ok(self.entity(201, &self.view(kind, entity)))
    }

    pub(super) fn get(&self, kind: Kind, id: &str) -> Outcome<Reply> {
        self.permit(kind.permission(), "read")?;
        self.check_params("include")?;
        self.check_include(kind)?;
        let entity = self.seller.store.fetch(kind.collection(), id, self.config);
        Ok(self.entity(200, &self.view(kind, entity.ok_or_else(|| Refusal::not_found(id))?)))
    }

    pub(super) fn update(&mut self, kind: Kind, id: &str) -> Outcome<Reply> {
        let body = self.catalog_body(kind, Write::Update)?;
        let old = self.find(kind, id)?;
        self.check_not_archived(&old, &body)?;
        let mut entity = merged(old.clone(), &body);
        if self.has(Switch::KeepTrialKeys)
            && old["trial_period"].is_object()
            && body["trial_period"].is_object()
        {
            entity["trial_period"] = merged(old["trial_period"].clone(), &body["trial_period"]);
        }
        if self.has(Switch::KeepCodeOnNull)
            && entity["enabled_for_checkout"] == false
            && entity["code"].is_null()
        {
            entity["code"] = old["code"].clone();
        }
        fill(kind.fields(), &mut entity);
        let entity = self.accept(kind, entity, &body, Write::Update)?;
        let entity = self.seller.save(kind, entity, self.config);
        if kind == Kind::Product && body["status"] == "archived" && self.has(Switch::CascadeArchive) {
            let prices = self.seller.store.with("prices", "product_id", id);
            for price in prices.into_iter().filter(|price| price["status"] == "active") {
                self.seller.save(Kind::Price, merged(price, &json!({"status": "archived"})), self.config);
            }
        }
        Ok(self.entity(200, &self.view(kind, entity)))
    }

    /// The entity as Paddle would store it, if the rules allow the write that produced it.
    pub(super) fn accept(&self, kind: Kind, mut entity: Value, body: &Value, write: Write) -> Outcome<Value> {
        self.check_rules(kind, &entity, body, write)?;
        normalise::entity(kind, &mut entity, body, write, self.config);
        Ok(entity)
    }

    fn catalog_body(&self, kind: Kind, write: Write) -> Outcome<Value> {
        self.permit(kind.permission(), "write")?;
        let body = self.body()?;
        let import_meta_refused = !self.is_partner()
            || (write == Write::Update && self.has(Switch::RefuseImportMetaPatch))
            || (kind == Kind::Group && self.has(Switch::RefuseGroupImportMeta));
        refuse_if(import_meta_refused && body.get("import_meta").is_some(), || {
            invalid("import_meta", "is read-only")
        })?;
        if kind == Kind::Price {
            rules::durations(&body)?;
        }
        self.check(kind.fields(), &body, write)?;
        Ok(body)
    }

    fn check_not_archived(&self, old: &Value, body: &Value) -> Outcome<()> {
        let refused = match (body["status"] == "active", edits(body)) {
            (true, true) => self.has(Switch::RefuseRestoreWithEdit),
            (true, false) => false,
            (false, true) => true,
            (false, false) => self.has(Switch::RefuseSecondArchive),
        };
        refuse_if(refused && old["status"] == "archived", || archived(old))
    }

    pub(super) fn check_include(&self, kind: Kind) -> Outcome<()> {
        match (kind, self.request.param("include")) {
            (_, None) | (Kind::Discount, Some("discount_group")) => Ok(()),
            (Kind::Product, Some("prices")) => self.permit("price", "read"),
            (Kind::Price, Some("product")) => self.permit("product", "read"),
            (_, Some(other)) => Err(bad("bad_request", format!("Cannot include {other}."))),
        }
    }

    /// An entity as a reply shows it.
    pub(super) fn view(&self, kind: Kind, mut entity: Value) -> Value {
        if kind == Kind::Discount && self.has(Switch::SpentStatuses) {
            entity["status"] = discount_status(&entity).into();
        }
        let related = |kind: Kind, id: &Value| self.find(kind, text(id)).unwrap_or_default();
        match self.request.param("include").filter(|_| self.request.method == "GET") {
            Some("product") => entity["product"] = related(Kind::Product, &entity["product_id"]),
            Some("discount_group") => {
                entity["discount_group"] = related(Kind::Group, &entity["discount_group_id"])
            }
            Some("prices") => {
                let mut prices = self.seller.store.with("prices", "product_id", text(&entity["id"]));
                if self.has(Switch::IncludeHidesArchived) {
                    prices.retain(|price| price["status"] == "active" && price["type"] == "standard");
                }
                entity["prices"] = prices.into();
            }
            _ => {}
        }
        entity
    }
}

/// The stored status, or `expired` or `used` for an active discount that can no longer be redeemed.
pub fn discount_status(discount: &Value) -> &str {
    let used_up =
        discount["usage_limit"].as_u64().is_some_and(|limit| discount["times_used"].as_u64() >= Some(limit));
    match text(&discount["status"]) {
        "active" if is_past(&discount["expires_at"]) => "expired",
        "active" if used_up => "used",
        status => status,
    }
}
