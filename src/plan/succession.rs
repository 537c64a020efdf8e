//! Finds what comes in place of what goes. A catalog does not say so; it only drops one id and gains another.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::ops::Range;

use super::offers::{Offer, Offers, Terms};
use super::threshold::ratio;
use super::{Field, Reference};
use crate::catalog::{Currency, Kind, Money, Period};

/// A price is held against this many of its kin, the nearest in amount. All would be quadratic in a large catalog.
const NEAREST: usize = 32;

pub(super) struct Succession<'a> {
    /// Each price that goes, with the one that is taken to follow it.
    pub pairs: Vec<Pair<'a>>,
    /// Likewise, where the only one that could follow it has another cycle or currency.
    pub unlike: Vec<Pair<'a>>,
    /// Each change that withdraws something, with one that may bring its successor.
    pub waits: Vec<(usize, usize)>,
}

/// A way in which an object that comes can resemble one that goes.
#[derive(PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Kinship<'a> {
    Place(Place<'a>),
    Product(Option<&'a Reference>),
    SameTerms(Option<Period>, Money),
    Cycle(Option<Period>),
    AnyPrice,
    Label(Kind, String),
}

/// Two prices in one place are two answers to the same buyer's question.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Place<'a> {
    product: Option<&'a Reference>,
    is_add_on: bool,
    cycle: Option<Period>,
    currency: Currency,
}

/// The old, and the new.
type Pair<'a> = (&'a Offer<'a>, &'a Offer<'a>);

/// With their amounts, by which those that come are sorted.
type Ranked<'a> = Vec<(u64, &'a Offer<'a>)>;

impl<'a> Succession<'a> {
    pub fn among(offers: &'a Offers<'a>) -> Self {
        let going: Vec<_> = offers.ours().filter(|it| goes(it)).collect();
        let has_past = !going.is_empty() || offers.ours().any(|it| !it.is_exposed());
        let coming = if has_past { by_kinship(offers, &going) } else { HashMap::new() };
        let pairs = pairs(offers, &going, &coming);
        Self { unlike: leftovers(&going, &coming, &pairs), pairs, waits: waits(offers, &going, &coming) }
    }

    /// Those whose successor is under the very same product, so that nothing is lost with them.
    pub fn swapped(&self) -> impl Iterator<Item = Pair<'a>> {
        self.pairs.iter().copied().filter(|(old, new)| old.product.is_none() || old.product == new.product)
    }
}

/// One that is only left out of the catalog counts as well: its prune may simply come in a later pass.
fn goes(offer: &Offer) -> bool {
    offer.was_on_sale() && (!offer.is_wanted || offer.withdrawal().is_some())
}

fn comes(offer: &Offer) -> bool {
    let is_new = !offer.was_on_sale() || (offer.after.can_be_bought() && !offer.could_be_bought());
    offer.after.on_sale && offer.change.is_some_and(|(_, change)| is_new || change.claim().is_adoption())
}

fn label(offer: &Offer) -> Option<Kinship<'static>> {
    let field = match offer.kind {
        Kind::Product | Kind::DiscountGroup => Field::Name,
        Kind::Discount => Field::Description,
        Kind::Price | Kind::AddOn => return None,
    };
    Some(Kinship::Label(offer.kind, offer.after.fields.text(field)?.trim().to_lowercase()))
}

impl<'a> Place<'a> {
    pub fn of(offer: &'a Offer, terms: &Terms, price: Money) -> Self {
        let (product, is_add_on) = (offer.product.as_ref(), offer.kind == Kind::AddOn);
        Self { product, is_add_on, cycle: terms.fields.cycle(), currency: price.currency }
    }
}

fn by_kinship<'a>(offers: &'a Offers<'a>, going: &[&'a Offer<'a>]) -> HashMap<Kinship<'a>, Ranked<'a>> {
    let products = going.iter().filter(|it| it.kind == Kind::Product);
    let namesakes: HashMap<_, _> = products.filter_map(|it| Some((label(it)?, &it.name))).collect();
    let mut kin: HashMap<_, Ranked> = HashMap::new();
    for offer in offers.ours().filter(|it| comes(it)) {
        // A product with the name of one that goes is that product under another id.
        let parent = offer.product.as_ref().and_then(|name| offers.get(name)).filter(|it| it.is_wanted);
        let earlier = parent.and_then(|it| namesakes.get(&label(it)?)).copied();
        // Where a provider's prices name no product, that of an old one may not be known.
        let unknown = offer.after.fields.get(Field::Product).is_none().then_some(None);
        let products = [Some(offer.product.as_ref()), earlier.map(Some), unknown];

        let mut add = |kinship, amount| kin.entry(kinship).or_default().push((amount, offer));
        label(offer).into_iter().for_each(|label| add(label, 0));
        for &price in offer.after.list_prices() {
            for product in products.into_iter().flatten() {
                add(Kinship::Place(Place { product, ..Place::of(offer, &offer.after, price) }), price.minor);
                add(Kinship::Product(product), price.minor);
            }
            let cycle = offer.after.fields.cycle();
            for kinship in [Kinship::SameTerms(cycle, price), Kinship::Cycle(cycle), Kinship::AnyPrice] {
                add(kinship, price.minor);
            }
        }
    }
    kin.values_mut().for_each(|ranked| ranked.sort_by_key(|(amount, _)| *amount));
    kin
}

