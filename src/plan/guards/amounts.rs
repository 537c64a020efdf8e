//! Lines up old and new amounts by the buyers who pay them.

use std::collections::BTreeSet;

use crate::catalog::{CountryPrices, Money};
use crate::plan::threshold::ratio;
use crate::plan::{Field, Fields, Value};

/// What one group of buyers paid, and will pay.
#[derive(Clone, Copy)]
pub(super) struct Move {
    /// `None` for buyers in a new currency.
    pub from: Option<Money>,
    pub to: Money,
    /// They gain or lose a currency of their own. With no exchange rates, the two cannot be compared.
    pub localises: bool,
}

pub(super) fn unit_prices(before: &Fields, after: &Fields) -> Vec<Move> {
    fn overrides(fields: &Fields) -> &CountryPrices {
        match fields.get(Field::UnitPriceOverrides) {
            Some(Value::CountryPrices(prices)) => prices,
            _ => CountryPrices::NONE,
        }
    }
    match (before.get(Field::UnitPrice), after.get(Field::UnitPrice)) {
        (Some(Value::Money(from)), Some(Value::Money(to))) => {
            by_country((*from, overrides(before)), (*to, overrides(after)))
        }
        (Some(from), Some(to)) => by_currency(from.amounts(), to.amounts()),
        (None, _) | (_, None) => Vec::new(),
    }
}

/// Each side is an amount for everyone, with its exceptions.
pub(super) fn by_country(before: (Money, &CountryPrices), after: (Money, &CountryPrices)) -> Vec<Move> {
    let ((usual_from, CountryPrices(old)), (usual_to, CountryPrices(new))) = (before, after);
    let countries: BTreeSet<_> = old.keys().chain(new.keys()).collect();
    let exceptions = countries.into_iter().map(|country| {
        let (from, to) = (*old.get(country).unwrap_or(&usual_from), *new.get(country).unwrap_or(&usual_to));
        if old.contains_key(country) == new.contains_key(country) || from.currency == to.currency {
            return Move { from: Some(from), to, localises: false };
        }
        // Other countries may have paid in its new currency, and that can be compared.
        let alike = old.values().filter(|it| it.currency == to.currency && new.contains_key(country));
        let nearest = alike.min_by_key(|it| ratio(it.minor, to.minor));
        Move { from: Some(*nearest.unwrap_or(&from)), to, localises: nearest.is_none() }
    });
    std::iter::once(Move { from: Some(usual_from), to: usual_to, localises: false })
        .chain(exceptions)
        .collect()
}

/// A currency that goes while another comes counts as a change of currency.
pub(super) fn by_currency(before: &[Money], after: &[Money]) -> Vec<Move> {
    let dropped = before.iter().find(|from| in_currency_of(after, **from).is_none()).copied();
    let moves = after.iter().map(|&to| {
        let from = in_currency_of(before, to).or(dropped);
        Move { from, to, localises: from.is_none() }
    });
    moves.collect()
}

pub(super) fn in_currency_of(among: &[Money], money: Money) -> Option<Money> {
    among.iter().find(|it| it.currency == money.currency).copied()
}
