//! Too much must not go off sale at once, nor anything that somebody else's object stands on.
//!
//! A prune is guarded in every account. An archive that the catalog spells out is guarded on live alone.

use std::collections::HashSet;

use rust_decimal::Decimal;

use super::Review;
use crate::catalog::{Environment, Kind};
use crate::plan::offers::{Offer, Offers, Terms};
use crate::plan::succession::Succession;
use crate::plan::{Field, Guards, Policy, Value};

/// A part of what we own. Each is measured on its own, so that plenty of one hides no loss of another.
struct Stock {
    includes: fn(&Offer) -> bool,
    name: &'static str,
    all_of_it: &'static str,
}

const STOCKS: [Stock; 3] = [
    Stock { includes: |_| true, name: "objects", all_of_it: "everything we own" },
    Stock {
        includes: |it| it.kind != Kind::AddOn && it.before.as_ref().is_some_and(Terms::is_paid_for),
        name: "prices",
        all_of_it: "every paid price",
    },
    Stock { includes: |it| is_for_sale(it.kind), name: "products and prices", all_of_it: "every product" },
];

fn is_for_sale(kind: Kind) -> bool {
    match kind {
        Kind::Product | Kind::Price | Kind::AddOn => true,
        Kind::Discount | Kind::DiscountGroup => false,
    }
}

fn is_pruned(offer: &Offer) -> bool {
    offer.change.is_some_and(|(_, change)| change.is_prune())
}

pub(super) fn review(
    review: &mut Review,
    offers: &Offers,
    succession: &Succession,
    policy: &Policy,
    environment: Environment,
) {
    let guards = &policy.guards;
    let guarded =
        |offer: &Offer| offer.withdrawal().filter(|_| is_pruned(offer) || environment == Environment::Live);
    if !offers.ours().any(|it| guarded(it).is_some()) {
        return;
    }
    if let Some(reason) = excess(offers, succession, guards) {
        offers.ours().filter(|it| is_pruned(it)).filter_map(guarded).for_each(|at| review.ask(at, &reason));
    }
    // A free tier that stays is not something to buy.
    let runs_out = |sells: fn(&Terms) -> bool| {
        let prices = offers.ours().filter(|it| it.kind != Kind::AddOn);
        prices.clone().any(|it| it.before.as_ref().is_some_and(sells))
            && !prices.clone().any(|it| sells(&it.after))
    };
    if guards.prune_everything
        && environment == Environment::Live
        && (runs_out(|it| it.can_be_bought()) || runs_out(|it| it.is_paid_for()))
    {
        let last = offers.ours().filter(|it| is_for_sale(it.kind)).filter_map(guarded);
        last.for_each(|at| review.ask(at, "nothing of ours would be left to buy"));
    }
    let ignores_targets = policy.ignores(Kind::Discount, Field::RestrictTo);
    for other in offers.all.iter().filter(|it| guards.others && it.was_on_sale()) {
        let why = match other.key() {
            None => "it is not ours",
            Some(_) if ignores_targets && other.kind == Kind::Discount && other.after.on_sale => {
                "its `restrict_to` is ignored"
            }
            Some(_) => continue,
        };
        for position in supports(offers, other).into_iter().filter_map(guarded) {
            review.ask(position, format!("{} depends on it, and {why}", other.describe()));
        }
    }
}

/// A price that is swapped for another is no loss, and one that cannot be archived is no part of the stock.
fn excess(offers: &Offers, succession: &Succession, guards: &Guards) -> Option<String> {
    let swapped: HashSet<_> = succession.swapped().map(|(old, _)| &old.name).collect();
    let is_lost = |offer: &&Offer| is_pruned(offer) && !swapped.contains(&offer.name);
    let owned = offers.ours().filter(|it| {
        it.remote.is_some_and(|it| it.is_active())
            && (it.is_wanted || it.change.is_some())
            && !it.is_succeeded
    });
    let Guards { prune_count, prune_percent, prune_everything, .. } = *guards;
    STOCKS.iter().find_map(|Stock { includes, name, all_of_it }| {
        let stock = owned.clone().filter(|it| includes(it));
        let (lost, had) = (stock.clone().filter(is_lost).count(), stock.clone().count());
        // To retire the only discount is ordinary.
        let is_everything = lost == had && (had > 1 || stock.clone().any(|it| is_for_sale(it.kind)));
        if prune_everything && is_everything {
            Some(format!("the prune would archive {all_of_it} ({lost} of {had})"))
        } else if lost > prune_count && prune_percent.is_exceeded_by(Decimal::from(lost * 100) / Decimal::from(had)) {
            Some(format!(
                "the prune would archive {lost} of {had} {name}: more than {prune_count}, and over {prune_percent}%"
            ))
        } else {
            None
        }
    })
}

/// The objects without which this one stops, or is left pointing at something archived.
fn supports<'a>(offers: &'a Offers<'a>, offer: &Offer) -> Vec<&'a Offer<'a>> {
    let fields = &offer.after.fields;
    let owners = offer.after.parents().chain(fields.reference(Field::DiscountGroup));
    let targets = fields.get(Field::RestrictTo).into_iter().flat_map(Value::references);
    let mut targets: Vec<_> = targets.filter_map(|name| offers.get(name)).collect();
    if targets.iter().any(|it| it.after.on_sale) {
        targets.clear();
    }
    owners.filter_map(|name| offers.get(name)).filter(|it| !it.after.on_sale).chain(targets).collect()
}
