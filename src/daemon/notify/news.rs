//! What there is to tell about a pass.

use crate::catalog::Target;
use crate::plan::{Cause, Digest, Outcome as ChangeOutcome, Standing, Summary};
use crate::report::{counted, gist};
use crate::state::Announced;
use crate::sync::{Course, Outcome};

pub struct News {
    pub target: Target,
    pub digest: Option<Digest>,
    pub before: Announced,
    pub now: Announced,
    /// It follows the target's name.
    pub text: String,
}

impl News {
    pub fn of(Outcome { summary, course, .. }: &Outcome, before: Announced) -> Option<Self> {
        let now = match course {
            Course::Unreachable if before.standing() == Standing::Failed => return None,
            Course::Unreachable => Announced::Unreachable,
            // It does not say whose failure that was.
            Course::Unmoved if summary.status == Standing::Failed => return None,
            Course::Completed | Course::Unmoved | Course::Failed => Announced::Standing(summary.status),
            Course::Locked | Course::Outdated => return None,
        };
        let repairs = summary.changes.iter().filter(|it| it.outcome == ChangeOutcome::Applied);
        let repairs = repairs.filter(|it| matches!(it.cause, Cause::Remote | Cause::Both)).count();
        let text = match summary.status {
            Standing::InSync if before != now => "has recovered, and is in sync".into(),
            Standing::InSync if repairs > 0 => {
                format!("had drifted; repaired {}", counted(repairs, "object"))
            }
            _ if before == now => return None,
            Standing::Failed => format!("is failing: {}", gist(summary)),
            Standing::Held => {
                let digest = summary.digest.as_ref().filter(|_| summary.needs_approval);
                let approval =
                    digest.map(|digest| format!(". To approve: --approve {digest}")).unwrap_or_default();
                let held = counted(summary.count(ChangeOutcome::Held), "change");
                format!("is held: {held}{}{approval}", example(summary))
            }
            Standing::Drifted | Standing::InSync => {
                format!("has drifted: {}{}", gist(summary), example(summary))
            }
        };
        Some(Self { target: summary.target(), digest: summary.digest.clone(), before, now, text })
    }

    /// Whether it only begins or ends a failure that was the provider's.
    pub fn is_about_reach(&self) -> bool {
        self.now == Announced::Unreachable
            || (self.before == Announced::Unreachable && self.now.standing() == Standing::InSync)
    }
}

/// The first change that is left, or else the first note.
fn example(summary: &Summary) -> String {
    let change = summary.changes.iter().find(|change| change.outcome != ChangeOutcome::Applied).map(|it| {
        let reason = it.reason.as_ref().map(|reason| format!(": {reason}")).unwrap_or_default();
        format!("{} {} {}{reason}", it.action, it.kind, it.external_id)
    });
    let first = change.or_else(|| summary.notes.first().map(ToString::to_string));
    first.map(|it| format!(", such as {it}")).unwrap_or_default()
}
