//! Turns matched objects into changes and notes, and those into a plan.

use std::borrow::Cow;
use std::collections::{HashMap, HashSet};
use std::ops::Deref;
use std::sync::Arc;

use chrono::{DateTime, Utc};

use super::change::Orphan;
use super::matching::{Match, Matches, match_all};
use super::object::our_references;
use super::offers::Offers;
use super::reconcile::reconcile;
use super::record::Accepted;
use super::succession::Succession;
use super::{
    Applied, Cause, Change, Content, Desired, Field, FieldChange, FieldSet, Fields, Note, NoteType,
    Operation, Plan, Policy, Record, Records, Reference, Remote, RemoteId, Rules, Until, Value, guards,
    order, our_share, references,
};
use crate::catalog::{Environment, Key, Kind};

pub(super) const NOTHING_TO_DISCOUNT: &str =
    "everything in its `restrict_to` is archived; name an active product or price";

const ORPHANED: &str = "is no longer in the catalog, and";
const LEFT_ALONE: &str = "is left alone; --prune archives it";

pub struct Inputs<'a> {
    pub owner: &'a str,
    /// Whether another owner is known to be a different catalog, and not this one under an earlier name.
    pub is_neighbour: Box<dyn Fn(&str) -> bool + Send + Sync + 'a>,
    pub environment: Environment,
    pub now: DateTime<Utc>,
    pub policy: &'a Policy,
    /// Today's policy, where `policy` is that of a saved plan. Whatever either one holds is held.
    pub present_policy: Option<&'a Policy>,
    pub rules: &'a dyn Rules,
    pub desired: &'a [Desired],
    /// Desired objects that this particular account cannot hold, and why.
    pub refusals: &'a HashMap<Key, String>,
    pub records: &'a Records,
    /// False for a plan that is only to be shown, which can do without [`Plan::bookkeeping`].
    pub keeps_books: bool,
}

impl Inputs<'_> {
    pub(super) fn policies(&self) -> impl Iterator<Item = &Policy> {
        std::iter::once(self.policy).chain(self.present_policy)
    }

    /// Whether a pin may take an object that another owner has marked. A tag that can only have been set when the
    /// object was made may be all that is left of an earlier system.
    pub(super) fn may_pin(&self, remote: &Remote) -> bool {
        remote.marker.as_ref().is_none_or(|it| it.permanent && !(self.is_neighbour)(&it.owner))
    }

    pub(super) fn can_be_sold(&self, remote: &Remote, archived_products: &HashSet<Reference>) -> bool {
        let is_stranded =
            remote.fields.reference(Field::Product).is_some_and(|it| archived_products.contains(it));
        remote.is_usable() && !is_stranded && !self.has_expired(&remote.fields)
    }

    pub(super) fn has_expired(&self, fields: &Fields) -> bool {
        self.rules.expiry(fields).is_some_and(|end| end <= self.now)
    }
}

/// `remotes` must be the whole account: whatever is not among them will be created.
pub fn plan(inputs: &Inputs, mut remotes: Vec<Remote>) -> Plan {
    let matches = match_all(inputs, &mut remotes);
    let context = Context::new(inputs, &matches, &remotes);
    let mut plan = Plan { ids: HashMap::with_capacity(remotes.len()), ..Plan::default() };

    for (desired, found) in inputs.desired.iter().zip(&matches.desired) {
        let finding = match found {
            Match::Missing => context.missing(desired),
            Match::Found(found) => reconcile(&context, desired, &remotes[found.at], found),
            // One that will not be created can be no stranger's twin.
            Match::Conflict { with, .. }
                if inputs.has_expired(&desired.content.fields)
                    && with.is_none_or(|at| matches.claims[at].is_none()) =>
            {
                context.missing(desired)
            }
            Match::Conflict { with, reason, until } => {
                context.conflict(desired, with.map(|at| &remotes[at]), *until, reason)
            }
        };
        if let Some((orphan, at)) = desired.orphan.as_ref().zip(found.found())
            && !inputs.policy.prune
            && desired.content.active
        {
            let note = Note::about(
                NoteType::Orphaned,
                orphan,
                Some(&remotes[at].id),
                format!("{ORPHANED} {LEFT_ALONE}"),
            );
            plan.notes.push(note);
            plan.ids.insert(orphan.clone(), remotes[at].id.clone());
        }
        plan.take_in(finding.disputed(&matches), &desired.aliases, inputs);
    }
    for (key, &at) in &matches.orphans {
        plan.take_in(context.orphan(key, &remotes[at]).disputed(&matches), &[], inputs);
    }
    plan.note_bystanders(&matches, &remotes);

    if !plan.changes.is_empty() {
        order::by_kind(&mut plan.changes);
        guard(&mut plan.changes, inputs, &remotes, &matches);
        order::arrange(&mut plan, inputs, &remotes);
    }
    if inputs.keeps_books {
        plan.forget_stale_records(inputs.records);
    }
    plan
}

