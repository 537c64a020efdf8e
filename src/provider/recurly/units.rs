//! The site's measured units. A usage add-on shows only its unit's id, which differs from site to site.

use reqwest::Method;
use serde::Deserialize;
use serde_json::json;
use tokio::sync::{MappedMutexGuard, MutexGuard};

use super::Recurly;
use crate::catalog::recurly::MeasuredUnit;
use crate::plan::{Field, Fields};
use crate::provider::http::Request;
use crate::provider::{Error, Failure};

#[derive(Deserialize)]
pub(super) struct Unit {
    id: String,
    name: String,
    state: Option<String>,
    display_name: Option<String>,
    description: Option<String>,
}

impl Recurly {
    /// Listed once, and only for a site or a catalog that has a usage add-on.
    async fn units(&self) -> Result<MappedMutexGuard<'_, Vec<Unit>>, Error> {
        let mut units = self.units.lock().await;
        if units.is_none() {
            *units = Some(self.pages(&["measured_units"], &[]).await?);
        }
        Ok(MutexGuard::map(units, Option::get_or_insert_default))
    }

    pub(super) async fn unit_with_id(&self, id: &str) -> Result<Option<MeasuredUnit>, Error> {
        let text = |text: &Option<String>| text.clone().filter(|it| !it.trim().is_empty());
        Ok(self.units().await?.iter().find(|it| it.id == id).map(|it| MeasuredUnit {
            name: it.name.clone(),
            display_name: text(&it.display_name),
            description: text(&it.description),
        }))
    }

    /// The id of the unit that an add-on names, which is made if the site lacks it. Names are unique, so never twice.
    pub(super) async fn unit_for(&self, add_on: &Fields) -> Result<String, Error> {
        let (mut units, name) = (self.units().await?, add_on.text(Field::MeasuredUnit).unwrap_or_default());
        if let Some(unit) = units.iter().find(|it| it.name == name && it.state.as_deref() != Some("inactive"))
        {
            return Ok(unit.id.clone());
        }
        let plain_name: String =
            name.replace(|it: char| !it.is_ascii_alphanumeric(), " ").chars().take(50).collect();
        let display_name = add_on.text(Field::MeasuredUnitDisplayName).unwrap_or(&plain_name);
        let mut body = json!({ "name": name, "display_name": display_name });
        add_on
            .text(Field::MeasuredUnitDescription)
            .into_iter()
            .for_each(|it| body["description"] = it.into());
        let made = self.write::<Unit>(Request::new(Method::POST, &["measured_units"]).json(&body)).await;
        // Whatever became of the unit, the add-on itself has not been sent.
        let unit = made.map_err(|error| match error.may_have_been_stored() {
            true => Error { failure: Failure::NotSent, ..error },
            false => error,
        })?;
        let id = unit.id.clone();
        units.push(unit);
        Ok(id)
    }
}
