//! The way of a turn through the lock and the storage.

use std::mem;
use std::rc::Rc;

use futures::channel::oneshot;
use futures::future::LocalBoxFuture;

use super::status::Opening;
use super::thread::{Phase, State};
use super::{Cue, Persistence, Step, Thread, Turn};
use crate::batch::Outcome;
use crate::host::TimerKind;
use crate::{Error, Result};

pub(super) const INTERRUPTED: &str = "turn_interrupted";

const FIRST_RETRY_MS: f64 = 250.0;
const LONGEST_RETRY_MS: f64 = 10_000.0;

/// How long another writer has to begin a turn for its own message before this one does.
const ADOPT_AFTER_MS: f64 = 1000.0;

/// A turn, and the news of its end.
type Begun = (Rc<Turn>, oneshot::Receiver<Outcome>);

impl Thread {
    /// Reads the transcript, and ends a turn whose writer has died. Call [`Thread::resume`] after.
    pub async fn open(self: Rc<Self>) -> Result<()> {
        let opened = self.read_and_recover().await;
        self.state.borrow_mut().opening =
            if opened.is_ok() { Opening::Done } else { Opening::Failed };
        opened
    }

    async fn read_and_recover(&self) -> Result<()> {
        self.step(Step::CatchUp).await?;
        if self.state.borrow().elsewhere.is_none() {
            return Ok(());
        }
        if !self.is_shared() {
            self.recover();
        } else if self.step(Step::TryLock).await.is_ok() {
            let caught_up = self.step(Step::CatchUp).await;
            if caught_up.is_ok() {
                self.recover();
            }
            self.step(Step::Unlock).await?;
            return caught_up;
        }
        self.outbox.send();
        Ok(())
    }

    /// Lets turns begin, once the caller has had a chance to see what was waiting.
    pub fn resume(self: &Rc<Self>) {
        let mut state = self.state.borrow_mut();
        if state.phase == Phase::Unloaded {
            (state.phase, state.claimed) = (Phase::Ready, true);
            let thread = self.clone();
            self.host.spawn(Box::pin(async move { thread.update() }));
        }
    }

    /// Starts serving if there is work. With no lock to wait for, the turn begins here and now.
    pub(super) fn wake(self: &Rc<Self>, state: &mut State) {
        if state.phase != Phase::Ready || state.halted || state.reading {
            return;
        }
        if !state.claimed && state.elsewhere.is_none() && !state.stale {
            if !state.inbox.queue.is_empty() && state.adoption.is_none() {
                let thread = Rc::downgrade(self);
                let claim = |thread: Rc<Self>| thread.change(&mut |state| state.claimed = true);
                let adopt = Box::new(move || thread.upgrade().map_or((), claim));
                state.adoption =
                    Some(self.host.set_timer(ADOPT_AFTER_MS, TimerKind::Housekeeping, adopt));
            }
            return;
        }
        let must_enter = self.is_shared() || state.stale || state.elsewhere.is_some();
        if must_enter && state.retry.is_some() {
            return;
        }
        state.phase = Phase::Serving;
        let begun = if must_enter { None } else { self.begin(state) };
        self.host.spawn(Box::pin(self.clone().serve(begun)));
    }

    async fn serve(self: Rc<Self>, mut begun: Option<Begun>) {
        if begun.is_none() {
            match self.enter().await {
                Ok(()) => {
                    self.recover();
                    begun = self.begin(&mut self.state.borrow_mut());
                }
                Err(error) => self.retry_later(error),
            }
        }
        if let Some((turn, ended)) = begun {
            if self.is_stored() {
                // A message that the model has seen must not be found waiting after a crash.
                match self.save().await {
                    Ok(()) => turn.run_agent(),
                    Err(error) => turn.end(Outcome::Failed(error)),
                }
            }
            let mut outcome = ended.await.unwrap_or(Outcome::Cancelled);
            self.state.borrow_mut().failed = matches!(outcome, Outcome::Failed(_));
            if self.is_stored()
                && let Err(error) = self.save().await
                && !matches!(outcome, Outcome::Failed(_))
            {
                outcome = Outcome::Failed(error);
            }
            self.finish(&turn, &outcome);
        }
        if self.is_shared() {
            let _ = self.step(Step::Unlock).await;
        }
        self.change(&mut |state| state.phase = Phase::Ready);
    }

