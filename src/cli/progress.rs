//! A progress bar on stderr, for work that takes more than a moment. It shows only at a terminal.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use crate::sync::Engine;

pub async fn showing_progress<T>(engine: &Engine, work: impl Future<Output = T>) -> T {
    // Log lines would tear it apart.
    let bar = if super::output::is_log_json() || tracing::enabled!(tracing::Level::INFO) {
        ProgressBar::hidden()
    } else {
        ProgressBar::no_length()
    };
    engine.providers.meter.expects_waits.store(!bar.is_hidden(), Relaxed);
    let result = tokio::select! {
        result = work => result,
        never = draw(engine, &bar) => match never {},
    };
    bar.finish_and_clear();
    result
}

async fn draw(engine: &Engine, bar: &ProgressBar) -> std::convert::Infallible {
    let style =
        |template| ProgressStyle::with_template(template).expect("a valid template").progress_chars("=> ");
    let (reading, writing) =
        (style("{spinner} reading, {msg}"), style("{spinner} [{bar:30}] {pos}/{len} changes, {msg}"));
    tokio::time::sleep(Duration::from_millis(500)).await;
    loop {
        let (meter, started) = (&engine.providers.meter, engine.progress.started.load(Relaxed));
        bar.set_style(if started == 0 { reading.clone() } else { writing.clone() });
        bar.set_length(started);
        bar.set_position(engine.progress.finished.load(Relaxed));
        bar.set_message(match meter.waiting_for() {
            Some(wait) => format!("waiting {} s for the rate limit", wait.as_secs() + 1),
            None => format!("{} requests", meter.requests.load(Relaxed)),
        });
        bar.tick();
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
}
