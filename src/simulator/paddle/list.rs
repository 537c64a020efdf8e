//! Lists: filters, default scopes, order and paging.

use std::cmp::Ordering;

use serde_json::{Value, json};

use super::catalog::discount_status;
use super::fields::Kind;
use super::reference::TAX_CATEGORIES;
use super::{Call, bad, envelope, meta};
use crate::simulator::http::{Outcome, Refusal, Reply, refuse_if};
use crate::simulator::shape::{is_one_of, text};
use crate::simulator::store::{Filter, Query, Row, instant, present};
use crate::simulator::switches::Switch;

const PAGING: &str = "after per_page order_by";
const MAX_EXACT_TOTAL: usize = 100_000;

impl<'a> Call<'a> {
    pub(super) fn list_catalog(&self, kind: Kind) -> Outcome<Reply> {
        self.permit(kind.permission(), "read")?;
        let (filters, orders) = match kind {
            Kind::Product => (
                "id status tax_category type include external_id",
                "id created_at updated_at name description image_url custom_data status tax_category",
            ),
            Kind::Price => (
                "id product_id status type recurring billing_cycle.interval billing_cycle.frequency include \
                 external_id",
                "id product_id status tax_mode billing_cycle.interval billing_cycle.frequency quantity.minimum \
                 quantity.maximum unit_price.amount unit_price.currency_code",
            ),
            Kind::Discount => ("id code status mode discount_group_id include external_id", "id created_at"),
            Kind::Group => ("id", "id created_at"),
        };
        let mut query = self.query(filters, orders, (50, 200))?;
        self.check_include(kind)?;
        self.scope(kind, &mut query)?;
        self.values("tax_category", TAX_CATEGORIES)?;
        self.values("billing_cycle.interval", "day week month year")?;
        self.match_fields(
            &mut query,
            "tax_category discount_group_id billing_cycle.interval billing_cycle.frequency",
        );
        self.look_up(&mut query, kind.collection(), "product_id");
        self.look_up(&mut query, kind.collection(), "code");
        if self.is_partner() && !self.has(Switch::IgnoreExternalIdFilter) {
            self.look_up(&mut query, kind.collection(), "external_id");
        }
        if let Some(recurring) = self.value("recurring", "true false")? {
            query
                .filters
                .push(Box::new(move |price| price["billing_cycle"].is_null() == (recurring == "false")));
        }
        let as_stored = self.request.param("include").is_none()
            && !(kind == Kind::Discount && self.has(Switch::SpentStatuses));
        Ok(self.page(kind.collection(), &query, |row| match as_stored {
            true => present(&row.json, self.config),
            false => present(&self.view(kind, row.value()).to_string(), self.config),
        }))
    }

    pub(super) fn list_events(&self) -> Outcome<Reply> {
        self.permit("notification", "read")?;
        let mut query = self.query("event_type from to filter", "id", (50, 200))?;
        if let Some(types) = self.request.param("event_type") {
            if let Some(unknown) = types.split(',').find(|name| !is_event_type(name)) {
                return Err(bad_param("event_type", &format!("has no value {unknown}")));
            }
            query.scope = Box::new(move |scope| types.split(',').any(|name| name == scope.label));
        }
        query.filters.extend(self.time_filter("from", "occurred_at", Ordering::is_ge)?);
        query.filters.extend(self.time_filter("to", "occurred_at", Ordering::is_le)?);
        if let Some(fragment) = self.request.param("filter") {
            refuse_if(fragment.len() < 3, || bad_param("filter", "needs at least 3 characters"))?;
            query.filters.push(Box::new(move |event| event["data"].to_string().contains(fragment)));
        }
        Ok(self.page("events", &query, |row| present(&row.json, self.config)))
    }

    /// Applies the status and the catalog-or-custom filters, which have defaults.
    fn scope(&self, kind: Kind, query: &mut Query<'a>) -> Outcome<()> {
        let shows_spent = kind == Kind::Discount && self.has(Switch::SpentStatuses);
        let allowed = if shows_spent { "active archived expired used" } else { "active archived" };
        let statuses = match self.values("status", allowed)? {
            Some(statuses) => statuses,
            None if kind == Kind::Group && !self.has(Switch::HideArchivedGroups) => {
                vec!["active", "archived"]
            }
            None => vec!["active"],
        };
        let field = if kind == Kind::Discount { "mode" } else { "type" };
        let custom = self.value(field, "standard custom")? == Some("custom");
        // A status from a later API version counts as active, so that clients get to meet it.
        let listed = move |status: &str| {
            statuses.contains(&if is_one_of(allowed, status) { status } else { "active" })
        };
        if shows_spent {
            let hides = self.has(Switch::HideSpent);
            query.scope = Box::new(move |scope| scope.custom == custom);
            query.filters.push(Box::new(move |discount| {
                listed(discount_status(discount)) || (!hides && listed(text(&discount["status"])))
            }));
        } else {
            query.scope = Box::new(move |scope| scope.custom == custom && listed(&scope.label));
        }
        Ok(())
    }

