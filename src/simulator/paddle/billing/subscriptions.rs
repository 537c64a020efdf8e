//! Subscriptions and their one-time charges.

use std::time::Duration;

use chrono::{Months, SecondsFormat, TimeDelta, Utc};
use serde_json::{Value, json};

use super::basket::{Basket, Codes, Line};
use super::fields::CHARGE;
use super::totals::Terms;
use super::transactions::transaction;
use crate::simulator::http::{Outcome, Refusal, Reply, refuse_if};
use crate::simulator::paddle::fields::{Kind, is_id};
use crate::simulator::paddle::seller::{blank, new_id, now};
use crate::simulator::paddle::{Call, bad};
use crate::simulator::shape::{Write, items, merged, take, text};
use crate::simulator::store::{Query, instant};
use crate::simulator::switches::Switch;

/// Lines waiting for a subscription's next bill.
const QUEUE: &str = "queued-charges";

const CODES: Codes = Codes {
    duplicate: "subscription_charge_duplicate_price_ids",
    quantity: "subscription_quantity_not_valid",
    tax_category: "subscription_product_tax_category_not_approved",
};

struct Charge {
    subscription: Value,
    basket: Basket,
    is_immediate: bool,
    outlives_decline: bool,
}

impl Call<'_> {
    pub fn get_subscription(&mut self, id: &str) -> Outcome<Reply> {
        self.permit("subscription", "read")?;
        self.check_params("include")?;
        let included = self.values("include", "next_transaction recurring_transaction_details")?;
        let mut subscription = self.subscription(id)?;
        let mut outlook = self.outlook(&subscription, &[]);
        for name in included.unwrap_or_default() {
            subscription[name] = take(&mut outlook, name);
        }
        Ok(self.entity(200, &subscription))
    }

    pub fn list_subscriptions(&self) -> Outcome<Reply> {
        self.permit("subscription", "read")?;
        let mut query = self.query("id status price_id", "id", (50, 200))?;
        self.values("status", "active trialing past_due paused canceled")?;
        self.match_fields(&mut query, "status");
        if let Some(ids) = self.request.param("price_id") {
            let has_price = |item: &Value| ids.split(',').any(|id| item["price"]["id"] == id);
            query
                .filters
                .push(Box::new(move |subscription| items(&subscription["items"]).iter().any(has_price)));
        }
        Ok(self.page("subscriptions", &query, |row| row.json.clone()))
    }

    pub fn charge(&mut self, id: &str) -> Outcome<Reply> {
        self.permit("subscription", "write")?;
        let Charge { subscription, basket, is_immediate, outlives_decline } = self.read_charge(id)?;
        if is_immediate {
            self.check_charge_limits(id)?;
            let mut bill = merged(transaction(&basket.lines, &self.terms_of(&subscription)), &self.invoice());
            for field in [
                "customer_id",
                "address_id",
                "business_id",
                "collection_mode",
                "billing_details",
                "custom_data",
            ] {
                bill[field] = subscription[field].clone();
            }
            let status = match (self.seller.settings.declines_charges, outlives_decline) {
                (false, _) => "completed",
                (true, true) => "past_due",
                (true, false) => "canceled",
            };
            if status != "canceled" || self.has(Switch::KeepDeclinedCharges) {
                let outcome =
                    json!({"status": status, "origin": "subscription_charge", "subscription_id": id});
                self.store_transaction(&merged(bill, &outcome), &basket);
            }
            refuse_if(status == "canceled", || {
                bad("subscription_payment_declined", "The payment was declined.")
            })?;
        } else {
            self.store_inline(&basket);
            for Line { price, product, quantity, .. } in basket.lines {
                let line = json!({
                    "id": new_id("chg"), "subscription_id": id, "price": price, "product": product, "quantity": quantity,
                });
                self.seller.store.put(QUEUE, &line, self.config.list_lag.0);
            }
        }
        Ok(self.entity(201, &subscription))
    }

    pub fn preview_charge(&mut self, id: &str) -> Outcome<Reply> {
        self.permit("subscription", "read")?;
        let Charge { subscription, basket, is_immediate, .. } = self.read_charge(id)?;
        let mut outlook = self.outlook(&subscription, if is_immediate { &[] } else { &basket.lines });
        outlook["immediate_transaction"] =
            is_immediate.then(|| self.bill(&subscription, &basket.lines)).into();
        outlook["update_summary"] = Value::Null;
        let mut preview = merged(subscription, &outlook);
        take(&mut preview, "id");
        basket.hide_inline_ids(&mut preview);
        Ok(self.entity(200, &preview))
    }

    fn read_charge(&mut self, id: &str) -> Outcome<Charge> {
        let body = self.body()?;
        self.check(CHARGE, &body, Write::Create)?;
        let subscription = self.subscription(id)?;
        match text(&subscription["status"]) {
            "active" | "trialing" => {}
            status @ ("past_due" | "canceled") => {
                return Err(bad(
                    &format!("subscription_update_when_{status}"),
                    format!("The subscription is {status}."),
                ));
            }
            _ => return Err(bad("subscription_not_active", "The subscription is not active.")),
        }
        let renewal = instant(text(&subscription["next_billed_at"]));
        refuse_if(renewal.is_some_and(|renewal| renewal - Utc::now() < TimeDelta::minutes(30)), || {
            Refusal::new(409, "subscription_locked_renewal", "The subscription is about to renew.")
        })?;
        let basket = self.basket(&body, &CODES)?;
        refuse_if(basket.lines.iter().any(Line::recurs), || {
            bad("subscription_new_items_not_valid", "A charge takes one-time prices only.")
        })?;
        let too_small = "subscription_update_transaction_balance_less_than_charge_limit";
        self.terms_of(&subscription).check_minimum(&basket.lines, too_small)?;
        let is_immediate = body["effective_from"] == "immediately";
        Ok(Charge {
            subscription,
            basket,
            is_immediate,
            outlives_decline: body["on_payment_failure"] == "apply_change",
        })
    }

    fn check_charge_limits(&self, id: &str) -> Outcome<()> {
        let bills = self.seller.store.with("transactions", "subscription_id", id);
        let charges = bills.iter().filter(|bill| bill["origin"] == "subscription_charge");
        let times: Vec<_> = charges.filter_map(|bill| instant(text(&bill["created_at"]))).collect();
        for (period, hours, limit) in [("24_hour", 24, 100), ("hour", 1, 20)] {
            let since = Utc::now() - TimeDelta::hours(hours);
            refuse_if(times.iter().filter(|time| **time > since).count() >= limit, || {
                let code = format!("subscription_immediate_charge_{period}_limit_exceeded");
                Refusal::new(
                    429,
                    &code,
                    format!("A subscription takes {limit} immediate charges in {hours} h."),
                )
            })?;
        }
        Ok(())
    }

    /// Any well-formed id names a subscription. One that was inserted by hand gets the fields it lacks.
    fn subscription(&mut self, id: &str) -> Outcome<Value> {
        refuse_if(!is_id("sub", id), || Refusal::not_found(id))?;
        let stored = self.seller.store.get("subscriptions", id).unwrap_or_default();
        let subscription =
            merged(new_subscription(id, stored["currency_code"].as_str().unwrap_or("USD")), &stored);
        self.seller.store.put("subscriptions", &subscription, Duration::ZERO);
        Ok(subscription)
    }

    /// What the subscription will bill, if `extra` is added to its next bill.
    fn outlook(&self, subscription: &Value, extra: &[Line]) -> Value {
        let recurring: Vec<Line> = items(&subscription["items"]).iter().map(Line::of).collect();
        let mut query = Query::all();
        query.narrow(
            self.seller.store.ids_with(QUEUE, "subscription_id", text(&subscription["id"])).into_iter(),
        );
        let queued = self.seller.store.page(QUEUE, &query).rows.into_iter().map(|row| Line::of(&row.value()));
        let next: Vec<Line> = recurring.iter().cloned().chain(queued).chain(extra.iter().cloned()).collect();
        json!({
            "next_transaction": self.bill(subscription, &next),
            "recurring_transaction_details": self.terms_of(subscription).details(&recurring),
        })
    }

    fn bill(&self, subscription: &Value, lines: &[Line]) -> Value {
        let details = self.terms_of(subscription).details(lines);
        json!({"billing_period": subscription["current_billing_period"], "details": details, "adjustments": []})
    }

    fn terms_of<'a>(&self, subscription: &'a Value) -> Terms<'a> {
        Terms {
            currency: text(&subscription["currency_code"]),
            country: None,
            tax_basis_points: self.seller.settings.tax_basis_points,
            discount: &Value::Null,
            ignore_trials: true,
        }
    }
}

