use async_trait::async_trait;
use serde::de::IgnoredAny;

use super::Paddle;
use super::wire::Page;
use crate::plan::RemoteId;
use crate::provider::http::Request;
use crate::provider::{Error, Subscriptions};

#[async_trait]
impl Subscriptions for Paddle {
    async fn count(&self, price: &RemoteId) -> Result<Option<u64>, Error> {
        let request = Request::get(&["subscriptions"])
            .query("price_id", price.as_str())
            .query("status", "active,trialing,past_due,paused")
            .query("per_page", "1");
        let page: Page<IgnoredAny> = self.session.send(request).await?;
        // A list that ends here is its own count.
        Ok(if page.has_more() { page.total() } else { page.total().or(Some(page.data.len() as u64)) })
    }

    fn effect(&self) -> &'static str {
        "running subscriptions: Paddle documents that each has a snapshot of its price from when the item was added, in \
         which later edits do not show, and that an archived price stays linked to them. It does not say what renewals bill"
    }
}
