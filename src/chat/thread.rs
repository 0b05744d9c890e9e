//! One conversation: what waits, whose turn it is, and whether anyone is using it.

use std::cell::RefCell;
use std::mem;
use std::rc::Rc;

use futures::channel::oneshot;
use futures::future::LocalBoxFuture;

use super::inbox::Inbox;
use super::serve::INTERRUPTED;
use super::status::Opening;
use super::{Chat, Cue, Persistence, Stage, Turn};
use crate::batch::{self, Outcome, Seen, Ticket, TurnId};
use crate::host::{Host, Timer};
use crate::outbox::Outbox;
use crate::{Error, Result};

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Phase {
    /// The transcript has yet to be read, so no turn may begin.
    #[default]
    Unloaded,
    /// The next message begins a turn.
    Ready,
    /// A task is getting the lock, running a turn or saving it.
    Serving,
}

/// What is special about the next turn, because it could not begin when it was due.
#[derive(Clone, Copy, Default)]
pub(super) struct NextTurn {
    /// Its message came to an idle thread, so those that came since wait for the turn after.
    pub alone: bool,
    /// It was cancelled before it began.
    pub cancelled: bool,
}

#[derive(Default)]
pub(super) struct State {
    pub phase: Phase,
    pub opening: Opening,
    /// Whether the last turn failed. One that was interrupted, or only not saved, did not.
    pub failed: bool,
    pub inbox: Inbox,
    pub seen: Seen,
    pub turns: TurnId,
    pub turn: Option<Rc<Turn>>,
    pub next: NextTurn,
    /// Whether this writer is to run what waits. A message is left to its sender at first.
    pub claimed: bool,
    /// The end of that wait.
    pub adoption: Option<Timer>,
    /// The messages of a turn that another writer has begun and not ended.
    pub elsewhere: Option<Vec<Ticket>>,
    /// Set while the transcript is being told, since a later record may take a waiting message.
    pub reading: bool,
    /// Set from the loss of the lock until the transcript has been read afresh.
    pub stale: bool,
    /// Set from the loss of the lock until it is asked for again. Reading afresh does not bring it back.
    pub ousted: bool,
    /// The wait before the storage is tried again, and the last one's length.
    pub retry: Option<Timer>,
    pub retry_ms: f64,
    /// Whether records are still to be saved after a failure.
    pub unsaved: bool,
    /// Set once no further turn may begin.
    pub halted: bool,
    pub closed: bool,
    pub on_rest: Option<oneshot::Sender<()>>,
    holds: u32,
    in_use: Option<bool>,
}

/// One conversation of a [`Chat`]. The caller keeps each message under a [`Ticket`] of its choice.
pub struct Thread {
    pub(super) chat: Rc<Chat>,
    pub(super) host: Rc<dyn Host>,
    pub(super) stage: Rc<dyn Stage>,
    pub(super) state: RefCell<State>,
    pub(super) outbox: Outbox<Cue>,
}

impl Thread {
    /// A thread with a storage must be [opened](Self::open) before any turn begins.
    pub fn new(chat: Rc<Chat>, host: Rc<dyn Host>, stage: Rc<dyn Stage>) -> Rc<Self> {
        let mut state = State::default();
        if chat.config.persistence == Persistence::None {
            (state.phase, state.opening) = (Phase::Ready, Opening::Done);
        }
        let sink = stage.clone();
        let outbox = Outbox::new(Box::new(move |cue| sink.cue(cue)));
        Rc::new(Self { chat, host, stage, state: RefCell::new(state), outbox })
    }

    /// Takes a message, which is pending from now on and may run once it is [stored](Self::stored).
    pub fn offer(self: &Rc<Self>, ticket: Ticket) -> Result<()> {
        let mut state = self.state.borrow_mut();
        if state.closed {
            return Err(batch::closed());
        }
        state.inbox.offer(&self.chat.config.batch, ticket)?;
        drop(state);
        self.update();
        Ok(())
    }

