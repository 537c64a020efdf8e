//! Pending line items, and purchases, which invoice charges and new subscriptions at once.

use rust_decimal::Decimal;
use serde_json::{Value, json};

use super::add_ons::refuse_with_item;
use super::money::{amount_in, decimal, number, round};
use super::objects::mini;
use super::site::blank;
use super::{Call, fields, invalid};
use crate::simulator::http::{Outcome, Refusal, Reply, refuse_if};
use crate::simulator::shape::{Write, given, items, merged, take, text};
use crate::simulator::switches::Switch;

const ACCOUNT_MINI: &str = "id object code email first_name last_name company";
const FROM_ITEM: &str = "type description accounting_code product_code harmonized_system_code \
    avalara_transaction_type avalara_service_type";

impl Call<'_> {
    pub(super) fn list_line_items(&self, account: &str) -> Outcome<Reply> {
        self.list("line_items", Some(("bill_for_account_id", &self.account(account)?)))
    }

    pub(super) fn create_line_item(&mut self, account: &str) -> Outcome<Value> {
        let account = self.account(account)?;
        let body = self.body(fields::LINE_ITEM, Write::Create)?;
        let currency = match (body["currency"].as_str(), self.site.settings.currencies.as_slice()) {
            (Some(currency), _) => currency.to_owned(),
            (None, [only]) => only.clone(),
            (None, _) => return Err(invalid("currency", "is required on a site with several currencies")),
        };
        let line = self.line_item(&account, &currency, body)?;
        self.save("accounts", account);
        Ok(self.save("line_items", line))
    }

    pub(super) fn remove_line_item(&mut self, id: &str) -> Outcome<Reply> {
        let line = self.find("line_items", id)?;
        refuse_if(line["state"] != "pending", || invalid("state", "must be pending"))?;
        self.site.store.remove("line_items", text(&line["id"]));
        Ok(Reply::new(204, ""))
    }

    pub(super) fn preview_purchase(&self) -> Outcome<Value> {
        let body = self.body(fields::PURCHASE, Write::Create)?;
        let account = self.account(&format!("code-{}", text(&body["account"]["code"])))?;
        let mut invoice = self.invoice(&account, &body)?;
        invoice["id"] = Value::Null;
        invoice["line_items"].as_array_mut().into_iter().flatten().for_each(|line| line["id"] = Value::Null);
        Ok(collection(invoice))
    }

    pub(super) fn purchase(&mut self) -> Outcome<Value> {
        let body = self.body(fields::PURCHASE, Write::Create)?;
        let known = self.find("accounts", &format!("code-{}", text(&body["account"]["code"])));
        let account = known.unwrap_or_else(|_| blank("accounts", &body["account"]));
        let mut invoice = self.invoice(&account, &body)?;
        if invoice["collection_method"] == "automatic" && given(&account, "payment_error") {
            return Err(self.failed_payment(&account, &invoice));
        }
        invoice["subscription_ids"] = self.subscribe(&account, &body);
        invoice["number"] = (1001 + self.site.store.all("invoices").count()).to_string().into();
        if invoice["collection_method"] == "automatic" {
            invoice =
                merged(invoice.clone(), &json!({"state": "paid", "paid": invoice["total"], "balance": 0}));
        }
        let invoiced =
            json!({"state": "invoiced", "invoice_id": invoice["id"], "invoice_number": invoice["number"]});
        let lines = take(&mut invoice, "line_items");
        let save = |line: &Value| self.save("line_items", merged(line.clone(), &invoiced));
        invoice["line_items"] = items(&lines).iter().map(save).collect();
        self.save("accounts", account);
        Ok(collection(self.save("invoices", invoice)))
    }

    /// It leaves a transaction, and no invoice.
    fn failed_payment(&mut self, account: &Value, invoice: &Value) -> Refusal {
        let payment = json!({"status": "error", "amount": invoice["total"], "currency": invoice["currency"]});
        let transaction = self.save("transactions", blank("transactions", &payment));
        let details = merged(json!({"transaction_id": transaction["id"]}), &account["payment_error"]);
        Refusal {
            transaction_error: Some(details.into()),
            ..Refusal::new(422, "transaction", "The payment failed.")
        }
    }

    /// The account a path names. An unused code implies a new one, which is not stored yet.
    fn account(&self, id: &str) -> Outcome<Value> {
        let implied = id.strip_prefix("code-").filter(|_| !self.has(Switch::RefuseUnknownAccount));
        let implied = implied.map(|code| blank("accounts", &json!({"code": code})));
        self.find("accounts", id).or_else(|refusal| implied.ok_or(refusal))
    }

    pub(super) fn line_item(&self, account: &Value, currency: &str, mut body: Value) -> Outcome<Value> {
        self.check_currency(currency)?;
        refuse_if(given(&body, "currency") && body["currency"] != currency, || {
            invalid("currency", "must be that of the purchase")
        })?;
        let mut unit_amount = decimal(&body["unit_amount"]);
        if let Some(item) = self.take_item(&mut body)? {
            refuse_with_item(&body, FROM_ITEM)?;
            unit_amount = unit_amount.or_else(|| amount_in(&item["currencies"], currency, "unit_amount"));
            let named = json!({
                "type": "charge", "item_id": item["id"], "item_code": item["code"], "product_code": item["code"],
                "description": item["name"],
            });
            body = merged(
                merged(
                    mini(&item, "external_sku accounting_code tax_code tax_exempt revenue_schedule_type"),
                    &named,
                ),
                &body,
            );
        }
        refuse_if(!given(&body, "type"), || invalid("type", "is required"))?;
        let unit_amount =
            unit_amount.ok_or_else(|| invalid("unit_amount", format!("is required for {currency}")))?;
        let unit_amount = self.in_currency(unit_amount, currency, "unit_amount")?;
        let quantity = body["quantity"].as_u64().unwrap_or(1);
        let subtotal = number(unit_amount * Decimal::from(quantity));
        let computed = json!({
            "state": "pending", "origin": "debit", "account": mini(account, ACCOUNT_MINI),
            "bill_for_account_id": account["id"], "currency": currency, "quantity": quantity,
            "unit_amount": number(unit_amount), "subtotal": subtotal, "discount": 0, "tax": 0, "amount": subtotal,
            "custom_fields": self.custom_fields("charge", &Value::Null, &body)?,
        });
        Ok(blank("line_items", &merged(body, &computed)))
    }

    fn invoice(&self, account: &Value, body: &Value) -> Outcome<Value> {
        let currency = text(&body["currency"]);
        let method = body["collection_method"].as_str().unwrap_or("automatic");
        refuse_if(method == "automatic" && account["has_billing_info"] == false, || {
            Refusal::new(422, "validation", "The account has no payment method.")
        })?;
        let line = |line: &Value| self.line_item(account, currency, line.clone());
        let mut lines = items(&body["line_items"]).iter().map(line).collect::<Outcome<Vec<_>>>()?;
        for subscription in items(&body["subscriptions"]) {
            lines.extend(self.first_charges(account, currency, subscription)?);
        }
        refuse_if(lines.is_empty(), || invalid("line_items", "or subscriptions must be given"))?;
        for code in items(&body["coupon_codes"]) {
            redeem(&self.named("coupons", text(code), "coupon_codes")?, &mut lines, currency)?;
        }
        let rate = Decimal::new(self.site.settings.tax_basis_points.into(), 4);
        lines.iter_mut().for_each(|line| add_tax(line, rate, currency));
        let sum = |field| number(lines.iter().map(|line| amount(line, field)).sum());
        let totals = json!({
            "type": "charge", "origin": "purchase", "state": "pending", "account": mini(account, ACCOUNT_MINI),
            "collection_method": method, "subtotal": sum("subtotal"), "discount": sum("discount"), "tax": sum("tax"),
            "total": sum("amount"), "paid": 0, "balance": sum("amount"), "line_items": lines,
        });
        let terms =
            mini(body, "currency po_number net_terms net_terms_type terms_and_conditions customer_notes");
        Ok(blank("invoices", &merged(terms, &totals)))
    }
}