    /// Reads the parameters that all lists share.
    pub(super) fn query(
        &self,
        filters: &str,
        orders: &str,
        (usual, most): (usize, usize),
    ) -> Outcome<Query<'a>> {
        self.check_params(&format!("{PAGING} {filters}"))?;
        let limit = match self.request.param("per_page").map(str::parse::<usize>) {
            None => usual,
            Some(Ok(size @ 1..)) if size <= most || !self.has(Switch::RefuseLargePages) => size.min(most),
            Some(_) => return Err(bad_param("per_page", &format!("must be from 1 to {most}"))),
        };
        let (field, ascending) = match self.request.param("order_by").unwrap_or("id[DESC]").split_once('[') {
            Some((field, way @ ("ASC]" | "DESC]"))) if is_one_of(orders, field) => (field, way == "ASC]"),
            _ => {
                return Err(bad_param(
                    "order_by",
                    &format!("must be [ASC] or [DESC] after one of: {orders}"),
                ));
            }
        };
        Ok(Query {
            among: self.request.param("id").map(|ids| ids.split(',').map(str::to_owned).collect()),
            sort: (!matches!(field, "id" | "created_at")).then(|| pointer(field)),
            ascending,
            after: self.request.param("after").filter(|cursor| !cursor.is_empty()),
            limit,
            ..Query::all()
        })
    }

    pub(super) fn check_params(&self, allowed: &str) -> Outcome<()> {
        if let Some((name, _)) = self.request.params().find(|(name, _)| !is_one_of(allowed, name)) {
            return Err(bad_param(name, "is not a parameter of this path"));
        }
        match self.request.repeated_param() {
            Some(name) => Err(bad_param(name, "is repeated; separate its values with commas")),
            None => Ok(()),
        }
    }

    /// A comma-separated parameter whose values come from a fixed list.
    pub(super) fn values(&self, name: &str, allowed: &str) -> Outcome<Option<Vec<&'a str>>> {
        let values: Option<Vec<&str>> = self.request.param(name).map(|values| values.split(',').collect());
        let valid = values.iter().flatten().all(|value| is_one_of(allowed, value));
        refuse_if(!valid, || bad_param(name, &format!("must be from: {allowed}")))?;
        Ok(values)
    }

    fn value(&self, name: &str, allowed: &str) -> Outcome<Option<&'a str>> {
        match self.values(name, allowed)?.as_deref() {
            None => Ok(None),
            Some([value]) => Ok(Some(*value)),
            Some(_) => Err(bad_param(name, "takes one value")),
        }
    }

    /// Filters on each parameter that is named after a field.
    pub(super) fn match_fields(&self, query: &mut Query<'a>, names: &str) {
        for (name, wanted) in self.request.params().filter(|(name, _)| is_one_of(names, name)) {
            let pointer = pointer(name);
            query.filters.push(Box::new(move |entity| {
                let actual = entity.pointer(&pointer).unwrap_or(&Value::Null).to_string();
                wanted.split(',').any(|value| value == actual.trim_matches('"'))
            }));
        }
    }

    /// Filters on a parameter that is named after an indexed field.
    pub(super) fn look_up(&self, query: &mut Query<'a>, collection: &str, field: &str) {
        if let Some(values) = self.request.param(field) {
            query.narrow(
                values.split(',').flat_map(|value| self.seller.store.ids_with(collection, field, value)),
            );
        }
    }

    pub(super) fn time_filter(
        &self,
        name: &str,
        field: &'static str,
        accepts: fn(Ordering) -> bool,
    ) -> Outcome<Option<Filter<'a>>> {
        let Some(bound) = self.request.param(name) else { return Ok(None) };
        let bound = instant(bound).ok_or_else(|| {
            bad("invalid_time_query_parameter", format!("{name} must be an RFC 3339 time."))
        })?;
        Ok(Some(Box::new(move |entity| {
            instant(text(&entity[field])).is_some_and(|time| accepts(time.cmp(&bound)))
        })))
    }

    pub(super) fn page(&self, collection: &str, query: &Query, render: impl Fn(&Row) -> String) -> Reply {
        let page = self.seller.store.page(collection, query);
        let cursor = page.rows.last().map(|row| row.id.as_str()).or(query.after).unwrap_or_default();
        let total = page
            .total
            .filter(|_| self.request.header("skip-count") != Some("true") && !self.has(Switch::NoTotals));
        let mut meta = meta();
        meta["pagination"] = json!({
            "per_page": query.limit,
            "next": self.request.origin() + &self.request.link_with("after", cursor),
            "has_more": page.has_more,
            "estimated_total": total.map_or(json!(-1), |total| json!(total.min(MAX_EXACT_TOTAL + 1))),
        });
        let rows: Vec<String> = page.rows.into_iter().map(render).collect();
        envelope(200, &format!("[{}]", rows.join(",")), &meta)
    }
}

/// Exact for the catalog's events, and loose for those of other entities.
pub fn is_event_type(name: &str) -> bool {
    const OTHERS: &str = "address adjustment api_key api_key_exposure business client_token customer \
        payment_method payout report subscription transaction";
    match name.split_once('.') {
        Some(("product" | "price" | "discount", action)) => is_one_of("created updated imported", action),
        Some(("discount_group", action)) => is_one_of("created updated", action),
        Some((entity, _)) => is_one_of(OTHERS, entity),
        None => false,
    }
}

fn pointer(field: &str) -> String {
    format!("/{}", field.replace('.', "/"))
}

fn bad_param(name: &str, problem: &str) -> Refusal {
    bad("bad_request", format!("{name} {problem}."))
}
