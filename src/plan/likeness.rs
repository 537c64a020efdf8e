//! Keeps a new object from becoming the twin of one that is there already. A twin is for ever.

use std::collections::{BTreeMap, HashMap};

use super::diff::{differences, our_share};
use super::matches::{Found, Match, Matches};
use super::value::joined;
use super::{Claim, Desired, Field, Fields, Inputs, Reference, Remote, Until, Value};
use crate::catalog::{Key, Kind};

/// No more objects than this are looked at for one clue. Beyond it they are ambiguous in any case.
const CROWD: usize = 200;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Strength {
    /// Enough to ask, and never enough to take an object over.
    Hint,
    Alike,
    /// It has the user's own key, or is equal in every field.
    Sure,
    /// Both of those.
    Certain,
}

/// Two objects that share one are alike by that much.
type Clue = (String, Strength);

/// What becomes of each object of this kind that is still missing, and that looks like one which the account has.
pub(super) fn look_alikes(
    inputs: &Inputs,
    remotes: &[Remote],
    matches: &Matches,
    kind: Kind,
) -> Vec<(usize, Match)> {
    let is_new = |(position, it): &(usize, &Desired)| {
        it.key.kind == kind && it.content.active && matches!(matches.desired[*position], Match::Missing)
    };
    let mut newcomers: Vec<_> = inputs.desired.iter().enumerate().filter(is_new).collect();
    if newcomers.is_empty() {
        return Vec::new();
    }
    let mut verdicts = renames(inputs, remotes, matches, &newcomers);
    // Where the name is the identity, a stranger under another name is another object.
    newcomers.retain(|(position, it)| it.identity.is_none() && !verdicts.contains_key(position));

    let mut strangers: HashMap<String, Vec<usize>> = HashMap::new();
    for (at, remote) in remotes.iter().enumerate().filter(|(at, _)| matches.claims[*at].is_none()) {
        let is_neighbours = remote.marker.as_ref().is_some_and(|it| (inputs.is_neighbour)(&it.owner));
        if remote.kind == kind && remote.is_active() && !is_neighbours && !newcomers.is_empty() {
            clues_of_stranger(remote).for_each(|clue| strangers.entry(clue).or_default().push(at));
        }
    }
    if !strangers.is_empty() {
        let candidates =
            newcomers.iter().map(|&(position, it)| (position, candidates(inputs, it, remotes, &strangers)));
        let mut candidates: BTreeMap<_, _> = candidates.collect();
        if inputs.policy.adopt {
            verdicts.extend(adopt(&mut candidates, remotes));
        }
        let conflicts = candidates
            .iter()
            .filter_map(|(&position, all)| Some((position, conflict(inputs, all, remotes)?)));
        verdicts.extend(conflicts);
    }
    verdicts.into_iter().collect()
}

/// An orphan of ours with the same terms is not being replaced, but renamed.
fn renames(
    inputs: &Inputs,
    remotes: &[Remote],
    matches: &Matches,
    newcomers: &[(usize, &Desired)],
) -> BTreeMap<usize, Match> {
    let kind = newcomers[0].1.key.kind;
    let orphans = matches.orphans.iter().filter(|(key, at)| key.kind == kind && remotes[**at].is_active());
    let mut by_clue: HashMap<_, Vec<(&Key, usize)>> = HashMap::new();
    for (key, &at) in orphans {
        let mut fields = remotes[at].fields.clone();
        let mut clues = vec![outline(kind, &fields), remotes[at].id.to_string()];
        // Its code may be one that the provider made up.
        fields.set(Field::Code, None);
        clues.extend((kind == Kind::Discount).then(|| outline(kind, &fields)));
        clues.into_iter().for_each(|clue| by_clue.entry(clue).or_default().push((key, at)));
    }
    if by_clue.is_empty() {
        return BTreeMap::new();
    }
    // A price cannot move, so a product that is given an existing one is that price's product.
    let product_of = |fields: &Fields| fields.reference(Field::Product).cloned();
    let kept_prices = inputs
        .desired
        .iter()
        .zip(&matches.desired)
        .filter(|(it, _)| kind == Kind::Product && it.key.kind == Kind::Price);
    let present_products: HashMap<_, _> = kept_prices
        .filter_map(|(it, found)| {
            product_of(&it.content.fields).zip(product_of(&remotes[found.found()?].fields))
        })
        .collect();

    let rename = |Desired { key, content, .. }: &Desired| {
        let has_its_terms = |at: usize| {
            let differences = differences(inputs.rules, kind, &content.fields, &remotes[at].fields, None);
            kind != Kind::Price || differences.iter().all(|it| !it.field.is_term(kind))
        };
        let by_prices =
            present_products.get(&Reference::Ours(key.clone())).and_then(|it| by_clue.get(&it.to_string()));
        let alike = by_prices.or_else(|| by_clue.get(&outline(kind, &content.fields)))?.iter().take(CROWD);
        let described =
            |at: usize| remotes[at].fields.get(Field::Description) == content.fields.get(Field::Description);
        let &(old, at) = alike.filter(|(_, at)| has_its_terms(*at)).min_by_key(|(_, at)| !described(*at))?;
        let reason = format!(
            "looks like our {old} ({}), which has left the catalog. If it is the same one, add `renamed_from: {}`; \
             if a second one is meant, keep the old one in the catalog with `status: archived`{}",
            remotes[at].id,
            old.external_id,
            if kind == Kind::Discount { " and another code" } else { "" }
        );
        Some(Match::Conflict { with: Some(at), reason, until: Until::Resolved })
    };
    newcomers.iter().filter_map(|&(position, desired)| Some((position, rename(desired)?))).collect()
}

