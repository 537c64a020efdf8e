//! At most once.
//!
//! A key is free, in doubt or billed. It goes into the journal, in doubt, before its request goes out, and only
//! a free key is ever sent anew. It is freed by a definite refusal or by a person, and never by a look that finds
//! nothing: lists lag, and a request can land late. One in doubt is sent again only where the provider is sure to
//! know it for the same request.

use std::time::Duration;

use chrono::{DateTime, SubsecRound, Utc};

use super::answer::{Answer, Doubt, Receipt, Status};
use super::keys::{Entry, is_same_account};
use super::order::{Order, Sale};
use super::synced::Synced;
use super::trace::{Marker, RecurlyTrace, Sighting, Trace, earliest, timestamp};
use super::{Bill, Biller, Error, Journal, paddle, recurly};
use crate::provider::{self, Failure, Login};
use crate::shell::{flag, narrowed_to};
use crate::state::orders::Sender;

impl Biller<'_> {
    pub async fn preview(&self, order: &Order) -> Result<Answer, Error> {
        let bill = self.translate(order, &self.login(None)).await?;
        let sender = self.confirm_account().await?;
        let mut receipt = bill.preview().await?;
        if let (Some(wanted), Some(totals)) = (order.currency, receipt.totals)
            && wanted != totals.total.currency()
        {
            receipt.notes.push(format!("This is billed in {}, not in {wanted}.", totals.total.currency()));
        }
        receipt.notes.extend(self.entry(&sender, &order.key).await?.map(|entry| match entry.receipt {
            _ if entry.digest != order.digest() => {
                "Another order has this key, so a commit would fail.".into()
            }
            Some(_) => "This order has been billed, so a commit would only repeat the result.".into(),
            None => {
                "This order was sent with an unknown outcome, so a commit would only find that out.".into()
            }
        }));
        Ok(Answer::new(&self.target, &order.key, Status::Preview, receipt))
    }

    pub async fn commit(&self, order: &Order) -> Result<Answer, Error> {
        const EARLIER: &str = "an earlier attempt left it in doubt";
        let known = self.entry(&self.sender(), &order.key).await?;
        let is_certain = |it: &&Entry| is_same_account(&it.sender, &self.sender()) == Some(true);
        if let Some(answer) = known.as_ref().filter(is_certain).and_then(|it| self.repeat(order, it)) {
            return answer;
        }
        if known.is_none() {
            self.translate(order, &self.login(None)).await?;
        }
        let sender = match (self.confirm_account().await, known) {
            (Ok(sender), _) => sender,
            (Err(error), None) => return Err(error),
            (Err(error), Some(entry)) => {
                let unsettled =
                    || Ok(self.in_doubt(&entry, format!("{EARLIER}, and it cannot be looked for: {error}")));
                return self.repeat(order, &entry).unwrap_or_else(unsettled);
            }
        };
        let login = self.lock(&sender, &order.key).await?;
        let Some(entry) = self.entry(&sender, &order.key).await? else {
            return self.send(order, sender, &login).await;
        };
        if let Some(answer) = self.repeat(order, &entry) {
            return answer;
        }
        if let (Trace::Recurly(trace), Some(_)) = (&entry.trace, self.resendable_until(&entry)) {
            let bill = recurly::Sale::resumed(self.providers.recurly(&login)?, trace.clone());
            return self.deliver(Box::new(bill), entry, &login).await;
        }
        let answer = self.settle(&entry, &login, EARLIER).await;
        Ok(Answer { is_repeat: answer.doubt.is_none(), ..answer })
    }

    /// What the journal alone answers to a key that it has. `None` while the order is in doubt.
    fn repeat(&self, order: &Order, entry: &Entry) -> Option<Result<Answer, Error>> {
        if entry.digest != order.digest() {
            return Some(Err(self.reused(entry)));
        }
        let answer = Answer::new(&self.target, &entry.key, Status::Billed, entry.receipt.clone()?);
        Some(Ok(Answer { is_repeat: true, ..answer }))
    }

    /// Takes a person's word that an order in doubt was billed.
    pub async fn mark_billed(&self, key: &str, id: Option<String>) -> Result<Answer, Error> {
        let (entry, _locked) = self.lock_in_doubt(&self.account_if_reachable().await?, key).await?;
        let receipt = Receipt { id, ..Receipt::default() }.noting("A person recorded this order as billed.");
        self.state.finish_order(&entry, &receipt).await?;
        Ok(Answer::new(&self.target, key, Status::Billed, receipt))
    }

    /// Takes a person's word that an order in doubt was not billed, unless something has turned up that speaks against it.
    pub async fn mark_not_billed(&self, key: &str, look_first: bool) -> Result<Answer, Error> {
        let unseen = |error: Error| match error {
            Error::Provider(error) if error.failure != Failure::OtherAccount => {
                let message = format!(
                    "cannot look for the order once more: {error}. If you are sure, add --without-looking"
                );
                provider::Error { message, ..error }.into()
            }
            other => other,
        };
        let sender = match look_first {
            true => self.confirm_account().await.map_err(unseen)?,
            false => self.account_if_reachable().await?,
        };
        let (entry, login) = self.lock_in_doubt(&sender, key).await?;
        if look_first
            && is_same_account(&entry.sender, &sender).is_none()
            && entry.sender.key_digest.is_some()
        {
            let message = "it was sent with another API key, and the provider does not say which account this one opens";
            return Err(unseen(provider::Error::new(Failure::Forbidden, message).into()));
        }
        if look_first {
            match self.look(&entry, &login, Duration::ZERO).await.map_err(unseen)? {
                Sighting::Billed(receipt) => {
                    self.state.finish_order(&entry, &receipt).await?;
                    return Err(billed_already(key, &receipt));
                }
                Sighting::Possible(finding) => {
                    let advice = "If you are sure that the customer does not pay, add --without-looking";
                    return Err(Error::Conflict(format!(
                        "the order `{key}` may be billed. {finding}. {advice}"
                    )));
                }
                Sighting::Unproven(_) => {}
            }
        }
        match &entry.trace {
            Trace::Recurly(trace) if look_first && self.resendable_until(&entry).is_some() => {
                let freed = RecurlyTrace { is_freed: true, ..trace.clone() };
                self.state.retrace_order(&entry, &Trace::Recurly(freed)).await?
            }
            Trace::Recurly(_) | Trace::Paddle(_) => self.state.free_order(&entry).await?,
        }
        Ok(Answer::new(&self.target, key, Status::NotBilled, Receipt::default()))
    }

    /// A person's word needs no provider, but does not count against one that names another account.
    async fn account_if_reachable(&self) -> Result<Sender, Error> {
        match self.confirm_account().await {
            Err(Error::Provider(error)) if error.failure != Failure::OtherAccount => Ok(self.sender()),
            sender => sender,
        }
    }

    async fn lock_in_doubt(&self, sender: &Sender, key: &str) -> Result<(Entry, Login<'_>), Error> {
        let absent = || {
            Error::Conflict(format!(
                "no order with the key `{key}` is in doubt in the account of {}",
                self.target
            ))
        };
        // Under the name that its sender locked it by, which may still be at work.
        let login = self.lock(&self.entry(sender, key).await?.ok_or_else(absent)?.sender, key).await?;
        match self.entry(sender, key).await?.ok_or_else(absent)? {
            Entry { receipt: Some(receipt), .. } => Err(billed_already(key, &receipt)),
            entry => Ok((entry, login)),
        }
    }

    async fn send(&self, order: &Order, sender: Sender, login: &Login<'_>) -> Result<Answer, Error> {
        if let Some(freed) =
            self.entries(&sender, &order.key).await?.into_iter().find(|it| it.trace.is_freed())
        {
            if let (Trace::Recurly(trace), Some(_)) = (&freed.trace, self.resendable_until(&freed))
                && freed.digest == order.digest()
            {
                let trace = RecurlyTrace { is_freed: false, ..trace.clone() };
                let bill = recurly::Sale::resumed(self.providers.recurly(login)?, trace);
                self.state.retrace_order(&freed, &bill.trace()).await?;
                return self.deliver(Box::new(bill), freed, login).await;
            }
            self.state.free_order(&freed).await?;
        }
        self.refuse_likely_repeat(&sender, &order.key, &order.digest()).await?;
        let bill = self.translate(order, login).await?;
        if let Some(wanted) = order.currency
            && let Some(actual) = bill.imposed_currency().await?.filter(|&actual| actual != wanted)
        {
            return Err(Error::Conflict(format!(
                "the order is in {wanted}, but would be billed in the subscription's {actual}"
            )));
        }
        let (key, digest, sent_at) = (order.key.clone(), order.digest(), Utc::now().trunc_subsecs(3));
        let entry = Entry { key, sender, digest, trace: bill.trace(), sent_at, receipt: None };
        self.state.open_order(&entry).await?;
        self.deliver(bill, entry, login).await
    }

    /// The provider knows a request again only if the same API key sends it.
    fn resendable_until(&self, entry: &Entry) -> Option<DateTime<Utc>> {
        let Trace::Recurly(trace) = &entry.trace else { return None };
        recurly::resendable_until(trace, entry.sent_at)
            .filter(|_| entry.sender.key_digest == self.sender().key_digest)
    }

    /// Sends an order that the journal has in doubt, and records what comes of it.
    async fn deliver(
        &self,
        mut bill: Box<dyn Bill>,
        entry: Entry,
        login: &Login<'_>,
    ) -> Result<Answer, Error> {
        let result = bill.send(&Journal { state: self.state, entry: &entry }).await;
        let entry = Entry { trace: bill.trace(), ..entry };
        match result {
            Ok(receipt) => {
                let answer = self.billed(&entry, receipt).await;
                Ok(match bill.follow_up(entry.sent_at, self.settle).await {
                    Some(fuller) => self.billed(&entry, fuller).await,
                    None => answer,
                })
            }
            Err(error) if error.may_have_been_stored() => {
                Ok(self.settle(&entry, login, &error.message).await)
            }
            Err(error) => {
                self.state.free_order(&entry).await?;
                let message = format!("{error}. Nothing was billed, and the key can be used again");
                Err(provider::Error { message, ..error }.into())
            }
        }
    }

    /// Checks the order, with no request.
    async fn translate(&self, order: &Order, login: &Login<'_>) -> Result<Box<dyn Bill>, Error> {
        let records = &self.state.records(&self.target).await?;
        let (target, providers) = (&self.target, self.providers);
        let marker =
            Marker { owner: self.owner.into(), key: order.key.clone(), attempt: Some(uuid::Uuid::new_v4()) };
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
                let bodies = Synced::check(target, records, |it| recurly::bodies(order, sale, it))?;
                Box::new(bodies.on(providers.recurly(login)?))
            }
        })
    }

    /// Looks for an order in doubt. It never sends one.
    async fn settle(&self, entry: &Entry, login: &Login<'_>, cause: &str) -> Answer {
        let finding = match self.look(entry, login, self.settle).await {
            Ok(Sighting::Billed(receipt)) => return self.billed(entry, *receipt).await,
            Ok(Sighting::Possible(finding) | Sighting::Unproven(finding)) => finding,
            Err(error) => format!("Looking for it failed: {error}"),
        };
        self.in_doubt(entry, format!("{cause}. {finding}"))
    }

    async fn look(&self, entry: &Entry, login: &Login<'_>, patience: Duration) -> Result<Sighting, Error> {
        Ok(match &entry.trace {
            Trace::Paddle(trace) => {
                paddle::find(&self.providers.paddle(login)?, trace, entry.sent_at, patience).await?
            }
            Trace::Recurly(trace) => {
                let others = self.state.receipts(&entry.sender, earliest(entry.sent_at)).await?;
                recurly::find(&self.providers.recurly(login)?, trace, entry.sent_at, &others).await?
            }
        })
    }

    /// The customer has been billed, which the caller must learn even if the state cannot.
    async fn billed(&self, entry: &Entry, mut receipt: Receipt) -> Answer {
        if let Err(error) = self.state.finish_order(entry, &receipt).await {
            receipt.notes.push(format!("This result is not recorded, so the key stays in doubt: {error}"));
        }
        Answer::new(&self.target, &entry.key, Status::Billed, receipt)
    }

    fn in_doubt(&self, entry: &Entry, cause: String) -> Answer {
        let mut answer = Answer::new(&self.target, &entry.key, Status::Unknown, Receipt::default());
        answer.doubt = Some(Doubt {
            error: match self.resendable_until(entry).map(timestamp) {
                Some(end) => format!(
                    "it is unknown whether the order was billed: {cause}. A commit before {end} finds out, and cannot bill it twice"
                ),
                None => {
                    format!("it is unknown whether the order was billed, so it is not sent again: {cause}")
                }
            },
            check: entry.trace.check(entry.sent_at),
            if_billed: self.command("mark-billed", &entry.key),
            if_not_billed: self.command("mark-not-billed", &entry.key),
        });
        answer
    }

    fn reused(&self, Entry { key, sent_at, receipt, .. }: &Entry) -> Error {
        let advice = match receipt {
            Some(_) => "that one is billed, so give this a key of its own only if it is another sale",
            None => "whether that one was billed is unknown, so commit it again first to find out",
        };
        Error::Conflict(format!(
            "the key `{key}` was already used in {} at {} for an order with different content; {advice}",
            self.target,
            timestamp(*sent_at)
        ))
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
