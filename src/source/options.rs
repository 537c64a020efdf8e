use schemars::JsonSchema;
use serde::Deserialize;

use crate::catalog::named_enum;

/// Settles what a catalog file leaves ambiguous.
#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct FileOptions {
    /// The code page of files that are not Unicode, such as `windows-1252`.
    pub encoding: Option<String>,
    /// The decimal separator of amounts in spreadsheets. Says what `1,299` means.
    pub decimal_separator: Option<DecimalSeparator>,
    /// The order of day and month in spreadsheets. Says what `03/04/2027` means.
    pub date_order: Option<DateOrder>,
}

impl FileOptions {
    /// Takes each unset option from `fallback`.
    pub fn or(self, fallback: &Self) -> Self {
        Self {
            encoding: self.encoding.or_else(|| fallback.encoding.clone()),
            decimal_separator: self.decimal_separator.or(fallback.decimal_separator),
            date_order: self.date_order.or(fallback.date_order),
        }
    }
}

named_enum! {
    pub enum DecimalSeparator { Point = ".", Comma = "," }
}

named_enum! {
    pub enum DateOrder { DayFirst = "dmy", MonthFirst = "mdy" }
}
