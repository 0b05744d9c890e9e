//! A storage that misbehaves by the dice, and processes that can be paused and killed.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::future::{pending, poll_fn};
use std::rc::Rc;
use std::task::{Poll, Waker};

use futures::channel::oneshot;
use futures::future::LocalBoxFuture;
use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};
use turnflow::Error;
use turnflow::host::{Host, Timer, TimerKind, VirtualHost, sleep};
use turnflow::runs::Status;
use turnflow::store::{Fault, Sieve, Stamp, Task};

use crate::util::START_MS;

pub const DAY_MS: f64 = 86_400_000.0;

/// A message is known by its source and its place among that source's messages.
pub type Message = (usize, usize);

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Locks {
    /// As in S3.
    #[default]
    None,
    /// As with files: a write under a lost lease still lands.
    Advisory,
    /// As in PostgreSQL.
    Enforced,
}

/// A fault that the simulation must notice.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Plant {
    /// The cursor advances past an append that failed.
    FailureTakenForSuccess,
    /// Readers keep a line that has landed twice.
    NoSieve,
    /// An append under an advisory lock is acknowledged without being read back.
    NoReadBack,
    /// A run's record is written whatever has become of it.
    BlindRecordWrite,
}

#[derive(Clone, Copy, Default)]
pub struct Setup {
    pub locks: Locks,
    pub ranged_reads: bool,
    pub plant: Option<Plant>,
}

#[derive(Default)]
pub struct Thread {
    /// A takeover line has no message, and a torn one no stamp either.
    pub lines: Vec<(Option<Stamp>, Option<Message>)>,
    pub indexed_days: BTreeSet<u64>,
    pub latest_run: Option<usize>,
    pub token: u64,
    /// The process that has the lock, and what tells it that it has lost it.
    pub holder: Option<(Rc<Process>, oneshot::Sender<()>)>,
}

#[derive(Clone, Default)]
pub struct RunFile {
    /// Every status that was written, with the time until which the run was alive.
    pub writes: Vec<(Status, Option<f64>)>,
    pub cancel_requested: bool,
}

pub struct World {
    pub host: Rc<VirtualHost>,
    pub setup: Setup,
    pub threads: RefCell<BTreeMap<usize, Thread>>,
    pub runs: RefCell<BTreeMap<usize, RunFile>>,
    /// The share of requests that fail, in percent. At 0 requests are also instant.
    pub trouble: Cell<u64>,
    /// How often each kind of event has happened.
    pub tally: RefCell<BTreeMap<&'static str, u32>>,
    dice: RefCell<TestRng>,
}

impl World {
    /// A world half a minute before midnight, with a storage that works.
    pub fn new(seed: u64, setup: Setup) -> Rc<Self> {
        let seed = u128::from(seed + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15_f39c_c060_5ced_c835);
        Rc::new(Self {
            host: VirtualHost::starting_at(START_MS + DAY_MS - 30_000.0),
            setup,
            threads: RefCell::default(),
            runs: RefCell::default(),
            trouble: Cell::new(0),
            tally: RefCell::default(),
            dice: RefCell::new(TestRng::from_seed(RngAlgorithm::XorShift, &seed.to_le_bytes())),
        })
    }

    pub fn below(&self, bound: u64) -> u64 {
        self.dice.borrow_mut().next_u64() % bound
    }

    pub fn chance(&self, percent: u64) -> bool {
        self.below(100) < percent
    }

    pub fn count(&self, event: &'static str) {
        *self.tally.borrow_mut().entry(event).or_default() += 1;
    }

    pub fn planted(&self, plant: Plant) -> bool {
        self.setup.plant == Some(plant)
    }

    pub fn thread<T>(&self, thread: usize, act: impl FnOnce(&mut Thread) -> T) -> T {
        act(self.threads.borrow_mut().entry(thread).or_default())
    }

    /// The messages of a thread, as a reader gets them.
    pub fn read(&self, thread: usize) -> Vec<Message> {
        let mut sieve = Sieve::default();
        let lines = self.thread(thread, |thread| thread.lines.clone());
        let counts = |(stamp, message): (Option<Stamp>, _)| {
            let admitted = sieve.admits(stamp?);
            if !admitted {
                self.count("line discarded");
            }
            if admitted || self.planted(Plant::NoSieve) { message } else { None }
        };
        lines.into_iter().filter_map(counts).collect()
    }

