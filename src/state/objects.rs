//! Ids, last applied values, and the journal of creates.

use std::sync::Arc;

use super::statement::{Statement, sql};
use super::{Error, State, encode, time};
use crate::catalog::{Key, Kind, Target};
use crate::plan::{Applied, Desired, Record, Records};

/// A create that may have been sent.
#[derive(Debug)]
pub struct Intent {
    pub owner: String,
    pub desired: Desired,
}

/// Writes about one target that are stored together or not at all.
pub struct Batch<'a> {
    pub(super) target: &'a Target,
    pub(super) statements: Vec<Statement>,
}

impl<'a> Batch<'a> {
    pub fn new(target: &'a Target) -> Self {
        Self { target, statements: Vec::new() }
    }

    pub fn record(&mut self, key: &Key, record: &Record) -> &mut Self {
        // No catalog or setting has these, but a forged marker might, and `records` splits at them.
        let plain = |text: &str| text.replace(char::is_control, "\u{fffd}");
        self.statements.push(sql!(
            "INSERT INTO objects (target, kind, external_id, remote_id, active, owner, applied, created_at, succeeded) \
             VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9) ON CONFLICT (target, kind, external_id) DO UPDATE SET \
             created_at = CASE WHEN objects.remote_id = $4 THEN objects.created_at ELSE $8 END, \
             remote_id = $4, active = $5, owner = $6, applied = $7, succeeded = $9",
            self.target,
            key.kind.as_str(),
            plain(key.external_id.as_str()),
            plain(record.id.as_str()),
            record.active,
            plain(&record.owner),
            record.applied.as_ref().map(Applied::as_stored),
            record.created_at,
            record.is_succeeded,
        ));
        self
    }

    pub fn forget(&mut self, key: &Key) -> &mut Self {
        self.about("DELETE FROM objects WHERE target = $1 AND kind = $2 AND external_id = $3", key)
    }

    pub fn retire(&mut self, key: &Key) -> &mut Self {
        self.about("UPDATE objects SET active = 0 WHERE target = $1 AND kind = $2 AND external_id = $3", key)
    }

    pub fn succeed(&mut self, key: &Key) -> &mut Self {
        self.about(
            "UPDATE objects SET succeeded = 1 WHERE target = $1 AND kind = $2 AND external_id = $3",
            key,
        )
    }

    pub fn intend(&mut self, desired: &Desired, owner: &str) -> &mut Self {
        self.statements.push(sql!(
            "INSERT INTO intents (target, kind, external_id, owner, desired) VALUES ($1, $2, $3, $4, $5) \
             ON CONFLICT (target, kind, external_id) DO UPDATE SET owner = $4, desired = $5",
            self.target,
            desired.key.kind.as_str(),
            desired.key.external_id.as_str(),
            owner,
            encode(desired),
        ));
        self
    }

    /// Only for a create whose outcome is known.
    pub fn close_intent(&mut self, key: &Key) -> &mut Self {
        self.about("DELETE FROM intents WHERE target = $1 AND kind = $2 AND external_id = $3", key)
    }

    pub(super) fn about(&mut self, statement: &'static str, key: &Key) -> &mut Self {
        self.statements.push(sql!(statement, self.target, key.kind.as_str(), key.external_id.as_str()));
        self
    }

    pub fn is_empty(&self) -> bool {
        self.statements.is_empty()
    }

    pub async fn commit(&mut self, state: &State) -> Result<(), Error> {
        state.database.write(std::mem::take(&mut self.statements)).await
    }
}

