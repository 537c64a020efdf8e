//! One way to run SQL on either database.

use std::sync::Arc;

use tokio::sync::{mpsc, oneshot};

use super::Error;
use super::postgres::Postgres;
use super::sqlite::Sqlite;
use super::statement::{Failed, Row, Statement};

#[derive(Clone)]
pub(super) enum Backend {
    Sqlite(Arc<Sqlite>),
    Postgres(Arc<Postgres>),
}

impl Backend {
    /// Gives the number of rows that the last statement changed.
    async fn transact(&self, statements: Vec<Statement>) -> Result<u64, Failed> {
        match self {
            Self::Sqlite(sqlite) => sqlite.transact(statements).await,
            Self::Postgres(postgres) => postgres.transact(&statements).await,
        }
    }
}

type Job = (Vec<Statement>, oneshot::Sender<Result<(), Error>>);

pub(super) struct Database {
    pub backend: Backend,
    jobs: mpsc::UnboundedSender<Job>,
}

impl Database {
    pub fn new(backend: Backend) -> Self {
        let (jobs, queue) = mpsc::unbounded_channel();
        tokio::spawn(commit_in_groups(backend.clone(), queue));
        Self { backend, jobs }
    }

    /// All or nothing, and on disk when it returns.
    pub async fn write(&self, statements: Vec<Statement>) -> Result<(), Error> {
        if statements.is_empty() {
            return Ok(());
        }
        let (done, result) = oneshot::channel();
        // If the writer is gone, `done` is dropped with the job and the line below reports it.
        let _ = self.jobs.send((statements, done));
        result.await.unwrap_or_else(|_| Err(Error("the state is closed".into())))
    }

    /// As `write`, for a caller that needs to know whether the last statement changed anything.
    pub async fn change(&self, statements: Vec<Statement>) -> Result<bool, Error> {
        Ok(self.backend.transact(statements).await? > 0)
    }

    pub async fn all<T: Row>(&self, statement: Statement) -> Result<Vec<T>, Error> {
        match &self.backend {
            Backend::Sqlite(sqlite) => sqlite.all(statement).await,
            Backend::Postgres(postgres) => postgres.all(statement).await,
        }
    }

    pub async fn first<T: Row>(&self, statement: Statement) -> Result<Option<T>, Error> {
        Ok(self.all(statement).await?.into_iter().next())
    }
}

/// Whatever is waiting goes into one transaction, so that many writes in flight share one flush to disk.
async fn commit_in_groups(backend: Backend, mut queue: mpsc::UnboundedReceiver<Job>) {
    let mut group = Vec::new();
    while queue.recv_many(&mut group, 256).await > 0 {
        let together =
            backend.transact(group.iter().flat_map(|(statements, _)| statements).cloned().collect()).await;
        let is_alone = group.len() == 1;
        for (statements, done) in group.drain(..) {
            // One seller's bad value must not fail the others that happened to share its transaction.
            let result = match &together {
                Err(Failed::Statement(_)) if !is_alone => backend.transact(statements).await,
                other => other.clone(),
            };
            let _ = done.send(result.map(drop).map_err(Error::from));
        }
    }
}
