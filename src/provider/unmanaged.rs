//! Finds the fields of a reply that we neither read nor write, so that they can be named.

use serde_json::Value as Json;

/// Whether it says anything. A field that is merely there, as null or as something empty, does not.
pub(super) fn has_value(json: &Json) -> bool {
    match json {
        Json::Null => false,
        Json::Bool(_) | Json::Number(_) => true,
        Json::String(text) => !text.is_empty(),
        Json::Array(items) => !items.is_empty(),
        Json::Object(entries) => entries.values().any(has_value),
    }
}
