//! The OpenAPI document. The catalog's schema is put in from its one source, so that the two cannot drift apart.

use serde_json::{Value, json};

use crate::source::catalog_schema;

pub(super) fn document() -> Value {
    let mut document: Value =
        serde_json::from_str(include_str!("openapi.json")).expect("a test reads this file");
    let mut catalog = catalog_schema();
    adapt(&mut catalog);
    let definitions = catalog.as_object_mut().and_then(|schema| {
        schema.remove("$schema");
        schema.remove("$defs")
    });
    let schemas = &mut document["components"]["schemas"];
    for (name, definition) in definitions.iter().filter_map(Value::as_object).flatten() {
        schemas[component(name)] = definition.clone();
    }
    schemas["Catalog"] = catalog;
    document
}

/// `price_override` becomes `CatalogPriceOverride`.
fn component(definition: &str) -> String {
    let words = definition.split('_').filter_map(|word| word.split_at_checked(1));
    words.fold("Catalog".into(), |name, (first, rest)| name + &first.to_uppercase() + rest)
}

/// Points at the components, and leaves out the one leniency that generators of clients cannot express.
fn adapt(schema: &mut Value) {
    match schema {
        _ if schema["enum"][0].is_null() && schema["enum"].is_array() => *schema = json!({"type": "null"}),
        Value::String(text) => {
            if let Some(name) = text.strip_prefix("#/$defs/") {
                *text = format!("#/components/schemas/{}", component(name));
            }
        }
        Value::Array(items) => items.iter_mut().for_each(adapt),
        Value::Object(entries) => entries.values_mut().for_each(adapt),
        Value::Null | Value::Bool(_) | Value::Number(_) => {}
    }
}