fn pairs<'a>(
    offers: &'a Offers<'a>,
    going: &[&'a Offer<'a>],
    coming: &HashMap<Kinship<'a>, Ranked<'a>>,
) -> Vec<Pair<'a>> {
    let mut places = by_place(going.iter().copied().filter(|it| !it.is_succeeded));
    // Where nothing is on sale, what comes follows what went last, however long ago. A free tier follows nothing.
    let filled = by_place(offers.ours().filter(|it| it.was_on_sale() && !coming.is_empty()));
    let mut pairs = Vec::new();
    for (place, gone) in by_place(offers.ours().filter(|it| !it.is_exposed() && !coming.is_empty())) {
        let last = gone.into_iter().max_by_key(|(_, it)| it.remote.map(|it| it.updated_at));
        if let Some((last, new)) = last.zip(coming.get(&place)).filter(|_| !filled.contains_key(&place)) {
            let paid =
                new.iter().filter(|(amount, it)| *amount > 0 && it.before.is_none()).copied().collect();
            pairs.extend(closest(&vec![last], &paid));
        }
    }
    for (place, old) in &mut places {
        let Some(new) = coming.get(place) else { continue };
        // One that is really being withdrawn is not to be passed over for one that merely lingers.
        if old.iter().filter(|(_, it)| it.withdrawal().is_some()).count() >= new.len() {
            old.retain(|(_, it)| it.withdrawal().is_some());
        }
        pairs.extend(closest(old, new));
    }
    pairs
}

fn by_place<'a>(offers: impl Iterator<Item = &'a Offer<'a>>) -> BTreeMap<Kinship<'a>, Ranked<'a>> {
    let mut places: BTreeMap<_, Ranked> = BTreeMap::new();
    for (offer, terms) in offers.filter_map(|it| Some((it, it.before.as_ref()?))) {
        for &price in terms.list_prices() {
            let place = Kinship::Place(Place::of(offer, terms, price));
            places.entry(place).or_default().push((price.minor, offer));
        }
    }
    places
}

/// The likeliest pairs first: those with the same words, and then the nearest. So a slip is left with its own.
fn closest<'a>(old: &Ranked<'a>, new: &Ranked<'a>) -> Vec<Pair<'a>> {
    let words =
        |offer: &'a Offer<'a>| [Field::Name, Field::Description].map(|field| offer.after.fields.text(field));
    let mut candidates = Vec::new();
    for (at, &(from, offer)) in old.iter().enumerate() {
        candidates.extend(nearest(new, from).map(|other| {
            let (to, successor) = new[other];
            (words(offer) != words(successor), ratio(from, to), at, other)
        }));
    }
    candidates.sort_unstable();
    let (mut old, mut new) =
        (Vec::from_iter(old.iter().map(|it| Some(it.1))), Vec::from_iter(new.iter().map(|it| Some(it.1))));
    let mut pairs = Vec::new();
    for (.., at, other) in candidates {
        if old[at].is_some() && new[other].is_some() {
            pairs.extend(old[at].take().zip(new[other].take()));
        }
    }
    pairs.extend(old.into_iter().flatten().zip(new.into_iter().flatten()));
    pairs
}

/// Positions among the ranked.
fn nearest(ranked: &[(u64, &Offer)], amount: u64) -> Range<usize> {
    let middle = ranked.partition_point(|(other, _)| *other < amount);
    let first = middle.saturating_sub(NEAREST / 2).min(ranked.len().saturating_sub(NEAREST));
    first..ranked.len().min(first + NEAREST)
}

/// Each price that is withdrawn with no successor, where just one comes in its product with no predecessor.
fn leftovers<'a>(
    going: &[&'a Offer<'a>],
    coming: &HashMap<Kinship<'a>, Ranked<'a>>,
    pairs: &[Pair<'a>],
) -> Vec<Pair<'a>> {
    let paired: HashSet<_> = pairs.iter().flat_map(|(old, new)| [&old.name, &new.name]).collect();
    let unpaired =
        going.iter().filter(|it| it.withdrawal().is_some() && !it.is_succeeded && !paired.contains(&it.name));
    let leftovers = unpaired.filter_map(|&old| {
        let kin = coming.get(&Kinship::Product(Some(old.product.as_ref()?)))?;
        let mut others = kin.iter().map(|it| it.1).filter(|it| !paired.contains(&it.name));
        Some((old, others.next().filter(|_| others.next().is_none())?))
    });
    leftovers.collect()
}

/// Wider than the pairs: to wait for a stranger costs a delay, and to miss a successor costs sales.
fn waits(offers: &Offers, going: &[&Offer], coming: &HashMap<Kinship, Ranked>) -> Vec<(usize, usize)> {
    let staying = offers.ours().filter(|it| it.could_be_bought() && it.after.can_be_bought());
    let stocked: HashSet<_> = staying.map(|it| it.product.as_ref()).collect();
    let mut waits = Vec::new();
    for offer in going {
        let (Some(withdrawal), Some(terms)) = (offer.withdrawal(), &offer.before) else { continue };
        let mut wait_for = |kinship: Option<Kinship>, amount: u64| {
            let kin = kinship.and_then(|it| coming.get(&it)).map_or(&[][..], Vec::as_slice);
            waits.extend(nearest(kin, amount).filter_map(|at| Some((withdrawal, kin[at].1.change?.0))));
            !kin.is_empty()
        };
        wait_for(label(offer), 0);
        for &price in terms.list_prices() {
            let (product, cycle) = (offer.product.as_ref(), terms.fields.cycle());
            wait_for(Some(Kinship::Place(Place::of(offer, terms, price))), price.minor);
            let closest_first = [
                Some(Kinship::Product(product)),
                Some(Kinship::SameTerms(cycle, price)),
                (!stocked.contains(&product)).then_some(Kinship::Cycle(cycle)),
                stocked.is_empty().then_some(Kinship::AnyPrice),
            ];
            closest_first.into_iter().any(|kinship| wait_for(kinship, price.minor));
        }
    }
    waits
}
