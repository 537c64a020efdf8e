//! Finds what comes in place of what goes. A catalog does not say so; it only drops one id and gains another.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::offers::{Offer, Offers, Terms};
use super::{Field, Reference};
use crate::catalog::{Currency, Kind, Money, Period};

/// A withdrawal waits for this many of its kin, the nearest in amount. All would be quadratic in a large catalog.
const NEAREST: usize = 32;

pub(super) struct Succession<'a> {
    /// Each price that goes, with the one that is taken to follow it.
    pub pairs: Vec<(&'a Offer<'a>, &'a Offer<'a>)>,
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
struct Place<'a> {
    product: Option<&'a Reference>,
    is_add_on: bool,
    cycle: Option<Period>,
    currency: Currency,
}

/// Sorted by amount.
type Ranked<'a> = Vec<(u64, &'a Offer<'a>)>;

impl<'a> Succession<'a> {
    pub fn among(offers: &'a Offers<'a>) -> Self {
        let going: Vec<_> = offers.ours().filter(|it| goes(it)).collect();
        let coming = if going.is_empty() { HashMap::new() } else { by_kinship(offers, &going) };
        Self { pairs: pairs(&going, &coming), waits: waits(offers, &going, &coming) }
    }

    /// Those whose successor is under the very same product, so that nothing is lost with them.
    pub fn swapped(&self) -> impl Iterator<Item = (&'a Offer<'a>, &'a Offer<'a>)> {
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

fn place<'a>(offer: &Offer, terms: &Terms, product: Option<&'a Reference>, price: Money) -> Place<'a> {
    Place { product, is_add_on: offer.kind == Kind::AddOn, cycle: terms.cycle(), currency: price.currency }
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
                add(Kinship::Place(place(offer, &offer.after, product, price)), price.minor);
                add(Kinship::Product(product), price.minor);
            }
            let cycle = offer.after.cycle();
            for kinship in [Kinship::SameTerms(cycle, price), Kinship::Cycle(cycle), Kinship::AnyPrice] {
                add(kinship, price.minor);
            }
        }
    }
    kin.values_mut().for_each(|ranked| ranked.sort_by_key(|(amount, _)| *amount));
    kin
}

fn pairs<'a>(
    going: &[&'a Offer<'a>],
    coming: &HashMap<Kinship<'a>, Ranked<'a>>,
) -> Vec<(&'a Offer<'a>, &'a Offer<'a>)> {
    let mut places: BTreeMap<_, Ranked> = BTreeMap::new();
    for &offer in going.iter().filter(|it| !it.is_succeeded) {
        let Some(terms) = &offer.before else { continue };
        for &price in terms.list_prices() {
            let place = Kinship::Place(place(offer, terms, offer.product.as_ref(), price));
            places.entry(place).or_default().push((price.minor, offer));
        }
    }
    let mut pairs = Vec::new();
    for (place, mut old) in places {
        let Some(new) = coming.get(&place) else { continue };
        // One that is really being withdrawn is not to be passed over for one that merely lingers.
        let withdrawn = old.iter().filter(|(_, it)| it.withdrawal().is_some()).count();
        if withdrawn >= new.len() {
            old.retain(|(_, it)| it.withdrawal().is_some());
        }
        old.sort_by_key(|(amount, _)| *amount);
        match old.len() <= new.len() {
            true => pairs.extend(closest(&old, new)),
            false => pairs.extend(closest(new, &old).map(|(new, old)| (old, new))),
        }
    }
    pairs
}

/// Gives each of the few the nearest of the many, keeping to the order of both.
fn closest<'a>(few: &Ranked<'a>, many: &Ranked<'a>) -> impl Iterator<Item = (&'a Offer<'a>, &'a Offer<'a>)> {
    let mut next = 0;
    few.iter().enumerate().map(move |(rank, &(amount, offer))| {
        let last = many.len() - (few.len() - rank);
        // The higher of two is the nearer, as a ratio, up to their geometric mean.
        let is_nearer = |low: u64, high: u64| {
            high <= amount
                || (low > 0 && u128::from(low) * u128::from(high) < u128::from(amount).pow(2))
                || (low == 0 && amount > 0)
        };
        while next < last && is_nearer(many[next].0, many[next + 1].0) {
            next += 1;
        }
        next += 1;
        (offer, many[next - 1].1)
    })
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
            let first = kin.partition_point(|(other, _)| *other < amount).saturating_sub(NEAREST / 2);
            let nearest = kin.iter().skip(first.min(kin.len().saturating_sub(NEAREST))).take(NEAREST);
            waits.extend(nearest.filter_map(|(_, it)| Some((withdrawal, it.change?.0))));
            !kin.is_empty()
        };
        wait_for(label(offer), 0);
        for &price in terms.list_prices() {
            let (product, cycle) = (offer.product.as_ref(), terms.cycle());
            wait_for(Some(Kinship::Place(place(offer, terms, product, price))), price.minor);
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
