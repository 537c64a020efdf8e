//! A target's plan as it is shown, stored and served. The serialised form is the public JSON output.

use serde::{Deserialize, Serialize};

use super::{
    Action, Approval, Cause, Change, Desired, Digest, Note, NoteType, Operation, Outcome, Plan, RemoteId,
    ShownFields, Until,
};
use crate::catalog::{Environment, ExternalId, Fault, Kind, ProviderName, Target, named_enum};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Summary {
    pub seller: String,
    pub provider: ProviderName,
    pub environment: Environment,
    pub status: Standing,
    pub error: Option<String>,
    /// The provider's code for the error, or one of ours.
    #[serde(default)]
    pub error_code: Option<String>,
    /// What is wrong with the catalog.
    #[serde(default)]
    pub problems: Vec<Fault>,
    pub requests: u32,
    /// Absent when the account could not be planned.
    pub digest: Option<Digest>,
    /// Whether `--approve` with the digest would release anything.
    pub needs_approval: bool,
    pub changes: Vec<ChangeSummary>,
    pub notes: Vec<Note>,
}

named_enum! {
    /// Worst first.
    pub enum Standing { Failed = "failed", Held = "held", Drifted = "drifted", InSync = "in_sync" }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ChangeSummary {
    pub kind: Kind,
    pub external_id: ExternalId,
    pub id: Option<RemoteId>,
    pub action: Action,
    pub cause: Cause,
    pub fields: ShownFields,
    pub outcome: Outcome,
    pub reason: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub subscribers: Option<u64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub approval: Option<Box<Approval>>,
}

impl From<&Change> for ChangeSummary {
    fn from(change: &Change) -> Self {
        Self {
            kind: change.key.kind,
            external_id: change.key.external_id.clone(),
            id: change.id.clone(),
            action: change.action(),
            cause: change.cause,
            fields: match &change.operation {
                Operation::Create { fields, .. } => ShownFields::New(fields.clone()),
                Operation::Update(_) | Operation::Replace(_) | Operation::Prune(_) => {
                    ShownFields::Listed(change.differences().iter().map(Into::into).collect())
                }
            },
            outcome: change.outcome(),
            subscribers: change.subscribers,
            approval: change.approval.clone(),
            reason: change
                .reason()
                .or_else(|| Some(format!("renamed from `{}`", change.known_as.as_ref()?.external_id))),
        }
    }
}

impl ChangeSummary {
    /// A create that an earlier process sent, and that has been found since.
    pub fn recovered(desired: &Desired, id: &RemoteId) -> Self {
        Self {
            kind: desired.key.kind,
            external_id: desired.key.external_id.clone(),
            id: Some(id.clone()),
            action: Action::Create,
            cause: Cause::Catalog,
            fields: ShownFields::New(desired.content.fields.clone()),
            outcome: Outcome::Applied,
            subscribers: None,
            approval: None,
            reason: Some("found after its outcome was left unknown".into()),
        }
    }
}

impl Summary {
    /// An account of which nothing is known to be wrong.
    pub fn empty(target: &Target) -> Self {
        let Target { seller, provider, environment } = target.clone();
        let (error, error_code, problems, requests, digest, needs_approval, changes, notes) =
            Default::default();
        let status = Standing::InSync;
        Self {
            seller,
            provider,
            environment,
            status,
            error,
            error_code,
            problems,
            requests,
            digest,
            needs_approval,
            changes,
            notes,
        }
    }

    pub fn failing(self, error: String, code: &str) -> Self {
        Self { status: Standing::Failed, error: Some(error), error_code: Some(code.into()), ..self }
    }

    /// `planned` is the digest from before anything was applied.
    pub fn of(target: &Target, plan: &Plan, planned: Digest) -> Self {
        let with = |outcome| plan.reported().filter(move |change| change.outcome() == outcome);
        let total = plan.reported().count();
        let error = with(Outcome::Failed).next().map(|first| {
            let (failed, reason) = (with(Outcome::Failed).count(), first.reason().unwrap_or_default());
            format!("{failed} of {total} changes failed; the first is {}: {reason}", first.key)
        });
        let applied = with(Outcome::Applied).count();
        let status = match () {
            () if error.is_some() => Standing::Failed,
            () if with(Outcome::Held).next().is_some() => Standing::Held,
            () if applied < total => Standing::Drifted,
            () => Standing::InSync,
        };
        let partly_applied = applied > 0 && applied < total;
        let first_error = with(Outcome::Failed).next().map(|it| it.error.as_deref());
        Self {
            status,
            error,
            error_code: first_error.map(|it| it.map_or("change_failed".into(), |(code, _)| code.clone())),
            problems: faults(plan),
            digest: Some(if partly_applied { plan.digest(target) } else { planned }),
            needs_approval: plan
                .changes
                .iter()
                .any(|it| it.is_held(Until::Approved) && !it.is_held(Until::Resolved)),
            changes: plan.reported().map(ChangeSummary::from).collect(),
            notes: plan.notes.clone(),
            ..Self::empty(target)
        }
    }

    pub fn target(&self) -> Target {
        Target { seller: self.seller.clone(), provider: self.provider, environment: self.environment }
    }

    pub fn count(&self, outcome: Outcome) -> usize {
        self.changes.iter().filter(|change| change.outcome == outcome).count()
    }
}

/// What the provider has refused, and what was not sent because it would.
fn faults(plan: &Plan) -> Vec<Fault> {
    let refused: Vec<_> = plan
        .changes
        .iter()
        .filter_map(|it| it.error.as_deref())
        .flat_map(|(_, faults)| faults.clone())
        .collect();
    let known: std::collections::HashSet<_> = refused.iter().map(|it| (it.kind, &it.external_id)).collect();
    let obstacles =
        plan.notes.iter().filter(|it| matches!(it.note_type, NoteType::Conflict | NoteType::Unsupported));
    let obstacles = obstacles.filter(|it| !known.contains(&(it.kind, &it.external_id))).map(|note| Fault {
        code: note.note_type.to_string(),
        message: note.message.clone(),
        kind: note.kind,
        external_id: note.external_id.clone(),
        field: note.field.map(|it| it.to_string()),
    });
    let obstacles: Vec<_> = obstacles.collect();
    [refused, obstacles].concat()
}
