//! The choices that a user makes about planning.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::{Field, Threshold};
use crate::catalog::{Kind, named_enum};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Policy {
    pub prune: bool,
    pub adopt: bool,
    pub live: LivePolicy,
    pub on_drift: OnDrift,
    pub ignore_fields: Vec<IgnoredField>,
    pub guards: Guards,
    /// Not a setting: the kinds for which the catalog has a list without rows.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub vacant: Vec<Kind>,
}

named_enum! {
    pub enum LivePolicy { AfterSandbox = "after_sandbox", Manual = "manual", Independent = "independent" }
}

named_enum! {
    pub enum OnDrift { Repair = "repair", Report = "report" }
}

/// See `guards/` for what each one holds. A saved plan from before a guard has it off, and the settings decide.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Guards {
    pub prune_count: usize,
    pub prune_percent: Threshold,
    pub prune_everything: bool,
    pub price_factor: Threshold,
    #[serde(default)]
    pub discount_percent: Threshold,
    pub free: bool,
    pub currency: bool,
    pub billing_cycle: bool,
    #[serde(default)]
    pub gaps: bool,
    #[serde(default)]
    pub others: bool,
    #[serde(default)]
    pub unproven: bool,
}

/// A field that is set on create and then left alone: `product.image_url`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct IgnoredField(Kind, Field);

impl Policy {
    /// A coupon's scope flags follow from its targets, so they are ignored along with them.
    pub fn ignores(&self, kind: Kind, field: Field) -> bool {
        let is_named = |field| self.ignore_fields.contains(&IgnoredField(kind, field));
        is_named(field) || (field.is_scope() && is_named(Field::RestrictTo))
    }
}

impl FromStr for IgnoredField {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (kind, field) = text
            .split_once('.')
            .ok_or_else(|| format!("`{text}` needs a kind and a field, such as `product.image_url`"))?;
        let field = field.parse().map_err(|_| {
            let nearest = Field::ALL.iter().min_by_key(|known| strsim::levenshtein(known.as_str(), field));
            format!("`{text}` names no field; did you mean `{kind}.{}`?", nearest.unwrap_or(&Field::Name))
        })?;
        Ok(Self(kind.parse()?, field))
    }
}

impl TryFrom<String> for IgnoredField {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl From<IgnoredField> for String {
    fn from(IgnoredField(kind, field): IgnoredField) -> Self {
        format!("{kind}.{field}")
    }
}
