//! Sends each event, signed, to the account's destinations on this machine, and to no other.

use std::sync::LazyLock;
use std::time::Duration;

use hmac::{Hmac, KeyInit, Mac};
use serde_json::{Value, json};
use sha2::Sha256;
use url::{Host, Url};

use crate::simulator::shape::{items, merged, text};

const ATTEMPTS: u32 = 3;

static CLIENT: LazyLock<Option<reqwest::Client>> = LazyLock::new(|| {
    let builder =
        reqwest::Client::builder().no_proxy().tls_certs_only([]).redirect(reqwest::redirect::Policy::none());
    builder.timeout(Duration::from_secs(5)).build().ok()
});

pub fn new_destination(id: String) -> Value {
    let secret = format!("pdl_{id}_{}", uuid::Uuid::new_v4().simple());
    json!({
        "id": id, "type": "url", "active": true, "api_version": 1, "include_sensitive_fields": false,
        "traffic_source": "platform", "subscribed_events": [], "endpoint_secret_key": secret,
    })
}

fn on_loopback(destination: &Value) -> Option<Url> {
    Url::parse(text(&destination["destination"])).ok().filter(|url| match url.host() {
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        Some(Host::Domain(name)) => name == "localhost",
        None => false,
    })
}

pub fn deliver(destinations: impl Iterator<Item = Value>, event: &Value, notification_id: String) {
    let wants = |it: &Value| {
        let is_subscribed =
            items(&it["subscribed_events"]).iter().any(|it| it["name"] == event["event_type"]);
        is_subscribed && it["active"] == true && it["traffic_source"] != "simulation"
    };
    for destination in destinations.filter(wants) {
        let Some(url) = on_loopback(&destination) else { continue };
        let body = merged(event.clone(), &json!({"notification_id": notification_id})).to_string();
        tokio::spawn(async move {
            for attempt in 1..=ATTEMPTS {
                if send(&url, &body, text(&destination["endpoint_secret_key"])).await.is_some() {
                    return;
                }
                tokio::time::sleep(Duration::from_secs(attempt.into())).await;
            }
        });
    }
}

async fn send(url: &Url, body: &str, secret: &str) -> Option<()> {
    let (time, mac) =
        (chrono::Utc::now().timestamp(), Hmac::<Sha256>::new_from_slice(secret.as_bytes()).ok()?);
    let signature = hex::encode(mac.chain_update(format!("{time}:{body}")).finalize().into_bytes());
    let request =
        CLIENT.as_ref()?.post(url.clone()).header("content-type", "application/json").body(body.to_owned());
    let reply = request.header("paddle-signature", format!("ts={time};h1={signature}")).send().await.ok()?;
    (reply.status() == 200).then_some(())
}
