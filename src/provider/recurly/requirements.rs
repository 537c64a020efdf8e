//! What Recurly's documentation asks of a catalog, as far as that can be checked offline.
//!
//! What it has no equivalent for is not here: that holds one object, and `translate` finds it.

use crate::catalog::limits::recurly::{CODE, COUPON_CODE};
use crate::catalog::{Kind, Objection, ProviderName, Requirements, Subject, UniqueName};

pub struct Documented;

impl Requirements for Documented {
    fn provider(&self) -> ProviderName {
        ProviderName::Recurly
    }

    fn objection(&self, subject: Subject) -> Option<Objection> {
        match subject {
            Subject::Wording { field, text } => card_brand_objection(text).map(|objection| {
                Objection::Warning(format!(
                    "the {field} `{text}` {objection}; on Recurly, card brand rules need it to say what was bought"
                ))
            }),
            Subject::DiscountCode(code) => (!COUPON_CODE.allows(code))
                .then(|| Objection::Error(format!("`{code}` is not a valid `code`; use {COUPON_CODE}"))),
            Subject::IdAsName(id) => (!CODE.allows(id)).then(|| {
                Objection::Error(format!(
                    "`{id}` cannot be a Recurly code, which takes {CODE}; set `recurly.code`, or `only: paddle`"
                ))
            }),
            Subject::Currency(_)
            | Subject::Country(_)
            | Subject::Charge(_)
            | Subject::Market(_)
            | Subject::Trial(..)
            | Subject::LiveTaxCategory(_)
            | Subject::DiscountType(_)
            | Subject::Pin(..) => None,
        }
    }

    fn unique_name(&self, kind: Kind, is_recurring: bool) -> Option<UniqueName> {
        const CODE_OR_ID: &[&[&str]] = &[&["recurly", "code"], &["external_id"]];
        match kind {
            Kind::Price if is_recurring => {
                Some(UniqueName { label: "Recurly plan code", fields: CODE_OR_ID })
            }
            Kind::Product | Kind::Price => {
                Some(UniqueName { label: "Recurly item code", fields: CODE_OR_ID })
            }
            Kind::Discount => {
                Some(UniqueName { label: "Recurly coupon code", fields: &[&["recurly", "code"], &["code"]] })
            }
            Kind::AddOn | Kind::DiscountGroup => None,
        }
    }

    fn has(&self, kind: Kind) -> bool {
        match kind {
            Kind::Product | Kind::Price | Kind::AddOn | Kind::Discount => true,
            Kind::DiscountGroup => false,
        }
    }
}

/// Why the card brands would object to an item's name or description.
fn card_brand_objection(text: &str) -> Option<&'static str> {
    const GENERIC: [&str; 9] =
        ["service", "product", "item", "good", "merchandise", "purchase", "payment", "misc", "miscellaneous"];
    let text = text.trim();
    let singular = text.strip_suffix(['s', 'S']).unwrap_or(text);
    if text.chars().count() == 1 {
        Some("is a single character")
    } else if !text.chars().any(char::is_alphanumeric) {
        Some("has only special characters")
    } else if GENERIC.iter().any(|word| word.eq_ignore_ascii_case(singular)) {
        Some("is a generic term")
    } else {
        None
    }
}
