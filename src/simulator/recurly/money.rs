//! Amounts: JSON numbers in major units, handled as exact decimals.

use rust_decimal::{Decimal, RoundingStrategy};
use serde_json::Value;

use crate::simulator::shape::{is_one_of, items, text};

const WHOLE_UNITS: &str = "BIF CLP DJF GNF ISK JPY KMF KRW PYG RWF UGX VND VUV XAF XOF XPF";

pub fn decimal(value: &Value) -> Option<Decimal> {
    let digits = value.as_number()?.as_str();
    Decimal::from_str_exact(digits).or_else(|_| Decimal::from_scientific(digits)).ok()
}

pub fn is_amount(value: &Value) -> bool {
    decimal(value).is_some_and(|amount| (Decimal::ZERO..=Decimal::from(1_000_000)).contains(&amount))
}

/// Written as a float would be: 12.50 is `12.5`, and 10 is `10.0`.
pub fn number(amount: Decimal) -> Value {
    let amount = amount.normalize();
    let digits = if amount.scale() == 0 { format!("{amount}.0") } else { amount.to_string() };
    digits.parse().map_or(Value::Null, Value::Number)
}

pub fn round(amount: Decimal, currency: &str) -> Decimal {
    let decimals = if is_one_of(WHOLE_UNITS, currency) { 0 } else { 2 };
    amount.round_dp_with_strategy(decimals, RoundingStrategy::MidpointAwayFromZero)
}

/// One currency's amount in a list of prices.
pub fn amount_in(prices: &Value, currency: &str, field: &str) -> Option<Decimal> {
    decimal(&items(prices).iter().find(|price| price["currency"] == currency)?[field])
}

/// What a list holds at most one price for.
pub fn slot(price: &Value) -> (&str, &str) {
    (text(&price["currency"]), text(&price["price_segment_id"]))
}
