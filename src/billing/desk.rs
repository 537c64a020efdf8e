//! At most once.
//!
//! A key is free, in doubt or billed. It goes into the journal, in doubt, before its request goes out, and only
//! a free key is ever sent. It is freed by a definite refusal or by a person, and never by a look that finds
//! nothing: lists lag, and a request can land late.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use chrono::{SubsecRound, Utc};
use secrecy::SecretString;
use sha2::{Digest, Sha256};
use tokio_util::sync::CancellationToken;
use url::Url;

use super::answer::{Answer, Doubt, Receipt, Status};
use super::order::{Order, Sale};
use super::synced::Synced;
use super::trace::{Marker, Trace, timestamp};
use super::{Bill, Error, paddle, recurly};
use crate::catalog::Target;
use crate::plan::Records;
use crate::provider::http::{Control, Fence};
use crate::provider::{self, Failure, Login, Providers};
use crate::shell::{flag, narrowed_to};
use crate::state::{State, orders};

type Entry = orders::Entry<Trace, Receipt>;

/// Everything that billing on one account takes.
pub struct Desk<'a> {
    pub state: &'a State,
    pub providers: &'a Providers,
    pub target: Target,
    pub api_key: SecretString,
    pub owner: &'a str,
    /// Recurly only: a site in another region.
    pub url: Option<&'a Url>,
    /// How long a list may lag behind a write.
    pub settle: Duration,
    pub lock_wait: Duration,
    pub stop: CancellationToken,
    /// The settings file, if the commands that a person is given have to name it.
    pub config: Option<&'a Path>,
}