fn guard(changes: &mut [Change], inputs: &Inputs, remotes: &[Remote], matches: &Matches) {
    let offers = Offers::of(inputs, remotes, matches, changes);
    let succession = Succession::among(&offers);
    let reviews: Vec<_> = inputs
        .policies()
        .map(|policy| guards::review(&offers, &succession, policy, inputs.environment))
        .collect();
    let swaps: Vec<_> =
        succession.swapped().filter_map(|(old, new)| Some((new.change?.0, old.key()?.clone()))).collect();
    reviews.into_iter().for_each(|review| review.impose_on(changes));
    swaps.into_iter().for_each(|(position, old)| changes[position].succeeds.push(old));
}

/// All that planning one object has come to.
pub(super) struct Finding {
    key: Key,
    /// Of the object in the account that is this one.
    id: Option<RemoteId>,
    pub change: Option<Change>,
    pub drift: Option<Change>,
    notes: Vec<Note>,
    /// The fields in which the account showed what is wanted.
    pub shown: FieldSet,
    pub record: Option<Record>,
}

impl Finding {
    pub fn about(key: &Key, remote: Option<&Remote>) -> Self {
        let (change, drift, notes, shown, record) = Default::default();
        Self { key: key.clone(), id: remote.map(|it| it.id.clone()), change, drift, notes, shown, record }
    }

    pub fn note(&mut self, note_type: NoteType, message: impl Into<String>) {
        self.notes.push(Note::about(note_type, &self.key, self.id.as_ref(), message));
    }

    fn disputed(mut self, matches: &Matches) -> Self {
        if let Some(reason) = matches.disputes.get(&self.key) {
            self.refuse(NoteType::Conflict, reason);
        }
        self
    }

    pub fn refuse(&mut self, note_type: NoteType, reason: &str) {
        self.note(note_type, reason);
        self.change.iter_mut().for_each(|change| change.hold(Until::Resolved, reason));
    }
}

/// The inputs, and what planning one object has to know of the others.
pub(super) struct Context<'a> {
    inputs: &'a Inputs<'a>,
    shared_owner: Arc<str>,
    /// Objects that are archived or absent, and will stay so.
    dormant: HashSet<&'a Key>,
    /// The archived products, ours or not, that the catalog does not want back.
    closed: HashSet<Reference>,
}

impl<'a> Deref for Context<'a> {
    type Target = Inputs<'a>;

    fn deref(&self) -> &Inputs<'a> {
        self.inputs
    }
}

impl<'a> Context<'a> {
    fn new(inputs: &'a Inputs<'a>, matches: &Matches, remotes: &[Remote]) -> Self {
        let is_active = |found: &Match| found.found().is_some_and(|at| remotes[at].is_active());
        let pairs = inputs.desired.iter().zip(&matches.desired);
        let dormant = pairs.filter(|(it, found)| !it.content.active && !is_active(found));
        let mut closed = matches.archived_products(remotes);
        for wanted in inputs.desired.iter().filter(|it| it.key.kind == Kind::Product && it.content.active) {
            closed.remove(&Reference::Ours(wanted.key.clone()));
        }
        Self {
            inputs,
            shared_owner: inputs.owner.into(),
            dormant: dormant.map(|(it, _)| &it.key).collect(),
            closed,
        }
    }

    /// Why the account cannot hold an object that is to be on sale.
    pub fn refusal<'d>(&'d self, desired: &'d Desired) -> Option<&'d str> {
        let refusal = desired.refusal.as_ref().or_else(|| self.refusals.get(&desired.key));
        refusal.filter(|_| desired.content.active).map(String::as_str)
    }

