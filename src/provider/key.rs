use secrecy::{ExposeSecret, SecretString};

use super::{Error, Failure};

/// Refuses a key that could not go in a header, without showing it.
pub(super) fn plain_key(key: &SecretString) -> Result<&str, Error> {
    let key = key.expose_secret();
    match key.bytes().all(|byte| byte.is_ascii_graphic()) {
        true => Ok(key),
        false => Err(Error::new(
            Failure::Forbidden,
            "the API key holds a space, a line break or another stray character; copy it again",
        )),
    }
}
