//! Decides what to change. Plain values in, a sorted plan out: no I/O, clock, colour or provider's name.
//!
//! Three views of each object meet here. *Desired* is the catalog, fitted to a provider. *Remote* is what the
//! account holds. The *record* is what the account was last seen to accept, and tells whose edit a difference is.

mod change;
mod context;
mod diff;
mod digest;
mod evidence;
mod finding;
mod gate;
mod guards;
mod ids;
mod inputs;
mod likeness;
mod matches;
mod matching;
mod note;
mod object;
mod offers;
mod order;
mod planner;
mod policy;
mod reconcile;
mod record;
mod references;
mod remote_id;
mod replacement;
mod reply;
mod result;
mod risk;
mod shown;
mod succession;
mod summary;
mod threshold;
mod unmatched;
mod value;

pub use change::{Action, Change, Claim, Ending, Operation, Outcome, Replacement, Until, Update};
pub use diff::{Cause, Edit, FieldChange, Likeness, Rules, differences, our_share};
pub use digest::{Approval, Digest, Via};
pub use gate::Sandbox;
pub use ids::{IdEntry, all_ids, on_sale, records_from_account};
pub use inputs::Inputs;
pub use note::{Note, NoteType};
pub use object::{Content, Desired, Former, Marker, Presence, Remote};
pub use planner::plan;
pub use policy::{Guards, IgnoredField, LivePolicy, OnDrift, Policy};
pub use record::{Applied, Record, Records};
pub use references::{Ids, drop_deleted, resolve_references};
pub use remote_id::RemoteId;
pub use reply::Reply;
pub use result::Plan;
pub use shown::{FieldSummary, Shown, ShownFields};
pub use summary::{ChangeSummary, Standing, Summary};
pub use threshold::Threshold;
pub use value::{Field, FieldSet, Fields, Reference, Value};
