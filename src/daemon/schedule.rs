//! Cron expressions as crontab reads them, on a scheduler that reads them a little differently.

use std::str::FromStr;

use tokio_cron_scheduler::{Job, JobScheduler};

/// One or two six-field expressions, in UTC.
#[derive(Debug, PartialEq)]
pub struct Schedule(Vec<String>);

impl FromStr for Schedule {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const PROBLEM: &str =
            "must be a cron expression of five fields, or six with seconds, such as \"*/5 * * * *\"";
        let mut fields: Vec<_> = text.split_whitespace().collect();
        if fields.len() == 5 {
            fields.insert(0, "0");
        }
        let is_open = |field: &str| field.starts_with(['*', '?']);
        let expressions = match fields[..] {
            [nickname] if nickname.starts_with('@') => vec![nickname.into()],
            // Crontab fires on either kind of day, and the scheduler only on a day that is both.
            [second, minute, hour, day, month, weekday] if !is_open(day) && !is_open(weekday) => {
                vec![
                    [second, minute, hour, day, month, "*"].join(" "),
                    [second, minute, hour, "*", month, weekday].join(" "),
                ]
            }
            [_, _, _, _, _, _] => vec![fields.join(" ")],
            _ => return Err(PROBLEM),
        };
        let is_valid = |expression: &String| Job::new(expression.as_str(), |_, _| {}).is_ok();
        if expressions.iter().all(is_valid) { Ok(Self(expressions)) } else { Err(PROBLEM) }
    }
}

impl Schedule {
    /// Ticks can overlap, so `tick` must do no more than enqueue.
    pub(super) async fn start(
        &self,
        tick: impl Fn() + Clone + Send + Sync + 'static,
    ) -> Result<JobScheduler, String> {
        let start = async {
            let scheduler = JobScheduler::new().await?;
            for expression in &self.0 {
                let tick = tick.clone();
                scheduler.add(Job::new(expression.as_str(), move |_, _| tick())?).await?;
            }
            scheduler.start().await.map(|()| scheduler)
        };
        start.await.map_err(|error| format!("cannot start daemon.schedule: {error}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn five_fields_mean_what_they_mean_to_crontab() {
        assert_eq!("*/5 * * * *".parse(), Ok(Schedule(vec!["0 */5 * * * *".into()])));
        assert_eq!("0 0 13 * 5".parse(), Ok(Schedule(vec!["0 0 0 13 * *".into(), "0 0 0 * * 5".into()])));
    }

    #[test]
    fn what_is_not_a_schedule_is_refused() {
        for text in ["", "often", "* * * *", "61 * * * *", "0 0 0 1 1 * 2030 x"] {
            assert!(text.parse::<Schedule>().is_err(), "{text}");
        }
    }
}
