//! Sorts the rows of each query to their sellers as they arrive.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

use super::columns::Columns;
use super::seller::{CellType, SellerRows};
use super::{DatabaseError, QueryName};
use crate::catalog::Kind;

pub trait ResultRow {
    fn column_names(&self) -> Vec<&str>;

    /// `None` for null. The text never holds a NUL.
    fn cell(&self, index: usize) -> Option<(CellType, Cow<'_, str>)>;
}

#[derive(Default)]
pub struct Snapshot(BTreeMap<String, SellerRows>);

impl Snapshot {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// There is no table for this kind.
    pub fn lacks(&mut self, kind: Kind) {
        self.0.values_mut().for_each(|seller| seller.lack(kind));
    }

    pub fn intake(&mut self, query: QueryName) -> Intake<'_> {
        Intake { sellers: &mut self.0, query, columns: None, number: 0 }
    }

    pub fn into_sellers(self) -> Vec<SellerRows> {
        self.0.into_values().map(SellerRows::shrunk).collect()
    }
}

pub struct Intake<'a> {
    sellers: &'a mut BTreeMap<String, SellerRows>,
    query: QueryName,
    columns: Option<Arc<Columns>>,
    number: u32,
}

impl Intake<'_> {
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
        if self.query == QueryName::Sellers {
            let seller = self.sellers.entry(id.to_string()).or_insert_with(|| SellerRows::new(&id));
            seller.add_keys(columns, self.number, row);
        } else if let Some(seller) = self.sellers.get_mut(&*id) {
            seller.add(columns, self.number, row);
        }
        Ok(())
    }
}
