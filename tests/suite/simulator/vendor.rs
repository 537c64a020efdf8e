//! Checks JSON against the vendors' OpenAPI documents in ../shared/api. A test that calls this needs
//! `#[ignore = "needs ../shared"]`. `provider` is `"paddle"` or `"recurly"`.
//!
//! The check is stricter than the documents: an unknown field is an error, as is a read-only one in a request.
//! Their known gaps and mistakes are mended first, in `vendor_errata`.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock, Mutex};

use jsonschema::Validator;
use serde_json::{Value, json};

use super::vendor_errata;
use crate::support::simulator::Logged;

const JSON_SCHEMA: &str = "content/application~1json/schema";

/// The path must exist with this method, and the body (null for none) must fit it.
pub fn check_request(provider: &str, method: &str, path: &str, body: &Value) -> Result<(), String> {
    let schema = format!("{}/requestBody/{JSON_SCHEMA}", operation(provider, method, path)?);
    match document(provider).pointer(&schema) {
        Some(_) => check(provider, &schema, true, body),
        None if body.is_null() => Ok(()),
        None => Err("this request takes no body".to_owned()),
    }
}

/// The whole body of a successful reply.
pub fn check_reply(
    provider: &str,
    method: &str,
    path: &str,
    status: u16,
    body: &Value,
) -> Result<(), String> {
    check(
        provider,
        &format!("{}/responses/{status}/{JSON_SCHEMA}", operation(provider, method, path)?),
        false,
        body,
    )
}

/// Against one of the document's named schemas, such as `price` or `Coupon`.
pub fn check_schema(provider: &str, name: &str, value: &Value) -> Result<(), String> {
    check(provider, &format!("/components/schemas/{name}"), false, value)
}

/// Every write in a simulator's log fits its vendor's document. There must be at least one.
#[track_caller]
pub fn assert_requests_fit(requests: &[Logged]) {
    let writes: Vec<&Logged> = requests.iter().filter(|request| request.method != "GET").collect();
    assert!(!writes.is_empty(), "there are no writes to check");
    for Logged { provider, method, path, body, .. } in writes {
        if let Err(problems) = check_request(provider, method, path, body) {
            panic!("{method} {path} {body}\n{problems}");
        }
    }
}

fn document(provider: &str) -> &'static Value {
    static PADDLE: LazyLock<Value> = LazyLock::new(|| load("paddle", vendor_errata::paddle));
    static RECURLY: LazyLock<Value> = LazyLock::new(|| load("recurly", vendor_errata::recurly));
    match provider {
        "paddle" => &PADDLE,
        "recurly" => &RECURLY,
        _ => panic!("there is no provider {provider}"),
    }
}

fn load(provider: &str, mend: fn(&mut Value)) -> Value {
    let path = format!("{}/../shared/api/{provider}-openapi-subset.json", env!("CARGO_MANIFEST_DIR"));
    let text = std::fs::read_to_string(&path).unwrap_or_else(|error| panic!("{path}: {error}"));
    let mut document = serde_json::from_str(&text).unwrap();
    mend(&mut document);
    document
}

/// A JSON pointer to the operation. A literal path wins over a template that also matches.
fn operation(provider: &str, method: &str, path: &str) -> Result<String, String> {
    let method = method.to_lowercase();
    let segments: Vec<&str> = path.split('?').next().unwrap().split('/').collect();
    let fits = |template: &str| {
        template.split('/').count() == segments.len()
            && template
                .split('/')
                .zip(&segments)
                .all(|(wanted, got)| wanted.starts_with('{') || wanted == *got)
    };
    let paths = document(provider)["paths"].as_object().unwrap().iter();
    let matching = paths.filter(|(template, methods)| fits(template) && methods.get(&method).is_some());
    let template =
        matching.map(|(template, _)| template).min_by_key(|template| template.matches('{').count());
    let template = template.ok_or_else(|| format!("{provider} has no {method} {path}"))?;
    Ok(format!("/paths/{}/{method}", template.replace('/', "~1")))
}

fn check(provider: &str, pointer: &str, is_request: bool, value: &Value) -> Result<(), String> {
    static COMPILED: LazyLock<Mutex<HashMap<String, Arc<Validator>>>> = LazyLock::new(Mutex::default);
    let document = document(provider);
    let schema = document.pointer(pointer).ok_or_else(|| format!("{provider} has no schema at {pointer}"))?;
    let compile = || {
        let schema = Rewriter { document, is_request, nullable: provider == "recurly" }.rewrite(schema);
        Arc::new(jsonschema::draft202012::options().should_validate_formats(true).build(&schema).unwrap())
    };
    let validator =
        COMPILED.lock().unwrap().entry(format!("{provider}{pointer}")).or_insert_with(compile).clone();
    let problems: Vec<String> =
        validator.iter_errors(value).map(|error| format!("{}: {error}", error.instance_path())).collect();
    if problems.is_empty() { Ok(()) } else { Err(problems.join("\n")) }
}

/// Makes a self-contained schema with no `$ref` or `allOf`, in which objects can refuse unknown fields.
struct Rewriter {
    document: &'static Value,
    is_request: bool,
    /// Whether an optional field may be null although the document does not say so.
    nullable: bool,
}

impl Rewriter {
    fn rewrite(&self, schema: &Value) -> Value {
        let mut schema = self.flatten(schema);
        let keywords = schema.as_object_mut().unwrap();
        // The documents use `oneOf` for alternatives that overlap.
        if let Some(choices) = keywords.remove("oneOf").or_else(|| keywords.remove("anyOf")) {
            let choices = choices.as_array().unwrap().iter().map(|choice| self.rewrite(choice));
            keywords.insert("anyOf".to_owned(), choices.collect());
        }
        if let Some(items) = keywords.get_mut("items") {
            *items = self.rewrite(items);
        }
        if let Some(Value::String(pattern)) = keywords.get_mut("pattern") {
            let flags = if pattern.ends_with("/i") { "(?i)" } else { "" };
            *pattern = format!("{flags}{}", pattern.trim_end_matches("/i").trim_matches('/'));
        }
        let required = keywords.get("required").and_then(Value::as_array).cloned().unwrap_or_default();
        if let Some(Value::Object(properties)) = keywords.get_mut("properties") {
            properties.retain(|_, property| !(self.is_request && property["readOnly"] == true));
            for (name, property) in properties {
                *property = self.rewrite(property);
                if self.nullable && !required.contains(&json!(name)) {
                    *property = json!({"if": {"type": "null"}, "else": property});
                }
            }
            keywords.insert("additionalProperties".to_owned(), false.into());
        }
        schema
    }

    fn flatten(&self, schema: &Value) -> Value {
        let mut flat = schema.as_object().unwrap().clone();
        let target =
            flat.remove("$ref").map(|link| self.document.pointer(&link.as_str().unwrap()[1..]).unwrap());
        let parts = flat.remove("allOf").unwrap_or_default();
        for part in target.into_iter().chain(parts.as_array().into_iter().flatten()) {
            for (keyword, value) in self.flatten(part).as_object().unwrap() {
                match (keyword.as_str(), flat.entry(keyword).or_insert(value.clone()), value) {
                    ("properties", Value::Object(ours), Value::Object(theirs)) => ours.extend(theirs.clone()),
                    ("required", Value::Array(ours), Value::Array(theirs)) => {
                        ours.retain(|name| !theirs.contains(name));
                        ours.extend(theirs.clone());
                    }
                    _ => {}
                }
            }
        }
        flat.retain(|keyword, _| {
            !matches!(keyword.as_str(), "examples" | "example") && !keyword.starts_with("x-")
        });
        flat.into()
    }
}
