//! The small values in Recurly's replies. Amounts are JSON numbers, and are read from their text.

use rust_decimal::Decimal;
use serde_json::{Number, Value as Json};

use crate::catalog::{Currency, Money, Rate};
use crate::plan::Value;

pub(super) fn scalar(json: &Json) -> Option<Value> {
    match json {
        Json::Null => None,
        Json::Bool(flag) => Some(Value::Flag(*flag)),
        Json::String(text) => (!text.trim().is_empty()).then(|| text.clone().into()),
        _ => Some(count(json).map_or_else(|| unrecognised(json), Value::Count)),
    }
}

pub(super) fn count(json: &Json) -> Option<u32> {
    json.as_u64()?.try_into().ok()
}

pub(super) fn unrecognised(json: &Json) -> Value {
    Value::Unrecognised(json.to_string())
}

pub(super) fn items(json: &Json) -> &[Json] {
    json.as_array().map_or(&[], Vec::as_slice)
}

pub fn decimal(number: &Number) -> Option<Decimal> {
    Decimal::from_str_exact(number.as_str()).or_else(|_| Decimal::from_scientific(number.as_str())).ok()
}

/// A list of `{currency, <name>}`, where the amount may also be the text in `<name>_decimal`. Sorted.
pub(super) fn rates(list: &Json, name: &str) -> Option<Vec<Rate>> {
    let entry = |entry: &Json| {
        let currency: Currency = entry["currency"].as_str()?.parse().ok()?;
        let fine = entry[format!("{name}_decimal")].as_str().filter(|it| !it.is_empty()).map(String::from);
        Rate::from_major(&fine.or_else(|| Some(decimal(entry[name].as_number()?)?.to_string()))?, currency)
            .ok()
    };
    let mut rates: Vec<_> = items(list).iter().map(entry).collect::<Option<_>>()?;
    rates.sort();
    Some(rates)
}

pub(super) fn amounts(list: &Json, name: &str) -> Option<Value> {
    let money = rates(list, name)
        .and_then(|rates| rates.into_iter().map(Rate::money).collect::<Option<Vec<Money>>>());
    Some(money.map_or_else(|| unrecognised(list), Value::Amounts)).filter(|_| !items(list).is_empty())
}
