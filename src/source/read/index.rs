//! Rules that span objects: unique ids and codes, and references that resolve.

use std::borrow::Cow;
use std::collections::HashMap;
use std::collections::hash_map::Entry;

use super::entry::{Head, Variant};
use crate::catalog::{self, Environment, ExternalId, Key, Kind, PerEnvironment, Scope};
use crate::source::Report;
use crate::source::problem::Code;
use crate::source::suggest::closest;
use crate::source::tree::{Node, Shape};

/// Looking for a near miss reads every id, which is too slow to do for thousands of errors.
const MAX_SUGGESTIONS: usize = 20;

pub struct Declared<'a> {
    node: Node<'a>,
    pub id: ExternalId,
    pub scope: Scope,
    pub archived: PerEnvironment<bool>,
}

/// A set of values within which no two objects of one account may share one.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Namespace {
    pub label: &'static str,
    /// For the names that prices have in common with their own products, which only one price of each may.
    pub is_shared: bool,
}

struct Claim<'a> {
    node: Node<'a>,
    kind: Kind,
    owner: &'a str,
}

pub struct Index<'a> {
    report: &'a Report,
    /// False when a file could not be parsed, so that what it declares is unknown.
    complete: bool,
    declared: HashMap<(Kind, &'a str), Declared<'a>>,
    claims: HashMap<(Namespace, Environment, Cow<'a, str>), Claim<'a>>,
    former_ids: HashMap<(Kind, &'a str), Node<'a>>,
    /// What a sheet's ids are without their format, by id, and how many objects each such text could mean.
    bare_ids: HashMap<(Kind, &'a str), &'a str>,
    bare_uses: HashMap<(Kind, &'a str), usize>,
}

impl<'a> Index<'a> {
    pub fn new(complete: bool, report: &'a Report) -> Self {
        Self {
            report,
            complete,
            declared: HashMap::new(),
            claims: HashMap::new(),
            former_ids: HashMap::new(),
            bare_ids: HashMap::new(),
            bare_uses: HashMap::new(),
        }
    }

    /// Even an object with errors is declared, so that references to it raise none of their own.
    pub fn declare(&mut self, head: &Head<'a>, archived: PerEnvironment<bool>) -> Option<ExternalId> {
        let node = head.id?;
        match self.declared.entry((head.kind, node.raw())) {
            Entry::Occupied(first) => node.refuse_as(
                Code::Duplicate,
                format_args!(
                    "duplicate {} `external_id` `{}`; it is first used at {}",
                    head.kind,
                    node.raw(),
                    first.get().node.place().within_seller()
                ),
            ),
            Entry::Vacant(free) => Some(
                free.insert(Declared { node, id: node.raw().into(), scope: head.scope, archived }).id.clone(),
            ),
        }
    }

    /// One that a sheet has derived is only noted, since nobody could mend a clash with it.
    pub fn declare_former(
        &mut self,
        Head { kind, id: own, .. }: &Head<'a>,
        node: Node<'a>,
    ) -> Option<ExternalId> {
        let kind = *kind;
        if node.shape() == Shape::Derived {
            self.bare_ids.insert((kind, (*own)?.raw()), node.raw());
            *self.bare_uses.entry((kind, node.raw())).or_default() += 1;
            return None;
        }
        let id = node.external_id()?;
        match self.former_ids.insert((kind, id), node) {
            Some(first) => node.refuse(format_args!(
                "`renamed_from` names `{id}`, but the {kind} at {} is renamed from it too; keep one",
                first.place().within_seller()
            )),
            None => Some(id.into()),
        }
    }

    /// Takes a formatted id for a rename of the bare one, unless that could mean another object.
    pub fn add_bare_id<T>(&self, kind: Kind, entry: &mut catalog::Entry<T>) {
        let Some(&bare) = self.bare_ids.get(&(kind, entry.external_id.as_str())) else { return };
        let key = (kind, bare);
        if self.bare_uses[&key] == 1
            && !self.declared.contains_key(&key)
            && !self.former_ids.contains_key(&key)
        {
            entry.renamed_from = [bare.into()].into();
        }
    }

    /// An account could not tell whether its object with such an id is the old one or the new.
    pub fn refuse_reused_ids(&self) {
        for (&(kind, id), node) in self.former_ids.iter().filter(|(key, _)| self.declared.contains_key(key)) {
            node.error(format_args!(
                "`renamed_from` names `{id}`, but the catalog still has a {kind} `{id}`; to reuse an id, apply the \
                 rename in every account, remove this line, and only then add the new one"
            ));
        }
    }

    /// Takes the node's text, without case, for the object. False if another has it.
    pub fn claim(
        &mut self,
        namespace: Namespace,
        node: Node<'a>,
        kind: Kind,
        owner: Option<Node<'a>>,
        environments: &[Environment],
    ) -> bool {
        let (text, Some(owner)) = (node.raw(), owner.map(Node::raw)) else { return true };
        let value: Cow<str> =
            if text.contains(char::is_uppercase) { text.to_lowercase().into() } else { text.into() };
        text.is_empty()
            || environments.iter().all(|&environment| {
                let first = self.claims.entry((namespace, environment, value.clone())).or_insert(Claim {
                    node,
                    kind,
                    owner,
                });
                // Two objects with one id have been reported as that.
                let own = (first.kind, first.owner) == (kind, owner);
                if !own {
                    let case = if first.node.raw() == text { "" } else { " (case does not count)" };
                    let (label, place) = (namespace.label, first.node.place().within_seller());
                    node.error_of(
                        Code::Duplicate,
                        format_args!(
                            "duplicate {label} `{text}`{case}; {} `{}` has it at {place}",
                            first.kind, first.owner
                        ),
                    );
                }
                own
            })
    }

    pub fn is_name_of(
        &self,
        product: &str,
        namespace: Namespace,
        name: &'a str,
        environment: Environment,
    ) -> bool {
        let claim = self.claims.get(&(namespace, environment, name.into()));
        claim.is_some_and(|claim| claim.kind == Kind::Product && claim.owner == product)
    }

    pub fn get(&self, kind: Kind, id: &'a str) -> Option<&Declared<'a>> {
        self.declared.get(&(kind, id))
    }

    /// The object that `node` names, which is of exactly one of `kinds`.
    pub fn find(&self, kinds: &[Kind], node: Node<'a>) -> Option<(Kind, &Declared<'a>)> {
        let id = node.scalar()?;
        let mut found = kinds.iter().filter_map(|&kind| Some((kind, self.get(kind, id)?)));
        match (found.next(), found.next()) {
            (Some(one), None) => Some(one),
            (Some(_), Some(_)) => node.refuse(format_args!(
                "`{id}` is ambiguous: it is both a product and a price; write `{{product: {id}}}` or `{{price: {id}}}`"
            )),
            _ if !self.complete => None,
            _ => {
                let names: Vec<&str> = kinds.iter().map(|kind| kind.as_str()).collect();
                let (field, names, advice) = (node.field(), names.join(" or "), self.advice(kinds, id));
                node.refuse_as(Code::UnknownReference, format_args!("`{field}` names `{id}`, but the catalog has no such {names}{advice}"))
            }
        }
    }

    fn advice(&self, kinds: &[Kind], id: &str) -> String {
        if ["pro_01", "pri_01", "dsg_01"].iter().any(|prefix| id.starts_with(prefix)) {
            return "; a provider's ids differ between accounts, so write the object's `external_id`".into();
        }
        let ids = self.declared.keys().filter(|(kind, _)| kinds.contains(kind)).map(|(_, id)| *id);
        let near = (self.report.error_count() < MAX_SUGGESTIONS).then(|| closest(id, ids)).flatten();
        near.map(|near| format!("; did you mean `{near}`?")).unwrap_or_default()
    }

    /// Like `find`, and the object must be in each account that gets `from`, and that has objects of the kind `by`.
    pub fn refer(&self, kinds: &[Kind], node: Node<'a>, from: &Variant, by: Kind) -> Option<Key> {
        let (kind, target) = self.find(kinds, node)?;
        let key = Key::new(kind, &target.id);
        for provider in from.audience.providers().filter(|it| it.has(by)).map(|it| it.provider()) {
            if let Some(environment) =
                from.environments.iter().find(|&&each| !target.scope.includes(provider, each))
            {
                return node.refuse(format_args!(
                    "`only` keeps {kind} `{}` out of {provider} {environment}, where this {} needs it; \
                     give both the same `only`",
                    target.id, from.kind
                ));
            }
        }
        if !from.is_archived() && from.environments.iter().any(|&environment| target.archived[environment]) {
            node.warn(format_args!(
                "{kind} `{}` is archived, but this active {} still names it",
                target.id, from.kind
            ));
        }
        Some(key)
    }
}