impl State {
    /// Thousands of rows come as one text, because the driver takes far longer over each row than we do.
    pub async fn records(&self, target: &Target) -> Result<Records, Error> {
        const CHUNK: i64 = 4096;
        let (mut records, mut owner, mut last) = (Records::new(), Arc::<str>::from(""), None::<Key>);
        loop {
            let query = sql!(
                "SELECT COUNT(*), string_agg(kind || $5 || external_id || $5 || remote_id || $5 || active || $5 || owner \
                 || $5 || COALESCE(created_at, 0) || $5 || succeeded || $5 || COALESCE(applied, ''), $6) \
                 FROM (SELECT * FROM objects \
                 WHERE target = $1 AND (kind, external_id) > ($2, $3) ORDER BY kind, external_id LIMIT $4) AS chunk",
                target,
                last.as_ref().map_or("", |key| key.kind.as_str()),
                last.as_ref().map_or("", |key| key.external_id.as_str()),
                CHUNK,
                "\t",
                "\n",
            );
            let (count, text) =
                self.database.first::<(i64, Option<String>)>(query).await?.unwrap_or_default();
            for line in text.iter().flat_map(|text| text.lines()) {
                let (key, record) = parse_record(line, &mut owner)?;
                records.insert(last.insert(key).clone(), record);
            }
            if count < CHUNK {
                return Ok(records);
            }
        }
    }

    /// Those with this external id or this id, and all that it takes to tell whether they are on sale.
    pub async fn records_around(
        &self,
        target: &Target,
        external_id: Option<&str>,
        id: Option<&str>,
    ) -> Result<Records, Error> {
        let query = sql!(
            "SELECT kind || $4 || external_id || $4 || remote_id || $4 || active || $4 || owner || $4 \
             || COALESCE(created_at, 0) || $4 || succeeded || $4 || COALESCE(applied, '') FROM objects \
             WHERE target = $1 AND (external_id = $2 OR remote_id = $3 OR (kind = 'product' AND active = 0))",
            target,
            // PostgreSQL refuses a NUL, and no id has one.
            external_id.filter(|it| !it.contains('\0')),
            id.filter(|it| !it.contains('\0')),
            "\t",
        );
        let (rows, mut owner) = (self.database.all::<(String,)>(query).await?, Arc::from(""));
        let records: Records =
            rows.iter().map(|(line,)| parse_record(line, &mut owner)).collect::<Result<_, _>>()?;
        // A discount depends on whatever it is restricted to.
        if records.keys().any(|key| key.kind == Kind::Discount) {
            self.records(target).await
        } else {
            Ok(records)
        }
    }

    pub async fn has_records(&self, target: &Target) -> Result<bool, Error> {
        let any = self
            .database
            .first::<(String,)>(sql!("SELECT kind FROM objects WHERE target = $1 LIMIT 1", target));
        Ok(any.await?.is_some())
    }

    pub async fn intents(&self, target: &Target) -> Result<Vec<Intent>, Error> {
        let rows =
            self.database.all(sql!("SELECT owner, desired FROM intents WHERE target = $1", target)).await?;
        let intent = |(owner, desired): (String, String)| {
            Ok(Intent {
                owner,
                desired: serde_json::from_str(&desired).map_err(|it| Error::damaged("intent", it))?,
            })
        };
        rows.into_iter().map(intent).collect()
    }
}

/// `owner` is that of the record before, which is nearly always the same and so is shared.
fn parse_record(line: &str, owner: &mut Arc<str>) -> Result<(Key, Record), Error> {
    let mut cells = line.split('\t');
    let [kind, external_id, id, active, own_owner, created_at, succeeded, applied] =
        std::array::from_fn(|_| cells.next().unwrap_or_default());
    if **owner != *own_owner {
        *owner = own_owner.into();
    }
    let record = Record {
        id: id.into(),
        active: active == "1",
        owner: owner.clone(),
        applied: (!applied.is_empty()).then(|| Applied::from_stored(applied)),
        created_at: time(created_at.parse().ok().filter(|&time| time > 0)),
        is_succeeded: succeeded == "1",
    };
    Ok((key(kind, external_id)?, record))
}

pub(super) fn key(kind: &str, external_id: &str) -> Result<Key, Error> {
    Ok(Key {
        kind: kind.parse().map_err(|error| Error::damaged("object", error))?,
        external_id: external_id.into(),
    })
}
