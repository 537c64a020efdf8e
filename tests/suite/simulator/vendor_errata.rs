//! What the vendors' OpenAPI documents lack or get wrong, according to the fact sheets beside them.

use serde_json::{Value, json};

fn link(name: &str) -> Value {
    json!({"$ref": format!("#/components/schemas/{name}")})
}

fn or_null(schema: Value) -> Value {
    json!({"anyOf": [schema, {"type": "null"}]})
}

fn content(schema: Value) -> Value {
    json!({"content": {"application/json": {"schema": schema}}})
}

/// The document dates from May 2025.
pub fn paddle(document: &mut Value) {
    let schemas = &mut document["components"]["schemas"];
    for (name, added) in [
        ("tax_mode", "location"),
        ("currency_code", "CLP PEN"),
        ("country_code_supported", "AF AN AQ BY CD CF CS CU HT IR KP LY ML MM NI RU SD SO SS SY VE YE ZW"),
        ("event_type_name", "discount_group.created discount_group.updated"),
    ] {
        schemas[name]["enum"].as_array_mut().unwrap().extend(added.split(' ').map(Value::from));
    }

    schemas["import_meta"]["properties"]["imported_from"] =
        json!({"type": "string", "minLength": 1, "maxLength": 200});
    for name in ["product-create", "price-create", "discount-create"] {
        schemas[name]["properties"]["import_meta"] = or_null(link("import_meta"));
    }

    let trial_price = json!({"properties": schemas["money"]["properties"], "required": ["amount"]});
    let trial = &mut schemas["price_trial_duration"]["properties"];
    trial["requires_payment_method"] = json!({"type": "boolean"});
    trial["unit_price"] = or_null(trial_price);
    trial["unit_price_overrides"] =
        json!({"type": "array", "maxItems": 250, "items": link("unit_price_override")});
    for name in ["price-update", "price-preview", "transaction-price-create-base"] {
        schemas[name]["properties"]["trial_period"] = or_null(link("price_trial_duration"));
    }

    let terms = [
        "description",
        "type",
        "amount",
        "recur",
        "maximum_recurring_intervals",
        "restrict_to",
        "custom_data",
    ];
    let terms: Value =
        terms.iter().map(|name| (*name, schemas["discount-create"]["properties"][name].clone())).collect();
    for name in ["transaction-create", "transaction-preview-create"] {
        schemas[name]["properties"]["discount"] =
            json!({"properties": terms, "required": ["description", "type", "amount"]});
    }

    let group_id = json!({"type": "string", "pattern": "^dsg_[a-z\\d]{26}$"});
    for name in ["discount", "discount-create"] {
        schemas[name]["properties"]["discount_group_id"] = or_null(group_id.clone());
    }
    let (name, status) = (json!({"type": "string", "minLength": 1, "maxLength": 500}), link("status"));
    let group = json!({"properties": {
        "id": group_id, "name": name, "status": status, "import_meta": or_null(link("import_meta")),
        "created_at": link("created_at"), "updated_at": link("updated_at"),
    }});
    let write = |body: Value, status: &str| {
        let reply = content(json!({"properties": {"data": group, "meta": link("meta")}}));
        json!({"requestBody": content(body), "responses": {status: reply}})
    };
    document["paths"]["/discount-groups"]["post"] =
        write(json!({"properties": {"name": name}, "required": ["name"]}), "201");
    document["paths"]["/discount-groups/{id}"]["patch"] =
        write(json!({"properties": {"name": name, "status": status}}), "200");
}

pub fn recurly(document: &mut Value) {
    let schemas = &mut document["components"]["schemas"];
    // These hold only when no item is named, and a purchase gives its lines their currency.
    for (name, needed) in
        [("AddOnCreate", json!(["code", "name"])), ("LineItemCreate", json!(["unit_amount", "type"]))]
    {
        schemas[name]["required"] = json!([]);
        schemas[name]["anyOf"] =
            json!([{"required": needed}, {"required": ["item_code"]}, {"required": ["item_id"]}]);
    }
    // A null value removes a custom field.
    schemas["CustomField"]["required"] = json!(["name"]);
    schemas["Error"]["properties"]["params"]["items"]["properties"]["message"] = json!({"type": "string"});
}
