//! How long a window is.
//!
//! Most of a delivery's cost comes after its callback has returned: a render, layout, a reader's
//! loop. So the pacer times no callback. It sets short timers through a window and adds up how
//! late they fire, which is the time for which the thread could not have taken a key press.
//! What one window cost sets the length of the next. Work in slices of about a probe's length passes
//! unseen, but it holds up no key press either.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use crate::host::{Host, Timer, TimerKind};
use crate::{Result, check};

/// The time between probes, and so the longest task that can pass unseen. Browsers allow no less.
const PROBE_MS: f64 = 4.0;

/// Lateness up to this is the clock's rounding.
const ROUNDING_MS: f64 = 1.0;

/// The most that a timer can be late on an idle thread: one tick of the coarsest system clock.
const MAX_SLACK_MS: f64 = 16.0;

/// How fast the estimate of an idle timer's lateness may rise, per probe.
const SLACK_STEP_MS: f64 = 0.25;

/// After this long without a window, the last cost says nothing about the next.
const FORGET_MS: f64 = 2000.0;

/// The longest window, even after deliveries that take longer than that themselves.
const LONGEST_MS: f64 = 1000.0;

/// How the length of a window is chosen.
#[derive(Clone, Copy, Debug)]
pub enum Pacing {
    /// Always this many milliseconds. 0 is the next turn of the event loop.
    Fixed(f64),
    /// As short as it can be while the thread is busy for no more than `budget` of the time.
    Adaptive {
        /// The window while deliveries are cheap.
        min_ms: f64,
        /// The window while they are costly, or nobody is looking.
        max_ms: f64,
        /// The share of the thread's time that deliveries may take.
        budget: f64,
    },
}

impl Pacing {
    /// The default `min_ms`: one frame.
    pub const MIN_MS: f64 = 16.0;
    /// The default `max_ms`.
    pub const MAX_MS: f64 = 250.0;
    /// The default `budget`.
    pub const BUDGET: f64 = 0.25;

    fn check(self) -> Result<()> {
        match self {
            Self::Fixed(ms) => check::duration("windowMs", ms),
            Self::Adaptive { min_ms, max_ms, budget } => {
                check::duration("maxWindowMs", max_ms)?;
                check::range("minWindowMs", min_ms, 0.0, max_ms)?;
                check::range("budget", budget, 0.01, 1.0)
            }
        }
    }
}

impl Default for Pacing {
    fn default() -> Self {
        Self::Adaptive { min_ms: Self::MIN_MS, max_ms: Self::MAX_MS, budget: Self::BUDGET }
    }
}

/// One window under measurement. All lanes share the thread, so one sample serves them all.
#[derive(Clone, Copy)]
struct Sample {
    ends_at: f64,
    /// The time that has still to be probed, which stands in for a clock that does not move.
    left_ms: f64,
    probe_due_at: f64,
    /// For how long the thread may have been busy before the probe was due.
    unseen_ms: f64,
    /// The lateness that does not count. Once the thread has been seen idle, short tasks are taken
    /// for others' work: they add up with the window's length, so a longer one would not help.
    ignored_ms: f64,
    busy_ms: f64,
}

pub(super) struct Pacer {
    host: Rc<dyn Host>,
    pacing: Pacing,
    /// The busy time of a recent window. It rises at once and falls by halves.
    cost_ms: Cell<f64>,
    /// The busy times of the last two windows.
    recent_ms: Cell<[f64; 2]>,
    /// How late a timer is on an idle thread: near 0 on most systems, 15 ms on some.
    slack_ms: Cell<f64>,
    last_opened_at: Cell<f64>,
    sample: RefCell<Option<(Sample, Timer)>>,
}

impl Pacer {
    pub fn new(host: Rc<dyn Host>, pacing: Pacing) -> Result<Rc<Self>> {
        pacing.check()?;
        let (cost_ms, recent_ms, slack_ms, last_opened_at, sample) = Default::default();
        Ok(Rc::new(Self { host, pacing, cost_ms, recent_ms, slack_ms, last_opened_at, sample }))
    }

