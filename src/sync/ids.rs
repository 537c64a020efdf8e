//! The ids of what is on sale: from the state, or from an account alone.

use std::collections::HashMap;

use chrono::Utc;

use super::goal::translate;
use super::{Access, Engine, Error, Seller};
use crate::catalog::{Kind, Selection};
use crate::plan::{self, IdEntry, Records};
use crate::provider::http::Control;
use crate::provider::{self, Scope};
use crate::state::{self, State};

pub async fn recorded_ids(
    state: &State,
    providers: &provider::Options,
    selection: &Selection,
) -> Result<Vec<IdEntry>, state::Error> {
    let mut entries = Vec::new();
    for target in state.targets(selection).await? {
        let rules = providers.translator(target.provider);
        entries.extend(plan::on_sale(&target, &state.records(&target).await?, rules, Utc::now()));
    }
    Ok(entries)
}

/// What is asked of the ids. Each part that is given must match.
#[derive(serde::Deserialize)]
pub struct Lookup {
    pub external_id: Option<String>,
    /// The provider's. By this, what is no longer on sale is found too.
    pub id: Option<String>,
    pub kind: Option<Kind>,
}

pub async fn look_up(
    state: &State,
    providers: &provider::Options,
    selection: &Selection,
    Lookup { external_id, id, kind }: &Lookup,
) -> Result<Vec<IdEntry>, state::Error> {
    let is_wanted = |it: &IdEntry| {
        kind.is_none_or(|kind| kind == it.kind)
            && external_id.as_ref().is_none_or(|wanted| wanted == it.external_id.as_str())
            && id.as_ref().map_or(it.active != Some(false), |wanted| wanted == it.id.as_str())
    };
    let mut entries = Vec::new();
    if external_id.is_none() && id.is_none() {
        entries = recorded_ids(state, providers, selection).await?;
    } else {
        for target in state.targets(selection).await? {
            let records = state.records_around(&target, external_id.as_deref(), id.as_deref()).await?;
            entries.extend(plan::all_ids(
                &target,
                &records,
                providers.translator(target.provider),
                Utc::now(),
            ));
        }
    }
    entries.retain(is_wanted);
    Ok(entries)
}

/// It only reads. The catalog is needed just for what can carry no marker.
pub async fn ids_in_account(
    engine: &Engine,
    seller: &Seller,
    access: &Access,
) -> Result<Vec<IdEntry>, Error> {
    let opened = engine.open(seller, access, Control::default()).await?;
    let (identity, snapshot) =
        tokio::join!(opened.provider.identify(), opened.provider.read(Scope::Everything));
    let (_, objects) = (identity?, snapshot?.objects);
    let desired = match seller.load_catalog().await {
        Ok(loaded) => translate(engine, &loaded.catalog, &opened.target).await?.desired,
        Err(problems) if objects.iter().all(|it| it.identity.is_some()) => {
            return Err(Error::Refused(
                "invalid_catalog",
                format!("only the catalog can name the objects of {}:\n{problems}", opened.target),
            ));
        }
        Err(_) => {
            if objects.iter().any(|it| it.identity.is_some()) {
                tracing::warn!(
                    "the catalog cannot be read, so what has no marker in {} is left out",
                    opened.target
                );
            }
            Vec::new()
        }
    };
    let (records, refusals) = (Records::new(), HashMap::new());
    let found =
        plan::records_from_account(&opened.inputs(&seller.policy, &desired, &records, &refusals), objects);
    Ok(plan::on_sale(&opened.target, &found, opened.translator(), Utc::now()))
}
