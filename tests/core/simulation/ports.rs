//! The caller's side of a store and of runs, on the world's storage.

use std::cell::{Cell, OnceCell, RefCell};
use std::rc::{Rc, Weak};

use futures::channel::oneshot;
use turnflow::Error;
use turnflow::host::Host;
use turnflow::runs::{self, Executor, Onlooker, Record, Run, Status, Stored};
use turnflow::store::{
    self, Append, Fault, Grant, Lease, Log, Payload, Records, Scan, Stamp, Store, Task, Transcript,
};

use super::world::{DAY_MS, Locks, Message, Plant, Process, World, failure};

const LEASE_MS: f64 = 5_000.0;

pub fn records(messages: &[Message]) -> Records {
    let body: Vec<_> = messages.iter().copied().map(Some).collect();
    Records { count: body.len() as u64, chars: body.len() as u64, largest: 1, body: Rc::new(body) }
}

/// A process with its store.
pub struct Node {
    pub world: Rc<World>,
    pub process: Rc<Process>,
    pub store: Store,
    /// The codes of the errors that the store has reported.
    pub reports: Rc<RefCell<Vec<&'static str>>>,
}

impl Node {
    pub fn new(world: &Rc<World>) -> Rc<Self> {
        let (process, reports) = (Process::new(world), Rc::<RefCell<Vec<_>>>::default());
        let seen = reports.clone();
        let report = Box::new(move |error: Error| seen.borrow_mut().push(error.code()));
        let writer = 1 + world.below(1 << 52);
        let store = Store::new(process.clone(), store::Config::default(), writer, report).unwrap();
        Rc::new(Self { world: world.clone(), process, store, reports })
    }

    pub fn log(&self, thread: usize) -> Rc<Log> {
        let (world, process) = (self.world.clone(), self.process.clone());
        let file = ThreadFile { world, process, thread, position: Rc::default() };
        self.store.log(thread.to_string().into(), Rc::new(file))
    }

    pub fn onlooker(self: &Rc<Self>, thread: usize, run: usize) -> Rc<Onlooker> {
        Onlooker::new(
            self.process.clone(),
            runs::Config::default(),
            self.log(thread),
            self.record(run),
        )
    }

    fn record(self: &Rc<Self>, run: usize) -> Rc<dyn Record> {
        Rc::new(RecordFile { node: self.clone(), run, version: Rc::default() })
    }
}

struct ThreadFile {
    world: Rc<World>,
    process: Rc<Process>,
    thread: usize,
    position: Rc<Cell<Option<usize>>>,
}

impl Transcript for ThreadFile {
    fn scans_cheaply(&self) -> bool {
        self.world.setup.ranged_reads
    }

    fn has_locks(&self) -> bool {
        self.world.setup.locks != Locks::None
    }

    fn scan(&self) -> Task<Scan> {
        let (thread, position) = (self.thread, self.position.clone());
        let lines = self.world.request(&self.process, false, move |world| {
            Ok(world.thread(thread, |thread| thread.lines.clone()))
        });
        Box::pin(async move {
            let lines = lines.await?;
            let tail = || lines.iter().rposition(|(stamp, _)| stamp.is_some()).unwrap_or(0);
            let start = position.replace(Some(lines.len())).unwrap_or_else(tail);
            let stamps = lines[start..].iter().filter_map(|(stamp, _)| *stamp).collect();
            Ok(Scan { stamps, restarted: false, end: Rc::new(lines.len()) })
        })
    }

    fn append(&self, append: Append) -> Task<()> {
        let mut lines = Vec::new();
        for part in append.parts {
            let body = part.body.downcast_ref::<Vec<Option<Message>>>().unwrap();
            for (at, message) in (0..).zip(&body[part.skip as usize..]) {
                let Stamp { seq, number, .. } = part.stamp;
                lines.push((
                    Some(Stamp { seq: seq + at, number: number + at, ..part.stamp }),
                    *message,
                ));
            }
        }
        let checks_end = append.exact && self.world.chance(50);
        let end =
            append.end.map(|end| *end.downcast_ref::<usize>().unwrap()).filter(|_| checks_end);
        let token = append.lease.map(|lease| *lease.downcast_ref::<u64>().unwrap());
        let (thread, lies) = (self.thread, self.world.planted(Plant::FailureTakenForSuccess));
        let written = self.world.request(&self.process, true, move |world| {
            let is_torn = world.chance(world.trouble.get() / 2);
            if is_torn {
                world.count("torn write");
                lines.truncate(world.below(lines.len() as u64) as usize);
                lines.push((None, None));
            }
            world.thread(thread, |thread| {
                if world.setup.locks == Locks::Enforced
                    && token.is_some_and(|it| it != thread.token)
                {
                    world.count("write refused");
                    return Err(Fault::LockLost);
                }
                if end.is_some_and(|end| end != thread.lines.len()) {
                    return Err(Fault::Conflict);
                }
                thread.lines.extend(lines);
                if is_torn { Err(failure()) } else { Ok(()) }
            })
        });
        Box::pin(
            async move { written.await.or_else(|fault| if lies { Ok(()) } else { Err(fault) }) },
        )
    }