    async fn enter(self: &Rc<Self>) -> Result<()> {
        // What a lost lock left on the screen must not stay there for the whole of another's turn.
        if self.state.borrow().stale {
            self.step(Step::CatchUp).await?;
        }
        self.state.borrow_mut().ousted = false;
        if self.is_shared() {
            self.step(Step::Lock).await?;
        }
        self.step(Step::CatchUp).await?;
        self.worked();
        Ok(())
    }

    /// With the lock in hand, a turn that is still open has no writer.
    fn recover(&self) {
        let mut state = self.state.borrow_mut();
        if !state.stale
            && !state.ousted
            && let Some(tickets) = state.elsewhere.take()
        {
            (state.claimed, state.failed) = (true, false);
            self.outbox.push(Cue::Recover);
            self.settle(tickets, &Outcome::Failed(interrupted()));
        }
    }

    fn begin(self: &Rc<Self>, state: &mut State) -> Option<Begun> {
        let config = &self.chat.config.batch;
        let next = mem::take(&mut state.next);
        let queue = &mut state.inbox.queue;
        if state.halted || state.stale || state.ousted || !state.claimed || queue.is_empty() {
            return None;
        }
        let batch = if next.alone { queue.take(config, 1) } else { queue.take_turn(config) };
        state.turns = state.turns.wrapping_add(1);
        self.outbox.push(Cue::Begin(state.turns, batch.clone()));
        self.admit(state);

        let (turn, ended) = Turn::new(self, state.turns, batch);
        state.turn = Some(turn.clone());
        if next.cancelled {
            turn.stop(Outcome::Cancelled);
        } else if !self.is_stored() {
            self.outbox.push(Cue::RunAgent);
        }
        Some((turn, ended))
    }

    fn finish(&self, turn: &Turn, outcome: &Outcome) {
        let mut state = self.state.borrow_mut();
        state.turn = None;
        self.outbox.push(Cue::Finish(outcome.clone()));
        if state.stale && !state.closed {
            // The transcript will say whether they are waiting, running or done.
            state.inbox.doubt(turn.take_tickets());
        } else {
            self.settle(turn.take_tickets(), outcome);
        }
    }

    /// Waits until all that was written is stored. If that fails, it is tried again until it works.
    pub fn save(self: &Rc<Self>) -> LocalBoxFuture<'static, Result<()>> {
        let thread = self.clone();
        let saving = self.step(Step::Save);
        Box::pin(async move {
            let saved = saving.await;
            thread.state.borrow_mut().unsaved = saved.is_err();
            match &saved {
                Ok(()) => thread.worked(),
                Err(error) => thread.retry_later(error.clone()),
            }
            thread.update();
            saved
        })
    }

    pub(super) fn worked(&self) {
        let mut state = self.state.borrow_mut();
        if !state.unsaved && mem::take(&mut state.retry_ms) > 0.0 {
            state.retry = None;
            self.outbox.push(Cue::Trouble(None));
        }
    }

    fn retry_later(self: &Rc<Self>, error: Error) {
        let mut state = self.state.borrow_mut();
        if state.halted {
            return;
        }
        self.outbox.push(Cue::Trouble(Some(error)));
        state.retry_ms = (state.retry_ms * 2.0).clamp(FIRST_RETRY_MS, LONGEST_RETRY_MS);
        // Someone awaits the receipt of a message that waits; the store itself minds unsaved records.
        let kind =
            if state.inbox.queue.is_empty() { TimerKind::Housekeeping } else { TimerKind::Work };
        let thread = Rc::downgrade(self);
        let retry = move || {
            let Some(thread) = thread.upgrade() else { return };
            thread.host.clone().spawn(Box::pin(async move {
                let unsaved = thread.state.borrow().unsaved;
                if !unsaved || thread.save().await.is_ok() {
                    thread.state.borrow_mut().retry = None;
                }
                thread.update();
            }));
        };
        state.retry = Some(self.host.set_timer(state.retry_ms, kind, Box::new(retry)));
    }

    fn step(&self, step: Step) -> LocalBoxFuture<'static, Result<()>> {
        self.outbox.send();
        self.stage.step(step)
    }

    pub(super) fn is_stored(&self) -> bool {
        self.chat.config.persistence != Persistence::None
    }

    fn is_shared(&self) -> bool {
        self.chat.config.persistence == Persistence::Shared
    }
}

/// Why the messages of a turn whose writer died have failed.
pub fn interrupted() -> Error {
    Error::new(INTERRUPTED, "the process or tab that ran the turn stopped before its end")
}
