//! One self-contained page, without scripts. The daemon's status page uses its parts.

use std::io::{self, BufWriter, Write};

use askama::Template;
use chrono::{DateTime, Utc};

use super::{
    Entry, Report, counted, describe_approval, describe_cause, describe_standing, describe_subscribers, gist,
    problems_first, shown, telling_fields,
};
use crate::plan::{Action, ChangeSummary, Standing, Summary};
use crate::shell::{Escaping, printable};

pub const STYLE: &str = include_str!("style.css");

/// Beyond this many accounts with something to show, each starts folded.
const FEW_TARGETS: usize = 10;

#[derive(Template)]
#[template(config = "src/askama.toml", path = "report/report.html")]
struct Page<'a> {
    report: &'a Report,
    made_at: DateTime<Utc>,
    news: Vec<&'a Entry>,
    quiet: Vec<&'a Entry>,
}

/// A target's error, changes and notes.
#[derive(Template)]
#[template(config = "src/askama.toml", path = "report/details.html")]
pub struct Details<'a>(pub &'a Summary);

#[derive(Template)]
#[template(config = "src/askama.toml", path = "report/change.html")]
pub struct Change<'a>(pub &'a ChangeSummary);

#[derive(Template)]
#[template(
    source = r#"<span class="badge {{ self.0 }}">{{ self::describe_standing(*self.0) }}</span>"#,
    ext = "html"
)]
pub struct Badge(pub Standing);

impl askama::filters::HtmlSafe for Details<'_> {}
impl askama::filters::HtmlSafe for Change<'_> {}
impl askama::filters::HtmlSafe for Badge {}

pub fn page(out: &mut dyn Write, report: &Report, made_at: DateTime<Utc>) -> io::Result<()> {
    let (news, quiet) = problems_first(&report.targets);
    let mut out = BufWriter::new(Escaping { out, escape: printable });
    Page { report, made_at, news, quiet }.write_into(&mut out).and_then(|()| out.flush())
}

/// Escaping for HTML leaves the characters that reorder the text around them. Our own markup has none.
pub fn render(page: impl Template) -> String {
    page.to_string().split('\n').map(printable).collect::<Vec<_>>().join("\n")
}
