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
        /// Something sold with a recurring price, on its cycle.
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

impl Target {
    pub fn scope(&self) -> super::Scope {
        super::Scope { provider: Some(self.provider), environment: Some(self.environment) }
    }
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}/{}", self.seller, self.provider, self.environment)
    }
}

impl std::str::FromStr for Target {
    type Err = String;

    /// From the right, since a seller's id may hold a slash.
    fn from_str(text: &str) -> Result<Self, String> {
        let mut parts = text.rsplitn(3, '/');
        let mut next = || parts.next().ok_or_else(|| format!("`{text}` is not seller/provider/environment"));
        Ok(Self { environment: next()?.parse()?, provider: next()?.parse()?, seller: next()?.into() })
    }
}

/// Narrows a command to some targets. What is empty leaves that part open.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    pub sellers: Vec<String>,
    pub scope: super::Scope,
}

impl Selection {
    pub fn seller(id: &str) -> Self {
        Self { sellers: vec![id.into()], ..Self::default() }
    }

    pub fn includes_seller(&self, id: &str) -> bool {
        self.sellers.is_empty() || self.sellers.iter().any(|seller| seller == id)
    }

    pub fn includes(&self, target: &Target) -> bool {
        self.includes_seller(&target.seller) && self.scope.includes(target.provider, target.environment)
    }

    /// The seller, if there is just one: it can then be read without the others.
    pub fn only_seller(&self) -> Option<&str> {
        self.sellers.first().filter(|_| self.sellers.len() == 1).map(String::as_str)
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PerEnvironment<T> {
    pub sandbox: T,
    pub live: T,
}

impl<T> PerEnvironment<T> {
    pub fn try_from_fn<E>(make: impl Fn(Environment) -> Result<T, E>) -> Result<Self, E> {
        Ok(Self { sandbox: make(Environment::Sandbox)?, live: make(Environment::Live)? })
    }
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