    /// Providers refuse references to archived objects, so these are neither written nor compared.
    pub fn usable<'f>(&self, key: &Key, fields: &'f Fields) -> Cow<'f, Fields> {
        if key.kind == Kind::Discount && our_references(fields).any(|key| self.dormant.contains(key)) {
            Cow::Owned(references::without(fields, |key| self.dormant.contains(key)))
        } else {
            Cow::Borrowed(fields)
        }
    }

    pub fn archive_obstacle(&self, key: &Key, remote: &Remote) -> Option<&'static str> {
        let under_archived_product =
            key.kind == Kind::Price && our_references(&remote.fields).any(|key| self.dormant.contains(key));
        let frozen = "is active under an archived product, so it can be neither sold nor safely edited";
        self.rules.archive_obstacle(remote).or(under_archived_product.then_some(frozen))
    }

    pub fn record_of(&self, key: &Key, remote: &Remote) -> Option<&'a Record> {
        self.inputs.records.get(key).filter(|record| record.id == remote.id)
    }

    pub fn record(&self, key: &Key, remote: &Remote, is_wanted: bool, applied: Option<Applied>) -> Record {
        // Until it is marked anew, the record must keep vouching for the owner that the object names.
        let owner = match &remote.marker {
            Some(marker) if marker.owner != self.owner => marker.owner.as_str().into(),
            _ => self.shared_owner.clone(),
        };
        let (old, active) = (self.record_of(key, remote), self.can_be_sold(remote, &self.closed));
        let is_succeeded = active && !is_wanted && old.is_some_and(|old| old.is_succeeded);
        let created_at = old.and_then(|old| old.created_at);
        Record { id: remote.id.clone(), active, owner, applied, created_at, is_succeeded }
    }

    fn creation(&self, desired: &Desired) -> Change {
        let vanished = self.records.get(&desired.key).is_some_and(|record| record.active);
        let fields = FieldChange::from_nothing(&self.usable(&desired.key, &desired.content.fields));
        let operation = Operation::Create { desired: Box::new(desired.clone()), fields };
        Change::new(&desired.key, operation, if vanished { Cause::Remote } else { Cause::Catalog })
    }

    fn missing(&self, desired: &Desired) -> Finding {
        let mut finding = Finding::about(&desired.key, None);
        if !desired.content.active {
            finding.shown = Field::Status.into();
            return finding;
        }
        if self.has_expired(&desired.content.fields) {
            finding.note(
                NoteType::Warning,
                "not created: it has expired already; remove it, or give it a later `expires_at`",
            );
            // Sandbox can never try it, and must not keep live from ending its own.
            finding.shown = FieldSet::ALL;
            return finding;
        }
        let change = self.creation(desired);
        if restricts_to_nothing(&change) {
            finding.note(NoteType::Warning, format!("not created: {NOTHING_TO_DISCOUNT}"));
            return finding;
        }
        finding.change = Some(change);
        if let Some(reason) = self.refusal(desired) {
            finding.refuse(NoteType::Unsupported, reason);
        }
        finding
    }

    fn conflict(&self, desired: &Desired, with: Option<&Remote>, until: Until, reason: &str) -> Finding {
        let mut change = self.creation(desired);
        change.hold(until, reason);
        let note = Note::about(NoteType::Conflict, &desired.key, with.map(|it| &it.id), reason);
        Finding { change: Some(change), notes: vec![note], ..Finding::about(&desired.key, None) }
    }

    fn orphan(&self, key: &Key, remote: &Remote) -> Finding {
        let mut finding = Finding::about(key, Some(remote));
        let applied = self.record_of(key, remote).and_then(|record| record.applied.clone());
        finding.record = self.keeps_books.then(|| self.record(key, remote, false, applied.clone()));
        match self.archive_obstacle(key, remote) {
            _ if !remote.is_active() => finding.shown = Field::Status.into(),
            None if self.policy.prune => {
                let unknown =
                    || Content { fields: our_share(&remote.fields, []).into_owned(), ..remote.content() };
                let accepted =
                    applied.and_then(|it| it.decode()).unwrap_or_else(|| Accepted::starting_from(unknown()));
                let prune = Operation::Prune(Box::new(Orphan { remote: remote.clone(), accepted }));
                finding.change = Some(Change::new(key, prune, Cause::Catalog));
            }
            obstacle => {
                // It is as far off sale as it can be taken.
                finding.shown = obstacle.map(|_| Field::Status).into_iter().collect();
                let detail = obstacle.unwrap_or(LEFT_ALONE);
                finding.note(NoteType::Orphaned, format!("{ORPHANED} {detail}"));
            }
        }
        finding
    }
}

