//! Webhook signatures: both providers sign `timestamp`, a separator and the body with HMAC-SHA256.

use chrono::{DateTime, TimeDelta, Utc};
use hmac::{Hmac, KeyInit, Mac};
use secrecy::ExposeSecret;
use sha2::Sha256;

use super::Delivery;

/// A replay inside the window does no harm: a webhook only prompts us to read the account.
const REPLAY_WINDOW: TimeDelta = TimeDelta::minutes(5);

/// Passes if any of the hexadecimal `signatures` matches, compared in constant time.
pub(super) fn verify<'a>(
    delivery: &Delivery,
    prefix: &str,
    signed_at: Option<DateTime<Utc>>,
    mut signatures: impl Iterator<Item = &'a str>,
) -> Result<(), &'static str> {
    let secret = delivery.secret.expose_secret().as_bytes();
    let mut mac = Hmac::<Sha256>::new_from_slice(secret).map_err(|_| "the webhook secret is unusable")?;
    mac.update(prefix.as_bytes());
    mac.update(delivery.body);
    if !signatures
        .any(|text| hex::decode(text.trim()).is_ok_and(|bytes| mac.clone().verify_slice(&bytes).is_ok()))
    {
        return Err("the signature does not match");
    }
    match signed_at {
        Some(signed_at) if (delivery.now - signed_at).abs() <= REPLAY_WINDOW => Ok(()),
        _ => Err("the signature is more than five minutes from now"),
    }
}
