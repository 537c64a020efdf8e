//! The columns that a sheet can have.

use std::sync::LazyLock;

use crate::catalog::Kind;
use crate::source::cells::{fits_a_cell, squashed};
use crate::source::spec::{self, Field, Form, Object};

#[derive(Clone, Copy)]
pub enum Meaning {
    Field(Kind, &'static Field),
    /// Of the `recurly` block. Without a kind, it is of the row's price, or of its product in a row that has none.
    Block(Option<Kind>, &'static Field),
    Currency,
    /// `minimum` or `maximum`.
    Quantity(&'static str),
    /// How many of the unit in the field with this name: `billing_cycle` or `trial_period`.
    Times(&'static str),
    TrialDays,
    MinorPrice,
}

impl Meaning {
    pub fn is(self, kind: Kind, name: &str) -> bool {
        matches!(self, Self::Field(own, field) if own == kind && field.name == name)
    }

    pub fn is_id(self) -> bool {
        matches!(self, Self::Field(_, field) if field.name == "external_id")
    }

    pub fn is_amount(self) -> bool {
        matches!(self, Self::Field(_, Field { name: "unit_price" | "amount", .. }) | Self::MinorPrice)
    }

    pub fn is_count(self) -> bool {
        match self {
            Self::Field(_, field) | Self::Block(_, field) => matches!(field.form, Form::Count),
            Self::Quantity(_) | Self::Times(_) | Self::TrialDays => true,
            Self::Currency | Self::MinorPrice => false,
        }
    }

    /// Whether a value from another column would pass unnoticed in this one.
    pub fn takes_any_text(self) -> bool {
        matches!(self, Self::Field(_, field) | Self::Block(_, field) if matches!(field.form, Form::Text | Form::List(_)))
    }

    /// Whether a cell of this column makes its row a price.
    pub fn is_of_a_price(self) -> bool {
        match self {
            Self::Field(kind, _) | Self::Block(Some(kind), _) => kind == Kind::Price,
            Self::Quantity(_) | Self::Times(_) | Self::TrialDays | Self::MinorPrice => true,
            Self::Block(None, _) | Self::Currency => false,
        }
    }
}

pub struct Known {
    /// The first is the one that messages use.
    names: Vec<String>,
    pub meaning: Meaning,
}

impl Known {
    fn new(names: &[&str], meaning: Meaning) -> Self {
        Self { names: names.iter().map(|&name| name.into()).collect(), meaning }
    }

    pub fn name(&self) -> &str {
        &self.names[0]
    }

    /// Whether a sheet that has this column needs no other of that name.
    pub fn stands_for(&self, other: &str) -> bool {
        const ALTERNATIVES: [[&str; 2]; 4] = [
            ["price", "price_minor"],
            ["trial_period", "trial_days"],
            ["quantity", "quantity_minimum"],
            ["quantity", "quantity_maximum"],
        ];
        self.name() == other
            || ALTERNATIVES.iter().any(|pair| pair.contains(&self.name()) && pair.contains(&other))
    }

    /// Each field is `<kind>_<field>`, or just `<field>` where the row's `other` object has none of that name.
    fn fields(kind: Kind, object: &Object, other: Option<&Object>) -> impl Iterator<Item = Self> {
        let in_rows =
            |field: &&Field| fits_a_cell(field) && !matches!(field.name, "product" | "currency_code");
        object.fields().filter(in_rows).map(move |field| {
            let mut names = vec![format!("{kind}_{}", field.name)];
            if other.is_none_or(|other| other.field(field.name).is_none()) && field.name != "external_id" {
                names.insert(0, field.name.into());
            }
            if (kind, field.name) == (Kind::Price, "unit_price") {
                names.insert(0, "price".into());
            }
            Self { names, meaning: Meaning::Field(kind, field) }
        })
    }

    /// `<prefix>recurly_<field>`, and without `recurly_` unless the name is too common to mean that.
    fn in_block(prefix: &str, kind: Option<Kind>, field: &'static Field) -> Self {
        let short = (!matches!(field.name, "code" | "name" | "currencies" | "duration"))
            .then(|| format!("{prefix}{}", field.name));
        let names = short.into_iter().chain([format!("{prefix}recurly_{}", field.name)]).collect();
        Self { names, meaning: Meaning::Block(kind, field) }
    }
}

pub struct Layout {
    pub known: Vec<Known>,
    pub required: &'static [&'static str],
    pub kinds: &'static [Kind],
}

fn currency() -> Known {
    Known::new(&["currency", "currency_code"], Meaning::Currency)
}

pub static PRICES: LazyLock<Layout> = LazyLock::new(|| {
    use spec::recurly::{ITEM, PLAN};
    let of_plans =
        PLAN.fields().map(|it| Known::in_block("", ITEM.field(it.name).is_none().then_some(Kind::Price), it));
    let of_items = ITEM.fields().filter(|it| PLAN.field(it.name).is_none());
    let known = Known::fields(Kind::Product, &spec::PRODUCT_ENTRY, Some(&spec::PRICE_ENTRY))
        .chain(Known::fields(Kind::Price, &spec::PRICE_ENTRY, Some(&spec::PRODUCT_ENTRY)))
        .chain([
            currency(),
            Known::new(&["price_minor"], Meaning::MinorPrice),
            Known::new(&["billing_cycle_count"], Meaning::Times("billing_cycle")),
            Known::new(&["trial_period_count"], Meaning::Times("trial_period")),
            Known::new(&["trial_days"], Meaning::TrialDays),
            Known::new(
                &["quantity_minimum", "minimum_quantity", "min_quantity"],
                Meaning::Quantity("minimum"),
            ),
            Known::new(
                &["quantity_maximum", "maximum_quantity", "max_quantity"],
                Meaning::Quantity("maximum"),
            ),
        ])
        .chain(of_plans.chain(of_items.map(|it| Known::in_block("", Some(Kind::Product), it))))
        .chain(ITEM.fields().map(|it| Known::in_block("product_", Some(Kind::Product), it)))
        .chain(PLAN.fields().map(|it| Known::in_block("price_", Some(Kind::Price), it)));
    Layout {
        known: known.collect(),
        required: &["product_external_id", "price_external_id", "price_description", "price"],
        kinds: &[Kind::Product, Kind::Price],
    }
});

pub static DISCOUNTS: LazyLock<Layout> = LazyLock::new(|| Layout {
    known: Known::fields(Kind::Discount, &spec::DISCOUNT_ENTRY, None)
        .chain([currency()])
        .chain(spec::recurly::COUPON.fields().map(|it| Known::in_block("", Some(Kind::Discount), it)))
        .collect(),
    required: &["discount_external_id", "description", "type", "amount"],
    kinds: &[Kind::Discount],
});

impl Layout {
    pub fn lists_discounts(&self) -> bool {
        self.kinds == [Kind::Discount]
    }

    /// In any case and spacing.
    pub fn column(&self, heading: &str) -> Option<&Known> {
        let heading = squashed(Some(heading).filter(|it| it.len() < 100 && !it.contains('¢'))?);
        self.known.iter().find(|known| {
            known.names.iter().any(|name| name.chars().filter(|&c| c != '_').eq(heading.chars()))
        })
    }
}

/// For the settings.
pub fn check_name(name: &str) -> Result<(), String> {
    let layouts = [&*PRICES, &*DISCOUNTS];
    if layouts.iter().any(|layout| layout.column(name).is_some()) {
        return Ok(());
    }
    let names: Vec<_> = layouts.iter().flat_map(|layout| &layout.known).map(Known::name).collect();
    let advice = match crate::source::cells::slip_for(name, &names) {
        Some(meant) => format!("did you mean `{meant}`?"),
        None => "docs/spreadsheets.md lists them".into(),
    };
    Err(format!("`{name}` is not a column of a price list or a discount list; {advice}"))
}
