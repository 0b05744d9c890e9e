//! A host whose time moves only when it is told to.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;

use futures::executor::{LocalPool, LocalSpawner};
use futures::future::LocalBoxFuture;
use futures::task::LocalSpawnExt;

use super::{Host, Timer, TimerKind};

/// Timers by due time in microseconds, then by the order in which they were set.
type Timers = BTreeMap<(u64, u64), Box<dyn FnOnce()>>;

/// A [`Host`] on a virtual clock, for tests and simulations.
pub struct VirtualHost {
    now_us: Cell<u64>,
    timers_set: Cell<u64>,
    timers: Rc<RefCell<Timers>>,
    pool: RefCell<LocalPool>,
    spawner: LocalSpawner,
}

impl VirtualHost {
    /// A host whose clock reads `now_ms`.
    pub fn starting_at(now_ms: f64) -> Rc<Self> {
        let pool = LocalPool::new();
        Rc::new(Self {
            now_us: Cell::new(micros(now_ms)),
            timers_set: Cell::new(0),
            timers: Rc::default(),
            spawner: pool.spawner(),
            pool: RefCell::new(pool),
        })
    }

    /// Runs tasks until all of them wait. No timer fires.
    pub fn settle(&self) {
        if let Ok(mut pool) = self.pool.try_borrow_mut() {
            pool.run_until_stalled();
        }
    }

    /// Moves the clock on by `ms`, firing each timer at its time and running the tasks it wakes.
    pub fn advance(&self, ms: f64) {
        let end = self.now_us.get() + micros(ms);
        self.settle();
        while let Some((due, fire)) = self.pop_due(end) {
            self.now_us.set(self.now_us.get().max(due));
            fire();
            self.settle();
        }
        self.now_us.set(self.now_us.get().max(end));
    }

    /// Moves the clock on by `ms` with nothing running, as when the thread is busy.
    pub fn block(&self, ms: f64) {
        self.now_us.set(self.now_us.get() + micros(ms));
    }

    /// The number of timers that have yet to fire.
    pub fn pending_timers(&self) -> usize {
        self.timers.borrow().len()
    }

    fn pop_due(&self, end: u64) -> Option<(u64, Box<dyn FnOnce()>)> {
        let mut timers = self.timers.borrow_mut();
        let first = timers.first_entry().filter(|timer| timer.key().0 <= end)?;
        Some((first.key().0, first.remove()))
    }
}

impl Host for VirtualHost {
    fn now(&self) -> f64 {
        self.now_us.get() as f64 / 1000.0
    }

    fn set_timer(&self, delay_ms: f64, _: TimerKind, fire: Box<dyn FnOnce()>) -> Timer {
        let order = self.timers_set.replace(self.timers_set.get() + 1);
        let key = (self.now_us.get().saturating_add(micros(delay_ms)), order);
        self.timers.borrow_mut().insert(key, fire);
        let timers = Rc::downgrade(&self.timers);
        Timer::new(move || {
            // The callback may own other timers, so it is dropped after the borrow has ended.
            let _fire = timers.upgrade().and_then(|timers| timers.borrow_mut().remove(&key));
        })
    }

    fn spawn(&self, task: LocalBoxFuture<'static, ()>) {
        // Spawning fails only once the pool is gone, and `self` owns the pool.
        let _ = self.spawner.spawn_local(task);
    }
}

fn micros(ms: f64) -> u64 {
    (ms * 1000.0).round() as u64
}
