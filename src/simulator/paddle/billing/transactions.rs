//! Creating, previewing and finding transactions.

use std::cmp::Ordering;

use serde_json::{Value, json};
use url::Url;

use super::basket::{Basket, Codes, Line};
use super::fields::{PREVIEW, TRANSACTION};
use super::totals::{Terms, local_price};
use crate::simulator::http::{Outcome, Refusal, Reply, refuse_if};
use crate::simulator::paddle::seller::{Environment, new_id, now};
use crate::simulator::paddle::{Call, bad, invalid};
use crate::simulator::shape::{Fields, Write, entries, fill, given, is_one_of, items, merged, take, text};
use crate::simulator::store::{instant, present};

const CODES: Codes = Codes {
    duplicate: "transaction_duplicate_price_ids",
    quantity: "transaction_item_quantity_out_of_range",
    tax_category: "product_tax_category_not_approved",
};

type Comparison = (&'static str, fn(Ordering) -> bool);

const TIME_FIELDS: [&str; 3] = ["created_at", "updated_at", "billed_at"];
const COMPARISONS: [Comparison; 5] = [
    ("", Ordering::is_eq),
    ("[LT]", Ordering::is_lt),
    ("[LTE]", Ordering::is_le),
    ("[GT]", Ordering::is_gt),
    ("[GTE]", Ordering::is_ge),
];

impl Call<'_> {
    pub fn create_transaction(&mut self) -> Outcome<Reply> {
        self.permit("transaction", "write")?;
        let (mut body, basket) = self.sale(TRANSACTION)?;
        check_collection(&body)?;
        let checkout_url = self.checkout_url(&body)?;
        let terms = self.terms(&body, &basket);
        terms.check_minimum(&basket.lines, "transaction_balance_less_than_charge_limit")?;
        let renewing: Vec<Line> = basket.lines.iter().filter(|line| line.recurs()).cloned().collect();
        let discount = if basket.discount["recur"] == true { &basket.discount } else { &Value::Null };
        Terms { discount, ignore_trials: true, ..terms }
            .check_minimum(&renewing, "transaction_recurring_balance_less_than_charge_limit")?;

        let mut transaction = transaction(&basket.lines, &terms);
        let is_payable =
            body["collection_mode"] == "automatic" || body["billing_details"]["enable_checkout"] == true;
        let separator = if checkout_url.contains('?') { '&' } else { '?' };
        let link = format!("{checkout_url}{separator}_ptxn={}", text(&transaction["id"]));
        body["checkout"] = json!({"url": is_payable.then_some(link)});
        if given(&body, "status") {
            transaction = merged(transaction, &self.invoice());
        } else {
            body["status"] = if given(&body, "address_id") { "ready" } else { "draft" }.into();
        }
        take(&mut body, "items");
        let transaction = merged(transaction, &body);
        self.store_transaction(&transaction, &basket);
        Ok(self.entity(201, &transaction))
    }

    pub fn preview_transaction(&self) -> Outcome<Reply> {
        self.permit("transaction", "read")?;
        let (body, basket) = self.sale(PREVIEW)?;
        refuse_if(locations(&body) > 1, || invalid("address", "must be the only location given"))?;
        let item = |line: &Line| json!({"price": line.price, "quantity": line.quantity, "include_in_totals": line.in_totals, "proration": null});
        let computed = json!({
            "items": basket.lines.iter().map(item).collect::<Value>(),
            "details": self.terms(&body, &basket).details(&basket.lines),
            "available_payment_methods": ["card"],
        });
        let mut preview = merged(body, &computed);
        basket.hide_inline_ids(&mut preview);
        Ok(self.entity(200, &preview))
    }

    pub fn get_transaction(&self, id: &str) -> Outcome<Reply> {
        self.permit("transaction", "read")?;
        self.check_params("")?;
        let transaction = self.seller.store.fetch("transactions", id, self.config);
        Ok(self.entity(200, &transaction.ok_or_else(|| Refusal::not_found(id))?))
    }

    pub fn list_transactions(&self) -> Outcome<Reply> {
        self.permit("transaction", "read")?;
        const MATCHED: &str = "customer_id status origin collection_mode invoice_number";
        let mut allowed = format!("id subscription_id {MATCHED}");
        let mut filters = Vec::new();
        for field in TIME_FIELDS {
            for (operator, accepts) in COMPARISONS {
                allowed += &format!(" {field}{operator}");
                filters.extend(self.time_filter(&format!("{field}{operator}"), field, accepts)?);
            }
        }
        let mut query = self.query(&allowed, "id created_at updated_at billed_at", (30, 30))?;
        query.filters = filters;
        self.values("status", "draft ready billed paid completed canceled past_due")?;
        self.values("collection_mode", "automatic manual")?;
        self.values(
            "origin",
            "api web subscription_charge subscription_payment_method_change subscription_recurring subscription_update",
        )?;
        self.match_fields(&mut query, MATCHED);
        self.look_up(&mut query, "transactions", "subscription_id");
        Ok(self.page("transactions", &query, |row| present(&row.json, self.config)))
    }

    pub(super) fn store_transaction(&mut self, transaction: &Value, basket: &Basket) {
        self.store_inline(basket);
        self.seller.store.put("transactions", transaction, self.config.list_lag.0);
        self.seller.announce("transaction.created", transaction.clone(), self.config);
    }

    /// The fields that billing a transaction sets.
    pub(super) fn invoice(&self) -> Value {
        let number = 10_001 + self.seller.store.all("transactions").count();
        json!({"invoice_id": new_id("inv"), "invoice_number": format!("1-{number}"), "billed_at": now()})
    }

    /// The body with its defaults, currency and discount id filled in, and what it bills.
    fn sale(&self, fields: Fields) -> Outcome<(Value, Basket)> {
        let mut body = self.body()?;
        self.check(fields, &body, Write::Create)?;
        refuse_if(given(&body, "address_id") && !given(&body, "customer_id"), || {
            bad("transaction_customer_is_required_with_address", "An address needs its customer.")
        })?;
        let mut basket = self.basket(&body, &CODES)?;
        for field in ["billing_cycle", "trial_period"] {
            let period = |line: &Line| ["interval", "frequency"].map(|part| line.price[field][part].clone());
            let periods: Vec<_> = basket.lines.iter().filter(|line| line.recurs()).map(period).collect();
            refuse_if(periods.windows(2).any(|pair| pair[0] != pair[1]), || {
                bad(
                    &format!("transaction_price_different_{field}"),
                    format!("Recurring items must share one {field}."),
                )
            })?;
        }
        let local = basket
            .lines
            .first()
            .map(|line| local_price(&line.price, body["address"]["country_code"].as_str()));
        let currency = body["currency_code"].as_str().or(local.map(|money| text(&money["currency_code"])));
        let currency = currency.unwrap_or_default().to_owned();
        self.add_discount(&mut basket, &body, &currency)?;
        fill(fields, &mut body);
        take(&mut body, "discount");
        Ok((merged(body, &json!({"currency_code": currency, "discount_id": basket.discount["id"]})), basket))
    }

    fn terms<'a>(&self, body: &'a Value, basket: &'a Basket) -> Terms<'a> {
        Terms {
            currency: text(&body["currency_code"]),
            country: body["address"]["country_code"].as_str(),
            tax_basis_points: if locations(body) > 0 { self.seller.settings.tax_basis_points } else { 0 },
            discount: &basket.discount,
            ignore_trials: body["ignore_trials"] == true,
        }
    }

    fn checkout_url(&self, body: &Value) -> Outcome<String> {
        let settings = &self.seller.settings;
        let default = settings.checkout_url.as_deref().ok_or_else(|| {
            bad("transaction_default_checkout_url_not_set", "The account has no default payment link.")
        })?;
        let chosen = body["checkout"]["url"].as_str().unwrap_or(default);
        let [domain, approved] = [chosen, default].map(|url| Url::parse(url).ok().map(|url| url.origin()));
        refuse_if(domain != approved && settings.environment == Environment::Production, || {
            bad(
                "transaction_checkout_url_domain_is_not_approved",
                "The checkout URL's domain is not approved.",
            )
        })?;
        Ok(chosen.to_owned())
    }
}

