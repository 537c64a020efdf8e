//! `plan` and `apply`.

use std::io::{BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use tokio_util::sync::CancellationToken;

use super::context::{Context, Narrowing, stop_signal};
use super::progress::showing_progress;
use super::{Exit, Result, output};
use crate::plan::{self, Digest, Outcome, Standing, Summary};
use crate::provider::http::Control;
use crate::report::{self, Entry, Report};
use crate::shell::flag;
use crate::state::Absent;
use crate::sync::{Engine, Mode, Request, SavedPlan, Seller};

#[derive(clap::Args)]
pub struct Plan {
    #[command(flatten)]
    common: Common,
    /// Save the plan, for `apply --plan`
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

#[derive(clap::Args)]
pub struct Apply {
    #[command(flatten)]
    common: Common,
    /// Do not ask first; it asks only at a terminal
    #[arg(long, short)]
    yes: bool,
    /// Change nothing: the same as `plan`
    #[arg(long)]
    dry_run: bool,
    /// Do exactly what this saved plan says, or refuse if an account has moved
    #[arg(long, value_name = "FILE", conflicts_with_all = ["prune", "adopt"])]
    plan: Option<PathBuf>,
    /// Release the held changes that have this digest; repeat for more accounts
    #[arg(long, value_name = "DIGEST", value_delimiter = ',')]
    approve: Vec<Digest>,
}

#[derive(clap::Args)]
struct Common {
    #[command(flatten)]
    narrowing: Narrowing,
    /// Archive our objects that are no longer in the catalog
    #[arg(long)]
    prune: bool,
    /// Take over unmarked objects that look like the catalog's
    #[arg(long)]
    adopt: bool,
    #[arg(long, short, value_enum, default_value_t)]
    format: Format,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
enum Format {
    #[default]
    Text,
    Json,
    /// For a pull-request comment
    Markdown,
    /// One self-contained page
    Html,
}

impl Plan {
    pub async fn run(self, context: &Context) -> Result {
        if self.out.as_deref().and_then(Path::extension).is_some_and(|it| it == "html" || it == "md") {
            return Err(
                "--out saves the plan for `apply --plan`; to keep the report, redirect it: `> FILE`".into()
            );
        }
        let job = Job::new(context, self.common).await?;
        let (report, saved) = job
            .sweep(Request { keep_reviewed: self.out.is_some(), counts_subscribers: true, ..job.request() })
            .await;
        job.print(&report)?;
        match (self.out, exit_code(&report)) {
            (Some(path), Exit::Failed) => {
                output::warning(&format!("the plan is incomplete, so {} was not written", path.display()))
            }
            (Some(path), _) => {
                save(&saved, &path).map_err(|error| format!("cannot write {}: {error}", path.display()))?
            }
            (None, _) => {}
        }
        Ok(exit_code(&report))
    }
}

/// Whole or not at all.
fn save(plan: &SavedPlan, path: &Path) -> std::io::Result<()> {
    let mut file =
        tempfile::NamedTempFile::new_in(Path::new(".").join(path).parent().unwrap_or(Path::new(".")))?;
    let mut out = BufWriter::new(&mut file);
    serde_json::to_writer(&mut out, plan)?;
    out.into_inner()?;
    Ok(file.persist(path).map(drop)?)
}

impl Apply {
    pub async fn run(self, context: &Context) -> Result {
        let reviewed = self.plan.as_deref().map(SavedPlan::load).transpose()?.map(Arc::new);
        let mut job = Job::new(context, self.common).await?;
        if let Some((saved, path)) = reviewed.as_ref().zip(self.plan.as_ref()) {
            job.follow(saved, path)?;
        }
        let approvals = self
            .approve
            .into_iter()
            .map(|digest| plan::Approval { digest, via: plan::Via::Command })
            .collect();
        let mut request = Request { approvals, reviewed, counts_subscribers: self.dry_run, ..job.request() };

        // Each seller's provider checks its own part again under its lock. This keeps one from starting if another has moved.
        let parts = |saved: &SavedPlan| {
            saved
                .targets()
                .chunk_by(|a, b| {
                    (&a.target.seller, a.target.provider) == (&b.target.seller, b.target.provider)
                })
                .count()
        };
        if !self.dry_run && request.reviewed.as_deref().is_some_and(|saved| parts(saved) > 1) {
            let (check, _) = job.sweep(request.clone()).await;
            if exit_code(&check) == Exit::Failed {
                job.print(&check)?;
                return Err("nothing was applied".into());
            }
        }
        let asks = !self.yes
            && self.plan.is_none()
            && std::io::stdin().is_terminal()
            && std::io::stderr().is_terminal();
        if asks && !self.dry_run {
            let (preview, saved) = job.sweep(Request { keep_reviewed: true, ..request.clone() }).await;
            if preview.changes_that_are(Outcome::Planned) > 0 {
                report::text(&mut anstream::stderr().lock(), &preview)?;
                if !confirmed(&job.stop).await? {
                    return Err("nothing was applied".into());
                }
            }
            // What was shown is what is applied. An account that could not be planned stays as it was reported.
            job.carried_over = preview
                .targets
                .iter()
                .filter(|it| saved.get(&it.head.target()).is_none())
                .map(|it| it.whole().into_owned())
                .collect();
            request.reviewed = Some(Arc::new(saved));
        }

        let (approvals, followed) = (request.approvals.clone(), request.reviewed.clone());
        let (report, _) =
            job.sweep(Request { mode: if self.dry_run { Mode::Plan } else { Mode::Apply }, ..request }).await;
        if self.plan.is_some() && followed.is_some_and(|saved| is_spent(&saved, &report)) {
            return Err(
                "every account has moved as the plan says: it has been applied already; plan again".into()
            );
        }
        job.print(&report)?;
        if !approvals.is_empty() && report.heads().any(|target| target.needs_approval) {
            output::warning(&"some held changes have another digest than was approved; review them again");
        }
        Ok(exit_code(&report))
    }
}

/// Whether the plan had changes, and earlier runs of it have made them all.
fn is_spent(saved: &SavedPlan, report: &Report) -> bool {
    let had_changes = |it: &Summary| saved.get(&it.target()).map(|then| &then.digest) != it.digest.as_ref();
    report.heads().all(|it| it.status == Standing::InSync)
        && !report.has_changes()
        && report.heads().any(had_changes)
}

async fn confirmed(stop: &CancellationToken) -> Result<bool> {
    write!(anstream::stderr(), "\nApply these changes? [y/N] ")?;
    let line = tokio::task::spawn_blocking(|| std::io::stdin().lines().next());
    let answer = stop.run_until_cancelled(line).await.transpose()?.flatten().transpose()?.unwrap_or_default();
    Ok(matches!(answer.trim().to_lowercase().as_str(), "y" | "yes"))
}

fn exit_code(report: &Report) -> Exit {
    let has = |standing| report.count(standing) > 0;
    match report.applied {
        _ if has(Standing::Failed) || report.error.is_some() => Exit::Failed,
        true if has(Standing::Held) => Exit::Held,
        false if has(Standing::Held) || has(Standing::Drifted) => Exit::Changes,
        _ => Exit::Done,
    }
}

struct Job<'a> {
    context: &'a Context,
    common: Common,
    engine: Arc<Engine>,
    sellers: Vec<Seller>,
    source_error: Option<String>,
    carried_over: Vec<Summary>,
    /// The file of the saved plan that is being followed.
    following: Option<PathBuf>,
    stop: CancellationToken,
}

impl<'a> Job<'a> {
    async fn new(context: &'a Context, common: Common) -> Result<Self> {
        let settings = context.settings()?;
        let roster = settings.roster().await?;
        let sellers = common.narrowing.sellers_with_accounts(&roster).await?;
        Ok(Self {
            engine: context.engine(&settings, roster, Absent::Create).await?,
            source_error: sellers.failure.map(|error| error.to_string()),
            sellers: sellers.found,
            carried_over: Vec::new(),
            following: None,
            stop: stop_signal()?,
            context,
            common,
        })
    }

    fn request(&self) -> Request {
        Request {
            scope: self.common.narrowing.scope(),
            prune: self.common.prune.then_some(true),
            adopt: self.common.adopt.then_some(true),
            control: Control { stop: self.stop.clone(), ..Control::default() },
            ..Request::default()
        }
    }

    /// Checks that the saved plan can be followed.
    fn follow(&mut self, saved: &SavedPlan, path: &Path) -> Result<()> {
        self.following = Some(path.into());
        let selection = self.common.narrowing.selection();
        let chosen: Vec<_> = saved.targets().iter().filter(|it| selection.includes(&it.target)).collect();
        for reviewed in &chosen {
            let target = &reviewed.target;
            let seller = self
                .sellers
                .binary_search_by(|seller| seller.id.cmp(&target.seller))
                .ok()
                .map(|at| &self.sellers[at]);
            if seller.is_none_or(|seller| seller.access(target.provider, target.environment).is_none()) {
                return Err(format!("the plan is for {target}, which the settings do not have").into());
            }
        }
        if chosen.is_empty() { Err("the saved plan has none of the chosen accounts".into()) } else { Ok(()) }
    }

    async fn sweep(&self, request: Request) -> (Report, SavedPlan) {
        let (mut report, mut reviewed) = (Report::new(request.mode == Mode::Apply), Vec::new());
        let sweep = self.engine.sweep(&self.sellers, &request, |outcome| {
            report.add(outcome.summary);
            reviewed.extend(outcome.reviewed);
        });
        showing_progress(&self.engine, sweep).await;
        self.carried_over.iter().for_each(|it| report.add(it.clone()));
        report.targets.sort_by_cached_key(|it| it.head.target());
        report.error = self.source_error.clone();
        let by_seller = report.targets.chunk_by(|a, b| a.head.seller == b.head.seller);
        report.approve = by_seller.filter_map(|targets| self.approval_command(targets)).collect();
        (report, SavedPlan::new(reviewed))
    }

    /// For one seller. It repeats every flag that shaped the plan, or the digest would not match.
    fn approval_command(&self, targets: &[Entry]) -> Option<String> {
        let Common { narrowing, prune, adopt, .. } = &self.common;
        let digests: Vec<_> = targets
            .iter()
            .filter(|it| it.head.needs_approval)
            .filter_map(|it| it.head.digest.as_ref())
            .collect();
        let mut words = vec!["catalog-sync apply".to_owned()];
        words.extend(self.context.config.iter().map(|path| flag("config", &path.to_string_lossy())));
        words.push(flag("seller", &targets.first().filter(|_| !digests.is_empty())?.head.seller));
        words.extend(narrowing.provider.map(|provider| flag("provider", provider.as_str())));
        words.extend(narrowing.environment.map(|environment| flag("environment", environment.as_str())));
        words.extend(self.following.iter().map(|path| flag("plan", &path.to_string_lossy())));
        words.extend(prune.then(|| "--prune".into()).into_iter().chain(adopt.then(|| "--adopt".into())));
        words.extend(digests.iter().map(|digest| flag("approve", digest.as_str())));
        Some(words.join(" "))
    }

    fn print(&self, report: &Report) -> Result<()> {
        match self.common.format {
            Format::Text => output::stream_styled(|out| report::text(out, report)),
            Format::Json => output::print_json(report),
            Format::Markdown => output::print(&report::markdown(report)),
            Format::Html => output::stream(|out| report::html::page(out, report, chrono::Utc::now())),
        }?;
        // Whoever sent the result to a file or a program still has to learn that it went wrong.
        if let Some(error) = report.error.as_ref().or(report.heads().find_map(|target| target.error.as_ref()))
            && !(self.common.format == Format::Text && std::io::stdout().is_terminal())
        {
            output::error(error);
        }
        Ok(())
    }
}
