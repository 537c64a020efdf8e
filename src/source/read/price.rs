use super::{Fields, recurly};
use crate::catalog::{
    Country, CountryPrices, Currency, ExternalId, Money, Price, Quantity, Status, Subject, TaxMode, Trial,
    Visibility, limits,
};
use crate::source::tree::{Node, Shape};
use crate::source::{Audience, spec};

pub fn price(fields: &Fields, product: ExternalId, audience: Audience) -> Option<Price> {
    let status = fields.word("status", Status::ALL).unwrap_or(Status::Active);
    let charges = Charges { audience, on_sale: status == Status::Active };
    let description = fields.require("description").and_then(|node| node.text(limits::PRICE_DESCRIPTION));
    let name = fields.text("name", limits::PRICE_NAME);
    let unit_price = fields.require("unit_price").and_then(|node| charges.amount(node, None));
    let overrides = charges.overrides(fields, None);
    let cycle = fields.get("billing_cycle");
    let billing_cycle = cycle.and_then(Node::period);
    let trial_period = fields.get("trial_period").and_then(|node| {
        if cycle.is_none() {
            node.error("`trial_period` needs a `billing_cycle`: a one-time price cannot have a trial");
        }
        let trial = charges.trial(node, unit_price.map(|price| price.currency), overrides.as_ref())?;
        charges.check_on_sale(node, Subject::Trial(&trial, overrides.as_ref()?)).map(|()| Box::new(trial))
    });
    let tax_mode = fields.word("tax_mode", TaxMode::ALL).unwrap_or(TaxMode::AccountSetting);
    let quantity = fields.get("quantity").and_then(quantity).unwrap_or_default();
    let visibility = fields.word("type", Visibility::ALL).unwrap_or(Visibility::Standard);
    let custom_data = fields.custom_data();
    let recurly = fields.get("recurly").and_then(|node| recurly::plan(node, unit_price, cycle.is_some()));
    Some(Price {
        product,
        description: description?,
        name,
        unit_price: unit_price?,
        unit_price_overrides: overrides?,
        billing_cycle,
        trial_period,
        tax_mode,
        quantity,
        visibility,
        custom_data,
        status,
        recurly,
    })
}

/// Reads what one price charges.
struct Charges {
    audience: Audience,
    on_sale: bool,
}

impl Charges {
    fn check_on_sale(&self, node: Node, subject: Subject) -> Option<()> {
        if self.on_sale { self.audience.check(node, subject) } else { Some(()) }
    }

    fn amount(&self, node: Node, implied: Option<Currency>) -> Option<Money> {
        let money = node.money(implied)?;
        self.audience.check(node, Subject::Currency(money.currency))?;
        self.check_on_sale(node, Subject::Charge(money)).map(|()| money)
    }

    /// `mirrored` holds the price's own overrides, which imply the currencies of its trial's.
    fn overrides(&self, fields: &Fields, mirrored: Option<&CountryPrices>) -> Option<CountryPrices> {
        let mut prices = CountryPrices::default();
        let mut valid = true;
        for (index, node) in fields.list("unit_price_overrides").enumerate() {
            if index == limits::MAX_PRICE_OVERRIDES {
                node.error(format_args!("`unit_price_overrides` can have at most {index} entries"));
            }
            valid &= self.add_override(node, mirrored, &mut prices).is_some();
        }
        valid.then_some(prices)
    }

    fn add_override(
        &self,
        node: Node,
        mirrored: Option<&CountryPrices>,
        prices: &mut CountryPrices,
    ) -> Option<()> {
        let fields = node.fields(&spec::COUNTRY_PRICE)?;
        let countries = fields.require("country_codes").and_then(|codes| {
            if codes.list().next().is_none() {
                return codes.refuse("`country_codes` must name at least one country");
            }
            super::all(codes.list().map(|node| Some((node, self.country(node)?))))
        });
        let implied = || Some(mirrored?.0.get(&countries.as_ref()?.first()?.1)?.currency);
        let price = self.amount(fields.require("unit_price")?, implied())?;
        for (node, country) in countries? {
            if prices.0.insert(country, price).is_some() {
                node.error(format_args!(
                    "duplicate country {} in `unit_price_overrides`; keep one",
                    country.as_str()
                ));
            }
        }
        Some(())
    }

    fn country(&self, node: Node) -> Option<Country> {
        let country: Country = node.parse()?;
        self.audience.check(node, Subject::Country(country))?;
        self.check_on_sale(node, Subject::Market(country)).map(|()| country)
    }

    /// `currency` and `overrides` are the price's own, or `None` where those are invalid.
    fn trial(
        &self,
        node: Node,
        currency: Option<Currency>,
        overrides: Option<&CountryPrices>,
    ) -> Option<Trial> {
        if node.shape() != Shape::Map {
            let (unit_price, unit_price_overrides) = Default::default();
            return Some(Trial {
                length: node.period()?,
                requires_payment_method: true,
                unit_price,
                unit_price_overrides,
            });
        }
        let fields = node.fields(&spec::TRIAL)?;
        let length = fields.period();
        let requires_payment_method = fields.flag("requires_payment_method").unwrap_or(true);
        let unit_price = fields.get("unit_price").and_then(|node| {
            if !requires_payment_method {
                node.error("a cardless trial cannot be paid; remove `unit_price` or `requires_payment_method: false`");
            }
            let currency = currency?;
            let price = self.amount(node, Some(currency))?;
            if price.currency != currency {
                node.error(format_args!("a paid trial must be in the price's currency, {currency}, not {}", price.currency));
            }
            Some(price)
        });
        let own = self.overrides(&fields, Some(overrides?))?;
        if unit_price.is_some() && !requires_payment_method {
            return None;
        }
        if let Some(node) = fields.get("unit_price_overrides").filter(|_| !own.0.is_empty()) {
            let expected = overrides?.markets();
            if fields.get("unit_price").is_none() {
                return node.refuse("a trial's `unit_price_overrides` need its `unit_price`");
            } else if own.markets() != expected {
                return node.refuse(format_args!(
                    "a trial's `unit_price_overrides` must have the countries and currencies of the price's own: {expected}"
                ));
            }
        }
        Some(Trial { length: length?, requires_payment_method, unit_price, unit_price_overrides: own })
    }
}

fn quantity(node: Node) -> Option<Quantity> {
    let fields = node.fields(&spec::QUANTITY)?;
    let [minimum, maximum] = ["minimum", "maximum"].map(|name| fields.require(name)?.count(limits::QUANTITY));
    let (minimum, maximum) = (minimum?, maximum?);
    if maximum < minimum {
        return node
            .refuse(format_args!("the quantity's `maximum` ({maximum}) is below its `minimum` ({minimum})"));
    }
    Some(Quantity { minimum, maximum })
}
