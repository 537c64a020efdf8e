//! The JSON Schema of a catalog file, for editors. It checks shapes and leaves limits to the reader.

use serde_json::{Map, Value, json};

use super::spec::{self, Form, Object};
use crate::catalog::Environment;

pub fn catalog_schema() -> Value {
    let mut definitions = Definitions::default();
    let mut schema = definitions.properties(&spec::CATALOG);
    schema["$schema"] = json!("https://json-schema.org/draft/2020-12/schema");
    schema["title"] = json!("catalog-sync catalog");
    schema["description"] = json!("One seller's products, prices and discounts.");
    schema["properties"]["$schema"] = json!({"description": "Where editors find this schema."});
    schema["patternProperties"] = json!({"^x-": {"description": "Ignored: a place for YAML anchors."}});
    schema["$defs"] = Value::Object(definitions.0);
    schema
}

#[derive(Default)]
struct Definitions(Map<String, Value>);

impl Definitions {
    fn properties(&mut self, object: &Object) -> Value {
        let mut properties = Map::new();
        for field in object.fields() {
            let schema = self.form(&field.form);
            let mut schema = if field.required { schema } else { or_absent(schema) };
            schema["description"] = json!(field.about);
            properties.insert(field.name.into(), schema);
        }
        json!({"type": "object", "properties": properties, "additionalProperties": false})
    }

    fn object(&mut self, object: &Object) -> Value {
        let name = object.name.to_lowercase().replace([' ', '-'], "_");
        if !self.0.contains_key(&name) {
            let mut schema = self.properties(object);
            let required: Vec<_> =
                object.fields().filter(|field| field.required).map(|field| field.name).collect();
            if object.field("environments").is_some() {
                // Each environment may supply a required field itself.
                schema["required"] = json!(["external_id"]);
                schema["if"] = json!({"required": ["environments"]});
                schema["else"] = json!({"required": required});
            } else {
                schema["required"] = json!(required);
            }
            self.0.insert(name.clone(), schema);
        }
        json!({"$ref": format!("#/$defs/{name}")})
    }

    fn form(&mut self, form: &Form) -> Value {
        match form {
            Form::Text => json!({"type": ["string", "number", "boolean"]}),
            Form::Flag => json!({"type": "boolean"}),
            Form::Count => json!({"type": ["integer", "string"], "minimum": 0, "pattern": "^[0-9]+$"}),
            Form::Time => json!({"type": "string"}),
            Form::Word(words) => json!({"enum": words()}),
            Form::Json => json!({"type": "object"}),
            Form::Object(object) => self.object(object),
            Form::Short(object) => json!({"anyOf": [self.form(&Form::Text), self.object(object)]}),
            Form::Either(a, b) => json!({"anyOf": [self.form(a), self.form(b)]}),
            Form::List(item) => {
                let item = self.form(item);
                json!({"anyOf": [{"type": "array", "items": item}, item]})
            }
            Form::Overrides(object) => {
                let fields = or_absent(self.properties(object));
                let each =
                    Environment::ALL.iter().map(|environment| (environment.to_string(), fields.clone()));
                json!({"type": "object", "properties": Map::from_iter(each), "additionalProperties": false})
            }
        }
    }
}

fn or_absent(schema: Value) -> Value {
    json!({"anyOf": [schema, {"enum": [null, "", {}]}]})
}
