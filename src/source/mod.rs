//! Turns files, spreadsheets and databases into validated catalogs.
//!
//! Every format becomes a `tree` of scalars as they were written, each with its place. `read` turns
//! trees into the model and checks them, so every format has the same rules and the same messages.

mod audience;
mod cells;
mod database;
mod files;
mod options;
mod origin;
mod problem;
pub mod read;
mod read_back;
mod report;
mod schema;
mod sheet;
pub mod spec;
pub mod suggest;
mod syntax;
#[cfg(test)]
mod tests;
mod text;
pub mod tree;
mod write;

pub use audience::Audience;
pub use database::{Database, DatabaseError, IsUnmoved, Queries, SellerRows, Wanted};
pub use files::{load_files, load_text, stamp_files};
pub use options::FileOptions;
pub use problem::{Place, Problem, Problems, Severity, Snippet};
pub use read_back::read_back;
pub use report::Report;
pub use schema::catalog_schema;
pub use sheet::check_column_name;
pub use syntax::Syntax;
pub use text::read_text;
pub use write::to_yaml;

use crate::catalog::{Catalog, Kind};

#[derive(Clone, Debug)]
pub struct Loaded {
    pub catalog: Catalog,
    /// The kinds that have a list without rows, which may have been emptied by accident.
    pub vacant: Vec<Kind>,
    pub warnings: Vec<Problem>,
}