/// Equal for two objects that a person would take for the same thing at a glance.
fn outline(kind: Kind, fields: &Fields) -> String {
    let has = |field| fields.get(field).is_some();
    let telling: &[Field] = match kind {
        // Where a price names no product, its own name has the product's in it.
        Kind::Price if !has(Field::Product) => &[Field::Name, Field::UnitPrice, Field::BillingCycle],
        Kind::Price | Kind::AddOn => &[Field::Product, Field::Plan, Field::UnitPrice, Field::BillingCycle],
        Kind::Discount if has(Field::Code) => &[Field::Code],
        Kind::Discount => &[Field::Description, Field::Amount],
        Kind::Product | Kind::DiscountGroup => &[Field::Name],
    };
    clue(fields, telling)
}

fn clue(fields: &Fields, telling: &[Field]) -> String {
    let value = |field| fields.get(field).map(ToString::to_string).unwrap_or_default();
    joined(telling.iter().map(|&field| format!("{field}={}", value(field).trim().to_lowercase())), "\n")
}

/// Those that an object has in common with its look-alike.
fn shared_clues(kind: Kind, fields: &Fields) -> Vec<Clue> {
    use Field::*;
    use Strength::{Alike, Hint, Sure};
    let mut clues = vec![(outline(kind, fields), Alike)];
    let mut add = |given: Field, with: &[Field], extra: &str, strength| {
        clues.extend(fields.get(given).map(|_| (clue(fields, &[&[given], with].concat()) + extra, strength)));
    };
    match kind {
        // Any two of its words, its amount and its cycle.
        Kind::Price | Kind::AddOn => {
            let currency = joined(fields.amounts(UnitPrice).iter().map(|it| it.currency), " ");
            for words in [Name, Description] {
                add(words, &[Product, BillingCycle], &currency, Alike);
                add(words, &[Product, UnitPrice], "", Alike);
            }
        }
        // A provider may invent a code where none is given, so a code tells little against a discount without one.
        Kind::Discount => {
            add(Description, &[Amount], "", if fields.get(Code).is_some() { Hint } else { Alike })
        }
        Kind::Product | Kind::DiscountGroup => add(Description, &[], "", Hint),
    }
    if let Some(Value::Data(data)) = fields.get(CustomData) {
        let product = clue(fields, &[Product]);
        // These three often hold a category instead.
        let strength = |name: &str| if ["key", "code", "id"].contains(&name) { Hint } else { Sure };
        clues.extend(
            data.own_keys(kind).map(|(name, key)| (format!("{product}\n{name}={key}"), strength(name))),
        );
    }
    clues
}

fn clues_of_stranger(remote: &Remote) -> impl Iterator<Item = String> {
    let mut clues: Vec<_> =
        shared_clues(remote.kind, &remote.fields).into_iter().map(|(clue, _)| clue).collect();
    clues.extend(remote.marker.iter().map(|it| format!("is {}", it.external_id)));
    if let Some(Value::Data(data)) = remote.fields.get(Field::CustomData) {
        clues.extend(data.own_keys(remote.kind).map(|(_, key)| format!("is {key}")));
        clues.extend(data.entries().values().filter_map(|it| Some(format!("mentions {}", it.as_str()?))));
    }
    clues.into_iter()
}

