//! `validate` and `doctor`.

use std::collections::HashMap;
use std::path::PathBuf;

use anstyle::{AnsiColor, Style};
use futures_util::StreamExt;
use serde::Serialize;
use serde_json::json;

use super::context::{Context, Narrowing};
use super::output::{self, Format};
use super::{Exit, Result};
use crate::catalog::Target;
use crate::plan::{Note, NoteType, Records};
use crate::provider::{self, Finding};
use crate::report::counted;
use crate::shell::printable;
use crate::source::{Loaded, Problem, Problems};
use crate::state::Absent;
use crate::sync::{self, Engine, Seller, Sellers};

#[derive(clap::Args)]
pub struct Validate {
    /// A catalog file or folder to check in place of the sellers' own
    #[arg(conflicts_with = "seller")]
    catalog: Option<PathBuf>,
    #[command(flatten)]
    narrowing: Narrowing,
    #[arg(long, short, value_enum, default_value_t)]
    format: Format,
}

#[derive(Default, Serialize)]
struct Validation {
    seller: String,
    products: usize,
    prices: usize,
    discounts: usize,
    errors: Vec<Problem>,
    warnings: Vec<Problem>,
    /// What a provider cannot hold, or holds differently.
    notes: Vec<Note>,
}

impl Validate {
    pub async fn run(self, context: &Context) -> Result {
        let settings = context.settings()?;
        settings.daemon()?;
        let Sellers { found, failure } = match &self.catalog {
            Some(path) => Sellers { found: vec![settings.seller_of(path.clone())?], failure: None },
            None => self.narrowing.sellers(&settings.roster().await?).await?,
        };
        let (providers, mut results) = (settings.providers()?, Vec::new());
        for seller in &found {
            results.push(self.validate(seller, &providers).await);
        }
        match self.format {
            Format::Json => output::print_json(&json!({ "version": 1, "sellers": results }))?,
            Format::Text => results.iter().try_for_each(print_validation)?,
        }
        failure.map_or(Ok(()), Err)?;
        Ok(if results.iter().all(|result| result.errors.is_empty()) { Exit::Done } else { Exit::Failed })
    }

    async fn validate(&self, seller: &Seller, providers: &provider::Options) -> Validation {
        let blank = Validation { seller: seller.id.clone(), ..Validation::default() };
        let Loaded { catalog, warnings, .. } = match seller.load_catalog().await {
            Ok(loaded) => loaded,
            Err(Problems { errors, warnings }) => return Validation { errors, warnings, ..blank },
        };
        let mut notes = Vec::new();
        for access in self.narrowing.accounts(seller) {
            let translated = providers.translator(access.provider).translate(
                &catalog,
                access.environment,
                &Records::new(),
            );
            let refused = translated.desired.iter().filter(|it| it.content.active);
            notes.extend(refused.filter_map(|it| {
                Some(Note::about(NoteType::Unsupported, &it.key, None, it.refusal.as_ref()?))
            }));
            notes.extend(translated.notes);
        }
        notes.sort_by_cached_key(|note| (note.note_type, note.to_string()));
        notes.dedup_by_key(|note| note.to_string());
        let (products, prices, discounts) =
            (catalog.products.len(), catalog.prices.len(), catalog.discounts.len());
        Validation { products, prices, discounts, warnings, notes, ..blank }
    }
}

fn print_validation(result: &Validation) -> Result<()> {
    result.errors.iter().for_each(|error| output::error(&format!("{error}\n\n")));
    result.warnings.iter().for_each(|warning| output::warning(&format!("{warning}\n\n")));
    for note in &result.notes {
        let label =
            if note.note_type == NoteType::Unsupported { "unsupported, and held by apply: " } else { "" };
        output::warning(&format!("{label}{note}"));
    }
    let mut parts = match result.errors.len() {
        0 => vec![
            "valid".into(),
            counted(result.products, "product"),
            counted(result.prices, "price"),
            counted(result.discounts, "discount"),
        ],
        errors => vec!["not valid".into(), counted(errors, "error")],
    };
    let warnings = result.warnings.len() + result.notes.len();
    parts.extend((warnings > 0).then(|| counted(warnings, "warning")));
    output::print(&format!("{}: {}\n", printable(&result.seller), parts.join(", ")))
}

