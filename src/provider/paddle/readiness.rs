//! What Paddle wants of an account before it takes a payment, and when the key expires.

use chrono::{DateTime, Utc};
use secrecy::{ExposeSecret, SecretString};
use serde::Deserialize;
use url::{Host, Url};

use super::{Paddle, errors};
use crate::catalog::Environment;
use crate::provider::http::Request;
use crate::provider::{Check, Error, Grade, KEY_NOTICE, Readiness, Topic};

#[derive(Deserialize)]
struct Verification {
    id: Option<String>,
    verification_type: Option<String>,
    status: String,
}

#[derive(Deserialize)]
struct Domain {
    id: Option<String>,
    domain: String,
    status: String,
}

#[derive(Deserialize)]
struct PaymentLink {
    #[serde(deserialize_with = "Option::deserialize")]
    default_url: Option<String>,
}

#[derive(Deserialize)]
struct ApiKey {
    #[serde(deserialize_with = "Option::deserialize")]
    expires_at: Option<DateTime<Utc>>,
}

/// A key has its own id in it: the 33 characters after its prefix.
pub fn key_id(key: &SecretString) -> Option<String> {
    let rest =
        ["pdl_live_", "pdl_sdbx_"].iter().find_map(|prefix| key.expose_secret().strip_prefix(prefix))?;
    let (id, secret) = rest.split_at_checked(33)?;
    (id.starts_with("apikey_") && secret.starts_with('_')).then(|| id.into())
}

fn cannot_tell(topic: Topic, what: &str, permission: &str, error: Error) -> Check {
    Check::new(topic, Grade::Unknown, format!("cannot tell {what}: {}", errors::needing(permission, error)))
}

impl Paddle {
    pub(super) async fn read_key_expiry(&self) -> Result<Option<DateTime<Utc>>, Error> {
        let Some(id) = &self.key_id else { return Ok(None) };
        Ok(self.call::<ApiKey>(Request::get(&["api-keys", id])).await?.expires_at)
    }

    pub(super) async fn check_readiness(&self) -> Readiness {
        let link = self.call::<PaymentLink>(Request::get(&["settings", "checkout-url"]));
        // A sandbox approves every domain, and what it answers about verification is not documented.
        let live_only = async {
            if self.environment == Environment::Sandbox {
                return None;
            }
            let verifications = Request::get(&["verifications"]).query("verification_type", "onboarding");
            Some(tokio::join!(
                self.all(verifications, |it: &Verification| it.id.as_deref()),
                self.all(Request::get(&["checkout-domains"]), |it: &Domain| it.id.as_deref()),
            ))
        };
        let (link, live_only, expiry) = tokio::join!(link, live_only, self.read_key_expiry());
        let link = link.map(|it| it.default_url.filter(|url| !url.is_empty()));
        let mut checks = Vec::new();
        if let Some((verifications, domains)) = live_only {
            checks.extend([verification(verifications), domain(domains, &link)]);
        }
        checks.push(payment_link(link));
        checks.iter_mut().for_each(|it| it.message = self.session.scrub(&it.message));
        Readiness::of(checks, (expiry.clone().unwrap_or_default(), self.key(expiry)))
    }

    fn key(&self, expiry: Result<Option<DateTime<Utc>>, Error>) -> Check {
        let (grade, message) = match expiry {
            Err(error) if error.code.as_deref().is_some_and(errors::is_dead_key) => {
                (Grade::Problem, error.message)
            }
            Err(error) => (
                Grade::Unknown,
                format!(
                    "cannot tell when the key expires, so look in Paddle's dashboard: {}",
                    errors::needing("api_key.read", error)
                ),
            ),
            Ok(None) if self.key_id.is_none() => {
                (Grade::Fine, "the key has no id, like the legacy keys that do not expire".into())
            }
            Ok(None) => (Grade::Fine, "the key does not expire".into()),
            Ok(Some(end)) if end <= Utc::now() => (
                Grade::Problem,
                format!(
                    "the key expired on {}; make a new one under Developer tools > Authentication",
                    end.date_naive()
                ),
            ),
            Ok(Some(end)) if end - Utc::now() > KEY_NOTICE => {
                (Grade::Fine, format!("the key expires on {}", end.date_naive()))
            }
            Ok(Some(end)) => (
                Grade::Warning,
                format!(
                    "the key expires on {}; make a new one under Developer tools > Authentication before then",
                    end.date_naive()
                ),
            ),
        };
        Check::new(Topic::Key, grade, message)
    }
}

