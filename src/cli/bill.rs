use std::fmt::Write as _;
use std::path::PathBuf;

use super::context::{Context, Narrowing, stop_signal};
use super::output::{self, Format};
use super::{Exit, Result};
use crate::billing::{self, Answer, Biller, Receipt, Status};
use crate::report::table::table;
use crate::shell::printable;
use crate::state::Absent;
use crate::sync::api_key;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("subject").required(true))]
pub struct Bill {
    /// The order: a YAML, JSON or TOML file
    #[arg(group = "subject")]
    order: Option<PathBuf>,
    #[command(flatten)]
    narrowing: Narrowing,
    /// Bill the order, rather than preview it
    #[arg(long, conflicts_with_all = ["mark_billed", "mark_not_billed"])]
    commit: bool,
    /// Record that the order with this key, whose outcome was unknown, was billed
    #[arg(long, value_name = "KEY", group = "subject")]
    mark_billed: Option<String>,
    /// With --mark-billed: the provider's id for what was billed
    #[arg(long, conflicts_with_all = ["order", "mark_not_billed"])]
    id: Option<String>,
    /// Record that the order with this key was not billed, so that it can be committed again
    #[arg(long, value_name = "KEY", group = "subject")]
    mark_not_billed: Option<String>,
    /// With --mark-not-billed: do not look for the order once more
    #[arg(long, conflicts_with_all = ["order", "mark_billed"])]
    without_looking: bool,
    #[arg(long, short, value_enum, default_value_t)]
    format: Format,
}

impl Bill {
    pub async fn run(mut self, context: &Context) -> Result {
        if self.narrowing.environment.is_none() {
            return Err("say where to bill, with `--environment sandbox` or `--environment live`".into());
        }
        let settings = context.settings()?;
        let roster = settings.roster().await?;
        let options = roster.file_options(&self.narrowing.seller);
        let order = self
            .order
            .as_deref()
            .map(|path| billing::order_in_file(path, self.narrowing.provider, &options))
            .transpose()?;
        if let Some(order) = &order {
            order.warnings.iter().for_each(|warning| output::warning(warning));
            order.check_provider(self.narrowing.provider)?;
            self.narrowing.provider = Some(order.provider());
        }
        let (seller, access) = self.narrowing.one_account(&roster).await?;
        let engine = context.engine(&settings, roster, Absent::Create).await?;
        let biller = Biller {
            state: &engine.state,
            providers: &engine.providers,
            target: seller.target(&access),
            api_key: api_key(&access).await?,
            owner: &seller.owner,
            url: access.url.as_ref(),
            settle: seller.settle,
            lock_wait: engine.tuning.lock_wait,
            stop: stop_signal()?,
            config: context.config.as_deref(),
        };

        let answer = match (&order, &self.mark_billed, &self.mark_not_billed) {
            (Some(order), ..) if self.commit => biller.commit(order).await?,
            (Some(order), ..) => biller.preview(order).await?,
            (_, Some(key), _) => biller.mark_billed(key, self.id).await?,
            (.., Some(key)) => biller.mark_not_billed(key, !self.without_looking).await?,
            _ => return Err("name an order file".into()),
        };
        match self.format {
            Format::Text => output::print(&text(&answer)),
            Format::Json => output::print_json(&answer),
        }?;
        if let Some(doubt) = &answer.doubt {
            output::error(&format!(
                "{}.\n{} Then record the answer.\nIf it was billed:\n  {}\nIf it was not:\n  {}",
                doubt.error, doubt.check, doubt.if_billed, doubt.if_not_billed
            ));
            return Ok(Exit::Held);
        }
        if answer.is_repeat {
            output::hint(&"This order was already billed; nothing was sent again.");
        }
        Ok(Exit::Done)
    }
}

fn text(Answer { key, target, status, receipt, .. }: &Answer) -> String {
    let Receipt { id, state, invoice_number, checkout_url, notes, .. } = receipt;
    let headline = match status {
        Status::Preview => format!("Preview of {key} in {target}. Nothing is billed without --commit."),
        Status::Billed => format!("Billed {key} in {target}."),
        Status::Unknown => format!("The outcome of {key} in {target} is unknown."),
        Status::NotBilled => format!("Recorded {key} as not billed in {target}. It can be committed again."),
    };
    let subscriptions = Some(receipt.subscription_ids.join(", ")).filter(|it| !it.is_empty());
    let facts = [
        ("Id", id),
        ("Subscription", &subscriptions),
        ("State", state),
        ("Invoice", invoice_number),
        ("Checkout", checkout_url),
    ];
    let facts = facts.into_iter().filter_map(|(label, fact)| Some(format!("{label}: {}", fact.as_ref()?)));
    let mut text = format!("{}\n{}", printable(&headline), lines(receipt));
    for line in facts.chain(notes.iter().cloned()) {
        let _ = writeln!(text, "{}", printable(&line));
    }
    text
}

fn lines(receipt: &Receipt) -> String {
    let lines = receipt.lines.iter().map(|it| (it.description.clone(), it.quantity.to_string(), it.totals));
    let sum = receipt.totals.map(|totals| ("Total".into(), String::new(), Some(totals)));
    let rows = lines.chain(sum).map(|(label, quantity, totals)| {
        let [subtotal, discount, tax, total] =
            totals.map(|it| it.amounts().map(String::from)).unwrap_or_default();
        [label, quantity, subtotal, discount, tax, total]
    });
    match rows.collect::<Vec<_>>() {
        rows if rows.is_empty() => String::new(),
        rows => {
            format!(
                "\n{}\n",
                table(["item", "quantity", "subtotal", "discount", "tax", "total"], rows.into_iter())
            )
        }
    }
}