    /// Remembers a message id, and says whether it is new to this thread.
    pub fn is_new(&self, id: &str) -> bool {
        self.state.borrow_mut().seen.insert(id, self.chat.config.batch.max_remembered_ids)
    }

    /// Forgets the id of a message that could not be stored, so that it can be sent again.
    pub fn forget(&self, id: &str) {
        self.state.borrow_mut().seen.forget(id);
    }

    /// Says that an offered message is stored, by this writer or another. It takes its place in the line.
    pub fn stored(self: &Rc<Self>, ticket: Ticket, tokens: u32, sent_here: bool) {
        if sent_here {
            // Writes land in order, so all before this one have too.
            self.state.borrow_mut().unsaved = false;
            self.worked();
        }
        self.change(&mut |state| {
            if state.phase != Phase::Serving && state.inbox.queue.is_empty() {
                state.next.alone = state.phase == Phase::Ready && state.elsewhere.is_none();
            }
            state.inbox.stored(ticket, tokens);
            state.claimed |= sent_here;
        });
    }

    /// Ends a message that no turn has taken, and says whether it was one.
    pub fn remove(self: &Rc<Self>, ticket: Ticket, outcome: &Outcome) -> bool {
        let removed = self.state.borrow_mut().inbox.remove(ticket);
        if removed {
            self.settle(vec![ticket], outcome);
            self.update();
        }
        removed
    }

    /// The messages that have not joined the conversation, oldest first.
    pub fn pending(&self) -> Vec<Ticket> {
        let state = self.state.borrow();
        let mut tickets = state.turn.as_ref().map(|turn| turn.held()).unwrap_or_default();
        tickets.extend(state.inbox.tickets());
        tickets
    }

    /// The turn with this number, while it runs. Whatever comes later has nothing to reach.
    pub fn turn(&self, id: TurnId) -> Option<Rc<Turn>> {
        self.state.borrow().turn.clone().filter(|turn| turn.id == id && turn.is_running())
    }

    /// Cancels this writer's turn, or the one that is about to begin.
    pub fn cancel(self: &Rc<Self>) {
        let mut state = self.state.borrow_mut();
        state.next.cancelled =
            state.turn.is_none() && state.elsewhere.is_none() && !state.inbox.is_empty();
        drop(state);
        self.end_turn(Outcome::Cancelled);
        self.update();
    }

    /// Brackets the telling of what a read found. No turn begins in between.
    pub fn set_reading(self: &Rc<Self>, reading: bool) {
        self.change(&mut |state| state.reading = reading);
    }

    /// The transcript says that another writer's turn has taken these messages.
    pub fn taken_elsewhere(self: &Rc<Self>, tickets: &[Ticket]) {
        if self.state.borrow().turn.is_some() {
            self.lost(Error::new("lock_lost", "another writer has begun a turn in this thread"));
        }
        self.change(&mut |state| {
            (state.next, state.adoption) = (NextTurn::default(), None);
            let taken = state.elsewhere.get_or_insert_default();
            for &ticket in tickets {
                if state.inbox.remove(ticket) {
                    taken.push(ticket);
                    self.outbox.push(Cue::Buffered(ticket));
                }
            }
        });
    }

    /// The transcript says that the other writer's turn has ended.
    pub fn ended_elsewhere(self: &Rc<Self>, outcome: &Outcome) {
        self.change(&mut |state| {
            state.failed = matches!(outcome, Outcome::Failed(error) if error.code() != INTERRUPTED);
            self.settle(state.elsewhere.take().unwrap_or_default(), outcome);
        });
    }

    /// Says that the lock was lost, so what this writer did since its last save may not count.
    /// Its turn stops, and the next [`Step::CatchUp`](super::Step::CatchUp) must start afresh.
    pub fn lost(self: &Rc<Self>, why: Error) {
        let mut state = self.state.borrow_mut();
        (state.stale, state.ousted) = (true, true);
        drop(state);
        self.end_turn(Outcome::Failed(why));
        self.update();
    }

    /// Whether the transcript has to be read afresh.
    pub fn is_stale(&self) -> bool {
        self.state.borrow().stale
    }