    fn grew(&self) {}

    fn index(&self, at_ms: f64) -> Task<()> {
        let thread = self.thread;
        self.world.request(&self.process, true, move |world| {
            world.thread(thread, |thread| thread.indexed_days.insert((at_ms / DAY_MS) as u64));
            Ok(())
        })
    }

    fn erase(&self) -> Task<()> {
        unreachable!("no schedule deletes a thread")
    }

    fn lock(&self, wait: bool, _: Option<Payload>) -> Task<Option<Grant>> {
        let (world, process, thread) = (self.world.clone(), self.process.clone(), self.thread);
        Box::pin(async move {
            world.request(&process, false, |_| Ok(())).await?;
            loop {
                let grant = try_lock(&world, &process, thread);
                if grant.is_some() || !wait {
                    world.wait(world.below(1 + 10 * world.trouble.get())).await;
                    return Ok(grant);
                }
                world.wait(200).await;
            }
        })
    }

    fn release(&self, lease: Payload) -> Task<()> {
        let token = *lease.downcast_ref::<u64>().unwrap();
        self.world.thread(self.thread, |thread| thread.holder.take_if(|_| thread.token == token));
        Box::pin(async { Ok(()) })
    }
}

fn try_lock(world: &Rc<World>, process: &Rc<Process>, thread: usize) -> Option<Grant> {
    let (lose, lost) = oneshot::channel::<()>();
    let expired = |holder: &Process| {
        !holder.is_running() && world.host.now() - holder.stopped_ms.get() > LEASE_MS
    };
    let (token, taken_over) = world.thread(thread, |thread| {
        if thread.holder.as_ref().is_some_and(|(holder, _)| !expired(holder)) {
            return None;
        }
        thread.token += 1;
        Some((thread.token, thread.holder.replace((process.clone(), lose)).is_some()))
    })?;
    if taken_over {
        world.count("takeover");
    }
    let fence_line =
        Records { body: Rc::new(vec![None::<Message>]), count: 1, chars: 0, largest: 0 };
    let lease = Lease {
        token,
        enforced: world.setup.locks == Locks::Enforced || world.planted(Plant::NoReadBack),
        handle: Rc::new(token),
        taken_over,
    };
    let world = world.clone();
    // A holder learns of its loss only at its next renewal.
    let ended = Box::pin(async move {
        let _ = lost.await;
        world.wait(if world.trouble.get() > 0 { world.below(30_000) } else { 0 }).await;
    });
    Some(Grant { lease, fence_line, ended })
}

struct RecordFile {
    node: Rc<Node>,
    run: usize,
    version: Rc<Cell<usize>>,
}

impl Record for RecordFile {
    fn load(&self) -> Task<Stored> {
        let (run, version) = (self.run, self.version.clone());
        let file = self.node.world.request(&self.node.process, false, move |world| {
            Ok(world.runs.borrow().get(&run).cloned().unwrap_or_default())
        });
        Box::pin(async move {
            let file = file.await?;
            version.set(file.writes.len());
            let (status, alive_until_ms) =
                file.writes.last().copied().unwrap_or((Status::Queued, None));
            Ok(Stored { status, alive_until_ms, cancel_requested: file.cancel_requested })
        })
    }

    fn save(&self, status: Status, alive_until_ms: Option<f64>, _: Option<Error>) -> Task<()> {
        let (run, version) = (self.run, self.version.get());
        self.node.world.request(&self.node.process, true, move |world| {
            let mut runs = world.runs.borrow_mut();
            let writes = &mut runs.entry(run).or_default().writes;
            if writes.len() != version && !world.planted(Plant::BlindRecordWrite) {
                return Err(Fault::Conflict);
            }
            writes.push((status, alive_until_ms));
            Ok(())
        })
    }

