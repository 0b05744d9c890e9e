//! What a person is told that a thread is doing.

use super::Thread;

/// The one word for a thread.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    /// Its transcript has yet to be read.
    Loading,
    /// Nothing is happening.
    Idle,
    /// A turn runs, here or elsewhere, or is about to.
    Running,
    /// The storage is failing, or the last turn failed.
    Error,
}

/// How far the first reading of the transcript has come.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Opening {
    /// It has not ended.
    #[default]
    Pending,
    /// It failed, and may be tried again.
    Failed,
    /// It is done, or there is no storage.
    Done,
}

impl Thread {
    /// What the thread is doing.
    pub fn status(&self) -> Status {
        let state = self.state.borrow();
        let is_due = !state.halted && (state.elsewhere.is_some() || !state.inbox.is_empty());
        match state.opening {
            _ if state.turn.is_some() => Status::Running,
            Opening::Failed => Status::Error,
            _ if state.retry_ms > 0.0 => Status::Error,
            Opening::Pending => Status::Loading,
            Opening::Done if is_due => Status::Running,
            Opening::Done if state.failed => Status::Error,
            Opening::Done => Status::Idle,
        }
    }
}
