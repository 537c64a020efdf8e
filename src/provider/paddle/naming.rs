//! Gives the objects of an imported account their external ids, and finds those that should get none.

use std::collections::{BTreeSet, HashMap};

use crate::catalog::{Interval, Key, Kind, limits};
use crate::plan::{Field, Reference, Remote, RemoteId, Value};
use crate::provider::import::Namer;

/// For each object that a script made a second time, the one to keep in its place. `known` ones are always kept.
pub(super) fn twins<'a>(
    remotes: &'a [Remote],
    known: &HashMap<&RemoteId, Key>,
) -> HashMap<&'a RemoteId, &'a RemoteId> {
    let terms = |remote: &Remote| {
        let own = remote.fields.iter().filter(|(field, _)| *field != Field::Product);
        serde_json::to_string(&Vec::from_iter(own)).unwrap_or_default()
    };
    let active =
        || remotes.iter().filter(|it| it.is_active() && (it.marker.is_none() || known.contains_key(&it.id)));
    let mut prices: HashMap<_, BTreeSet<_>> = HashMap::new();
    for price in active().filter(|it| it.kind == Kind::Price) {
        prices.entry(product_of(price)).or_default().insert(terms(price));
    }
    let none = BTreeSet::new();
    let prices_of = |product: &Remote| prices.get(&Some(&product.id)).unwrap_or(&none).clone();

    // A run that stopped halfway left a product with fewer prices, so the fullest is the one to keep.
    let mut by_merit: Vec<_> = active().collect();
    by_merit.sort_by_cached_key(|it| (!known.contains_key(&it.id), std::cmp::Reverse(prices_of(it).len())));
    let (mut kept, mut twins) = (HashMap::<_, Vec<&Remote>>::new(), HashMap::new());
    for remote in by_merit {
        let alike = kept.entry((remote.kind, product_of(remote), terms(remote))).or_default();
        match alike.iter().find(|it| prices_of(remote).is_subset(&prices_of(it))) {
            Some(first) if !known.contains_key(&remote.id) => drop(twins.insert(&remote.id, &first.id)),
            _ => alike.push(remote),
        }
    }
    twins
}

/// Those that differ from an earlier one too much to be left out, and too little to be passed over in silence.
pub(super) fn near_twins<'a>(remotes: &[&'a Remote]) -> Vec<(&'a Remote, &'a RemoteId)> {
    /// Paddle makes up a code of this length for a discount that has none.
    const MADE_UP: usize = 10;
    let telling = |remote: &'a Remote| match remote.kind {
        Kind::Product => remote.fields.text(Field::Name),
        Kind::Discount if remote.fields.text(Field::Code)?.len() == MADE_UP => {
            remote.fields.text(Field::Description)
        }
        Kind::Discount | Kind::DiscountGroup | Kind::Price | Kind::AddOn => None,
    };
    let mut firsts = HashMap::new();
    let near = remotes.iter().filter(|it| it.is_active()).filter_map(|&remote| {
        let first = *firsts.entry((remote.kind, telling(remote)?)).or_insert(&remote.id);
        (*first != remote.id).then_some((remote, first))
    });
    near.collect()
}

pub(super) fn product_of(remote: &Remote) -> Option<&RemoteId> {
    match remote.fields.get(Field::Product) {
        Some(Value::Reference(Reference::Id(id))) => Some(id),
        _ => None,
    }
}

/// Adds to `keys`, which has those that are ours already. `remotes` are sorted, so products come before prices.
pub(super) fn name_all<'a>(remotes: &[&'a Remote], keys: &mut HashMap<&'a RemoteId, Key>) {
    let mut namer = Namer::default();
    keys.values().for_each(|key| _ = namer.keep(key));
    let mut uses: HashMap<_, usize> = HashMap::new();
    remotes
        .iter()
        .filter(|it| it.is_active())
        .filter_map(|it| own_key(it))
        .for_each(|key| *uses.entry(key).or_default() += 1);
    for remote in remotes {
        // One that several objects share is a key to something else.
        let own = own_key(remote).filter(|key| uses.get(key).is_none_or(|&uses| uses == 1));
        if let Some(key) = own.filter(|key| !keys.contains_key(&remote.id) && namer.keep(key)) {
            keys.insert(&remote.id, key);
        }
    }

    let mut siblings: HashMap<_, usize> = HashMap::new();
    let unnamed: Vec<_> = remotes.iter().filter(|it| !keys.contains_key(&it.id)).collect();
    unnamed
        .iter()
        .filter(|it| it.is_active())
        .for_each(|it| *siblings.entry((product_of(it), cadence(it))).or_default() += 1);
    for remote in unnamed {
        let names = match product_of(remote).and_then(|id| keys.get(id)) {
            Some(Key { external_id: product, .. }) => {
                let (cadence, name) = (cadence(remote), remote.fields.text(Field::Name));
                let has_siblings =
                    siblings.get(&(product_of(remote), cadence.clone())).is_some_and(|&it| it > 1);
                let words = [
                    name.filter(|_| has_siblings).map(String::from),
                    Some(cadence.clone()),
                    name.map(String::from),
                    name.map(|name| format!("{name} {cadence}")),
                    remote.fields.text(Field::Description).map(String::from),
                ];
                words.into_iter().flatten().map(|words| under(product.as_str(), &words)).collect()
            }
            None => vec![remote.label().to_owned()],
        };
        keys.insert(&remote.id, namer.first_free(remote.kind, &names));
    }
}

/// A price's own words often start with its product's.
fn under(product: &str, words: &str) -> String {
    match words.to_lowercase().strip_prefix(&product.to_lowercase()) {
        Some(rest) if rest.starts_with(|it: char| !it.is_alphanumeric()) => words.into(),
        _ => format!("{product} {words}"),
    }
}

fn own_key(remote: &Remote) -> Option<Key> {
    let Some(Value::Data(data)) = remote.fields.get(Field::CustomData) else { return None };
    let suits = |id: &String| {
        limits::EXTERNAL_ID.contains(&id.chars().count()) && id.trim() == id && !id.contains(char::is_control)
    };
    data.own_keys(remote.kind)
        .map(|(_, key)| key)
        .find(suits)
        .map(|id| Key::new(remote.kind, &id.as_str().into()))
}

fn cadence(price: &Remote) -> String {
    match price.fields.get(Field::BillingCycle) {
        Some(Value::Period(cycle)) => match (cycle.frequency, cycle.interval) {
            (1, Interval::Day) => "daily".into(),
            (1, interval) => format!("{interval}ly"),
            (frequency, interval) => format!("{frequency} {interval}s"),
        },
        _ => "one time".into(),
    }
}
