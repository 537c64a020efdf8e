//! A seller's price table: what the catalog says, beside what sandbox and live were last seen to hold.

use std::collections::{BTreeMap, HashMap};

use super::{Shown, Summary, usual_value};
use crate::catalog::{Key, Kind, PerEnvironment};
use crate::plan::{ChangeSummary, Content, Desired, Field, Outcome, Records};

/// An object has one of these if it is for sale, or takes something off.
const AMOUNTS: [Field; 6] = [
    Field::UnitPrice,
    Field::Amount,
    Field::FreeTrial,
    Field::Tiers,
    Field::UsagePrice,
    Field::UsagePercentage,
];

/// What else a buyer meets, with the words before and after the value.
const TERMS: [(Field, &str, &str); 11] = [
    (Field::BillingCycle, "every ", ""),
    (Field::TrialPeriod, "trial: ", ""),
    (Field::UnitPriceOverrides, "", ""),
    (Field::TaxMode, "tax: ", ""),
    (Field::Quantity, "quantity: ", ""),
    (Field::SetupFees, "setup fee: ", ""),
    (Field::Duration, "lasts: ", ""),
    (Field::MaximumRecurringIntervals, "for ", " periods"),
    (Field::RestrictTo, "on ", ""),
    (Field::UsageLimit, "", " uses"),
    (Field::ExpiresAt, "until ", ""),
];

/// The switches that a buyer meets, each with the value that is worth a line, and that line.
const SWITCHES: [(Field, &str, &str); 2] =
    [(Field::Recur, "true", "on renewals too"), (Field::EnabledForCheckout, "false", "not at checkout")];

/// One account, as the catalog wants it and as the state knows it.
pub struct Side {
    /// `None` while the catalog cannot be read.
    pub desired: Option<Vec<Desired>>,
    pub records: Records,
    pub last: Option<Summary>,
}

pub struct Row {
    pub key: Key,
    pub name: Option<String>,
    /// The catalog, sandbox and live. `None` where the seller has no such account.
    pub cells: [Option<Vec<Line>>; 3],
    pub is_unlike_across_accounts: bool,
    pub is_unlike_catalog: bool,
}

#[derive(Clone, PartialEq)]
pub struct Line {
    pub text: String,
    /// The catalog says otherwise for this account, or the other account has something else.
    pub differs: bool,
}

type Values = BTreeMap<Field, String>;

/// What differs comes first.
pub fn table(sides: &PerEnvironment<Option<Side>>) -> Vec<Row> {
    let views = [&sides.sandbox, &sides.live].map(|side| side.as_ref().map(View::of));
    let mut keys: Vec<_> = views.iter().flatten().flat_map(View::keys).collect();
    keys.sort();
    keys.dedup();
    let mut rows: Vec<_> = keys.into_iter().filter_map(|key| row(key, &views)).collect();
    rows.sort_by_key(|row| (!row.is_unlike_catalog, !row.is_unlike_across_accounts));
    rows
}

struct View<'a> {
    has_catalog: bool,
    wanted: HashMap<&'a Key, &'a Content>,
    records: &'a Records,
    pending: HashMap<Key, &'a ChangeSummary>,
}

impl<'a> View<'a> {
    fn of(Side { desired, records, last }: &'a Side) -> Self {
        let pending = last.iter().flat_map(|it| &it.changes).filter(|it| it.outcome != Outcome::Applied);
        Self {
            has_catalog: desired.is_some(),
            wanted: desired.iter().flatten().map(|it| (&it.key, &it.content)).collect(),
            pending: pending.map(|it| (Key::new(it.kind, &it.external_id), it)).collect(),
            records,
        }
    }

    fn keys(&self) -> impl Iterator<Item = &'a Key> {
        self.wanted.keys().copied().chain(self.records.iter().filter(|(_, it)| it.active).map(|(key, _)| key))
    }

    /// The record has what we last saw of ours. A change that is still to be made knows of edits at the provider.
    fn actual(&self, key: &Key) -> Option<Values> {
        let mut values = values(&self.records.get(key)?.applied.as_ref()?.content()?);
        for field in self
            .pending
            .get(key)
            .iter()
            .filter(|it| it.id.is_some())
            .flat_map(|it| it.fields.list().into_owned())
        {
            match field.from.as_ref().map(Shown::to_string) {
                Some(value) => values.insert(field.field, value),
                None => values.remove(&field.field),
            };
        }
        Some(values)
    }
}

fn values(content: &Content) -> Values {
    let status = (Field::Status, if content.active { "active" } else { "archived" }.into());
    content.fields.iter().map(|(field, value)| (field, value.to_string())).chain([status]).collect()
}

fn lines(kind: Kind, values: Option<&Values>) -> Vec<String> {
    let Some(values) = values else { return vec!["not there".into()] };
    let amounts = AMOUNTS.iter().filter_map(|field| values.get(field).cloned());
    let terms = TERMS.iter().filter_map(|(field, before, after)| {
        Some(format!(
            "{before}{}{after}",
            values.get(field).filter(|it| Some(it.as_str()) != usual_value(*field))?
        ))
    });
    let code = values
        .get(&Field::Code)
        .filter(|_| kind == Kind::Discount)
        .map(|code| format!("code {}", code.to_uppercase()));
    let status = values.get(&Field::Status).filter(|it| *it != "active").cloned();
    let switches =
        SWITCHES.iter().filter(|(field, value, _)| values.get(field).is_some_and(|it| it == value));
    amounts
        .chain(terms)
        .chain(switches.map(|(.., line)| (*line).into()))
        .chain(code)
        .chain(status)
        .map(|line| line.replace("every 1 ", "every "))
        .collect()
}

fn row(key: &Key, views: &[Option<View>; 2]) -> Option<Row> {
    let wanted = views.each_ref().map(|view| Some(values(view.as_ref()?.wanted.get(key)?)));
    let actual = views.each_ref().map(|view| view.as_ref()?.actual(key));
    let all = || wanted.iter().rev().chain(&actual).flatten();
    // One that is archived and was never made is no part of any offer.
    let is_offered = all().any(|it| it[&Field::Status] == "active") || actual.iter().any(Option::is_some);
    all().find(|it| is_offered && AMOUNTS.iter().any(|field| it.contains_key(field)))?;
    let name = all().find_map(|it| it.get(&Field::Name).or(it.get(&Field::Description))).cloned();

    let [wanted, actual] = [&wanted, &actual]
        .map(|sides| [0, 1].map(|at| views[at].as_ref().map(|_| lines(key.kind, sides[at].as_ref()))));
    let wanted = if views.iter().flatten().all(|it| it.has_catalog) { wanted } else { actual.clone() };
    let cell = |at: usize| {
        let is_in =
            |other: &Option<Vec<String>>, text: &String| other.as_ref().is_none_or(|it| it.contains(text));
        let line = |text: &String| Line {
            differs: !is_in(&wanted[at], text) || !is_in(&actual[1 - at], text),
            text: text.clone(),
        };
        Some(actual[at].as_ref()?.iter().map(line).collect())
    };
    let catalog = wanted
        .iter()
        .flatten()
        .last()?
        .iter()
        .map(|text| Line { text: text.clone(), differs: false })
        .collect();
    Some(Row {
        key: key.clone(),
        name,
        is_unlike_across_accounts: matches!(&actual, [Some(sandbox), Some(live)] if sandbox != live),
        is_unlike_catalog: wanted != actual || views.iter().flatten().any(|it| it.pending.contains_key(key)),
        cells: [Some(catalog), cell(0), cell(1)],
    })
}
