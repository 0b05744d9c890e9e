//! The window of one conversation.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use super::Coalescer;
use super::pending::{Content, Delta, Pending, Placement};
use crate::host::{Timer, TimerKind};
use crate::outbox::Outbox;

/// What a lane asks of its owner.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Output {
    /// Deliver this many of the oldest pieces, as one batch.
    Deliver {
        /// How many.
        pieces: usize,
    },
    /// A waiting half will get no partner. Place it like a delta's text.
    Release {
        /// Whose half.
        part: u32,
        /// As in [`Placement`].
        joins: Option<usize>,
    },
    /// Nothing is pending and no window is open, so the lane can be dropped.
    Idle,
}

#[expect(dead_code, reason = "a timer is held to keep it pending")]
enum Window {
    /// The next visible delta is delivered at once.
    Quiet,
    /// As `Quiet`, but empty deltas wait for it, for one window at most.
    Blank(Timer),
    /// Deltas wait for the timer.
    Open(Timer),
    /// The window ended while the reader was away. Deltas back up in the source meanwhile, so the
    /// next window opens when the reader returns, and gathers them.
    Stalled,
}

/// One conversation: its pending deltas and its window.
pub struct Lane(Rc<State>);

struct State {
    shared: Coalescer,
    pending: RefCell<Pending>,
    window: RefCell<Window>,
    flowing: Cell<bool>,
    outbox: Outbox<Output>,
}

impl Lane {
    pub(super) fn new(shared: Coalescer, sink: Box<dyn Fn(Output)>) -> Self {
        Self(Rc::new(State {
            shared,
            pending: RefCell::default(),
            window: RefCell::new(Window::Quiet),
            flowing: Cell::new(true),
            outbox: Outbox::new(sink),
        }))
    }

    /// Takes a delta. `place` is called once, before any output that the delta causes.
    pub fn push(&self, delta: Delta, place: impl FnOnce(Placement)) {
        let placement = self.0.pending.borrow_mut().add(delta, self.0.shared.config.adjacent_only);
        place(placement);
        self.0.after_push(delta.last, placement.joins.is_some());
    }

    /// Delivers all that is pending, as before a control event. The window goes on.
    pub fn flush(&self) {
        self.0.release_halves();
        self.flush_whole_characters();
    }

    /// Like [`Lane::flush`], before a control event that ends no part: halves go on waiting.
    pub fn flush_whole_characters(&self) {
        if self.0.pending.borrow().content > Content::Nothing {
            self.0.deliver(false);
        }
        self.0.send();
    }

    /// Says whether the source is being read, or is held back because a stream's reader is away.
    pub fn set_flowing(&self, flowing: bool) {
        self.0.flowing.set(flowing);
        if flowing && matches!(*self.0.window.borrow(), Window::Stalled) {
            self.0.open_window();
        }
    }
}

impl State {
    fn after_push(self: &Rc<Self>, last: bool, joined: bool) {
        let pending = self.pending.borrow();
        let (content, full) =
            (pending.content, pending.is_full(self.shared.config.max_pending_chars));
        let release = last || pending.has_too_many_halves();
        drop(pending);
        let (quiet, blank) = match *self.window.borrow() {
            Window::Open(_) | Window::Stalled if !full && !last => return,
            Window::Open(_) | Window::Stalled => (false, false),
            Window::Blank(_) => (true, true),
            Window::Quiet => (true, false),
        };

        if release {
            self.release_halves();
        }
        if quiet && content == Content::Visible {
            self.deliver(!joined && !release);
            self.open_window();
        } else if full || last {
            self.deliver(false);
        } else if content == Content::Blank && !blank {
            let timer = self.set_timer(self.shared.pacer.window_ms());
            self.window.replace(Window::Blank(timer));
        }
        self.send();
    }

    fn on_timer(self: &Rc<Self>) {
        let was_open = matches!(self.window.replace(Window::Quiet), Window::Open(_));
        let content = self.pending.borrow().content;
        if content > Content::Nothing {
            self.deliver(false);
        }
        if was_open && self.shared.config.rearm {
            if content == Content::Visible {
                self.open_window();
            } else if !self.flowing.get() {
                self.window.replace(Window::Stalled);
            }
        }
        self.send();
    }

    /// With `latest_alone`, the latest piece is a batch of its own, after the others.
    fn deliver(&self, latest_alone: bool) {
        let count = self.pending.borrow_mut().take();
        let first = if latest_alone { count.saturating_sub(1) } else { count };
        for pieces in [first, count - first] {
            if pieces > 0 {
                self.outbox.push(Output::Deliver { pieces });
            }
        }
    }

    fn release_halves(&self) {
        let mut pending = self.pending.borrow_mut();
        while let Some(release) = pending.release_half(self.shared.config.adjacent_only) {
            self.outbox.push(release);
        }
    }

    fn open_window(self: &Rc<Self>) {
        let timer = self.set_timer(self.shared.pacer.open_window());
        self.window.replace(Window::Open(timer));
    }

    fn set_timer(self: &Rc<Self>, delay_ms: f64) -> Timer {
        let lane = Rc::downgrade(self);
        let fire = move || lane.upgrade().map_or((), |lane| lane.on_timer());
        self.shared.host.set_timer(delay_ms, TimerKind::Work, Box::new(fire))
    }

    /// The sink may drop the lane, so this holds a reference of its own.
    fn send(self: &Rc<Self>) {
        if matches!(*self.window.borrow(), Window::Quiet) && self.pending.borrow().is_empty() {
            self.outbox.push(Output::Idle);
        }
        self.clone().outbox.send();
    }
}
