use crate::catalog::{Fault, Key};
use crate::plan::RemoteId;

/// A request that did not succeed. The message is ready for a person and holds no key.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    pub failure: Failure,
    pub message: String,
    /// The provider's own name for it.
    pub code: Option<String>,
    pub complaints: Vec<Complaint>,
}

/// One thing that the provider has against an object, in words that can stand beside a form's field.
#[derive(Clone, Debug)]
pub struct Complaint {
    /// By the catalog's name for it.
    pub field: Option<String>,
    pub message: String,
}

/// What is known about the request's effect, which decides what may be done next.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Failure {
    /// The provider said no, and stored nothing.
    Refused,
    /// Refused because of the key.
    Forbidden,
    /// Not sent, because the key opens another account than the one that our records are of.
    OtherAccount,
    NotFound,
    /// Refused because another object has that code or name.
    Taken {
        holder: Option<RemoteId>,
    },
    /// It never reached the provider, or was turned away before it was looked at.
    NotSent,
    /// Another write was under way, so nothing was stored. Its idempotency key is spent.
    Collided,
    /// It was not sent because this process is stopping, or lost its lock.
    Stopped,
    /// It was not sent because the source no longer asks for it.
    Outdated,
    /// It may or may not have been stored.
    Unknown,
    /// Something in front of the API refused it, perhaps after passing it on. It would be refused again.
    Intercepted,
    /// The provider's last word on this idempotency key is that it does not know. A payment may tell later.
    Undecided {
        payment: Option<String>,
    },
    /// Like `Unknown`, but trying again is pointless or forbidden.
    Disabled,
}

impl Error {
    pub fn new(failure: Failure, message: impl Into<String>) -> Self {
        Self { failure, message: message.into(), code: None, complaints: Vec::new() }
    }

    /// The provider's code, or else one of ours.
    pub fn error_code(&self) -> &str {
        self.code.as_deref().unwrap_or(match self.failure {
            Failure::Refused | Failure::NotFound | Failure::Taken { .. } => "refused",
            Failure::Forbidden => "key_refused",
            Failure::OtherAccount => "other_account",
            Failure::NotSent
            | Failure::Collided
            | Failure::Unknown
            | Failure::Intercepted
            | Failure::Undecided { .. }
            | Failure::Disabled => "unreachable",
            Failure::Stopped => "interrupted",
            Failure::Outdated => "source_changed",
        })
    }

    /// What is wrong with the catalog. A dead key or a busy provider is not.
    pub fn faults(&self, key: &Key) -> Vec<Fault> {
        let is_about_the_object = matches!(self.failure, Failure::Refused | Failure::Taken { .. });
        let complaints = self.complaints.iter().filter(|_| is_about_the_object);
        complaints.map(|it| Fault::of(key, self.error_code(), &it.message, it.field.as_deref())).collect()
    }

    /// Whether the same request may well pass a little later.
    pub fn is_passing(&self) -> bool {
        matches!(self.failure, Failure::NotSent | Failure::Unknown | Failure::Stopped)
    }

    pub fn may_have_been_stored(&self) -> bool {
        matches!(
            self.failure,
            Failure::Unknown | Failure::Intercepted | Failure::Undecided { .. } | Failure::Disabled
        )
    }
}

/// Turns "not found" into `None`.
pub(super) fn optional<T>(result: Result<T, Error>) -> Result<Option<T>, Error> {
    match result {
        Err(error) if error.failure == Failure::NotFound => Ok(None),
        other => other.map(Some),
    }
}
