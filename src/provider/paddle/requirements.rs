//! What Paddle's documentation asks of a catalog, as far as that can be checked offline.

use crate::catalog::limits::CodeRule;
use crate::catalog::{
    CountryPrices, Currency, DiscountType, Kind, Money, Objection, ProviderName, Requirements, Subject,
    TaxCategory, Trial, UniqueName,
};

const DISCOUNT_CODE: CodeRule = CodeRule { max_length: 32, capitals: true, punctuation: "" };

pub(super) const CARDLESS: &str = "Paddle has cardless trials in early access, and refuses them on other accounts: \
    ask Paddle for access, or remove `requires_payment_method: false`";

/// Every currency that Paddle sells in, with its minimum charge in minor units.
#[rustfmt::skip]
const MINIMUM_CHARGES: [(&str, u64); 33] = [
    ("USD", 70), ("EUR", 65), ("GBP", 55), ("ARS", 78_000), ("AUD", 110), ("BRL", 400), ("CAD", 100),
    ("CHF", 60), ("CLP", 800), ("CNY", 510), ("COP", 298_000), ("CZK", 1550), ("DKK", 470), ("HKD", 550),
    ("HUF", 25_200), ("ILS", 250), ("INR", 6000), ("JPY", 100), ("KRW", 980), ("MXN", 1370), ("NOK", 725),
    ("NZD", 120), ("PEN", 250), ("PLN", 265), ("RUB", 5900), ("SEK", 680), ("SGD", 90), ("THB", 2300),
    ("TRY", 2700), ("TWD", 2500), ("UAH", 2900), ("VND", 20_276), ("ZAR", 1275),
];

const SUPPORTED_COUNTRIES: &str = "\
    AD AE AG AI AL AM AO AR AS AT AU AW AX AZ BA BB BD BE BF BG BH BI BJ BL BM BN BO BQ BR BS BT BV BW BZ \
    CA CC CG CH CI CK CL CM CN CO CR CV CW CX CY CZ DE DJ DK DM DO DZ EC EE EG EH ER ES ET FI FJ FK FM FO \
    FR GA GB GD GE GF GG GH GI GL GM GN GP GQ GR GS GT GU GW GY HK HM HN HR HU ID IE IL IM IN IO IQ IS IT \
    JE JM JO JP KE KG KH KI KM KN KR KW KY KZ LA LB LC LI LK LR LS LT LU LV MA MC MD ME MF MG MH MK MN MO \
    MP MQ MR MS MT MU MV MW MX MY MZ NA NC NE NF NG NL NO NP NR NU NZ OM PA PE PF PG PH PK PL PM PN PR PS \
    PT PW PY QA RE RO RS RW SA SB SC SE SG SH SI SJ SK SL SM SN SR ST SV SX SZ TC TD TF TG TH TJ TK TL TM \
    TN TO TR TT TV TW TZ UA UG UM US UY UZ VA VC VG VI VN VU WF WS XK YT ZA ZM";
/// Accepted in an override, though Paddle does not sell there.
const UNSERVED_COUNTRIES: &str = "AF AN AQ BY CD CF CS CU HT IR KP LY ML MM NI RU SD SO SS SY VE YE ZW";

pub struct Documented;

impl Requirements for Documented {
    fn provider(&self) -> ProviderName {
        ProviderName::Paddle
    }

    fn objection(&self, subject: Subject) -> Option<Objection> {
        use Objection::{Error, Warning};
        match subject {
            Subject::Currency(currency) => minimum_charge(currency).is_none().then(|| {
                let all = MINIMUM_CHARGES.map(|(code, _)| code).join(", ");
                Error(format!("Paddle does not support the currency {currency}; use one of: {all}"))
            }),
            Subject::Charge(money) => {
                let minimum = minimum_charge(money.currency).filter(|it| (1..it.minor).contains(&money.minor))?;
                Some(Warning(format!(
                    "{money} is below Paddle's minimum charge of {minimum}, so a checkout for one of it alone fails"
                )))
            }
            Subject::Country(country) => {
                let code = country.as_str();
                let advice = if code == "UK" { "did you mean `GB`?" } else { "use an ISO 3166 code such as DE" };
                (!SUPPORTED_COUNTRIES.contains(code) && !UNSERVED_COUNTRIES.contains(code))
                    .then(|| Error(format!("`{code}` is not a country code that Paddle knows; {advice}")))
            }
            Subject::Market(country) => UNSERVED_COUNTRIES.contains(country.as_str()).then(|| {
                Warning(format!("Paddle does not sell to {}, so nobody pays this price there", country.as_str()))
            }),
            Subject::Trial(trial, overrides) => objection_to_trial(trial, overrides),
            Subject::LiveTaxCategory(TaxCategory::Standard | TaxCategory::Saas) => None,
            Subject::LiveTaxCategory(category) => Some(Warning(format!(
                "the tax category `{category}` needs Paddle's approval on a live account; \
                 request it in the dashboard before applying"
            ))),
            Subject::DiscountType(DiscountType::Percentage | DiscountType::Flat | DiscountType::FlatPerSeat) => None,
            Subject::DiscountType(DiscountType::FreeTrial) => Some(Error(
                "Paddle has no free-trial discounts; give the price a `trial_period`, or add `only: [recurly]`".into(),
            )),
            Subject::DiscountCode(code) => (!DISCOUNT_CODE.allows(code))
                .then(|| Error(format!("`{code}` is not a valid `code`; use {DISCOUNT_CODE}"))),
            Subject::Pin(kind, id) => {
                let (prefix, is_plain) = (super::id_prefix(kind), |it: &str| it.bytes().all(|it| it.is_ascii_alphanumeric()));
                id.strip_prefix(prefix).is_none_or(|tail| tail.is_empty() || !is_plain(tail)).then(|| {
                    Error(format!("`{id}` is not the Paddle id of a {kind}, which starts with `{prefix}`"))
                })
            }
            Subject::Wording { .. } | Subject::IdAsName(_) => None,
        }
    }

    fn unique_name(&self, kind: Kind, _: bool) -> Option<UniqueName> {
        match kind {
            Kind::Discount => Some(UniqueName { label: "discount code", fields: &[&["code"]] }),
            Kind::DiscountGroup => Some(UniqueName { label: "discount group name", fields: &[&["name"]] }),
            Kind::Product | Kind::Price | Kind::AddOn => None,
        }
    }

    fn has(&self, kind: Kind) -> bool {
        match kind {
            Kind::Product | Kind::Price | Kind::Discount | Kind::DiscountGroup => true,
            Kind::AddOn => false,
        }
    }
}

/// `None` if Paddle does not sell in the currency.
fn minimum_charge(currency: Currency) -> Option<Money> {
    let found = MINIMUM_CHARGES.iter().find(|(code, _)| *code == currency.as_str());
    found.map(|&(_, minor)| Money { currency, minor })
}

fn objection_to_trial(trial: &Trial, overrides: &CountryPrices) -> Option<Objection> {
    if trial.unit_price.is_some() && trial.unit_price_overrides.markets() != overrides.markets() {
        return Some(Objection::Error(format!(
            "on Paddle, a paid trial needs `unit_price_overrides` of its own for each of the price's: {}",
            overrides.markets()
        )));
    }
    (!trial.requires_payment_method).then(|| Objection::Warning(CARDLESS.into()))
}
