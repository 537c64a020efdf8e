//! A bill's sums, in integer minor units.

use rust_decimal::Decimal;
use rust_decimal::prelude::ToPrimitive;
use serde_json::{Value, json};

use super::basket::Line;
use crate::simulator::http::{Outcome, refuse_if};
use crate::simulator::paddle::bad;
use crate::simulator::paddle::reference::minimum_charge;
use crate::simulator::shape::{given, items, merged, text};

const BASIS_POINTS: i128 = 10_000;

/// Everything besides the lines that decides what is owed.
#[derive(Clone, Copy)]
pub struct Terms<'a> {
    pub currency: &'a str,
    pub country: Option<&'a str>,
    pub tax_basis_points: u16,
    pub discount: &'a Value,
    pub ignore_trials: bool,
}

#[derive(Default, Clone, Copy)]
struct Sums {
    subtotal: i128,
    discount: i128,
    tax: i128,
}

impl Sums {
    fn total(self) -> i128 {
        self.subtotal - self.discount + self.tax
    }

    fn per_unit(self, quantity: i64) -> Self {
        let [subtotal, discount, tax] =
            [self.subtotal, self.discount, self.tax].map(|sum| divide(sum, quantity.into()));
        Self { subtotal, discount, tax }
    }

    fn json(self) -> Value {
        let [subtotal, discount, tax, total] =
            [self.subtotal, self.discount, self.tax, self.total()].map(|sum| sum.to_string());
        json!({"subtotal": subtotal, "discount": discount, "tax": tax, "total": total})
    }
}

impl Terms<'_> {
    /// Paddle's `details` object.
    pub fn details(&self, lines: &[Line]) -> Value {
        let (each, all) = self.sums(lines);
        let rate = Decimal::new(self.tax_basis_points.into(), 4).normalize().to_string();
        let line_item = |(line, sums): (&Line, Sums)| {
            json!({
                "price_id": line.price["id"], "quantity": line.quantity, "proration": null, "tax_rate": rate,
                "unit_totals": sums.per_unit(line.quantity).json(), "totals": sums.json(), "product": line.product,
            })
        };
        let total = all.total().to_string();
        let balance = json!({
            "credit": "0", "credit_to_balance": "0", "balance": total, "grand_total": total, "fee": null,
            "earnings": null, "currency_code": self.currency,
        });
        json!({
            "tax_rates_used": [{"tax_rate": rate, "totals": all.json()}],
            "totals": merged(all.json(), &balance),
            "line_items": lines.iter().zip(each).map(line_item).collect::<Value>(),
        })
    }

    /// Refuses a balance that is above zero but too small to collect.
    pub fn check_minimum(&self, lines: &[Line], code: &str) -> Outcome<()> {
        let minimum = minimum_charge(self.currency).unwrap_or_default();
        refuse_if((1..minimum).contains(&self.sums(lines).1.total()), || {
            bad(code, format!("The smallest charge in {} is {minimum}, in minor units.", self.currency))
        })
    }

    fn sums(&self, lines: &[Line]) -> (Vec<Sums>, Sums) {
        let rate = i128::from(self.tax_basis_points);
        let amount = Decimal::from_str_exact(text(&self.discount["amount"])).unwrap_or_default();
        let mut unspent = amount.to_i128().unwrap_or_default();
        let (mut each, mut all) = (Vec::new(), Sums::default());
        for line in lines {
            let gross = self.unit_amount(line) * i128::from(line.quantity);
            let off = match text(&self.discount["type"]) {
                _ if gross < 0 || !line.in_totals || !line.is_covered_by(self.discount) => 0,
                "percentage" => {
                    let millionths = (amount.min(Decimal::ONE_HUNDRED) * Decimal::from(10_000)).to_i128();
                    divide(gross * millionths.unwrap_or_default(), 1_000_000)
                }
                "flat_per_seat" => unspent.saturating_mul(line.quantity.into()).min(gross),
                _ => {
                    let off = unspent.min(gross);
                    unspent -= off;
                    off
                }
            };
            let sums = if line.price["tax_mode"] == "internal" {
                let [subtotal, discount] =
                    [gross, off].map(|sum| divide(sum * BASIS_POINTS, BASIS_POINTS + rate));
                Sums { subtotal, discount, tax: (gross - off) - (subtotal - discount) }
            } else {
                Sums { subtotal: gross, discount: off, tax: divide((gross - off) * rate, BASIS_POINTS) }
            };
            if line.in_totals {
                all.subtotal += sums.subtotal;
                all.discount += sums.discount;
                all.tax += sums.tax;
            }
            each.push(sums);
        }
        (each, all)
    }

    /// There are no exchange rates: a price with no amount in the bill's currency keeps its figure.
    fn unit_amount(&self, line: &Line) -> i128 {
        let on_trial = given(&line.price, "trial_period") && !self.ignore_trials;
        let owner = if on_trial { &line.price["trial_period"] } else { &line.price };
        let overrides = items(&owner["unit_price_overrides"]).iter().map(|entry| &entry["unit_price"]);
        let mut choices =
            [local_price(owner, self.country), &owner["unit_price"]].into_iter().chain(overrides);
        let money =
            choices.find(|money| money["currency_code"] == self.currency).unwrap_or(&owner["unit_price"]);
        text(&money["amount"]).parse::<i64>().unwrap_or_default().into()
    }
}

/// What a price or a trial costs in a country.
pub fn local_price<'a>(owner: &'a Value, country: Option<&str>) -> &'a Value {
    let covers = |entry: &&Value| items(&entry["country_codes"]).iter().any(|code| code.as_str() == country);
    &items(&owner["unit_price_overrides"]).iter().find(covers).unwrap_or(owner)["unit_price"]
}

/// To the nearest unit, a half going down, as in Paddle's examples.
fn divide(sum: i128, by: i128) -> i128 {
    (sum + (by - 1) / 2).checked_div(by).unwrap_or_default()
}
