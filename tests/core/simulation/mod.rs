//! Seeded schedules of appends, runs, cancels, pauses and restarts on a storage whose writes are
//! slow, failing, ambiguous, late and torn. `SCHEDULES=10000 cargo test simulation` runs more.

pub mod ports;
pub mod world;

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use turnflow::host::Host;
use turnflow::runs::Status;

use ports::{Job, Node, Step, records};
use world::{DAY_MS, Locks, Message, Plant, Setup, World};

const THREADS: usize = 2;
const STEPS: usize = 40;

/// One call of `append`. Its source is its own.
struct Call {
    node: Rc<Node>,
    thread: usize,
    messages: Vec<Message>,
    made_ms: f64,
    /// When it was acknowledged, or that it was refused.
    answer: Rc<RefCell<Option<Option<f64>>>>,
}

struct Schedule {
    world: Rc<World>,
    nodes: Vec<Rc<Node>>,
    calls: Vec<Call>,
    jobs: Vec<Rc<Job>>,
}

macro_rules! require {
    ($condition:expr, $($message:tt)+) => {
        if !$condition {
            return Err(format!($($message)+));
        }
    };
}

impl Schedule {
    fn play(seed: u64, writers: usize, plant: Option<Plant>) -> Self {
        let locks = [Locks::None, Locks::Advisory, Locks::Enforced][seed as usize % 3];
        let world = World::new(seed, Setup { locks, ranged_reads: !seed.is_multiple_of(4), plant });
        let nodes = (0..writers).map(|_| Node::new(&world)).collect();
        let mut schedule =
            Self { world: world.clone(), nodes, calls: Vec::new(), jobs: Vec::new() };
        for source in 0..STEPS {
            if source == 0 || world.chance(15) {
                world.trouble.set([1, 10, 10, 30, 100][world.below(5) as usize]);
            }
            schedule.step(source);
            world.host.advance(world.below([1, 50, 1_000, 8_000][world.below(4) as usize]) as f64);
        }
        schedule.recover();
        schedule
    }

    fn step(&mut self, source: usize) {
        let world = self.world.clone();
        let (slot, thread) = (self.any(self.nodes.len()), self.any(THREADS));
        let node = self.nodes[slot].clone();
        let job = self.jobs.iter().rev().nth(self.any(3)).cloned();
        match (world.below(20), job) {
            (0, _) => {
                world.count("restart");
                node.process.stop(true);
                self.nodes[slot] = Node::new(&world);
            }
            (roll, _) if !node.process.is_running() && roll < 8 => node.process.resume(),
            _ if !node.process.is_running() => {}
            (1 | 2, _) => node.process.stop(false),
            (3 | 4, Some(job)) if Rc::ptr_eq(&job.node, &node) => job.run.get().unwrap().cancel(),
            (roll @ 3..=6, Some(job)) => {
                let onlooker = node.onlooker(job.thread, job.id);
                let look = if roll < 5 { onlooker.cancel() } else { onlooker.status() };
                node.process.spawn(Box::pin(async move { drop(look.await) }));
            }
            (..=12, _) => {
                let script = (0..self.any(8)).map(|_| self.any_step()).collect();
                self.jobs.push(Job::start(&node, thread, source, world.chance(50), script));
            }
            _ => self.append(node, thread, source),
        }
    }

    fn any(&self, bound: usize) -> usize {
        self.world.below(bound as u64) as usize
    }

    fn any_step(&self) -> Step {
        match self.any(40) {
            0 => Step::Hang,
            1 | 2 => Step::Throw,
            3..=16 => Step::Wait(self.world.below(2_000)),
            _ => Step::Yield(self.world.chance(70)),
        }
    }

    fn append(&mut self, node: Rc<Node>, thread: usize, source: usize) {
        let messages: Vec<_> = (0..=self.any(3)).map(|at| (source, at)).collect();
        let stored = node.log(thread).append(records(&messages), false).unwrap();
        let (answer, host) = (Rc::<RefCell<_>>::default(), self.world.host.clone());
        let slot = answer.clone();
        node.process.spawn(Box::pin(async move {
            slot.replace(Some(stored.await.ok().map(|()| host.now())));
        }));
        self.calls.push(Call { node, thread, messages, made_ms: self.world.host.now(), answer });
    }

    /// Mends the storage, lets everything end, and has a new process look at every run.
    fn recover(&self) {
        let world = &self.world;
        world.trouble.set(0);
        self.nodes.iter().for_each(|node| node.process.resume());
        world.host.advance(40_000.0);
        for job in self.jobs.iter().filter(|job| job.node.process.is_running()) {
            job.run.get().unwrap().cancel();
        }
        world.host.advance(60_000.0);
        let node = Node::new(world);
        for job in &self.jobs {
            let look = node.onlooker(job.thread, job.id).status();
            node.process.spawn(Box::pin(async move { drop(look.await) }));
            world.host.settle();
        }
    }

    fn check(&self) -> Result<(), String> {
        for thread in 0..THREADS {
            let stored = self.world.read(thread);
            let places: BTreeMap<_, _> = stored.iter().copied().zip(0..).collect();
            require!(places.len() == stored.len(), "a message is doubled: {stored:?}");
            for &(source, at) in stored.iter().filter(|(_, at)| *at > 0) {
                let before = places.get(&(source, at - 1));
                let in_order = before.is_some_and(|&before| before < places[&(source, at)]);
                require!(in_order, "messages of {source} are lost or reordered: {stored:?}");
            }
            self.check_calls(thread, &places)?;
            self.check_transcripts(thread, &stored)?;
        }
        self.jobs.iter().try_for_each(|job| self.check_status(job))
    }