    pub fn window_ms(&self) -> f64 {
        match self.pacing {
            Pacing::Fixed(ms) => ms,
            Pacing::Adaptive { max_ms, .. } if self.host.is_hidden() => max_ms,
            Pacing::Adaptive { min_ms, max_ms, budget } => {
                // Deliveries that outlast the longest window are still followed by a pause. One
                // long task may be anything, so it takes two windows in a row.
                let [last, before] = self.recent_ms.get();
                let outlasting_ms =
                    if last.min(before) > max_ms { last.min(before) + min_ms } else { 0.0 };
                let within_budget_ms = (self.cost_ms.get() / budget).ceil().max(min_ms).min(max_ms);
                within_budget_ms.max(outlasting_ms.min(LONGEST_MS))
            }
        }
    }

    /// Notes that a window opens, and gives its length.
    pub fn open_window(self: &Rc<Self>) -> f64 {
        if let Pacing::Fixed(ms) = self.pacing {
            return ms;
        }
        let now = self.host.now();
        if now - self.last_opened_at.replace(now) > FORGET_MS {
            self.stop();
            self.cost_ms.set(0.0);
            self.recent_ms.take();
        }
        let running = self.sample.borrow().as_ref().map(|(sample, _)| *sample);
        match running {
            Some(sample) if now < sample.ends_at => return self.window_ms(),
            Some(sample) => self.finish(sample.busy_ms + self.blocked_ms(sample, now)),
            None => {}
        }
        let left_ms = self.window_ms();
        // What holds the first probe up began with the delivery.
        self.probe(Sample {
            ends_at: now + left_ms,
            left_ms,
            probe_due_at: now,
            unseen_ms: PROBE_MS,
            ignored_ms: ROUNDING_MS,
            busy_ms: 0.0,
        });
        left_ms
    }

    pub fn stop(&self) {
        self.sample.take();
    }

    fn probe(self: &Rc<Self>, mut sample: Sample) {
        sample.left_ms -= PROBE_MS;
        sample.probe_due_at += PROBE_MS;
        let pacer = Rc::downgrade(self);
        let fire = move || pacer.upgrade().map_or((), |pacer| pacer.on_probe());
        let timer = self.host.set_timer(PROBE_MS, TimerKind::Housekeeping, Box::new(fire));
        self.sample.replace(Some((sample, timer)));
    }

    fn on_probe(self: &Rc<Self>) {
        let Some((mut sample, _)) = self.sample.take() else { return };
        let now = self.host.now();
        let slack = (self.slack_ms.get() + SLACK_STEP_MS).min(MAX_SLACK_MS);
        self.slack_ms.set(slack.min(now - sample.probe_due_at).max(0.0));
        let blocked_ms = self.blocked_ms(sample, now);
        sample.busy_ms += blocked_ms;
        sample.ignored_ms = if blocked_ms > 0.0 { ROUNDING_MS } else { PROBE_MS };
        self.cost_ms.set(self.cost_ms.get().max(sample.busy_ms));
        if now < sample.ends_at && sample.left_ms > 0.0 {
            // What holds a later probe up began, on average, half-way through its delay.
            self.probe(Sample { probe_due_at: now, unseen_ms: PROBE_MS / 2.0, ..sample });
        } else {
            self.finish(sample.busy_ms);
        }
    }

    /// A wait that ends exactly with the window is a test's clock, which jumps there before it
    /// fires the timers on the way.
    fn blocked_ms(&self, sample: Sample, now: f64) -> f64 {
        let late_ms = now - sample.probe_due_at - self.slack_ms.get();
        if late_ms > sample.ignored_ms && now != sample.ends_at {
            late_ms + sample.unseen_ms
        } else {
            0.0
        }
    }

    fn finish(&self, busy_ms: f64) {
        let Pacing::Adaptive { max_ms, budget, .. } = self.pacing else { return };
        // Past the cost that gives the longest window, more would only slow the way back.
        let before_ms = self.cost_ms.get().min(max_ms * budget);
        self.cost_ms.set(busy_ms.max((before_ms + busy_ms) / 2.0));
        self.recent_ms.set([busy_ms, self.recent_ms.get()[0]]);
    }
}
