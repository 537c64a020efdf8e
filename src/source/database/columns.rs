//! What each column of a query's result means.

use sha2::{Digest, Sha256};

use super::{DatabaseError, QueryName};
use crate::catalog::{Environment, ProviderName};
use crate::source::Severity;
use crate::source::cells::{Topic, Unread, at_stake, fits_a_cell, slip_for};
use crate::source::spec::{self, Field};

/// What tables usually keep for themselves.
const BOOKKEEPING: [&str; 4] = ["id", "seller_id", "created_at", "updated_at"];

#[derive(Clone, Copy)]
pub enum Meaning {
    Field(&'static Field),
    MinorAmount,
    Currency,
    Secret,
}

pub struct Columns {
    pub query: QueryName,
    /// In lower case.
    pub names: Vec<String>,
    /// A digest of the query's name and the columns', for fingerprints.
    pub signature: [u8; 32],
    /// The index of the column with the seller's id.
    pub seller: usize,
    /// That of `catalog_version`.
    pub version: Option<usize>,
    /// The columns that are read, by index.
    pub used: Vec<(usize, Meaning)>,
    pub unknown: Vec<Unknown>,
    pub problems: Vec<(Severity, String)>,
}

pub struct Unknown {
    pub index: usize,
    pub unread: Unread,
    /// The absent column that it is a slip for.
    slip: Option<&'static str>,
}

impl Unknown {
    /// `shown` is one of the seller's values that tells what the column is about.
    pub fn judge(&self, columns: &Columns, shown: Option<(Topic, &str)>) -> (Severity, String) {
        let (name, query) = (&columns.names[self.index], columns.query);
        let fix = match self.unread {
            Unread::About(Topic::Status) => "turn it into `status`, as 'active' or 'archived',",
            _ => "convert it to one of our columns",
        };
        match (self.slip, at_stake(name, self.unread, shown)) {
            (Some(meant), _) => {
                (Severity::Error, format!("unknown column `{name}`; did you mean `{meant}`?"))
            }
            (None, Some(problem)) => (
                Severity::Error,
                format!(
                    "{problem}; {fix} in a view or in `source.queries.{query}`, or set `files.columns.{name} = \"ignore\"`"
                ),
            ),
            (None, None) => (Severity::Warning, format!("unknown column `{name}` is ignored")),
        }
    }
}

impl Columns {
    pub fn new(query: QueryName, names: &[&str]) -> Result<Self, DatabaseError> {
        let names: Vec<String> = names.iter().map(|name| name.to_lowercase()).collect();
        let seller = names.iter().position(|name| name == query.seller_column()).ok_or_else(|| {
            DatabaseError::Query {
                name: query,
                cause: format!("it gives no `{}` column", query.seller_column()),
            }
        })?;
        let known = known(query);
        let absent: Vec<&str> = known
            .iter()
            .map(|(name, _)| *name)
            .filter(|known| names.iter().all(|name| name != known))
            .collect();
        let (mut used, mut unknown, mut problems) = (Vec::new(), Vec::new(), Vec::new());
        for (index, name) in names.iter().enumerate() {
            if query == QueryName::Sellers {
                let is_ours = ProviderName::ALL.iter().any(|provider| name.starts_with(provider.as_str()));
                if is_secret_column(name) {
                    used.push((index, Meaning::Secret));
                } else if is_ours && (name.contains("key") || name.contains("secret")) {
                    let advice =
                        format!("a key's column is named like `{}_live_api_key`", ProviderName::ALL[0]);
                    problems.push((Severity::Warning, format!("the column `{name}` is ignored; {advice}")));
                }
            } else if let Some(&(_, meaning)) = known.iter().find(|(known, _)| known == name) {
                used.push((index, meaning));
            } else if !BOOKKEEPING.contains(&name.as_str()) {
                let unread = Unread::headed(name, query == QueryName::Discounts);
                unknown.push(Unknown {
                    index,
                    unread,
                    slip: slip_for(name, &absent).filter(|_| unread != Unread::Notes),
                });
            }
        }
        let signature = Sha256::digest(format!("{query} {}", names.join(" "))).into();
        let version = names.iter().position(|name| name == "catalog_version");
        Ok(Self { query, names, signature, seller, version, used, unknown, problems })
    }
}

fn is_secret_column(name: &str) -> bool {
    let mut parts = name.splitn(3, '_');
    parts.next().is_some_and(|it| it.parse::<ProviderName>().is_ok())
        && parts.next().is_some_and(|it| it.parse::<Environment>().is_ok())
        && matches!(parts.next(), Some("api_key" | "webhook_secret"))
}

fn known(query: QueryName) -> Vec<(&'static str, Meaning)> {
    let (object, extra): (_, &[_]) = match query {
        QueryName::Sellers => return Vec::new(),
        QueryName::Products => (&spec::PRODUCT_ENTRY, &[]),
        QueryName::Prices => (
            &spec::PRICE_ENTRY,
            &[("unit_amount_minor", Meaning::MinorAmount), ("currency_code", Meaning::Currency)],
        ),
        QueryName::DiscountGroups => (&spec::GROUP_ENTRY, &[]),
        QueryName::Discounts => (&spec::DISCOUNT_ENTRY, &[]),
    };
    let fields =
        object.fields().filter(|field| fits_a_cell(field)).map(|field| (field.name, Meaning::Field(field)));
    fields.chain(extra.iter().copied()).collect()
}