    fn check_calls(&self, thread: usize, places: &BTreeMap<Message, usize>) -> Result<(), String> {
        let days = self.world.thread(thread, |thread| thread.indexed_days.clone());
        let mut acknowledged: Vec<(&Call, f64, usize)> = Vec::new();
        for call in self.calls.iter().filter(|call| call.thread == thread) {
            let (alive, last) = (call.node.process.is_running(), call.messages.last().unwrap());
            require!(call.answer.borrow().is_some() || !alive, "{last:?} has no answer");
            let Some(Some(answered_ms)) = *call.answer.borrow() else { continue };
            require!(places.contains_key(last), "{last:?} was acknowledged and is lost");
            for &(earlier, earlier_ms, end) in &acknowledged {
                let precedes = Rc::ptr_eq(&earlier.node, &call.node) || earlier_ms < call.made_ms;
                require!(!precedes || end < places[&call.messages[0]], "{last:?} is reordered");
            }
            let day = (call.made_ms / DAY_MS) as u64;
            require!(!alive || days.contains(&day), "the index lacks the day of {last:?}");
            acknowledged.push((call, answered_ms, places[last]));
            self.world.count("append acknowledged");
        }
        Ok(())
    }

    fn check_transcripts(&self, thread: usize, stored: &[Message]) -> Result<(), String> {
        let jobs: Vec<_> = self.jobs.iter().filter(|job| job.thread == thread).collect();
        for job in &jobs {
            let (id, count) =
                (job.id, stored.iter().filter(|(source, _)| *source == job.id).count());
            require!(job.committed.get() || count == 0, "run {id} wrote without a commit");
            let is_whole = match job.outcome.get() {
                Some((Status::Completed | Status::Cancelled, _) | (_, Some("thrown"))) => true,
                // Without locks, what could not be stored is kept until it can.
                _ => self.world.setup.locks == Locks::None && job.node.process.is_running(),
            };
            let is_lost = is_whole && job.committed.get() && count < job.taken.get();
            require!(!is_lost, "run {id} ended as {:?} and a message is lost", job.outcome.get());
        }
        let mut turns: Vec<_> = stored.iter().map(|(source, _)| *source).collect();
        turns.retain(|source| jobs.iter().any(|job| job.id == *source));
        turns.dedup();
        let overlap = turns.iter().collect::<BTreeSet<_>>().len() < turns.len();
        require!(
            !overlap || self.world.setup.locks == Locks::None,
            "two turns overlap: {stored:?}"
        );
        Ok(())
    }

    fn check_status(&self, job: &Job) -> Result<(), String> {
        let id = job.id;
        require!(job.has_left.get() || !job.node.process.is_running(), "run {id} never ended");
        let writes = self.world.runs.borrow().get(&id).cloned().unwrap_or_default().writes;
        let statuses: Vec<_> = writes.iter().map(|(status, _)| *status).collect();
        let terminal = statuses.iter().position(|status| status.is_terminal());
        let is_single = terminal == statuses.len().checked_sub(1);
        require!(is_single, "run {id} has not one terminal status: {statuses:?}");
        let Some(&(status, code)) = job.outcome.get() else { return Ok(()) };
        self.world.count(match status {
            Status::Completed => "run completed",
            Status::Cancelled => "run cancelled",
            _ => "run failed",
        });
        // A status that could not be written gives way to that of whoever finds the run dead.
        let agrees = match statuses.last() {
            Some(Status::Completed) => {
                status == Status::Completed || code == Some("storage_failed")
            }
            Some(&stored) if stored == status => true,
            Some(Status::Failed) | None => status != Status::Completed,
            _ => false,
        };
        require!(agrees, "run {id} ended as {status:?} and has the statuses {statuses:?}");
        Ok(())
    }
}

/// Plays the schedules, and requires that each of `events` happened in them.
fn survive(writers: usize, events: &[&str]) {
    let schedules = std::env::var("SCHEDULES").map_or(1_000, |count| count.parse().unwrap());
    let mut tally = BTreeMap::<_, u32>::new();
    for seed in 0..schedules {
        let schedule = Schedule::play(seed, writers, None);
        if let Err(fault) = schedule.check() {
            panic!("seed {seed}: {fault}");
        }
        for (event, count) in schedule.world.tally.take() {
            *tally.entry(event).or_default() += count;
        }
    }
    println!("{tally:#?}");
    let common =
        ["append acknowledged", "ambiguous request", "late write", "torn write", "restart"];
    let ends = ["run completed", "run cancelled", "run failed", "line discarded", "takeover"];
    for event in common.iter().chain(&ends).chain(events) {
        assert!(tally.contains_key(event), "no schedule had this: {event}");
    }
}

fn first_fault(plant: Plant) -> String {
    let fault_of = |seed| Some((seed, Schedule::play(seed, 3, Some(plant)).check().err()?));
    let found = (0..1_000).find_map(fault_of);
    let (seed, fault) = found.unwrap_or_else(|| panic!("{plant:?} went unnoticed"));
    println!("{plant:?} is caught by seed {seed}: {fault}");
    fault
}

#[test]
fn one_writer_loses_doubles_and_reorders_nothing() {
    survive(1, &[]);
}

#[test]
fn three_writers_lose_double_and_reorder_nothing() {
    survive(3, &["write refused"]);
}

#[test]
fn planted_faults_are_caught() {
    for (plant, symptom) in [
        (Plant::FailureTakenForSuccess, "lost"),
        (Plant::NoSieve, "doubled"),
        (Plant::NoReadBack, "lost"),
        (Plant::BlindRecordWrite, "terminal status"),
    ] {
        let fault = first_fault(plant);
        assert!(fault.contains(symptom), "{plant:?} showed as: {fault}");
    }
}