impl Plan {
    fn take_in(&mut self, finding: Finding, aliases: &[Key], inputs: &Inputs) {
        let Finding { key, id, change, drift, notes, shown, record } = finding;
        // An alias comes to share the id only when the object holds its content too.
        for alias in aliases.iter().filter(|alias| change.is_none() || inputs.records.contains_key(alias)) {
            self.ids.extend(id.clone().map(|id| (alias.clone(), id)));
            if let Some(record) = record.as_ref().filter(|_| change.is_none()) {
                let created_at = inputs.records.get(alias).and_then(|old| old.created_at);
                self.keep(alias, Record { applied: None, created_at, ..record.clone() }, inputs.records);
            }
        }
        if let Some(record) = record {
            self.keep(
                change.as_ref().and_then(|it| it.known_as.as_ref()).unwrap_or(&key),
                record,
                inputs.records,
            );
        }
        if inputs.environment == Environment::Sandbox {
            self.listed.push((key.clone(), shown));
        }
        self.ids.extend(id.map(|id| (key, id)));
        self.changes.extend(change);
        self.drift.extend(drift);
        self.notes.extend(notes);
    }

    fn keep(&mut self, key: &Key, record: Record, records: &Records) {
        if records.get(key) != Some(&record) {
            self.bookkeeping.insert(key.clone(), Some(record));
        }
    }

    fn forget_stale_records(&mut self, records: &Records) {
        let mut stale: Vec<_> = records.iter().filter(|(key, _)| !self.ids.contains_key(key)).collect();
        if stale.is_empty() {
            return;
        }
        // That of an object which is to be created stays until then, since it tells that one vanished.
        let (pending, in_use) = (
            HashSet::<_>::from_iter(self.changes.iter().map(|it| &it.key)),
            HashSet::<_>::from_iter(self.ids.values()),
        );
        stale.retain(|(key, record)| !pending.contains(key) || in_use.contains(&record.id));
        // So does an old name for an object that is about to change: it is on sale under that name until then.
        let changing: HashMap<_, _> =
            self.changes.iter().zip(0..).filter_map(|(it, at)| Some((it.id.clone()?, at))).collect();
        let stale: Vec<_> = stale
            .into_iter()
            .map(|(key, it)| (key, changing.get(&it.id).filter(|_| !pending.contains(key))))
            .collect();
        for (key, change) in stale {
            match change {
                Some(&at) => self.changes[at].outdates.push(key.clone()),
                None => _ = self.bookkeeping.entry(key.clone()).or_insert(None),
            }
        }
    }

    fn note_bystanders(&mut self, matches: &Matches, remotes: &[Remote]) {
        for (key, at) in matches.duplicates.iter().filter(|(_, at)| remotes[*at].is_active()) {
            let Some(chosen) = self.ids.get(key) else { continue };
            let message =
                format!("has the same marker as {chosen}, which is the one in use; archive it by hand");
            self.notes.push(Note::about(NoteType::Duplicate, key, Some(&remotes[*at].id), message));
        }
        let unclaimed =
            remotes.iter().zip(&matches.claims).filter(|(it, claim)| claim.is_none() && it.is_active());
        for (remote, _) in unclaimed {
            let message = match &remote.marker {
                Some(marker) => format!("belongs to the owner `{}`", marker.owner),
                None => "is not in the catalog, and is left alone".into(),
            };
            self.notes.push(Note::about_stranger(NoteType::Unmanaged, remote, message));
        }
    }
}

/// Sending an empty `restrict_to` could be read as "applies to everything".
pub(super) fn restricts_to_nothing(change: &Change) -> bool {
    change.sent().iter().any(|it| matches!(&it.to, Some(Value::References(targets)) if targets.is_empty()))
}
