//! Which provider a request is for.

use axum::body::Bytes;
use axum::http::request::Parts;

use super::http::{Provider, Refusal, Reply, Request};
use super::{paddle, recurly};

pub fn request(parts: Parts, body: Bytes) -> Request {
    let mut request = Request::new(parts, body);
    let authorization = request.header("authorization");
    // Both providers have transactions, so there the kind of credentials decides.
    let is_basic = authorization.is_some_and(|it| it.starts_with("Basic "));
    let is_recurlys = |root: &&str| recurly::serves(root) || (is_basic && *root == "transactions");
    (request.provider, request.key) = match request.segments().first().is_some_and(is_recurlys) {
        true => (Provider::Recurly, authorization.and_then(recurly::key)),
        false => (Provider::Paddle, authorization.and_then(paddle::key)),
    };
    request
}

/// The refusal in the words of the provider that was asked.
pub fn refuse(request: &Request, refusal: &Refusal) -> Reply {
    match request.provider {
        Provider::Paddle => paddle::error_reply(refusal),
        Provider::Recurly => recurly::error_reply(refusal),
    }
}
