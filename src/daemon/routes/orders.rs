//! `/v1/sellers/{id}/orders`: preview an order, or bill it at most once.

use axum::Json;
use axum::extract::{Path, State};
use axum::http::{HeaderMap, StatusCode};
use axum::response::{IntoResponse, Response};

use super::{Daemon, Parameters, Problem, Shared};
use crate::billing::{self, Answer, Biller, Error, Instructions, Order};
use crate::provider::Failure;
use crate::source;
use crate::sync::api_key;

pub(super) async fn place(
    State(daemon): Shared,
    Path(id): Path<String>,
    Parameters(query): Parameters<Instructions>,
    headers: HeaderMap,
    body: String,
) -> Result<Response, Problem> {
    let syntax = super::syntax_of(&headers);
    let options = daemon.engine.roster.file_options(std::slice::from_ref(&id));
    let (order, instructions) =
        billing::order_in_request(syntax, body, query, &options).map_err(Error::from)?;
    // In a task of its own, so that a caller who hangs up cannot cut a commit short.
    let work = tokio::spawn(async move { daemon.bill(&id, &order, instructions).await });
    let answer = work.await.map_err(|_| Problem::unavailable("the order was cut short; post it again"))??;
    let status = if answer.doubt.is_some() { StatusCode::CONFLICT } else { StatusCode::OK };
    Ok((status, [("order-repeated", answer.is_repeat.to_string())], Json(answer)).into_response())
}

impl Daemon {
    async fn bill(&self, id: &str, order: &Order, instructions: Instructions) -> Result<Answer, Problem> {
        let _in_flight = self.orders_in_flight.read().await;
        let seller = self.read_afresh(id, None).await?;
        let environment = (instructions.environment)
            .ok_or_else(|| bad_request("say where to bill, with `environment`: sandbox or live".into()))?;
        order.check_provider(instructions.provider).map_err(bad_request)?;
        let commit = instructions.commit.unwrap_or(false);
        if commit && self.duties.dry_run {
            return Err(Problem(StatusCode::CONFLICT, "this daemon is a dry run, and bills nothing".into()));
        }
        let provider = order.provider();
        let served = |access: &_| self.duties.selection.includes(&seller.target(access));
        let access =
            seller.access(provider, environment).filter(|access| served(access)).ok_or_else(|| {
                Problem(
                    StatusCode::NOT_FOUND,
                    format!("this daemon has no {provider} {environment} account for `{id}`"),
                )
            })?;
        let biller = Biller {
            target: seller.target(access),
            api_key: api_key(access).await.map_err(Problem::unavailable)?,
            url: access.url.as_ref(),
            owner: &seller.owner,
            settle: seller.settle,
            state: &self.engine.state,
            providers: &self.engine.providers,
            lock_wait: self.engine.tuning.lock_wait,
            stop: self.stop.clone(),
            config: None,
        };
        if !commit {
            let mut answer = biller.preview(order).await?;
            answer.receipt.notes.extend(order.warnings.iter().map(source::Problem::one_line));
            return Ok(answer);
        }
        let answer = biller.commit(order).await?;
        let (account, key) = (answer.target.to_string(), &answer.key);
        match &answer.doubt {
            Some(doubt) => tracing::error!(account, key, "{}", doubt.error),
            None => tracing::info!(account, key, id = answer.receipt.id, repeat = answer.is_repeat, "billed"),
        }
        Ok(answer)
    }
}

fn bad_request(message: String) -> Problem {
    Problem(StatusCode::BAD_REQUEST, message)
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        let status = match &error {
            Error::Invalid(problems) => {
                let lines: Vec<_> = problems.errors.iter().map(source::Problem::one_line).collect();
                return bad_request(lines.join("\n"));
            }
            Error::Conflict(_) => StatusCode::CONFLICT,
            Error::Provider(error) => match error.failure {
                Failure::Refused | Failure::NotFound | Failure::Taken { .. } => {
                    StatusCode::UNPROCESSABLE_ENTITY
                }
                Failure::OtherAccount => StatusCode::CONFLICT,
                Failure::Stopped => StatusCode::SERVICE_UNAVAILABLE,
                _ => StatusCode::BAD_GATEWAY,
            },
            Error::State(_) | Error::Lock(_) => StatusCode::SERVICE_UNAVAILABLE,
        };
        Self(status, error.to_string())
    }
}
