//! Live follows sandbox: content goes to live only once sandbox has accepted it.

use std::collections::{HashMap, HashSet};

use super::{Content, Desired, Hold, Plan, Records};
use crate::catalog::Key;

/// What is known of the sandbox account beside a live one.
pub struct Sandbox<'a> {
    /// An object is judged by its sandbox content, which `environments` may make differ from live's.
    pub desired: &'a [Desired],
    pub records: &'a Records,
    /// If it was read in this pass. A change that is still `planned` counts as accepted: that is a dry run.
    pub plan: Option<&'a Plan>,
}

impl Plan {
    /// `records` are the live account's own.
    pub fn hold_until_accepted(&mut self, sandbox: &Sandbox, records: &Records) {
        if self.changes.is_empty() {
            return;
        }
        let wanted: HashMap<_, _> = sandbox.desired.iter().map(|it| (&it.key, &it.content)).collect();
        let blocked: Option<HashSet<_>> = sandbox
            .plan
            .map(|plan| plan.changes.iter().filter(|it| it.is_blocked()).map(|it| &it.key).collect());

        for change in &mut self.changes {
            let key = &change.key;
            let gone_from_sandbox = sandbox.records.get(key).is_none_or(|record| !record.active);
            let accepted_now = blocked.as_ref().is_some_and(|blocked| !blocked.contains(key));
            let accepted_earlier = match (&change.desired, wanted.get(key)) {
                (Some(live), _) if was_applied(records, key, &live.content) => true,
                (Some(_), Some(content)) if content.active => was_applied(sandbox.records, key, content),
                // It is for live only, so sandbox has no say.
                (Some(_), None) => true,
                (None, Some(content)) if content.active => true,
                _ => gone_from_sandbox && blocked.is_none(),
            };
            if !accepted_now && !accepted_earlier {
                change.hold(Hold::Sandbox, "sandbox has not accepted this yet; apply it there first");
            }
        }
    }
}

fn was_applied(records: &Records, key: &Key, content: &Content) -> bool {
    records.get(key).and_then(|record| record.applied.as_ref()).is_some_and(|applied| applied.is(content))
}
