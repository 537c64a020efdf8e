//! An account as a catalog that is known to be valid, and to change nothing there but markers.

use std::collections::{HashMap, HashSet};

use super::account::Opened;
use super::{Error, seller};
use crate::catalog::{Catalog, Key};
use crate::plan::{self, Action, Change, Note, Policy, Records, Remote, Until};
use crate::provider::{Imported, Scope};
use crate::source;

pub struct Import {
    pub yaml: String,
    pub catalog: Catalog,
    /// Among them, one for each object that was left out.
    pub notes: Vec<Note>,
}

impl Opened<'_> {
    /// Rather than list what a catalog cannot say, it tries the result, and leaves out whatever fails.
    pub async fn import(&self) -> Result<Import, Error> {
        let Self { engine, seller, target, provider, .. } = self;
        let (snapshot, records) =
            (provider.read(Scope::Everything).await?, engine.state.records(target).await?);
        let mut left_out = HashMap::new();
        loop {
            let objects =
                snapshot.objects.iter().filter(|it| !left_out.contains_key(&it.id)).cloned().collect();
            let Imported { catalog, sources, notes } =
                self.translator().import(objects, &records, &seller.owner, target.environment);
            let yaml = source::to_yaml(&catalog);
            let faults = match source::read_back(&yaml, seller::audience(&[target.provider], false)) {
                Ok(catalog) => self.writes(&catalog, &records, &snapshot.objects),
                Err(faults) => faults,
            };
            if faults.is_empty() {
                let named = snapshot
                    .objects
                    .iter()
                    .filter_map(|it| Some(Note::left_out(it, left_out.remove(&it.id)?)));
                let imported: HashSet<_> = sources.values().collect();
                let imported = snapshot.objects.iter().filter(|it| imported.contains(&it.id));
                let unmanaged = Note::about_unmanaged_fields(imported, usize::MAX);
                let notes = snapshot.notes.into_iter().chain(named).chain(notes).chain(unmanaged).collect();
                return Ok(Import { yaml, catalog, notes });
            }
            let before = left_out.len();
            for (key, fault) in &faults {
                if let Some(id) = key.as_ref().and_then(|key| sources.get(key)) {
                    left_out.entry(id.clone()).or_insert_with(|| fault.clone());
                }
            }
            if left_out.len() == before {
                return Err(Error::Refused(
                    "not_importable",
                    format!("{target} cannot be written as a catalog: {}", faults[0].1),
                ));
            }
        }
    }

    /// What applying this catalog would do to the account, besides marking its objects.
    fn writes(&self, catalog: &Catalog, records: &Records, objects: &[Remote]) -> Vec<(Option<Key>, String)> {
        let desired = self.translator().translate(catalog, self.target.environment, records).desired;
        let policy =
            Policy { prune: false, adopt: false, ignore_fields: Vec::new(), ..self.seller.policy.clone() };
        let plan = plan::plan(&self.inputs(&policy, &desired, records, &HashMap::new()), objects.to_vec());
        let fault = |change: &Change| match change.differences().first() {
            _ if change.is_held(Until::Resolved) => change.reason(),
            _ if change.action() == Action::Create => Some("a catalog would make it anew".into()),
            difference => Some(format!("a catalog would change its {}", difference?.field)),
        };
        // A fault that only follows from another goes away with that one.
        let faulty: HashSet<_> =
            (0..plan.changes.len()).filter(|&at| fault(&plan.changes[at]).is_some()).collect();
        let own = plan.reported().filter(|it| !it.after.iter().any(|earlier| faulty.contains(earlier)));
        own.filter_map(|change| Some((Some(change.key.clone()), fault(change)?))).collect()
    }
}