/// A fixed amount is spread once over the eligible lines, and any remainder is lost.
fn redeem(coupon: &Value, lines: &mut [Value], currency: &str) -> Outcome<()> {
    let is_eligible = |line: &&mut Value| match items(&coupon["items"]) {
        _ if !given(line, "plan_id") && coupon["applies_to_non_plan_charges"] != true => false,
        [] if coupon["applies_to_all_items"] == true => given(line, "item_id"),
        [] if given(line, "plan_id") && coupon["applies_to_all_plans"] != true => {
            items(&coupon["plans"]).iter().any(|plan| plan["id"] == line["plan_id"])
        }
        [] => true,
        targets => targets.iter().any(|item| item["id"] == line["item_id"]),
    };
    let is_trial = coupon["discount"]["type"] == "free_trial";
    let percent =
        coupon["discount"]["percent"].as_i64().or(is_trial.then_some(100)).map(|it| it.clamp(0, 100));
    let fixed = amount_in(&coupon["discount"]["currencies"], currency, "amount");
    let mut eligible = lines.iter_mut().filter(is_eligible).peekable();
    refuse_if(eligible.peek().is_none() || (percent.is_none() && fixed.is_none() && !is_trial), || {
        invalid("coupon_codes", format!("{} does not apply to this purchase", text(&coupon["code"])))
    })?;
    let mut unspent = fixed.unwrap_or_default();
    for line in eligible {
        let due = amount(line, "subtotal") - amount(line, "discount");
        let off = percent.map_or(unspent.min(due), |percent| round(due * Decimal::new(percent, 2), currency));
        unspent -= off;
        line["discount"] = number(amount(line, "discount") + off);
    }
    Ok(())
}

fn add_tax(line: &mut Value, rate: Decimal, currency: &str) {
    let rate = if line["tax_exempt"] == true { Decimal::ZERO } else { rate };
    let due = amount(line, "subtotal") - amount(line, "discount");
    let inclusive = line["tax_inclusive"] == true;
    let tax = round(if inclusive { due * rate / (Decimal::ONE + rate) } else { due * rate }, currency);
    if inclusive {
        line["subtotal"] = number(amount(line, "subtotal") - tax);
    }
    line["tax"] = number(tax);
    line["amount"] = number(if inclusive { due } else { due + tax });
}

fn amount(line: &Value, field: &str) -> Decimal {
    decimal(&line[field]).unwrap_or_default()
}

fn collection(invoice: Value) -> Value {
    json!({"object": "invoice_collection", "charge_invoice": invoice, "credit_invoices": []})
}
