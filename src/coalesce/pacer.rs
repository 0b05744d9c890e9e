//! How long a window is.
//!
//! Most of a delivery's cost comes after its callback has returned: a render, layout, a reader's
//! loop. So the pacer times no callback. It sets short timers through a window and adds up how
//! late they fire, which is the time for which the thread could not have taken a key press.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use crate::host::{Host, Timer, TimerKind};
use crate::{Result, check};

/// The time between probes, and so the longest task that can pass unseen. Browsers allow no less.
const PROBE_MS: f64 = 4.0;

/// The most that a timer can be late on an idle thread: one tick of the coarsest system clock.
const MAX_SLACK_MS: f64 = 16.0;

/// How fast the estimate of an idle timer's lateness may rise, per probe.
const SLACK_STEP_MS: f64 = 0.25;

/// After this long without a window, the last cost says nothing about the next.
const FORGET_MS: f64 = 2000.0;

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
    started_at: f64,
    busy_ms: f64,
    /// The sum of the probes' delays, which stands in for a clock that does not move.
    waited_ms: f64,
    probe_due_at: f64,
}

pub(super) struct Pacer {
    host: Rc<dyn Host>,
    pacing: Pacing,
    /// The busy time of a recent window. It rises at once and falls by halves.
    cost_ms: Cell<f64>,
    /// How late a timer is on an idle thread: near 0 on most systems, 15 ms on some.
    slack_ms: Cell<f64>,
    /// A delivery that outlasts the longest window is still followed by a pause, until this time.
    rest_until: Cell<f64>,
    last_opened_at: Cell<f64>,
    sample: RefCell<Option<(Sample, Timer)>>,
}

impl Pacer {
    pub fn new(host: Rc<dyn Host>, pacing: Pacing) -> Result<Rc<Self>> {
        pacing.check()?;
        Ok(Rc::new(Self {
            host,
            pacing,
            cost_ms: Cell::new(0.0),
            slack_ms: Cell::new(0.0),
            rest_until: Cell::new(f64::NEG_INFINITY),
            last_opened_at: Cell::new(0.0),
            sample: RefCell::new(None),
        }))
    }

    pub fn window_ms(&self) -> f64 {
        match self.pacing {
            Pacing::Fixed(ms) => ms,
            Pacing::Adaptive { max_ms, .. } if self.host.is_hidden() => max_ms,
            Pacing::Adaptive { min_ms, max_ms, budget } => {
                (self.cost_ms.get() / budget).ceil().max(min_ms).min(max_ms)
            }
        }
    }

    /// Notes that a window opens, and gives the time.
    pub fn open_window(self: &Rc<Self>) -> f64 {
        if let Pacing::Fixed(_) = self.pacing {
            return 0.0;
        }
        let now = self.host.now();
        if now - self.last_opened_at.replace(now) > FORGET_MS {
            self.stop();
            self.cost_ms.set(0.0);
        }
        let running = self.sample.borrow().as_ref().map(|(sample, _)| *sample);
        match running {
            Some(sample) if now - sample.started_at < self.window_ms() => return now,
            Some(sample) => self.finish(sample.busy_ms + self.blocked_ms(sample, now)),
            None => {}
        }
        self.probe(Sample { started_at: now, busy_ms: 0.0, waited_ms: 0.0, probe_due_at: now });
        now
    }

    /// How much longer a window should stay open, now that its timer has fired.
    pub fn remaining_ms(&self, opened_at: f64, waited_ms: f64) -> f64 {
        let Pacing::Adaptive { min_ms, max_ms, .. } = self.pacing else { return 0.0 };
        let now = self.host.now();
        let rest_ms = self.rest_until.get() - now;
        // A clock that stopped or went back must not keep a window open.
        let rest_ms = if rest_ms <= min_ms && waited_ms <= max_ms { rest_ms } else { 0.0 };
        (self.window_ms() - waited_ms.max(now - opened_at)).max(rest_ms)
    }

    pub fn stop(&self) {
        self.sample.take();
    }

    fn probe(self: &Rc<Self>, mut sample: Sample) {
        sample.waited_ms += PROBE_MS;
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
        self.cost_ms.set(self.cost_ms.get().max(sample.busy_ms));

        let left_ms = self.window_ms() - sample.waited_ms.max(now - sample.started_at);
        if let Pacing::Adaptive { min_ms, max_ms, .. } = self.pacing
            && blocked_ms > max_ms - min_ms
        {
            self.rest_until.set(now + min_ms);
        }
        if left_ms > 0.0 {
            self.probe(Sample { probe_due_at: now, ..sample });
        } else {
            self.finish(sample.busy_ms);
        }
    }

    /// What held the first probe up began with the delivery; what held a later one up began, on
    /// average, half-way through its delay. A millisecond or less is the clock's rounding.
    fn blocked_ms(&self, sample: Sample, now: f64) -> f64 {
        let late_ms = now - sample.probe_due_at - self.slack_ms.get();
        let unseen_ms = if sample.waited_ms > PROBE_MS { PROBE_MS / 2.0 } else { PROBE_MS };
        if late_ms > 1.0 { late_ms + unseen_ms } else { 0.0 }
    }

    fn finish(&self, busy_ms: f64) {
        // Past the cost that gives the longest window, more would only slow the way back.
        let ceiling = match self.pacing {
            Pacing::Adaptive { max_ms, budget, .. } => max_ms * budget,
            Pacing::Fixed(_) => 0.0,
        };
        self.cost_ms.set(busy_ms.max((self.cost_ms.get().min(ceiling) + busy_ms) / 2.0));
    }
}