#[derive(clap::Args)]
pub struct Doctor {
    #[command(flatten)]
    narrowing: Narrowing,
    #[arg(long, short, value_enum, default_value_t)]
    format: Format,
}

#[derive(Serialize)]
struct Section {
    subject: String,
    findings: Vec<Finding>,
}

impl Doctor {
    pub async fn run(self, context: &Context) -> Result {
        let settings = context.settings()?;
        settings.daemon()?;
        let roster = settings.roster().await?;
        let Sellers { found, failure } = self.narrowing.sellers_with_accounts(&roster).await?;
        let engine = context.engine(&settings, roster, Absent::Create).await?;

        let state = engine.state.check().await.map_err(|error| error.to_string());
        let state = state
            .map_or_else(Finding::Problem, |()| Finding::Fine("it is intact, and can be written".into()));
        let mut sections = vec![Section { subject: "state".into(), findings: vec![state] }];
        sections.extend(failure.map(|it| Section {
            subject: "source".into(),
            findings: vec![Finding::Problem(it.to_string())],
        }));

        let mut accounts = HashMap::new();
        let examinations = futures_util::stream::iter(&found).map(|seller| self.examine(&engine, seller));
        let examinations: Vec<_> = examinations.buffered(engine.tuning.workers).collect().await;
        for (mut section, claim) in examinations.into_iter().flatten() {
            if let Some((account, target)) = claim
                && let Some(rival) = accounts.insert(account, target)
            {
                section
                    .findings
                    .push(Finding::Problem(format!("{rival} opens the same account with the same owner")));
            }
            sections.push(section);
        }

        match self.format {
            Format::Json => output::print_json(&json!({ "version": 1, "checks": sections }))?,
            Format::Text => output::stream_styled(|out| {
                sections.iter().try_for_each(|it| write!(out, "{}", describe_section(it)))
            })?,
        }
        let has_problems =
            sections.iter().flat_map(|it| &it.findings).any(|it| matches!(it, Finding::Problem(_)));
        Ok(if has_problems { Exit::Failed } else { Exit::Done })
    }

    /// Each section comes with the account and owner that its target lays claim to.
    async fn examine(
        &self,
        engine: &Engine,
        seller: &Seller,
    ) -> Vec<(Section, Option<((String, String), Target)>)> {
        let loaded = seller.load_catalog().await;
        let finding = match &loaded {
            Ok(_) => Finding::Fine("the catalog is valid".into()),
            Err(problems) => {
                let first = problems.errors.first().map(Problem::one_line).unwrap_or_default();
                Finding::Problem(format!("{first} (`catalog-sync validate` shows every error)"))
            }
        };
        let catalog = loaded.map(|loaded| loaded.catalog).unwrap_or_default();
        let mut sections = vec![(Section { subject: seller.id.clone(), findings: vec![finding] }, None)];
        for access in self.narrowing.accounts(seller) {
            let (examination, target) =
                (sync::examine(engine, seller, access, &catalog).await, seller.target(access));
            let section = Section { subject: target.to_string(), findings: examination.findings };
            sections
                .push((section, examination.binding.map(|it| ((it.place().to_owned(), it.owner), target))));
        }
        sections
    }
}

fn describe_section(section: &Section) -> String {
    let line = |finding: &Finding| {
        let (label, colour, message) = match finding {
            Finding::Fine(message) => ("ok", AnsiColor::Green.on_default(), message),
            Finding::Warning(message) => ("warning", AnsiColor::Yellow.on_default(), message),
            Finding::Problem(message) => ("problem", AnsiColor::Red.on_default(), message),
        };
        format!("  {colour}{label:7}{colour:#}  {}\n", printable(message))
    };
    let bold = Style::new().bold();
    format!(
        "{bold}{}{bold:#}\n{}",
        printable(&section.subject),
        section.findings.iter().map(line).collect::<String>()
    )
}