fn verification(rows: Result<Vec<Verification>, Error>) -> Check {
    let rows = match rows {
        Ok(rows) => rows,
        Err(error) => {
            return cannot_tell(
                Topic::Verification,
                "whether verification is complete",
                "verification.read",
                error,
            );
        }
    };
    let onboarding =
        rows.iter().find(|it| it.verification_type.as_deref().is_none_or(|it| it == "onboarding"));
    let (grade, message) = match onboarding.map(|it| it.status.as_str()) {
        Some("completed") => (Grade::Fine, "verification is complete".into()),
        Some(status @ ("pending" | "in_progress" | "in_review")) => {
            (Grade::Problem, format!("verification is {status}; wait for Paddle to finish it"))
        }
        Some("action_required") => (Grade::Problem, "verification is action_required; the seller must go on with it in Paddle's dashboard".into()),
        Some(status @ ("failed" | "canceled")) => (Grade::Problem, format!("verification is {status}; the seller must contact Paddle")),
        Some(status) => (Grade::Unknown, format!("cannot tell what the verification status `{status}` means; look in Paddle's dashboard")),
        None => (Grade::Unknown, "cannot tell: Paddle lists no verification, as for accounts from before April 2024; look in its dashboard".into()),
    };
    Check::new(Topic::Verification, grade, message)
}

/// The link's host must be an approved domain, or its `www.` form. Any other subdomain needs its own approval.
fn domain(rows: Result<Vec<Domain>, Error>, link: &Result<Option<String>, Error>) -> Check {
    let rows = match rows {
        Ok(rows) => rows,
        Err(error) => {
            return cannot_tell(
                Topic::Domain,
                "whether the domain is approved",
                "checkout_domain.read",
                error,
            );
        }
    };
    let host =
        link.as_ref().ok().and_then(|url| Some(Url::parse(url.as_ref()?).ok()?.host_str()?.to_owned()));
    let serves = |it: &&Domain| {
        host.as_deref().is_none_or(|host| {
            [host, host.strip_prefix("www.").unwrap_or(host)]
                .iter()
                .any(|host| Host::parse(host) == Host::parse(&it.domain))
        })
    };
    let best = rows.iter().filter(serves).min_by_key(|it| it.status != "approved");
    let (grade, message) = match best.map(|it| (&it.domain, it.status.as_str())) {
        Some((domain, "approved")) => (Grade::Fine, format!("the domain {domain} is approved")),
        Some((domain, status @ ("pending_review" | "in_review"))) => {
            (Grade::Problem, format!("the domain {domain} is {status}; wait for Paddle to approve it"))
        }
        Some((domain, status @ ("action_required" | "rejected"))) => (
            Grade::Problem,
            format!(
                "the domain {domain} is {status}; the seller must see to it in Paddle under Checkout > Website approval"
            ),
        ),
        Some((domain, status)) => (
            Grade::Unknown,
            format!(
                "cannot tell what the status `{status}` of the domain {domain} means; look in Paddle's dashboard"
            ),
        ),
        None => {
            let lack = host.map_or("no domain is approved".into(), |host| {
                format!("the payment link's domain {host} is not approved")
            });
            (
                Grade::Problem,
                format!("{lack}; the seller must submit it in Paddle under Checkout > Website approval"),
            )
        }
    };
    Check::new(Topic::Domain, grade, message)
}

fn payment_link(link: Result<Option<String>, Error>) -> Check {
    match link {
        Ok(Some(url)) if !Url::parse(&url).is_ok_and(|it| it.has_host()) => Check::new(
            Topic::PaymentLink,
            Grade::Unknown,
            format!(
                "cannot tell whether `{url}` works as the default payment link; look in Paddle's dashboard"
            ),
        ),
        Ok(Some(url)) => {
            Check::new(Topic::PaymentLink, Grade::Fine, format!("the default payment link is {url}"))
        }
        Ok(None) => Check::problem(
            Topic::PaymentLink,
            "there is no default payment link, so no payment can start; set one in Paddle under Checkout settings",
        ),
        Err(error) => cannot_tell(
            Topic::PaymentLink,
            "whether there is a default payment link",
            "checkout_settings.read",
            error,
        ),
    }
}