    /// After [`Thread::lost`], when the whole transcript is about to be told again.
    pub fn restart(&self) {
        let mut state = self.state.borrow_mut();
        let elsewhere = state.elsewhere.take().unwrap_or_default();
        state.inbox.doubt(elsewhere);
        (state.seen, state.stale, state.failed) = (Seen::default(), false, false);
    }

    /// Counts a user of the thread in or out. A thread that has none may be evicted.
    pub fn hold(self: &Rc<Self>, held: bool) {
        self.change(&mut |state| {
            state.holds = state.holds.saturating_add_signed(if held { 1 } else { -1 })
        });
    }

    /// Whether the thread has no user, no message and no turn.
    pub fn is_idle(&self) -> bool {
        self.state.borrow().in_use != Some(true)
    }

    /// Cancels the turn, and begins no other. The thread can still be told what its transcript says.
    pub fn halt(&self) {
        self.state.borrow_mut().halted = true;
        self.end_turn(Outcome::Cancelled);
    }

    /// Halts, and gives up on the other messages. It ends once the turn is saved.
    pub fn close(self: &Rc<Self>) -> LocalBoxFuture<'static, ()> {
        let (rest, rested) = oneshot::channel();
        let outcome = match self.chat.config.persistence {
            Persistence::None => Outcome::Dropped,
            _ => Outcome::Failed(Error::new(
                "closed",
                "the chat was closed; the message stays in the storage",
            )),
        };
        self.state.borrow_mut().closed = true;
        self.halt();
        let mut rest = Some(rest);
        self.change(&mut |state| {
            self.settle(state.elsewhere.take().unwrap_or_default(), &outcome);
            self.settle(mem::take(&mut state.inbox).tickets(), &outcome);
            (state.retry, state.on_rest) = (None, rest.take());
        });
        Box::pin(async { rested.await.unwrap_or_default() })
    }

    fn end_turn(&self, outcome: Outcome) {
        let turn = self.state.borrow().turn.clone();
        if let Some(turn) = turn {
            turn.end(outcome);
        }
    }

    pub(super) fn settle(&self, tickets: Vec<Ticket>, outcome: &Outcome) {
        for ticket in tickets {
            self.outbox.push(Cue::Settled(ticket, outcome.clone()));
        }
    }

    pub(super) fn change(self: &Rc<Self>, change: &mut dyn FnMut(&mut State)) {
        change(&mut self.state.borrow_mut());
        self.update();
    }

    /// Does whatever the state now allows, and sends the cues.
    pub(super) fn update(self: &Rc<Self>) {
        let mut state = self.state.borrow_mut();
        self.admit(&mut state);
        if state.inbox.queue.is_empty() {
            (state.claimed, state.adoption) = (false, None);
        }
        self.wake(&mut state);
        state.next.cancelled &= !state.inbox.is_empty();
        if state.phase != Phase::Serving {
            state.on_rest = None;
        }

        let busy =
            state.phase == Phase::Serving || state.retry.is_some() || !state.inbox.is_empty();
        let in_use = !state.closed && (busy || state.holds > 0);
        let was_in_use = state.in_use.replace(in_use);
        let is_blank = state.turns == 0 && !self.is_stored();
        let listed = !in_use && !state.closed;
        drop(state);

        if was_in_use == Some(false) && !listed {
            self.chat.idle.remove(self);
        }
        if was_in_use != Some(in_use) {
            if self.chat.config.persistence == Persistence::Shared {
                self.outbox.push(Cue::Follow(in_use));
            }
            if listed
                && let Some(oldest) =
                    self.chat.idle.add(self, is_blank, self.chat.config.max_idle_threads)
            {
                oldest.outbox.push(Cue::Evict);
                oldest.outbox.send();
            }
        }
        self.outbox.send();
    }

    pub(super) fn admit(&self, state: &mut State) {
        while let Some(ticket) = state.inbox.queue.admit(&self.chat.config.batch) {
            self.outbox.push(Cue::Buffered(ticket));
        }
    }
}
