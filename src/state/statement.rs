//! SQL that both databases understand, with `$1` placeholders.

use chrono::{DateTime, Utc};
use sqlx::FromRow;
use sqlx::postgres::PgRow;
use sqlx::sqlite::SqliteRow;

use super::Error;
use crate::catalog::Target;

#[derive(Clone)]
pub(super) struct Statement {
    pub sql: &'static str,
    pub arguments: Vec<Argument>,
}

#[derive(Clone)]
pub(super) enum Argument {
    Text(Option<String>),
    Integer(Option<i64>),
    /// Milliseconds since 1970, by the one clock that all processes on the state share.
    Now,
}

/// `sql!("… WHERE target = $1", target)`
macro_rules! sql {
    ($sql:expr $(, $argument:expr)* $(,)?) => {
        $crate::state::statement::Statement { sql: $sql, arguments: vec![$($argument.into()),*] }
    };
}
pub(super) use sql;

macro_rules! arguments_from {
    ($($source:ty => |$value:ident| $variant:ident($converted:expr)),+ $(,)?) => {$(
        impl From<$source> for Argument {
            fn from($value: $source) -> Self {
                Self::$variant(Some($converted))
            }
        }

        impl From<Option<$source>> for Argument {
            fn from(value: Option<$source>) -> Self {
                Self::$variant(value.map(|$value| $converted))
            }
        }
    )+};
}

arguments_from! {
    String => |text| Text(text),
    &str => |text| Text(text.into()),
    &Target => |target| Text(target.to_string()),
    i64 => |number| Integer(number),
    bool => |flag| Integer(flag.into()),
    DateTime<Utc> => |time| Integer(time.timestamp_millis()),
}

pub(super) trait Row:
    for<'r> FromRow<'r, SqliteRow> + for<'r> FromRow<'r, PgRow> + Send + Unpin
{
}
impl<T: for<'r> FromRow<'r, SqliteRow> + for<'r> FromRow<'r, PgRow> + Send + Unpin> Row for T {}

/// Why a transaction failed.
#[derive(Clone)]
pub(super) enum Failed {
    /// Nothing was stored, and the other statements would pass without it.
    Statement(Error),
    Database(Error),
}

impl From<sqlx::Error> for Failed {
    fn from(error: sqlx::Error) -> Self {
        Self::Database(error.into())
    }
}

impl From<Failed> for Error {
    fn from((Failed::Statement(error) | Failed::Database(error)): Failed) -> Self {
        error
    }
}
