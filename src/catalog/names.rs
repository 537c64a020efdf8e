//! The words by which objects and accounts are named.

use std::fmt;
use std::ops::{Index, IndexMut};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

/// Declares an enum whose variants each have one spelling, shared by files, flags, JSON and SQL.
macro_rules! named_enum {
    ($(#[$doc:meta])* $visibility:vis enum $name:ident {
        $($(#[$variant_doc:meta])* $variant:ident = $text:literal),+ $(,)?
    }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[derive(serde::Serialize, serde::Deserialize, schemars::JsonSchema)]
        $visibility enum $name {
            $($(#[$variant_doc])* #[serde(rename = $text)] $variant),+
        }

        impl $name {
            pub const ALL: &'static [Self] = &[$(Self::$variant),+];

            pub const fn as_str(self) -> &'static str {
                match self { $(Self::$variant => $text),+ }
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.pad(self.as_str())
            }
        }

        impl std::str::FromStr for $name {
            type Err = String;

            fn from_str(text: &str) -> Result<Self, String> {
                let found = Self::ALL.iter().copied().find(|known| known.as_str() == text);
                found.ok_or_else(|| format!("`{text}` is not one of: {}", [$($text),+].join(", ")))
            }
        }
    };
}
pub(crate) use named_enum;

named_enum! {
    /// Sorted in the order they are written to.
    pub enum Environment { Sandbox = "sandbox", Live = "live" }
}

named_enum! {
    pub enum ProviderName { Paddle = "paddle", Recurly = "recurly" }
}

named_enum! {
    /// Sorted so that an object refers only to kinds before its own.
    pub enum Kind {
        Product = "product",
        Price = "price",
        /// A product sold with a plan. Recurly only.
        AddOn = "add_on",
        DiscountGroup = "discount_group",
        Discount = "discount",
    }
}

/// The platform's own name for an object; the same in every account.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct ExternalId(Arc<str>);

impl ExternalId {
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl From<&str> for ExternalId {
    fn from(text: &str) -> Self {
        Self(text.into())
    }
}

impl fmt::Display for ExternalId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

/// One object of a catalog. External ids are unique only within a kind.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Key {
    pub kind: Kind,
    pub external_id: ExternalId,
}

impl Key {
    pub fn new(kind: Kind, external_id: &ExternalId) -> Self {
        Self { kind, external_id: external_id.clone() }
    }
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.kind, self.external_id)
    }
}

/// One account.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Target {
    pub seller: String,
    pub provider: ProviderName,
    pub environment: Environment,
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}/{}", self.seller, self.provider, self.environment)
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PerEnvironment<T> {
    pub sandbox: T,
    pub live: T,
}

impl<T> Index<Environment> for PerEnvironment<T> {
    type Output = T;

    fn index(&self, environment: Environment) -> &T {
        match environment {
            Environment::Sandbox => &self.sandbox,
            Environment::Live => &self.live,
        }
    }
}

impl<T> IndexMut<Environment> for PerEnvironment<T> {
    fn index_mut(&mut self, environment: Environment) -> &mut T {
        match environment {
            Environment::Sandbox => &mut self.sandbox,
            Environment::Live => &mut self.live,
        }
    }
}
