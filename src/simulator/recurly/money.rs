//! Amounts: JSON numbers in major units, handled as exact decimals.

use rust_decimal::{Decimal, RoundingStrategy};
use serde_json::Value;

use super::{Call, invalid};
use crate::simulator::http::{Outcome, refuse_if};
use crate::simulator::shape::{has_repeats, is_one_of, items, text};
use crate::simulator::switches::Switch;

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

impl Call<'_> {
    pub(super) fn check_currency(&self, currency: &str) -> Outcome<()> {
        let accepted = self.site.settings.currencies.iter().any(|accepted| accepted == currency);
        refuse_if(!accepted, || invalid("currency", format!("{currency} is not accepted by this site")))
    }

    pub(super) fn fit(&self, amount: Decimal, currency: &str, field: &str) -> Outcome<Decimal> {
        let rounded = round(amount, currency);
        refuse_if(rounded != amount && !self.has(Switch::RoundExcessDecimals), || {
            invalid(field, format!("has too many decimals for {currency}"))
        })?;
        Ok(rounded)
    }

    /// Checks the list of prices that `owner` may have in `field`, and writes it as Recurly returns it.
    pub(super) fn settle_prices(&self, owner: &mut Value, field: &str) -> Outcome<()> {
        let Some(Value::Array(prices)) = owner.get_mut(field) else { return Ok(()) };
        refuse_if(has_repeats(prices.iter().map(slot)), || invalid(field, "has a currency twice"))?;
        for price in prices.iter_mut() {
            let currency = text(&price["currency"]).to_owned();
            self.check_currency(&currency)?;
            for name in ["unit_amount", "setup_fee", "discount"] {
                if let Some(amount) = decimal(&price[name]) {
                    price[name] = number(self.fit(amount, &currency, name)?);
                }
            }
        }
        if self.has(Switch::ReorderArrays) {
            prices.reverse();
        }
        Ok(())
    }
}

/// What a list holds at most one price for.
pub fn slot(price: &Value) -> (&str, &str) {
    (text(&price["currency"]), text(&price["price_segment_id"]))
}
