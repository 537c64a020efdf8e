//! Checks a seller's set-up against the accounts. It sends only GETs, and binds no key.

use super::goal::translate;
use super::{Access, Engine, Error, Seller};
use crate::catalog::Catalog;
use crate::provider::http::Control;
use crate::provider::{Check, Finding, Scope, describe_unfindable};
use crate::state::Binding;

pub struct Examination {
    pub findings: Vec<Finding>,
    /// Which account the key opens, if it opens one.
    pub binding: Option<Binding>,
}

pub async fn examine(engine: &Engine, seller: &Seller, access: &Access, catalog: &Catalog) -> Examination {
    let mut examination = Examination { findings: Vec::new(), binding: None };
    if let Err(error) = check(engine, seller, access, catalog, &mut examination).await {
        examination.findings.push(Finding::Problem(error.to_string()));
    }
    examination
}

async fn check(
    engine: &Engine,
    seller: &Seller,
    access: &Access,
    catalog: &Catalog,
    result: &mut Examination,
) -> Result<(), Error> {
    let opened = engine.open(seller, access, Control::default()).await?;
    let identity = opened.identify(true).await?;
    result.binding = Some(identity.binding);
    let findings = &mut result.findings;
    findings.push(match &identity.account {
        Some(account) => {
            let name = account.name.as_ref().map(|name| format!(" ({name})")).unwrap_or_default();
            Finding::Fine(format!("the key opens the {} account {}{name}", access.environment, account.id))
        }
        None => Finding::Warning("the provider does not say which account the key opens".into()),
    });

    let desired = translate(engine, catalog, &opened.target).await?.desired;
    let records = engine.state.records(&opened.target).await?;
    match opened.provider.read(Scope::For { desired: &desired, records: &records }).await {
        Ok(snapshot) => {
            findings.push(Finding::Fine(format!("the key reads its {} objects", snapshot.objects.len())));
            let refusals = std::collections::BTreeMap::from_iter(&snapshot.refusals).into_iter();
            findings.extend(refusals.map(|(key, reason)| Finding::Problem(format!("{key}: {reason}"))));
            findings.extend(snapshot.notes.into_iter().map(|note| Finding::Warning(note.message)));
            findings.extend(describe_unfindable(&opened.unfindable(&snapshot.objects)).map(Finding::Warning));
        }
        // Without an account there is nothing more to ask, and every answer would be the same refusal.
        Err(error) if identity.account.is_none() => return Err(error.into()),
        Err(error) => findings.push(Finding::Problem(error.message)),
    }
    findings.extend(opened.provider.examine(identity.account.as_ref(), &desired).await);
    findings.extend(opened.provider.readiness().await.checks.into_iter().filter_map(Check::into_finding));
    if let Some(secret) = &access.webhook_secret {
        findings.push(match secret.reveal().await {
            Ok(_) => Finding::Fine("the webhook secret is readable".into()),
            Err(problem) => Finding::Problem(format!("no webhook secret: {problem}")),
        });
    }
    let in_doubt = opened.notes_on_intents().await?.into_iter();
    findings.extend(in_doubt.map(|note| Finding::Warning(note.to_string())));
    Ok(())
}
