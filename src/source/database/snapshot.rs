//! Sorts the rows of each query to their sellers as they arrive.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::columns::Columns;
use super::row::ResultRow;
use super::seller::SellerRows;
use super::{DatabaseError, QueryName, Wanted};
use crate::catalog::Kind;

/// For more sellers than this, it is cheaper to read every row than to name them.
const MOST_NAMED: usize = 500;

/// Every seller's id, with its [`SellerRows::version`].
pub type Versions = Vec<(Box<str>, u64)>;

pub struct Snapshot<'a> {
    wanted: Wanted<'a>,
    /// Once the sellers are read, if this read goes by versions and each has one.
    pub versions: Option<Versions>,
    /// Those that were asked about already. The answer may rest on a sample, and not be given twice.
    moved: HashSet<Box<str>>,
    sellers: HashMap<Box<str>, SellerRows>,
    /// Whether `sellers` may be fewer than the database has.
    is_partial: bool,
}

impl<'a> Snapshot<'a> {
    pub fn new(wanted: Wanted<'a>) -> Self {
        Self {
            wanted,
            versions: None,
            moved: HashSet::new(),
            sellers: HashMap::new(),
            is_partial: !wanted.ids.is_empty(),
        }
    }

    /// The only sellers whose rows the query has to give. With none it still runs, to show that it can.
    pub fn filter(&self, query: QueryName) -> Option<Vec<&str>> {
        let ids: Vec<_> = match query {
            _ if !self.is_partial => return None,
            QueryName::Sellers => self.wanted.ids.iter().map(String::as_str).collect(),
            _ => self.sellers.values().map(SellerRows::id).collect(),
        };
        Some(ids).filter(|ids| ids.len() <= MOST_NAMED)
    }

    /// Whether this read is of all sellers but the unmoved.
    pub fn is_poll(&self) -> bool {
        self.wanted.except.is_some() && self.wanted.ids.is_empty()
    }

    /// In place of reading the sellers, when their rows are known to be these still. False if any is wanted.
    pub fn skip_sellers(&mut self, versions: &Versions) -> bool {
        let moved = versions
            .iter()
            .filter(|(id, it)| !self.wanted.except.is_some_and(|is_unmoved| is_unmoved(id, *it)));
        self.moved = moved.map(|(id, _)| id.clone()).collect();
        self.is_partial |= self.moved.is_empty();
        self.moved.is_empty()
    }

    /// There is no table for this kind.
    pub fn lacks(&mut self, kind: Kind) {
        self.sellers.values_mut().for_each(|seller| seller.lack(kind));
    }

    pub fn intake(&mut self, query: QueryName) -> Intake<'_, 'a> {
        Intake { snapshot: self, query, columns: None, number: 0 }
    }

    pub fn into_sellers(self) -> Vec<SellerRows> {
        let mut sellers: Vec<_> = self.sellers.into_values().map(SellerRows::shrunk).collect();
        sellers.sort_unstable_by(|a, b| a.id().cmp(b.id()));
        sellers
    }
}

pub struct Intake<'s, 'a> {
    snapshot: &'s mut Snapshot<'a>,
    query: QueryName,
    columns: Option<Arc<Columns>>,
    number: u32,
}

impl Intake<'_, '_> {
    pub fn add(&mut self, row: &impl ResultRow) -> Result<(), DatabaseError> {
        let columns = match &self.columns {
            Some(columns) => columns,
            None => self.columns.insert(Arc::new(Columns::new(self.query, &row.column_names())?)),
        };
        self.number += 1;
        let Some((_, id)) = row.cell(columns.seller).filter(|(_, id)| !id.is_empty()) else {
            tracing::warn!(query = %self.query, row = self.number, "ignoring a source row without a seller id");
            return Ok(());
        };
        let Snapshot { wanted, sellers, is_partial, .. } = self.snapshot;
        if self.query != QueryName::Sellers {
            // A number that depended on who else was read would mean nothing.
            let number = Some(self.number).filter(|_| !*is_partial);
            sellers.get_mut(&*id).into_iter().for_each(|seller| seller.add(columns, number, row));
        } else if wanted.ids.is_empty() || wanted.ids.iter().any(|it| *it == id) {
            let seller = sellers.entry((*id).into()).or_insert_with(|| SellerRows::new(&id));
            seller.add_keys(columns, self.number, row);
        }
        Ok(())
    }

    pub fn end(self) {
        let Snapshot { wanted, sellers, is_partial, versions, moved } = self.snapshot;
        if let (QueryName::Sellers, Some(is_unmoved)) = (self.query, wanted.except) {
            let listed = sellers.len();
            *versions = sellers.iter().map(|(id, seller)| Some((id.clone(), seller.version()?))).collect();
            sellers.retain(|id, seller| {
                moved.contains(id) || !seller.version().is_some_and(|version| is_unmoved(id, version))
            });
            *is_partial |= sellers.len() < listed;
        }
    }
}