    pub async fn wait(&self, ms: u64) {
        if ms > 0 {
            sleep(&*self.host, ms as f64, TimerKind::Work).await;
        }
    }

    async fn lag(&self) {
        if self.trouble.get() > 0 {
            self.wait(self.below(if self.chance(3) { 3_000 } else { 30 })).await;
        }
    }

    /// Makes a request of the storage, which goes on if the process dies. It may fail before it
    /// has its effect, after it, or, if `may_be_late`, long before it.
    pub fn request<T: 'static>(
        self: &Rc<Self>,
        process: &Rc<Process>,
        may_be_late: bool,
        effect: impl FnOnce(&World) -> Result<T, Fault> + 'static,
    ) -> Task<T> {
        let (world, process) = (self.clone(), process.clone());
        let (reply, replied) = oneshot::channel();
        self.host.spawn(Box::pin(async move {
            world.lag().await;
            // The worst moment for a pause is with a write half sent, so many come then.
            if may_be_late && world.trouble.get() > 0 && process.is_running() && world.chance(4) {
                process.stop(false);
                world.wait(world.below(40_000)).await;
                process.resume();
            }
            if process.paused.get() {
                process.running().await;
            }
            let fails = world.chance(world.trouble.get());
            let result = match world.below(3) {
                _ if !fails => effect(&world),
                0 => {
                    world.count("ambiguous request");
                    effect(&world).and(Err(failure()))
                }
                1 if may_be_late => {
                    world.count("late write");
                    let _ = reply.send(Err(failure()));
                    world.wait(world.below(2_000)).await;
                    return drop(effect(&world));
                }
                _ => Err(failure()),
            };
            world.lag().await;
            let _ = reply.send(result);
        }));
        Box::pin(async { replied.await.unwrap_or_else(|_| Err(failure())) })
    }
}

pub fn failure() -> Fault {
    Fault::Failed(Error::new("injected", "the storage is out of order"))
}

/// A host whose tasks and timers stand still while it is paused, and for good once it is killed.
pub struct Process {
    host: Rc<VirtualHost>,
    gate: Rc<Gate>,
}

#[derive(Default)]
pub struct Gate {
    pub paused: Cell<bool>,
    pub dead: Cell<bool>,
    /// When it was paused or killed.
    pub stopped_ms: Cell<f64>,
    parked: RefCell<Vec<Waker>>,
}

impl std::ops::Deref for Process {
    type Target = Gate;

    fn deref(&self) -> &Gate {
        &self.gate
    }
}

impl Gate {
    fn is_open(&self, waker: &Waker) -> bool {
        let open = !self.paused.get() && !self.dead.get();
        if !open {
            self.parked.borrow_mut().push(waker.clone());
        }
        open
    }

    async fn running(&self) {
        if self.dead.get() {
            pending::<()>().await;
        }
        poll_fn(|cx| if self.is_open(cx.waker()) { Poll::Ready(()) } else { Poll::Pending }).await;
    }

    pub fn is_running(&self) -> bool {
        !self.paused.get() && !self.dead.get()
    }

    pub fn resume(&self) {
        self.paused.set(false);
        self.parked.take().into_iter().for_each(Waker::wake);
    }
}

impl Process {
    pub fn new(world: &World) -> Rc<Self> {
        Rc::new(Self { host: world.host.clone(), gate: Rc::default() })
    }

    pub fn stop(&self, for_good: bool) {
        if self.is_running() {
            self.stopped_ms.set(self.host.now());
        }
        if for_good { &self.dead } else { &self.paused }.set(true);
    }
}

impl Host for Process {
    fn now(&self) -> f64 {
        self.host.now()
    }

    fn set_timer(&self, delay_ms: f64, kind: TimerKind, fire: Box<dyn FnOnce()>) -> Timer {
        let slot = Rc::new(Cell::new(Some(fire)));
        let (process, due) =
            (Self { host: self.host.clone(), gate: self.gate.clone() }, slot.clone());
        let fire = move || {
            process.spawn(Box::pin(async move { due.take().into_iter().for_each(|f| f()) }))
        };
        let timer = self.host.set_timer(delay_ms, kind, Box::new(fire));
        Timer::new(move || drop((timer, slot.take())))
    }

    fn spawn(&self, mut task: LocalBoxFuture<'static, ()>) {
        let gate = self.gate.clone();
        self.host.spawn(Box::pin(poll_fn(move |cx| {
            if gate.is_open(cx.waker()) { task.as_mut().poll(cx) } else { Poll::Pending }
        })));
    }
}
