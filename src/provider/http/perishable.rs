//! A request body that cannot leave after a deadline.

use std::pin::Pin;
use std::task::{Context, Poll};

use bytes::Bytes;
use http_body::{Body, Frame, SizeHint};
use tokio::time::Instant;

/// It is asked for as the request is written. So a process that was frozen while it connected, or while the request
/// was queued, does not send it on waking.
pub(super) struct Perishable {
    pub bytes: Bytes,
    pub deadline: Instant,
}

impl Body for Perishable {
    type Data = Bytes;
    type Error = &'static str;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        _: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Self::Error>>> {
        Poll::Ready(match std::mem::take(&mut self.bytes) {
            bytes if bytes.is_empty() => None,
            bytes if Instant::now() < self.deadline => Some(Ok(Frame::data(bytes))),
            _ => Some(Err("the proof of the lock ran out before the request could leave")),
        })
    }

    fn is_end_stream(&self) -> bool {
        self.bytes.is_empty()
    }

    fn size_hint(&self) -> SizeHint {
        SizeHint::with_exact(self.bytes.len() as u64)
    }
}
