//! Turns an order's external ids into one account's ids, from the state alone.

use std::fmt::Display;

use super::order::Named;
use crate::catalog::{Key, Kind, ProviderName, Target};
use crate::plan::{Fields, Records, RemoteId};
use crate::source::{Place, Problem, Problems, Report, Severity, suggest};

pub(super) struct Synced<'a> {
    target: &'a Target,
    records: &'a Records,
    report: Report,
}

pub(super) struct Object {
    pub id: RemoteId,
    /// As last applied, if that is known.
    pub fields: Option<Fields>,
}

impl<'a> Synced<'a> {
    /// Gives what `build` makes, unless it has reported a problem. As in a reader, `None` follows a report.
    pub fn check<T>(
        target: &'a Target,
        records: &'a Records,
        build: impl FnOnce(&Self) -> Option<T>,
    ) -> Result<T, Problems> {
        let synced = Self { target, records, report: Report::default() };
        let built = build(&synced);
        synced.report.finish()?;
        Ok(built.expect("nothing is left out without a report"))
    }

    pub fn error(&self, place: &Place, message: impl Display) {
        self.report.add(Problem::new(Severity::Error, place.clone(), message));
    }

    pub fn refuse<T>(&self, place: &Place, message: impl Display) -> Option<T> {
        self.error(place, message);
        None
    }

    /// The values of an object that is on sale, with no complaint if there is none.
    pub fn on_sale(&self, key: &Key) -> Option<Fields> {
        Some(self.records.get(key).filter(|it| it.active)?.applied.as_ref()?.content()?.fields)
    }

    pub fn find(&self, named: &Named) -> Option<Object> {
        let Named { kinds, external_id, place } = named;
        let known = kinds.iter().filter_map(|&kind| self.records.get_key_value(&Key::new(kind, external_id)));
        let (active, archived): (Vec<_>, Vec<_>) = known.partition(|(_, record)| record.active);
        match (active.as_slice(), archived.first()) {
            ([(_, first), (_, second)], _) if first.id != second.id => self.refuse(
                place,
                format_args!(
                    "`{external_id}` is both a product and a price; write `product: {external_id}` or \
                     `price: {external_id}`"
                ),
            ),
            ([(_, record), ..], _) => {
                // A price that shares its product's item has no values of its own.
                let applied = record.applied.as_ref().or_else(|| {
                    self.records.values().filter(|it| it.id == record.id).find_map(|it| it.applied.as_ref())
                });
                Some(Object {
                    id: record.id.clone(),
                    fields: applied.and_then(|it| Some(it.content()?.fields)),
                })
            }
            ([], Some((key, _))) => self.refuse(
                place,
                format_args!("the {} `{external_id}` is archived in {}; use another", key.kind, self.target),
            ),
            ([], None) if self.is_paddle_id(named) => {
                Some(Object { id: external_id.as_str().into(), fields: None })
            }
            ([], None) => self.refuse(place, self.unknown(named)),
        }
    }

    fn is_paddle_id(&self, named: &Named) -> bool {
        let has_prefix = |kind: &Kind| {
            let tail = named.external_id.as_str().strip_prefix(crate::provider::paddle::id_prefix(*kind));
            tail.is_some_and(|tail| tail.len() == 26 && tail.bytes().all(|byte| byte.is_ascii_alphanumeric()))
        };
        self.target.provider == ProviderName::Paddle && named.kinds.iter().any(has_prefix)
    }

    fn unknown(&self, Named { kinds, external_id, .. }: &Named) -> String {
        let alike = self.records.iter().filter(|(key, record)| record.active && kinds.contains(&key.kind));
        let closest = suggest::closest(external_id.as_str(), alike.map(|(key, _)| key.external_id.as_str()));
        let slip = closest.map(|id| format!("did you mean `{id}`? Otherwise ")).unwrap_or_default();
        let kinds = kinds.iter().map(|kind| kind.as_str()).collect::<Vec<_>>().join(" or ");
        format!(
            "no {kinds} `{external_id}` has been synced to {}; {slip}see that it is active in the catalog, \
             and run `catalog-sync apply`",
            self.target
        )
    }
}
