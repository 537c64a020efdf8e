//! An account's objects. They are kept as JSON text in id order: that is small, and a page needs no parsing.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound::{Excluded, Unbounded};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use chrono::{DateTime, Utc};
use serde_json::Value;

use super::config::Config;
use super::shape::text;
use super::switches::Switch;

/// A list that must parse objects to filter them is counted only up to this table size.
const MAX_PARSED_COUNT: usize = 1_000;

#[derive(Default)]
pub struct Store(BTreeMap<&'static str, Table>);

#[derive(Default)]
struct Table {
    rows: BTreeMap<String, Row>,
    counts: BTreeMap<Scope, usize>,
    /// Pairs of a look-up key and an id.
    index: BTreeSet<(String, String)>,
}

pub struct Row {
    pub id: String,
    pub json: String,
    scope: Scope,
    listed_from: Instant,
}

/// What nearly every list filters on.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Scope {
    /// The status, or an event's type.
    pub label: String,
    /// Paddle's non-catalog objects.
    pub custom: bool,
}

impl Row {
    pub fn value(&self) -> Value {
        serde_json::from_str(&self.json).unwrap_or_default()
    }
}

pub type Filter<'a> = Box<dyn Fn(&Value) -> bool + 'a>;

pub struct Query<'a> {
    pub scope: Box<dyn Fn(&Scope) -> bool + 'a>,
    /// Only these ids.
    pub among: Option<BTreeSet<String>>,
    pub filters: Vec<Filter<'a>>,
    /// A JSON pointer to sort by; the id otherwise.
    pub sort: Option<String>,
    pub ascending: bool,
    pub after: Option<&'a str>,
    pub limit: usize,
}

impl Query<'_> {
    /// Everything that is listed, oldest first.
    pub fn all() -> Self {
        Self {
            scope: Box::new(|_| true),
            among: None,
            filters: Vec::new(),
            sort: None,
            ascending: true,
            after: None,
            limit: usize::MAX,
        }
    }

    pub fn narrow(&mut self, ids: impl Iterator<Item = String>) {
        let known = self.among.take();
        self.among = Some(ids.filter(|id| known.as_ref().is_none_or(|known| known.contains(id))).collect());
    }
}

#[derive(Default)]
pub struct Page<'a> {
    pub rows: Vec<&'a Row>,
    pub has_more: bool,
    pub total: Option<usize>,
}

impl Store {
    pub fn get(&self, collection: &str, id: &str) -> Option<Value> {
        self.row(collection, id).map(Row::value)
    }

    /// What a GET by id finds, which lag may hide.
    pub fn fetch(&self, collection: &str, id: &str, config: &Config) -> Option<Value> {
        let row = self.row(collection, id)?;
        (!config.lag_gets || row.listed_from <= Instant::now()).then(|| row.value())
    }

    pub fn all(&self, collection: &str) -> impl Iterator<Item = &Row> {
        self.0.get(collection).into_iter().flat_map(|table| table.rows.values())
    }

    /// The ids of the objects that have this value in an indexed field, oldest first.
    pub fn ids_with(&self, collection: &str, field: &str, value: &str) -> Vec<String> {
        let Some(table) = self.0.get(collection) else { return Vec::new() };
        let key = index_key(field, value);
        let entries = table.index.range((key.clone(), String::new())..);
        entries.take_while(|(other, _)| *other == key).map(|(_, id)| id.clone()).collect()
    }

    pub fn with(&self, collection: &str, field: &str, value: &str) -> Vec<Value> {
        self.ids_with(collection, field, value).iter().filter_map(|id| self.get(collection, id)).collect()
    }

    /// Stores an object. A new one stays out of lists for `lag`.
    pub fn put(&mut self, collection: &'static str, object: &Value, lag: Duration) {
        let id = text(object.get("event_id").unwrap_or(&object["id"])).to_owned();
        let listed_from = self.remove(collection, &id).map_or(Instant::now() + lag, |old| old.listed_from);
        let label = ["status", "state", "event_type"].iter().find_map(|name| object[name].as_str());
        let custom = object["type"] == "custom" || object["mode"] == "custom";
        let scope = Scope { label: label.unwrap_or_default().to_owned(), custom };
        let table = self.0.entry(collection).or_default();
        *table.counts.entry(scope.clone()).or_default() += 1;
        table.index.extend(index_keys(collection, object).map(|key| (key, id.clone())));
        let mut json = object.to_string();
        json.shrink_to_fit();
        table.rows.insert(id.clone(), Row { id, json, scope, listed_from });
    }

    pub fn remove(&mut self, collection: &str, id: &str) -> Option<Row> {
        let table = self.0.get_mut(collection)?;
        let row = table.rows.remove(id)?;
        *table.counts.get_mut(&row.scope)? -= 1;
        for key in index_keys(collection, &row.value()) {
            table.index.remove(&(key, id.to_owned()));
        }
        Some(row)
    }

