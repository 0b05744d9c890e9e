//! Spaces out the attempts of a summariser that keeps failing.

use crate::Error;

const FIRST_DELAY_MS: f64 = 1_000.0;
const MAX_DELAY_MS: f64 = 300_000.0;

/// The last failure. It is a time to compare with, so that an idle slot holds no timer.
pub(super) struct Backoff {
    pub error: Error,
    /// Whether a request has been failed by it. Until one has, a blocked request may try at once.
    pub has_blocked: bool,
    at: f64,
    delay_ms: f64,
}

impl Backoff {
    /// The backoff after `error`, which follows `previous` with no success between them.
    pub fn after(previous: Option<Backoff>, error: Error, now: f64) -> Self {
        let (delay_ms, has_blocked) = match previous {
            Some(previous) => ((previous.delay_ms * 2.0).min(MAX_DELAY_MS), previous.has_blocked),
            None => (FIRST_DELAY_MS, false),
        };
        Self { error, has_blocked, at: now, delay_ms }
    }

    /// Whether it is too early to try again. A clock that was set back ends the wait.
    pub fn holds(&self, now: f64) -> bool {
        now >= self.at && now < self.at + self.delay_ms
    }
}
