//! The ways in which what Paddle stores can differ from what it was sent.

use chrono::{SecondsFormat, SubsecRound};
use rust_decimal::Decimal;
use serde_json::{Value, json};

use super::fields::Kind;
use crate::simulator::config::Config;
use crate::simulator::shape::{Write, given, items, reverse, text};
use crate::simulator::store::instant;
use crate::simulator::switches::Switch;

pub fn entity(kind: Kind, entity: &mut Value, body: &Value, write: Write, config: &Config) {
    if config.has(Switch::TrimText) {
        for field in ["name", "description"] {
            if let Some(Value::String(text)) = entity.get_mut(field) {
                *text = text.trim().to_owned();
            }
        }
    }
    if config.has(Switch::FloatCustomData) && given(body, "custom_data") {
        through_floats(&mut entity["custom_data"]);
    }
    if config.has(Switch::EmptyForNull) {
        let blanks = [("custom_data", json!({})), ("restrict_to", json!([])), ("image_url", json!(""))];
        for (field, blank) in blanks.into_iter().chain([("description", json!(""))]) {
            if let Some(value @ Value::Null) = entity.get_mut(field) {
                *value = blank;
            }
        }
    }
    match kind {
        Kind::Price => price(entity, body, write, config),
        Kind::Discount => discount(entity, body, config),
        Kind::Product | Kind::Group => {}
    }
}

fn price(price: &mut Value, body: &Value, write: Write, config: &Config) {
    let resolves =
        write == Write::Create || (given(body, "tax_mode") && config.has(Switch::TaxModeLocationOnPatch));
    if price["tax_mode"] == "account_setting" && resolves && config.has(Switch::TaxModeLocation) {
        price["tax_mode"] = "location".into();
    }
    overrides(price, body, config);
    if price["trial_period"]["unit_price"].is_object() {
        price["trial_period"]["unit_price"]["currency_code"] = price["unit_price"]["currency_code"].clone();
    }
    overrides(&mut price["trial_period"], &body["trial_period"], config);
}

fn overrides(owner: &mut Value, sent: &Value, config: &Config) {
    let Some(sent) = sent["unit_price_overrides"].as_array() else { return };
    let mut overrides = sent.clone();
    if config.has(Switch::RegroupOverrides) {
        overrides.clear();
        for entry in sent {
            let alone = |country| json!({"country_codes": [country], "unit_price": entry["unit_price"]});
            overrides.extend(items(&entry["country_codes"]).iter().map(alone));
        }
    }
    if config.has(Switch::ReorderArrays) {
        overrides.reverse();
        overrides.iter_mut().for_each(|entry| reverse(entry, "country_codes"));
    }
    owner["unit_price_overrides"] = overrides.into();
}

fn discount(discount: &mut Value, body: &Value, config: &Config) {
    if discount["code"].is_null() && discount["enabled_for_checkout"] == true {
        let code: String = (0..10).map(|_| fastrand::alphanumeric().to_ascii_uppercase()).collect();
        discount["code"] = code.into();
    }
    if given(body, "code") && config.has(Switch::UpperCaseCodes) {
        discount["code"] = text(&body["code"]).to_uppercase().into();
    }
    if discount["type"] == "percentage" {
        discount["currency_code"] = config.has(Switch::CurrencyOnPercentages).then_some("USD").into();
        let short =
            Decimal::from_str_exact(text(&discount["amount"])).ok().filter(|amount| amount.scale() < 2);
        if let Some(amount) = short.filter(|_| config.has(Switch::PadPercentages)) {
            discount["amount"] = format!("{amount:.2}").into();
        }
    }
    if let Some(expiry) = instant(text(&body["expires_at"])) {
        discount["expires_at"] = match config.has(Switch::WholeSecondExpiry) {
            true => expiry.trunc_subsecs(0).to_rfc3339_opts(SecondsFormat::Micros, true).into(),
            false => expiry.to_rfc3339_opts(SecondsFormat::AutoSi, true).into(),
        };
    }
    if given(body, "restrict_to") && config.has(Switch::ReorderArrays) {
        reverse(discount, "restrict_to");
    }
}

/// Rewrites every number as a server that reads JSON numbers into doubles would.
fn through_floats(value: &mut Value) {
    match value {
        Value::Number(number) => {
            if let Some(rounded) = number.as_f64().and_then(|float| float.to_string().parse().ok()) {
                *number = rounded;
            }
        }
        Value::Array(items) => items.iter_mut().for_each(through_floats),
        Value::Object(fields) => fields.values_mut().for_each(through_floats),
        _ => {}
    }
}
