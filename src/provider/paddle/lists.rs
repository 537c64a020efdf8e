//! Reads whole lists. Paddle cannot filter by external id, so everything is matched locally.

use std::collections::{BTreeSet, HashSet};

use chrono::Utc;
use futures_util::future::try_join_all;
use reqwest::header::HeaderValue;

use super::entity::{Entity, is_billing_residue, is_custom};
use super::wire::Page;
use super::{Paddle, Translation, collection, is_about_discounts};
use crate::catalog::Kind;
use crate::plan::{Desired, Field, Fields, Note, Records, Reference, Remote, Rules, Value};
use crate::provider::http::Request;
use crate::provider::{Depth, Error, Failure, Provider, Scope, Snapshot};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum List {
    Standard(Kind),
    /// Left out of the standard list, and mostly the remains of bills for items outside the catalog.
    Custom(Kind),
    /// Discounts under the statuses of older API versions, which the standard list might hide.
    Ended,
}

impl List {
    fn holding(kind: Kind, fields: &Fields) -> Self {
        if is_custom(kind, fields) { Self::Custom(kind) } else { Self::Standard(kind) }
    }

    fn kind(self) -> Kind {
        match self {
            Self::Standard(kind) | Self::Custom(kind) => kind,
            Self::Ended => Kind::Discount,
        }
    }

    fn request(self) -> Request {
        let request = Request::get(&[collection(self.kind())])
            .query("per_page", "200")
            .header("skip-count", HeaderValue::from_static("true"));
        match self {
            Self::Standard(Kind::DiscountGroup) => request,
            Self::Standard(_) => request.query("status", "active,archived"),
            Self::Custom(Kind::Discount) => {
                request.query("status", "active,archived").query("mode", "custom")
            }
            Self::Custom(_) => request.query("status", "active,archived").query("type", "custom"),
            Self::Ended => request.query("status", "expired,used"),
        }
    }
}

impl Paddle {
    pub(super) async fn read_catalog(&self, scope: Scope<'_>) -> Result<Snapshot, Error> {
        let mut lists = BTreeSet::from([Kind::Product, Kind::Price, Kind::Discount].map(List::Standard));
        let Scope::For { desired, records } = scope else {
            lists.insert(List::Standard(Kind::DiscountGroup));
            lists.extend([Kind::Product, Kind::Price, Kind::Discount].map(List::Custom));
            let (objects, notes) = self.list_catalog(lists, false).await?;
            let objects = self.with_unlisted(objects, &[Field::DiscountGroup, Field::Product]).await?;
            return Ok(Snapshot { objects, notes, ..Snapshot::default() });
        };
        lists.extend(desired.iter().map(|it| List::holding(it.key.kind, &it.content.fields)));
        if records.iter().any(|(key, record)| key.kind == Kind::DiscountGroup && record.active) {
            lists.insert(List::Standard(Kind::DiscountGroup));
        }
        let mut ours = desired
            .iter()
            .map(|it| &it.key)
            .chain(records.iter().filter(|(_, it)| it.active).map(|(key, _)| key));
        let needs_discounts = ours.any(|key| is_about_discounts(key.kind));
        let (mut objects, notes) = self.list_catalog(lists, needs_discounts).await?;
        if self.may_miss_ended_discount(desired, records, &objects) {
            objects.extend(self.list(List::Ended, Depth::Complete).await?);
        }
        let unknown_group = |it: &Desired| {
            it.key.kind == Kind::DiscountGroup && !it.content.active && !records.contains_key(&it.key)
        };
        let references =
            [(Field::DiscountGroup, desired.iter().any(unknown_group)), (Field::Product, records.is_empty())];
        let references =
            Vec::from_iter(references.into_iter().filter_map(|(field, needed)| needed.then_some(field)));
        Ok(Snapshot {
            objects: self.with_unlisted(objects, &references).await?,
            notes,
            ..Snapshot::default()
        })
    }

    /// Discounts have a permission of their own, which a catalog without any does not need.
    async fn list_catalog(
        &self,
        lists: BTreeSet<List>,
        needs_discounts: bool,
    ) -> Result<(Vec<Remote>, Vec<Note>), Error> {
        let (discounts, others) = lists.into_iter().partition(|it| is_about_discounts(it.kind()));
        let discounts = async {
            match self.list_all(discounts, Depth::Complete).await {
                Err(error) if !needs_discounts && error.code.as_deref() == Some("forbidden") => Ok(None),
                listed => listed.map(Some),
            }
        };
        let (mut objects, discounts) = tokio::try_join!(self.list_all(others, Depth::Complete), discounts)?;
        let unseen = "the key cannot read discounts (discount.read), so any that the account has go unseen";
        let notes = Vec::from_iter(discounts.is_none().then(|| Note::warning(unseen)));
        objects.extend(discounts.into_iter().flatten());
        objects.retain(|it| !is_billing_residue(it));
        Ok((objects, notes))
    }

