//! What a request bills: its items and its discount, looked up in the catalog or given inline.

use serde_json::{Value, json};

use crate::simulator::http::{Outcome, refuse_if};
use crate::simulator::paddle::catalog::discount_status;
use crate::simulator::paddle::fields::Kind;
use crate::simulator::paddle::rules::archived;
use crate::simulator::paddle::seller::blank;
use crate::simulator::paddle::{Call, bad, invalid, rules};
use crate::simulator::shape::{Write, given, has_repeats, items, merged, take, text};

#[derive(Clone)]
pub struct Line {
    pub price: Value,
    pub product: Value,
    pub quantity: i64,
    pub in_totals: bool,
}

impl Line {
    /// From an object with `price`, `product` and `quantity`.
    pub fn of(item: &Value) -> Self {
        let quantity = item["quantity"].as_i64().unwrap_or(1);
        Self { price: item["price"].clone(), product: item["product"].clone(), quantity, in_totals: true }
    }

    pub fn recurs(&self) -> bool {
        given(&self.price, "billing_cycle")
    }

    pub fn is_covered_by(&self, discount: &Value) -> bool {
        let targets = items(&discount["restrict_to"]);
        targets.is_empty() || targets.contains(&self.price["id"]) || targets.contains(&self.product["id"])
    }
}

/// The error codes that differ between a transaction and a charge.
pub struct Codes {
    pub duplicate: &'static str,
    pub quantity: &'static str,
    pub tax_category: &'static str,
}

#[derive(Default)]
pub struct Basket {
    pub lines: Vec<Line>,
    /// Null if there is none.
    pub discount: Value,
    /// The entities that were given inline. Only a real bill stores them.
    inline: Vec<(Kind, Value)>,
}

impl Basket {
    /// A preview shows no id for what it did not store.
    pub fn hide_inline_ids(&self, preview: &mut Value) {
        match preview {
            Value::String(_) if self.inline.iter().any(|(_, entity)| entity["id"] == *preview) => {
                *preview = Value::Null
            }
            Value::Array(items) => items.iter_mut().for_each(|item| self.hide_inline_ids(item)),
            Value::Object(fields) => fields.values_mut().for_each(|value| self.hide_inline_ids(value)),
            _ => {}
        }
    }
}

impl Call<'_> {
    pub(super) fn basket(&self, body: &Value, codes: &Codes) -> Outcome<Basket> {
        let ids = items(&body["items"]).iter().filter_map(|item| item["price_id"].as_str());
        refuse_if(has_repeats(ids), || bad(codes.duplicate, "A price is in more than one item."))?;
        let mut basket = Basket::default();
        for item in items(&body["items"]) {
            let (price, product) = match (item["price_id"].as_str(), item.get("price")) {
                (Some(id), None) => {
                    let price = self.usable(Kind::Price, id)?;
                    let product = self.usable(Kind::Product, text(&price["product_id"]))?;
                    (price, product)
                }
                (None, Some(price)) => self.inline_price(price.clone(), codes, &mut basket)?,
                (None, None) => return Err(invalid("items", "must each have a price_id or a price")),
                _ => {
                    return Err(bad(
                        "transaction_both_price_id_and_object_found",
                        "Send price_id or price, not both.",
                    ));
                }
            };
            let line =
                Line { price, product, in_totals: item["include_in_totals"] != false, ..Line::of(item) };
            let range = &line.price["quantity"];
            refuse_if(
                !(range["minimum"].as_i64()..=range["maximum"].as_i64()).contains(&Some(line.quantity)),
                || {
                    bad(
                        codes.quantity,
                        format!("The quantity must be from {} to {}.", range["minimum"], range["maximum"]),
                    )
                },
            )?;
            basket.lines.push(line);
        }
        Ok(basket)
    }

    pub(super) fn add_discount(&self, basket: &mut Basket, body: &Value, currency: &str) -> Outcome<()> {
        let discount = match (body["discount_id"].as_str(), given(body, "discount")) {
            (None, false) => return Ok(()),
            (Some(_), true) => return Err(invalid("discount", "cannot go with discount_id")),
            (Some(id), false) => self.usable(Kind::Discount, id)?,
            (None, true) => {
                refuse_if(body["discount"]["type"] != "percentage" && !given(body, "currency_code"), || {
                    bad(
                        "transaction_requires_currency_code_for_custom_discount",
                        "A flat discount needs currency_code.",
                    )
                })?;
                let fixed =
                    json!({"mode": "custom", "enabled_for_checkout": false, "currency_code": currency});
                self.inline(Kind::Discount, &body["discount"], &fixed, basket)?
            }
        };
        match discount_status(&discount) {
            "expired" => return Err(bad("discount_expired", "The discount has expired.")),
            "used" => {
                return Err(bad(
                    "discount_usage_limit_exceeded",
                    "The discount has reached its usage limit.",
                ));
            }
            _ => {}
        }
        refuse_if(discount["type"] != "percentage" && discount["currency_code"] != currency, || {
            bad("transaction_invalid_discount_currency", "The discount is in another currency.")
        })?;
        refuse_if(!basket.lines.iter().any(|line| line.is_covered_by(&discount)), || {
            bad("transaction_discount_not_eligible", "The discount applies to none of the items.")
        })?;
        basket.discount = discount;
        Ok(())
    }

    pub(super) fn store_inline(&mut self, basket: &Basket) {
        for (kind, entity) in &basket.inline {
            self.seller.save(*kind, entity.clone(), self.config);
        }
    }

    fn inline_price(&self, mut body: Value, codes: &Codes, basket: &mut Basket) -> Outcome<(Value, Value)> {
        let product = match (take(&mut body, "product_id").as_str(), take(&mut body, "product")) {
            (Some(id), Value::Null) => self.usable(Kind::Product, id)?,
            (None, product @ Value::Object(_)) => {
                self.check_tax_category(&product, codes.tax_category)?;
                self.inline(Kind::Product, &product, &json!({"type": "custom"}), basket)?
            }
            _ => return Err(invalid("items.price", "must have either product_id or product")),
        };
        rules::durations(&body)?;
        let price =
            self.inline(Kind::Price, &body, &json!({"type": "custom", "product_id": product["id"]}), basket)?;
        Ok((price, product))
    }

    fn inline(&self, kind: Kind, body: &Value, fixed: &Value, basket: &mut Basket) -> Outcome<Value> {
        let entity = self.accept(kind, blank(kind, &merged(body.clone(), fixed)), body, Write::Create)?;
        basket.inline.push((kind, entity.clone()));
        Ok(entity)
    }

    fn usable(&self, kind: Kind, id: &str) -> Outcome<Value> {
        let missing =
            |_| bad(&format!("transaction_{}_not_found", kind.name()), format!("{id} was not found."));
        let entity = self.find(kind, id).map_err(missing)?;
        refuse_if(entity["status"] == "archived", || archived(&entity))?;
        Ok(entity)
    }
}