    pub fn page(&self, collection: &str, query: &Query) -> Page<'_> {
        let Some(table) = self.0.get(collection) else { return Page { total: Some(0), ..Page::default() } };
        let now = Instant::now();
        let matches = |row: &&Row| {
            let passes = |object: Value| query.filters.iter().all(|filter| filter(&object));
            row.listed_from <= now
                && (query.scope)(&row.scope)
                && (query.filters.is_empty() || passes(row.value()))
        };
        let mut rows: Vec<&Row> =
            table.walk(query, query.after).filter(matches).take(query.limit.saturating_add(1)).collect();
        let has_more = rows.len() > query.limit;
        rows.truncate(query.limit);
        let total = if query.among.is_none() && query.filters.is_empty() {
            let in_scope = table.counts.iter().filter(|(scope, _)| (query.scope)(scope));
            let lagging = table.rows.values().rev().take_while(|row| row.listed_from > now);
            let hidden = lagging.filter(|row| (query.scope)(&row.scope)).count();
            Some(in_scope.map(|(_, count)| count).sum::<usize>() - hidden)
        } else {
            let candidates = query.among.as_ref().map_or(table.rows.len(), BTreeSet::len);
            (candidates <= MAX_PARSED_COUNT).then(|| table.walk(query, None).filter(matches).count())
        };
        Page { rows, has_more, total }
    }

    fn row(&self, collection: &str, id: &str) -> Option<&Row> {
        self.0.get(collection)?.rows.get(id)
    }
}

impl Table {
    /// The rows a query could match, in its order, from a cursor on.
    fn walk(&self, query: &Query, after: Option<&str>) -> Box<dyn Iterator<Item = &Row> + '_> {
        if query.among.is_none() && query.sort.is_none() {
            let cursor = after.map_or(Unbounded, Excluded);
            return match query.ascending {
                true => Box::new(self.rows.range::<str, _>((cursor, Unbounded)).map(|(_, row)| row)),
                false => Box::new(self.rows.range::<str, _>((Unbounded, cursor)).rev().map(|(_, row)| row)),
            };
        }
        let mut rows: Vec<&Row> = match &query.among {
            Some(ids) => ids.iter().filter_map(|id| self.rows.get(id)).collect(),
            None => self.rows.values().collect(),
        };
        let rank = |row: &Row| {
            let value =
                query.sort.as_ref().and_then(|field| row.value().pointer(field).map(Value::to_string));
            let number = value.as_ref().and_then(|value| value.trim_matches('"').parse::<i128>().ok());
            (number, value, row.id.clone())
        };
        rows.sort_by_cached_key(|row| rank(row));
        if !query.ascending {
            rows.reverse();
        }
        let cursor = after.and_then(|id| self.rows.get(id)).map(rank);
        let passed = cursor.map_or(0, |cursor| {
            rows.partition_point(
                |row| if query.ascending { rank(row) <= cursor } else { rank(row) >= cursor },
            )
        });
        Box::new(rows.into_iter().skip(passed))
    }
}

fn index_keys(collection: &str, object: &Value) -> impl Iterator<Item = String> {
    let name = (collection == "discount-groups").then(|| ("name", &object["name"]));
    let fields = ["code", "product_id", "plan_id", "subscription_id", "bill_for_account_id"]
        .map(|field| (field, &object[field]));
    let fields =
        fields.into_iter().chain(name).chain([("external_id", &object["import_meta"]["external_id"])]);
    fields.filter_map(|(field, value)| Some(index_key(field, value.as_str()?)))
}

fn index_key(field: &str, value: &str) -> String {
    if field == "code" { format!("code={}", value.to_lowercase()) } else { format!("{field}={value}") }
}

/// An object's JSON text as a reply carries it.
pub fn present(json: &str, config: &Config) -> String {
    match json.strip_suffix('}').filter(|_| config.has(Switch::ExtraFields)) {
        Some(open) => format!(r#"{open},"added_in_a_later_version":{{"values":[1,"two",null]}}}}"#),
        None => json.to_owned(),
    }
}

/// An id of 10 to 26 characters that sorts after every earlier one of its length.
pub fn next_id(length: u32) -> String {
    static LAST: Mutex<[u128; 27]> = Mutex::new([0; 27]);
    let random_bits = length * 5 - 50;
    let now = u128::from(Utc::now().timestamp_millis().unsigned_abs());
    let mut last = LAST.lock().unwrap_or_else(PoisonError::into_inner);
    let last = &mut last[length as usize];
    *last = (*last + 1).max(now << random_bits | fastrand::u128(..1 << random_bits));
    let digit =
        |place: u32| char::from(b"0123456789abcdefghjkmnpqrstvwxyz"[(*last >> (5 * place) & 31) as usize]);
    (0..length).rev().map(digit).collect()
}

/// An RFC 3339 time.
pub fn instant(text: &str) -> Option<DateTime<Utc>> {
    DateTime::parse_from_rfc3339(text).ok().map(|time| time.to_utc())
}

pub fn is_past(time: &Value) -> bool {
    instant(text(time)).is_some_and(|time| time <= Utc::now())
}
