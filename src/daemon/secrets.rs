//! Secrets that a request from outside can make us read. A command is not run anew for each of those.

use std::collections::HashMap;
use std::time::Duration;

use secrecy::SecretString;
use tokio::sync::Mutex;
use tokio::time::Instant;

use crate::sync::Secret;

const KEPT_FOR: Duration = Duration::from_secs(10);

type Answer = (Instant, Result<SecretString, String>);

#[derive(Default)]
pub struct Secrets(Mutex<HashMap<Vec<String>, Answer>>);

impl Secrets {
    pub async fn reveal(&self, secret: &Secret) -> Result<SecretString, String> {
        let Secret::Command { words, .. } = secret else { return secret.reveal().await };
        let mut answers = self.0.lock().await;
        answers.retain(|_, (at, _)| at.elapsed() < KEPT_FOR);
        if let Some((_, answer)) = answers.get(words) {
            return answer.clone();
        }
        let answer = secret.reveal().await;
        answers.insert(words.clone(), (Instant::now(), answer.clone()));
        answer
    }
}