impl Desk<'_> {
    pub async fn preview(&self, order: &Order) -> Result<Answer, Error> {
        let bill = self.prepare(order, &self.login(None)).await?;
        let mut receipt = bill.preview().await?;
        if let (Some(wanted), Some(totals)) = (order.currency, receipt.totals)
            && wanted != totals.total.currency
        {
            receipt.notes.push(format!("This is billed in {}, not in {wanted}.", totals.total.currency));
        }
        receipt.notes.extend(self.entry(&order.key).await?.map(|entry| match entry.receipt {
            _ if entry.digest != order.digest() => {
                "Another order has this key, so a commit would fail.".into()
            }
            Some(_) => "This order has been billed, so a commit would only repeat the result.".into(),
            None => "This order was sent with an unknown outcome, so a commit would only look for it.".into(),
        }));
        Ok(Answer::new(&self.target, &order.key, Status::Preview, receipt))
    }

    pub async fn commit(&self, order: &Order) -> Result<Answer, Error> {
        let login = self.lock(&order.key).await?;
        match self.entry(&order.key).await? {
            Some(entry) if entry.digest != order.digest() => Err(self.reused(&entry)),
            Some(Entry { receipt: Some(receipt), key, .. }) => {
                Ok(Answer { is_repeat: true, ..Answer::new(&self.target, &key, Status::Billed, receipt) })
            }
            Some(entry) => {
                let cause = "an earlier attempt ended without a clear reply";
                Ok(match self.confirm_account(&login).await {
                    Ok(()) => {
                        let answer = self.settle(&entry, &login, cause).await;
                        Answer { is_repeat: answer.doubt.is_none(), ..answer }
                    }
                    Err(error) => {
                        self.in_doubt(&entry, format!("{cause}, and it cannot be looked for: {error}"))
                    }
                })
            }
            None => self.send(order, &login).await,
        }
    }

    /// Takes a person's word that an order in doubt was billed.
    pub async fn mark_billed(&self, key: &str, id: Option<String>) -> Result<Answer, Error> {
        let _locked = self.lock(key).await?;
        self.entry_in_doubt(key).await?;
        let receipt = Receipt { id, ..Receipt::default() }.noting("A person recorded this order as billed.");
        self.state.finish_order(&self.target, key, &receipt).await?;
        Ok(Answer::new(&self.target, key, Status::Billed, receipt))
    }

    /// Takes a person's word that an order in doubt was not billed, unless its marker has turned up since.
    pub async fn mark_not_billed(&self, key: &str, look_first: bool) -> Result<Answer, Error> {
        let login = self.lock(key).await?;
        let entry = self.entry_in_doubt(key).await?;
        if let (Trace::Paddle(trace), true) = (&entry.trace, look_first) {
            match paddle::find(&self.providers.paddle(&login)?, trace, entry.sent_at, Duration::ZERO).await {
                Ok(Some(receipt)) => {
                    self.state.finish_order(&self.target, key, &receipt).await?;
                    return Err(billed_already(key, &receipt));
                }
                Ok(None) => {}
                Err(error) => {
                    let message = format!(
                        "cannot look for the order once more: {error}. If you are sure, add --without-looking"
                    );
                    return Err(provider::Error { message, ..error }.into());
                }
            }
        }
        self.state.free_order(&self.target, &entry).await?;
        Ok(Answer::new(&self.target, key, Status::NotBilled, Receipt::default()))
    }

    async fn send(&self, order: &Order, login: &Login<'_>) -> Result<Answer, Error> {
        let bill = self.prepare(order, login).await?;
        if let Some(wanted) = order.currency
            && let Some(actual) = bill.imposed_currency().await?.filter(|&actual| actual != wanted)
        {
            return Err(Error::Conflict(format!(
                "the order is in {wanted}, but would be billed in the subscription's {actual}"
            )));
        }
        let (key, digest, sent_at) = (order.key.clone(), order.digest(), Utc::now().trunc_subsecs(3));
        let entry = Entry { key, digest, trace: bill.trace(), sent_at, receipt: None };
        self.state.open_order(&self.target, &entry).await?;
        match bill.send().await {
            Ok(receipt) => {
                let answer = self.billed(&entry, receipt).await;
                Ok(match bill.follow_up(sent_at, self.settle).await {
                    Some(fuller) => self.billed(&entry, fuller).await,
                    None => answer,
                })
            }
            Err(error) if error.may_have_been_stored() => {
                Ok(self.settle(&entry, login, &error.message).await)
            }
            Err(error) => {
                self.state.free_order(&self.target, &entry).await?;
                let message = format!("{error}. Nothing was billed, and the key can be used again");
                Err(provider::Error { message, ..error }.into())
            }
        }
    }

    /// Checks the order offline, and only then asks whose account the key opens.
    async fn prepare(&self, order: &Order, login: &Login<'_>) -> Result<Box<dyn Bill>, Error> {
        let bill = self.translate(order, &self.state.records(&self.target).await?, login)?;
        self.confirm_account(login).await?;
        Ok(bill)
    }

    fn translate(&self, order: &Order, records: &Records, login: &Login) -> Result<Box<dyn Bill>, Error> {
        let (target, providers) = (&self.target, self.providers);
        let marker = Marker { owner: self.owner.into(), key: order.key.clone() };
        Ok(match &order.sale {
            Sale::Transaction(sale) => {
                let bodies =
                    Synced::check(target, records, |it| paddle::transaction(order, sale, marker, it))?;
                Box::new(bodies.on(providers.paddle(login)?))
            }
            Sale::Charge(sale) => {
                let bodies = Synced::check(target, records, |it| paddle::charge(sale, marker, it))?;
                Box::new(bodies.on(providers.paddle(login)?))
            }
            Sale::Account(sale) => {
                let charges = Synced::check(target, records, |it| recurly::charges(order, sale, it))?;
                Box::new(charges.on(providers.recurly(login)?))
            }
        })
    }

    /// Asks every time, even about a key that has not changed: a Recurly sandbox goes live in place.
    async fn confirm_account(&self, login: &Login<'_>) -> Result<(), Error> {
        let (target, provider) = (&self.target, self.providers.open(login)?);
        let recorded = self.state.binding(target).await?.and_then(|binding| binding.account);
        match (provider.identify().await?, recorded) {
            (Some(account), Some(recorded)) => {
                provider::require_same_account(target, &account.label(target), &recorded)?
            }
            _ => {
                provider::require_our_objects(target, &*provider, &self.state.records(target).await?).await?
            }
        }
        Ok(())
    }

    /// Looks for an order in doubt. It never sends one.
    async fn settle(&self, entry: &Entry, login: &Login<'_>, cause: &str) -> Answer {
        let finding = match self.look(entry, login).await {
            Ok(Ok(receipt)) => return self.billed(entry, receipt).await,
            Ok(Err(finding)) => finding,
            Err(error) => format!("Looking for it failed: {error}"),
        };
        self.in_doubt(entry, format!("{cause}. {finding}"))
    }

    /// The receipt, or else what was seen instead.
    async fn look(
        &self,
        entry: &Entry,
        login: &Login<'_>,
    ) -> Result<Result<Receipt, String>, provider::Error> {
        Ok(match &entry.trace {
            Trace::Paddle(trace) if trace.marker.is_none() => {
                Err("A charge of catalog prices alone has no room for a marker".into())
            }
            Trace::Paddle(trace) => {
                let found =
                    paddle::find(&self.providers.paddle(login)?, trace, entry.sent_at, self.settle).await?;
                found.ok_or_else(|| "Its marker has not shown up, but Paddle's lists can lag".into())
            }
            Trace::Recurly { account_code } => {
                Err(recurly::recent_charges(&self.providers.recurly(login)?, account_code, entry.sent_at)
                    .await?)
            }
        })
    }

    /// The customer has been billed, which the caller must learn even if the state cannot.
    async fn billed(&self, entry: &Entry, mut receipt: Receipt) -> Answer {
        if let Err(error) = self.state.finish_order(&self.target, &entry.key, &receipt).await {
            receipt.notes.push(format!("This result is not recorded, so the key stays in doubt: {error}"));
        }
        Answer::new(&self.target, &entry.key, Status::Billed, receipt)
    }

    fn in_doubt(&self, entry: &Entry, cause: String) -> Answer {
        let mut answer = Answer::new(&self.target, &entry.key, Status::Unknown, Receipt::default());
        answer.doubt = Some(Doubt {
            error: format!("it is unknown whether the order was billed, so it is not sent again: {cause}"),
            check: entry.trace.check(entry.sent_at),
            if_billed: self.command("mark-billed", &entry.key),
            if_not_billed: self.command("mark-not-billed", &entry.key),
        });
        answer
    }

    fn reused(&self, Entry { key, sent_at, receipt, .. }: &Entry) -> Error {
        let advice = match receipt {
            Some(_) => "give this order a key of its own",
            None => "whether that one was billed is unknown, so commit it again first to find out",
        };
        Error::Conflict(format!(
            "the key `{key}` was already used in {} at {} for an order with different content; {advice}",
            self.target,
            timestamp(*sent_at)
        ))
    }

    async fn entry(&self, key: &str) -> Result<Option<Entry>, Error> {
        Ok(self.state.order(&self.target, key).await?)
    }

    async fn entry_in_doubt(&self, key: &str) -> Result<Entry, Error> {
        match self.entry(key).await? {
            Some(Entry { receipt: Some(receipt), .. }) => Err(billed_already(key, &receipt)),
            Some(entry) => Ok(entry),
            None => {
                Err(Error::Conflict(format!("no order with the key `{key}` is in doubt in {}", self.target)))
            }
        }
    }

    /// A login that holds the key's lock for as long as it lives, and writes nothing without it.
    async fn lock(&self, key: &str) -> Result<Login<'_>, Error> {
        // Keys share 256 locks, since a lock can be a file and keys never stop coming.
        let name = format!("{} orders {}", self.target, Sha256::digest(key)[0]);
        // The holder may need a request and a look, after which its result is ours too.
        let patience = self.lock_wait + self.providers.options.timing.timeout + self.settle;
        let lock = self.stop.run_until_cancelled(self.state.lock(&name, patience)).await;
        let lock =
            lock.ok_or_else(|| provider::Error::new(Failure::Stopped, "the process is stopping"))??;
        Ok(self.login(Some(lock)))
    }

    fn login(&self, fence: Option<Arc<dyn Fence>>) -> Login<'_> {
        let control = Control { stop: self.stop.clone(), routine_until: None, fence };
        Login { target: &self.target, key: &self.api_key, owner: self.owner, url: self.url, control }
    }

    fn command(&self, action: &str, key: &str) -> String {
        let config =
            self.config.map(|path| flag("config", &path.to_string_lossy()) + " ").unwrap_or_default();
        format!("catalog-sync bill {} {config}{}", flag(action, key), narrowed_to(&self.target))
    }
}

fn billed_already(key: &str, receipt: &Receipt) -> Error {
    let id = receipt.id.as_ref().map(|id| format!(" as {id}")).unwrap_or_default();
    Error::Conflict(format!("the order `{key}` was billed{id}, and stays recorded so"))
}
