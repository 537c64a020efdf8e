//! Decides what to change. Plain values in, a sorted plan out: no I/O, clock, colour or provider's name.
//!
//! Three views of each object meet here. *Desired* is the catalog, fitted to a provider. *Remote* is what the
//! account holds. The *record* is what we last applied, and tells whose edit a difference is.

mod change;
mod diff;
mod gate;
mod guards;
mod matching;
mod object;
mod order;
mod planner;
mod policy;
mod reconcile;
mod references;
mod summary;
mod value;

pub use change::{Action, Cause, Change, Digest, FieldChange, Hold, Note, NoteType, Outcome, Plan};
pub use diff::{Edit, Likeness, Rules, differences};
pub use gate::Sandbox;
pub use object::{Applied, Content, Desired, Marker, Presence, Record, Records, Remote, RemoteId};
pub use planner::{Inputs, plan};
pub use policy::{Guards, IgnoredField, LivePolicy, OnDrift, Policy};
pub use references::{Ids, resolve_references};
pub use summary::{ChangeSummary, FieldSummary, IdEntry, Shown, Standing, Summary};
pub use value::{Field, Fields, Reference, Value};
