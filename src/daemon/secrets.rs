//! Secrets that a request from outside can make us read. A command is not run anew for each of those.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use secrecy::SecretString;
use tokio::sync::{Mutex, OnceCell};
use tokio::time::Instant;

use crate::sync::Secret;

const KEPT_FOR: Duration = Duration::from_secs(10);

type Answer = Arc<OnceCell<Result<SecretString, String>>>;

/// By command, with the time that it was started. A slow one holds up only those who need its answer.
#[derive(Default)]
pub struct Secrets(Mutex<HashMap<Vec<String>, (Instant, Answer)>>);

impl Secrets {
    pub async fn reveal(&self, secret: &Secret) -> Result<SecretString, String> {
        let Secret::Command { words, .. } = secret else { return secret.reveal().await };
        let answer = {
            let mut answers = self.0.lock().await;
            answers.retain(|_, (at, answer)| {
                at.elapsed() < KEPT_FOR || (!answer.initialized() && Arc::strong_count(answer) > 1)
            });
            answers.entry(words.clone()).or_insert_with(|| (Instant::now(), Answer::default())).1.clone()
        };
        answer.get_or_init(|| secret.reveal()).await.clone()
    }
}
