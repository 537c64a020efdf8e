//! What an account tells about itself: verification, domains, the payment link and the key.

use chrono::{TimeDelta, Utc};
use serde_json::{Value, json};

use super::seller::{Seller, new_id, now};
use super::{Call, envelope, meta};
use crate::simulator::accounts::Directory;
use crate::simulator::http::{Outcome, Refusal, Reply, refuse_if};

impl Call<'_> {
    pub(super) fn list_verifications(&self) -> Outcome<Reply> {
        self.permit("verification", "read")?;
        self.check_params("verification_type per_page after order_by id")?;
        let row = |status| json!({"id": new_id("slrvrf"), "verification_type": "onboarding", "status": status, "steps": [], "created_at": now(), "updated_at": now()});
        let is_wanted = self.request.param("verification_type").is_none_or(|it| it == "onboarding");
        Ok(whole_list(self.seller.settings.verification.iter().filter(|_| is_wanted).map(row).collect()))
    }

    pub(super) fn list_domains(&self) -> Outcome<Reply> {
        self.permit("checkout_domain", "read")?;
        self.check_params("per_page after order_by")?;
        let row = |(domain, status)| json!({"id": new_id("chedom"), "domain": domain, "status": status, "created_at": now(), "updated_at": now()});
        Ok(whole_list(self.seller.settings.domains.iter().map(row).collect()))
    }

    pub(super) fn get_payment_link(&self) -> Outcome<Reply> {
        self.permit("checkout_settings", "read")?;
        Ok(self.entity(200, &json!({"default_url": self.seller.settings.checkout_url})))
    }

    /// A key can read only itself.
    pub(super) fn get_key(&self, id: &str) -> Outcome<Reply> {
        let own = self.request.key.as_deref().and_then(|key| key.get(9..42));
        refuse_if(own != Some(id), || Refusal::not_found("The API key"))?;
        let key = json!({"id": id, "name": "Simulated key", "status": "active", "permissions": self.permissions(), "expires_at": self.access.expires_at});
        Ok(self.entity(200, &key))
    }
}

fn whole_list(rows: Vec<Value>) -> Reply {
    let mut meta = meta();
    meta["pagination"] =
        json!({"per_page": 200, "next": "", "has_more": false, "estimated_total": rows.len()});
    envelope(200, &json!(rows).to_string(), &meta)
}

/// For the demo's sellers: one key is about to expire, one account cannot sell yet, and one key is revoked.
pub fn give_troubles(sellers: &mut Directory<Seller>) {
    let key = |seller: &str| format!("pdl_live_apikey_{seller:0<26}_{:022}_sim", 0);
    sellers.open(&key("ledgerly")).0.expires_at = Some(Utc::now() + TimeDelta::days(9));
    let settings = &mut sellers.open(&key("mapwright")).1.settings;
    (settings.verification, settings.checkout_url) = (Some("action_required".into()), None);
    sellers.open(&key("quillbox")).0.revoked = true;
}