/// A new transaction for these lines, before anything about the customer is filled in.
pub fn transaction(lines: &[Line], terms: &Terms) -> Value {
    let mut details =
        merged(terms.details(lines), &json!({"payout_totals": null, "adjusted_payout_totals": null}));
    details["line_items"]
        .as_array_mut()
        .into_iter()
        .flatten()
        .for_each(|line| line["id"] = new_id("txnitm").into());
    let item = |line: &Line| json!({"price": line.price, "quantity": line.quantity, "proration": null});
    let now = now();
    json!({
        "id": new_id("txn"), "origin": "api", "currency_code": terms.currency, "discount_id": null, "custom_data": null,
        "subscription_id": null, "invoice_id": null, "invoice_number": null, "billing_period": null,
        "items": lines.iter().map(item).collect::<Value>(), "details": details, "payments": [],
        "checkout": {"url": null}, "created_at": now, "updated_at": now, "billed_at": null, "revised_at": null,
    })
}

/// In how many ways a body says where the customer is.
fn locations(body: &Value) -> usize {
    ["address", "address_id", "customer_ip_address"].into_iter().filter(|field| given(body, field)).count()
}

fn check_collection(body: &Value) -> Outcome<()> {
    let is_manual = body["collection_mode"] == "manual";
    let [starts, ends] = ["starts_at", "ends_at"].map(|field| instant(text(&body["billing_period"][field])));
    refuse_if(ends < starts, || invalid("billing_period.ends_at", "must not be before starts_at"))?;
    for (broken, code, detail) in [
        (
            starts > Some(chrono::Utc::now()),
            "billing_period_starts_at_greater_than_now",
            "The billing period must have begun.",
        ),
        (
            is_manual && !given(body, "billing_details"),
            "billing_details_object_required",
            "An invoice needs billing_details.",
        ),
        (
            !is_manual && given(body, "billing_details"),
            "billing_details_must_be_null",
            "Only an invoice has billing_details.",
        ),
        (
            is_manual && !is_one_of("USD EUR GBP", text(&body["currency_code"])),
            "currency_code_not_valid_for_manual",
            "An invoice must be in USD, EUR or GBP.",
        ),
        (
            given(body, "status") && !given(body, "address_id"),
            "status_must_be_ready",
            "Billing needs a customer and an address.",
        ),
        (
            has_huge_number(&body["custom_data"]),
            "custom_data_numeric_value_too_large",
            "A number in custom_data is too large.",
        ),
    ] {
        refuse_if(broken, || bad(&format!("transaction_{code}"), detail))?;
    }
    Ok(())
}

fn has_huge_number(value: &Value) -> bool {
    match value {
        Value::Number(number) => number.as_f64().is_none_or(|number| number.abs() > i64::MAX as f64),
        _ => items(value).iter().chain(entries(value).map(|(_, value)| value)).any(has_huge_number),
    }
}