fn candidates(
    inputs: &Inputs,
    Desired { key, content, .. }: &Desired,
    remotes: &[Remote],
    strangers: &HashMap<String, Vec<usize>>,
) -> BTreeMap<usize, Strength> {
    let id = &key.external_id;
    let named = [(format!("is {id}"), Strength::Sure), (format!("mentions {id}"), Strength::Hint)];
    let mut candidates = BTreeMap::new();
    for (clue, strength) in shared_clues(key.kind, &content.fields).into_iter().chain(named) {
        for &at in strangers.get(&clue).into_iter().flatten().take(CROWD) {
            candidates.entry(at).and_modify(|it: &mut Strength| *it = strength.max(*it)).or_insert(strength);
        }
    }
    for (&at, strength) in &mut candidates {
        let actual = our_share(&remotes[at].fields, [Some(&content.fields)]);
        if differences(inputs.rules, key.kind, &content.fields, &actual, None).is_empty() {
            *strength = if *strength == Strength::Sure { Strength::Certain } else { Strength::Sure };
        } else if has_another_key(key.kind, &content.fields, &actual) {
            *strength = Strength::Hint;
        }
    }
    candidates
}

fn has_another_key(kind: Kind, wanted: &Fields, actual: &Fields) -> bool {
    let (Some(Value::Data(wanted)), Some(Value::Data(actual))) =
        (wanted.get(Field::CustomData), actual.get(Field::CustomData))
    else {
        return false;
    };
    wanted
        .own_keys(kind)
        .any(|(name, ours)| actual.own_keys(kind).any(|(other, theirs)| other == name && theirs != ours))
}

/// Takes each unmarked object that one newcomer alone, and better than any other, is like.
fn adopt(
    candidates: &mut BTreeMap<usize, BTreeMap<usize, Strength>>,
    remotes: &[Remote],
) -> Vec<(usize, Match)> {
    let mut adopted = Vec::new();
    for level in [Strength::Certain, Strength::Sure, Strength::Alike] {
        let at_level = |all: &BTreeMap<usize, Strength>| {
            Vec::from_iter(all.iter().filter(|it| *it.1 >= level).map(|it| *it.0))
        };
        let mut suitors: HashMap<usize, usize> = HashMap::new();
        candidates.values().flat_map(at_level).for_each(|at| *suitors.entry(at).or_default() += 1);
        let taken: HashMap<_, _> = (candidates.iter())
            .filter_map(|(&position, all)| match at_level(all)[..] {
                [at] if suitors[&at] == 1 && remotes[at].marker.is_none() => Some((at, position)),
                _ => None,
            })
            .collect();
        for (&at, position) in &taken {
            candidates.remove(position);
            adopted.push((*position, Match::Found(Found { at, claim: Claim::LookAlike, known_as: None })));
        }
        candidates.values_mut().for_each(|all| all.retain(|at, _| !taken.contains_key(at)));
    }
    adopted
}

fn conflict(inputs: &Inputs, candidates: &BTreeMap<usize, Strength>, remotes: &[Remote]) -> Option<Match> {
    // One that could be adopted is the one to speak of, and no approval gets past it.
    let rank =
        |at: usize| (remotes[at].marker.is_none() && candidates[&at] > Strength::Hint, candidates[&at]);
    let (is_adoptable, strength) = candidates.keys().map(|&at| rank(at)).max()?;
    let best: Vec<_> =
        candidates.keys().copied().filter(|&at| rank(at) == (is_adoptable, strength)).collect();
    let (first, environment) = (&remotes[best[0]], inputs.environment);
    let ids = joined(best.iter().map(|&at| &remotes[at].id), ", ");
    let pin =
        format!("`adopt: {{{environment}: {}}}`", if best.len() == 1 { first.id.as_str() } else { "ID" });
    let or_approve = "if a second one is meant, approve it";
    let reason = match &first.marker {
        Some(marker) if inputs.may_pin(first) => format!(
            "looks like {ids}, which was imported under the owner `{}`; if that is an earlier system, take it over \
             with {pin}; if it is your earlier `owner` setting, set that back; {or_approve}",
            marker.owner
        ),
        Some(marker) => format!(
            "looks like {ids}, which is marked under the owner `{}`; if the `owner` setting was changed, set it \
             back; {or_approve}",
            marker.owner
        ),
        None if !is_adoptable => {
            format!("may be the unmarked {ids}; if so, take it over with {pin}; {or_approve}")
        }
        None if best.len() > 1 => {
            format!("looks like each of the unmarked {ids}; pin the right one with {pin}")
        }
        None if inputs.policy.adopt => {
            format!(
                "looks like the unmarked {ids}, as another in the catalog does; pin the right one with {pin}"
            )
        }
        None => format!("looks like the unmarked {ids}; take it over with --adopt or {pin}, or archive it"),
    };
    Some(Match::Conflict {
        with: Some(best[0]),
        reason,
        until: if is_adoptable { Until::Resolved } else { Until::Approved },
    })
}
