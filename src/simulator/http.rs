//! Requests and replies as plain values, so that the two APIs are ordinary synchronous functions.

use axum::body::Bytes;
use axum::http::HeaderMap;
use axum::http::request::Parts;
use percent_encoding::percent_decode_str;
use serde::Serialize;
use url::form_urlencoded;

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Provider {
    Paddle,
    Recurly,
}

pub struct Request {
    pub provider: Provider,
    pub key: Option<String>,
    pub method: String,
    pub path: String,
    pub query: String,
    pub body: Bytes,
    segments: Vec<String>,
    params: Vec<(String, String)>,
    headers: HeaderMap,
}

impl Request {
    /// Whose it is has yet to be found out.
    pub fn new(parts: Parts, body: Bytes) -> Self {
        let (path, query) = (parts.uri.path(), parts.uri.query().unwrap_or_default());
        let decode = |segment| percent_decode_str(segment).decode_utf8_lossy().into_owned();
        let segments: Vec<String> = path.split('/').skip(1).map(decode).collect();
        Self {
            provider: Provider::Paddle,
            key: None,
            method: parts.method.to_string(),
            path: path.to_owned(),
            query: query.to_owned(),
            body,
            segments,
            params: form_urlencoded::parse(query.as_bytes()).into_owned().collect(),
            headers: parts.headers,
        }
    }

    pub fn segments(&self) -> Vec<&str> {
        self.segments.iter().map(String::as_str).collect()
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }

    pub fn sends_json(&self) -> bool {
        self.header("content-type").is_some_and(|value| value.starts_with("application/json"))
    }

    pub fn param(&self, name: &str) -> Option<&str> {
        self.params().find_map(|(key, value)| (key == name).then_some(value))
    }

    pub fn params(&self) -> impl Iterator<Item = (&str, &str)> {
        self.params.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }

    pub fn repeated_param(&self) -> Option<&str> {
        let names = || self.params().map(|(name, _)| name);
        names().find(|name| names().filter(|other| other == name).count() > 1)
    }

    pub fn origin(&self) -> String {
        format!("http://{}", self.header("host").unwrap_or("localhost"))
    }

    /// This request's path and query, with one parameter set.
    pub fn link_with(&self, name: &str, value: &str) -> String {
        let others = self.params().filter(|(other, _)| *other != name);
        let mut query = form_urlencoded::Serializer::new(String::new());
        format!("{}?{}", self.path, query.extend_pairs(others).append_pair(name, value).finish())
    }
}

#[derive(Clone)]
pub struct Reply {
    pub status: u16,
    pub headers: Vec<(&'static str, String)>,
    pub body: String,
}

impl Reply {
    pub fn new(status: u16, body: impl ToString) -> Self {
        Self { status, headers: Vec::new(), body: body.to_string() }
    }

    pub fn with(mut self, name: &'static str, value: impl ToString) -> Self {
        self.headers.push((name, value.to_string()));
        self
    }
}

pub type Outcome<T> = Result<T, Refusal>;

/// An API error, before a provider gives it its shape.
pub struct Refusal {
    pub status: u16,
    pub code: String,
    pub detail: String,
    pub problems: Vec<Problem>,
    /// Recurly's account of a failed payment.
    pub transaction_error: Option<Box<serde_json::Value>>,
}

impl Refusal {
    pub fn new(status: u16, code: &str, detail: impl ToString) -> Self {
        let (code, detail) = (code.to_owned(), detail.to_string());
        Self { status, code, detail, problems: Vec::new(), transaction_error: None }
    }

    pub fn not_found(what: &str) -> Self {
        Self::new(404, "not_found", format!("{what} was not found."))
    }
}

#[derive(Serialize)]
pub struct Problem {
    pub field: String,
    pub message: String,
}

impl Problem {
    pub fn new(field: &str, message: impl ToString) -> Self {
        Self { field: field.to_owned(), message: message.to_string() }
    }
}

/// Refuses when a rule is broken.
pub fn refuse_if(broken: bool, refusal: impl FnOnce() -> Refusal) -> Outcome<()> {
    if broken { Err(refusal()) } else { Ok(()) }
}
