//! What each column of a query's result means.

use sha2::{Digest, Sha256};

use super::{DatabaseError, QueryName};
use crate::catalog::{Environment, ProviderName};
use crate::source::Severity;
use crate::source::cells::{fits_a_cell, unknown_column};
use crate::source::spec::{self, Field};

/// What tables usually keep for themselves.
const RETIRING: [&str; 6] = ["active", "is_active", "archived", "is_archived", "archived_at", "deleted_at"];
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
    pub problems: Vec<(Severity, String)>,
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
        let (mut used, mut problems) = (Vec::new(), Vec::new());
        for (index, name) in names.iter().enumerate() {
            if query == QueryName::Sellers {
                let is_ours = ProviderName::ALL.iter().any(|provider| name.starts_with(provider.as_str()));
                if is_secret_column(name) {
                    used.push((index, Meaning::Secret));
                } else if is_ours && (name.contains("key") || name.contains("secret")) {
                    let advice = "a key's column is named like `paddle_live_api_key`";
                    problems.push((Severity::Warning, format!("the column `{name}` is ignored; {advice}")));
                }
            } else if let Some(&(_, meaning)) = known.iter().find(|(known, _)| known == name) {
                used.push((index, meaning));
            } else if RETIRING.contains(&name.as_str()) && absent.contains(&"status") {
                let advice =
                    "give `status` as 'active' or 'archived' in a query or view, or leave the column out";
                problems.push((
                    Severity::Warning,
                    format!("the column `{name}` is ignored, so every row is on sale; {advice}"),
                ));
            } else if !BOOKKEEPING.contains(&name.as_str()) {
                problems.push(unknown_column(name, &absent));
            }
        }
        let signature = Sha256::digest(format!("{query} {}", names.join(" "))).into();
        let version = names.iter().position(|name| name == "catalog_version");
        Ok(Self { query, names, signature, seller, version, used, problems })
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