fn new_subscription(id: &str, currency: &str) -> Value {
    let (now, renewal) = (now(), (Utc::now() + Months::new(1)).to_rfc3339_opts(SecondsFormat::Micros, true));
    let cycle = json!({"interval": "month", "frequency": 1});
    let product =
        blank(Kind::Product, &json!({"name": "Simulated plan", "tax_category": "saas", "type": "custom"}));
    let price = json!({
        "product_id": product["id"], "description": "Monthly", "type": "custom", "billing_cycle": cycle,
        "unit_price": {"amount": "3000", "currency_code": currency},
    });
    let item = json!({
        "status": "active", "quantity": 1, "recurring": true, "created_at": now, "updated_at": now,
        "previously_billed_at": now, "next_billed_at": renewal, "trial_dates": null,
        "price": blank(Kind::Price, &price), "product": product,
    });
    json!({
        "id": id, "status": "active", "customer_id": new_id("ctm"), "address_id": new_id("add"), "business_id": null,
        "currency_code": currency, "created_at": now, "updated_at": now, "started_at": now, "first_billed_at": now,
        "next_billed_at": renewal, "paused_at": null, "canceled_at": null, "discount": null,
        "collection_mode": "automatic", "billing_details": null, "billing_cycle": cycle, "scheduled_change": null,
        "current_billing_period": {"starts_at": now, "ends_at": renewal}, "items": [item], "custom_data": null,
        "management_urls": {"update_payment_method": null, "cancel": "https://checkout.example/cancel"},
        "import_meta": null,
    })
}
