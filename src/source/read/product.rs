use url::Url;

use super::{Fields, recurly};
use crate::catalog::{Product, Status, Subject, TaxCategory, Visibility, limits};
use crate::source::Audience;
use crate::source::tree::Node;

pub fn product(fields: &Fields, audience: Audience) -> Option<Product> {
    let status = fields.word("status", Status::ALL).unwrap_or(Status::Active);
    let name = fields.require("name").and_then(|node| node.text(limits::PRODUCT_NAME));
    let tax_category = fields.require("tax_category").and_then(|node| {
        let category = node.word(TaxCategory::ALL)?;
        if audience.live && status == Status::Active {
            audience.check(node, Subject::LiveTaxCategory(category))?;
        }
        Some(category)
    });
    for field in ["name", "description"].into_iter().filter(|_| status == Status::Active) {
        fields.get(field).and_then(|node| audience.check(node, Subject::Wording { field, text: node.raw() }));
    }
    let description = fields.text("description", limits::PRODUCT_DESCRIPTION);
    let image_url = fields.get("image_url").and_then(image_url);
    let visibility = fields.word("type", Visibility::ALL).unwrap_or(Visibility::Standard);
    let custom_data = fields.custom_data();
    let recurly = fields.get("recurly").and_then(recurly::item);
    let (name, tax_category) = (name?, tax_category?);
    Some(Product { name, tax_category, description, image_url, visibility, custom_data, status, recurly })
}

fn image_url(node: Node) -> Option<String> {
    let text = node.scalar()?;
    match Url::parse(text) {
        Ok(url) if url.has_host() && !text.contains(char::is_whitespace) => Some(text.into()),
        _ => node.refuse(format_args!(
            "`{text}` is not a valid `image_url`; write a whole URL without spaces, such as https://example.com/logo.png"
        )),
    }
}