    fn request_cancel(&self) -> Task<()> {
        let run = self.run;
        self.node.world.request(&self.node.process, true, move |world| {
            world.runs.borrow_mut().entry(run).or_default().cancel_requested = true;
            Ok(())
        })
    }
}

/// What an executor does.
#[derive(Clone, Copy, Debug)]
pub enum Step {
    Wait(u64),
    /// It yields a message that is stored, and commits or not.
    Yield(bool),
    Throw,
    Hang,
}

/// A run with a scripted executor, and what has become of it. Its input is its message 0.
pub struct Job {
    pub node: Rc<Node>,
    pub thread: usize,
    pub id: usize,
    pub run: OnceCell<Rc<Run>>,
    /// How many messages the run has taken, the input included.
    pub taken: Cell<usize>,
    pub committed: Cell<bool>,
    pub outcome: OnceCell<(Status, Option<&'static str>)>,
    pub has_left: Cell<bool>,
    script: Vec<Step>,
    heeds_abort: bool,
    aborted: Cell<bool>,
    previous: Rc<Cell<Option<usize>>>,
    this: Weak<Job>,
}

impl Job {
    pub fn start(
        node: &Rc<Node>,
        thread: usize,
        id: usize,
        waits: bool,
        script: Vec<Step>,
    ) -> Rc<Self> {
        let job = Rc::new_cyclic(|this| Self {
            node: node.clone(),
            thread,
            id,
            run: OnceCell::new(),
            taken: Cell::new(1),
            committed: Cell::new(false),
            outcome: OnceCell::new(),
            has_left: Cell::new(false),
            script,
            heeds_abort: node.world.chance(50),
            aborted: Cell::new(false),
            previous: Rc::default(),
            this: this.clone(),
        });
        let config = runs::Config { waits, ..runs::Config::default() };
        let (host, log, input) = (node.process.clone(), node.log(thread), records(&[(id, 0)]));
        let run = Run::new(host, config, log, input, node.record(id), job.clone()).unwrap();
        drop(run.start(None));
        job.run.get_or_init(|| run);
        job
    }

    async fn perform(&self) {
        let run = self.run.get().unwrap();
        for &step in &self.script {
            match step {
                _ if !run.is_listening() => return,
                _ if self.aborted.get() && self.heeds_abort => {
                    return run.ended(Some(failure().into()));
                }
                Step::Wait(ms) => self.node.world.wait(ms).await,
                Step::Yield(commits) => {
                    let message = (self.id, self.taken.replace(self.taken.get() + 1));
                    self.committed.set(self.committed.get() || commits);
                    run.yielded(Some(records(&[message])), commits);
                }
                Step::Throw => return run.ended(Some(Error::new("thrown", "as scripted"))),
                Step::Hang => return,
            }
        }
        self.committed.set(self.committed.get() || run.is_listening());
        run.ended(None);
    }
}

impl Executor for Job {
    fn previous(&self) -> Task<Option<Rc<dyn Record>>> {
        let (node, thread, id, previous) =
            (self.node.clone(), self.thread, self.id, self.previous.clone());
        let latest = node.world.request(&node.process, false, move |world| {
            Ok(world.thread(thread, |thread| thread.latest_run))
        });
        Box::pin(async move {
            previous.set(latest.await?);
            Ok(previous.get().filter(|&run| run != id).map(|run| node.record(run)))
        })
    }

    fn claim(&self) -> Task<bool> {
        let (thread, id, previous) = (self.thread, self.id, self.previous.get());
        self.node.world.request(&self.node.process, false, move |world| {
            world.thread(thread, |thread| {
                if thread.latest_run != previous {
                    return Err(Fault::Conflict);
                }
                thread.latest_run = Some(id);
                Ok(!thread.lines.is_empty())
            })
        })
    }

    fn execute(&self, _: bool) {
        let job = self.this.upgrade().unwrap();
        self.node.process.spawn(Box::pin(async move { job.perform().await }));
    }

    fn abort(&self, _: Option<Error>) {
        self.aborted.set(true);
    }

    fn report(&self, _: Error) {}

    fn finish(&self, status: Status, error: Option<Error>) {
        let outcome = (status, error.map(|error| error.code()));
        assert!(self.outcome.set(outcome).is_ok(), "run {} finished twice", self.id);
    }

    fn leave(&self) {
        self.has_left.set(true);
    }
}