    pub(super) async fn search_for(&self, wanted: &[&Desired], depth: Depth) -> Result<Vec<Remote>, Error> {
        let mut lists: BTreeSet<_> =
            wanted.iter().map(|it| List::holding(it.key.kind, &it.content.fields)).collect();
        if depth == Depth::Complete && wanted.iter().any(|it| may_have_ended(it)) {
            lists.insert(List::Ended);
        }
        self.list_all(lists, depth).await
    }

    /// Only after the state was lost: a recorded discount is fetched by id, and a new account has none.
    fn may_miss_ended_discount(&self, desired: &[Desired], records: &Records, objects: &[Remote]) -> bool {
        let is_new_account = objects.is_empty() && desired.iter().any(|it| it.key.kind == Kind::Product);
        records.is_empty() && !is_new_account && {
            let listed: HashSet<_> = objects.iter().filter_map(|it| it.marked_by(&self.owner)).collect();
            desired.iter().any(|it| may_have_ended(it) && !listed.contains(&it.key))
        }
    }

    /// An archived group or a `custom` product may be missing from the lists, and known only by what refers to it.
    async fn with_unlisted(
        &self,
        mut objects: Vec<Remote>,
        references: &[Field],
    ) -> Result<Vec<Remote>, Error> {
        for &field in references {
            let kind = if field == Field::Product { Kind::Product } else { Kind::DiscountGroup };
            let listed: HashSet<_> = objects.iter().filter(|it| it.kind == kind).map(|it| &it.id).collect();
            let unlisted: BTreeSet<_> =
                (objects.iter().filter(|it| it.marker.is_some() || kind != Kind::Product))
                    .filter_map(|it| match it.fields.get(field) {
                        Some(Value::Reference(Reference::Id(id))) if !listed.contains(id) => Some(id),
                        _ => None,
                    })
                    .collect();
            let found = try_join_all(unlisted.into_iter().map(|id| self.fetch(kind, id))).await?;
            objects.extend(found.into_iter().flatten());
        }
        Ok(objects)
    }

    async fn list_all(&self, lists: BTreeSet<List>, depth: Depth) -> Result<Vec<Remote>, Error> {
        let mut lists = try_join_all(lists.into_iter().map(|list| self.list(list, depth))).await?;
        // Onto the longest, which is then not copied.
        lists.sort_by_key(Vec::len);
        let mut objects = lists.pop().unwrap_or_default();
        objects.extend(lists.into_iter().flatten());
        Ok(objects)
    }

    async fn list(&self, list: List, depth: Depth) -> Result<Vec<Remote>, Error> {
        let (mut objects, mut cursors, mut request) = (Vec::new(), HashSet::new(), list.request());
        loop {
            let page: Page<Entity> = match self.session.send(request).await {
                // An API that does not know those statuses has no such discounts.
                Err(error)
                    if list == List::Ended && error.failure == Failure::Refused && cursors.is_empty() =>
                {
                    break;
                }
                page => page?,
            };
            let cursor = page.cursor().or_else(|| Some(page.data.last()?.id.to_string()));
            let has_more = page.has_more();
            objects.extend(page.data.into_iter().map(|entity| entity.into_remote(list.kind())));
            if !has_more || depth == Depth::Newest {
                break;
            }
            let Some(cursor) = cursor.filter(|cursor| cursors.insert(cursor.clone())) else {
                let message =
                    format!("the list of {} promises more, but does not move on", collection(list.kind()));
                return Err(Error::new(Failure::Unknown, message));
            };
            request = list.request().query("after", &cursor);
        }
        Ok(objects)
    }
}

/// One with a code needs no looking for: creating it again would run into that.
fn may_have_ended(desired: &Desired) -> bool {
    let fields = &desired.content.fields;
    let expired = Translation.expiry(fields).is_some_and(|end| end <= Utc::now());
    desired.content.active
        && fields.get(Field::Code).is_none()
        && (expired || fields.get(Field::UsageLimit).is_some())
}
