//! What a slot is given, and what it answers.

use super::flight::Reason;
use super::repair::Pick;
use super::shape::Tokens;
use super::usage::Stamp;
use super::watermarks::Window;
use crate::Error;

/// How a slot behaves.
#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    /// The window and its division.
    pub window: Window,
    /// Whether there is a summariser. Without one, no flight starts.
    pub summarizes: bool,
    /// Whether the oldest turns are dropped at the hard watermark when no summary can be had.
    pub drops: bool,
    /// How long one piece, or the wait before the first, may take: two minutes.
    pub timeout_ms: Option<f64>,
}

/// Where one request stands.
#[derive(Clone, Copy, Debug, Default)]
pub struct Attempt {
    /// How often it has been told to wait.
    pub waits: u32,
    /// Whether the provider refused the last request as too long.
    pub overflowed: bool,
}

/// The answer to [`prepare`](super::Slot::prepare).
#[derive(Debug)]
pub enum Prepared {
    /// The request, and its stamp for [`record_usage`](super::Slot::record_usage).
    Ready(Vec<Pick>, Stamp),
    /// Ask again when the history's flight has ended.
    Wait,
}

/// How a flight ended.
#[derive(Clone, Debug)]
pub enum Outcome {
    /// Its summary replaced the head.
    Compacted,
    /// A restored summary made it needless.
    Skipped,
    /// The slot was closed.
    Aborted,
    /// The summariser failed, and the history is unchanged.
    Failed(Error),
}

/// What a slot tells its caller.
#[derive(Debug)]
pub enum Output {
    /// A flight has started. Take each [`piece`](super::Slot::piece) and
    /// [`answer`](super::Slot::answer) it until the flight ends.
    Started(u32, Reason),
    /// The head has been replaced.
    Compacted {
        /// The estimate just before.
        before: Tokens,
        /// The estimate now.
        after: Tokens,
        /// How many messages were dropped, with no summary.
        dropped: u32,
    },
    /// A flight has ended.
    Ended(u32, Outcome),
}
