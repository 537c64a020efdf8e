//! What can be said of a stored object by itself.

use serde_json::{Value, json};

use super::fields;
use crate::simulator::shape::{fill, take};
use crate::simulator::store::is_past;

pub fn is_live(object: &Value) -> bool {
    !matches!(object["state"].as_str(), Some("inactive" | "expired" | "maxed_out"))
}

/// The short form in which one object is shown inside another.
pub fn mini(object: &Value, fields: &str) -> Value {
    fields.split(' ').map(|name| (name, object[name].clone())).collect()
}

pub fn drop_nulls(value: &mut Value) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(drop_nulls),
        Value::Object(fields) => {
            fields.retain(|_, value| !value.is_null());
            fields.values_mut().for_each(drop_nulls);
        }
        _ => {}
    }
}

/// A coupon as it reads when nothing was set.
pub fn coupon_defaults() -> Value {
    let mut coupon = json!({
        "state": "redeemable", "plans": null, "items": null, "hosted_page_description": null,
        "redeem_by": null, "expired_at": null,
    });
    fill(fields::COUPON, &mut coupon);
    let write_only =
        "hosted_description redeem_by_date discount_type discount_percent currencies plan_codes item_codes";
    write_only.split(' ').for_each(|field| drop(take(&mut coupon, field)));
    coupon
}

/// A coupon expires by itself once its date has passed. Any other object is left as it is.
pub fn aged(mut coupon: Value) -> Value {
    if coupon["state"] == "redeemable" && is_past(&coupon["redeem_by"]) {
        coupon["state"] = "expired".into();
        coupon["expired_at"] = coupon["redeem_by"].clone();
    }
    coupon
}
