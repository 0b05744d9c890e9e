use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use proptest::prelude::*;
use turnflow::Error;
use turnflow::batch::{Batcher, Config, Mode, Outcome, Output, Ticket, TurnId};

use crate::util::{host, property};

const THREADS: [&str; 3] = ["a", "b", "c"];

#[derive(Clone, Debug)]
enum Step {
    Submit { tokens: u32, id: Option<u8> },
    Finish { ok: bool },
    FinishStale,
    Drain,
    Remove(usize),
    Cancel,
    CancelAll,
    Wait(u8),
}

fn steps() -> impl Strategy<Value = Vec<(usize, Step)>> {
    let step = prop_oneof![
        10 => (0..80_u32, prop::option::of(0..20_u8)).prop_map(|(tokens, id)| Step::Submit { tokens, id }),
        4 => any::<bool>().prop_map(|ok| Step::Finish { ok }),
        1 => Just(Step::FinishStale),
        1 => Just(Step::Drain),
        1 => (0..4_usize).prop_map(Step::Remove),
        1 => Just(Step::Cancel),
        1 => Just(Step::CancelAll),
        1 => any::<u8>().prop_map(Step::Wait),
    ];
    prop::collection::vec((0..THREADS.len(), step), 0..120)
}

/// What an owner sees, checked as it comes.
#[derive(Default)]
struct Owner {
    /// The thread and tokens of each ticket.
    submitted: Vec<(usize, u32)>,
    /// Each thread's turn, and whether it has been aborted.
    running: [Option<(TurnId, bool)>; 3],
    ran: [Vec<Ticket>; 3],
    buffered: [Vec<Ticket>; 3],
    settled: BTreeMap<Ticket, &'static str>,
}

impl Owner {
    fn see(&mut self, config: &Config, output: Output) {
        match output {
            Output::Buffered(ticket) => {
                self.buffered[self.submitted[ticket as usize].0].push(ticket)
            }
            Output::Start(turn, batch) => {
                let thread = self.submitted[batch[0] as usize].0;
                let before = self.running[thread].replace((turn, false));
                assert!(before.is_none_or(|(_, aborted)| aborted), "two turns in one thread");
                assert!(config.mode == Mode::Batched || batch.len() == 1);
                self.take(config, thread, batch);
            }
            Output::Abort(turn, _) => {
                self.running.iter_mut().flatten().find(|running| running.0 == turn).unwrap().1 =
                    true;
            }
            Output::Settled(tickets, outcome) => {
                for ticket in tickets {
                    let ran = self.ran[self.submitted[ticket as usize].0].contains(&ticket);
                    assert_eq!(ran, !matches!(outcome, Outcome::Dropped | Outcome::Duplicate));
                    assert_eq!(
                        self.settled.insert(ticket, outcome.status()),
                        None,
                        "settled twice"
                    );
                }
            }
            Output::Idle => {}
        }
    }

    fn take(&mut self, config: &Config, thread: usize, batch: Vec<Ticket>) {
        let tokens: u32 = batch.iter().map(|&ticket| self.submitted[ticket as usize].1).sum();
        assert!(batch.len() <= 1 || tokens <= config.max_batch_tokens);
        assert!(batch.len() <= config.max_buffered_messages as usize);
        // The latest message may start a turn before `submit` has said that it is buffered.
        let latest = self.submitted.len().saturating_sub(1) as Ticket;
        assert!(
            batch == [latest] || batch.iter().all(|ticket| self.buffered[thread].contains(ticket))
        );
        self.ran[thread].extend(batch);
    }
}

#[test]
fn each_thread_has_one_turn_at_a_time_and_each_message_one_end() {
    let config = (any::<bool>(), 1..5_u32, 20..200_u32, prop::option::of(Just(100.0))).prop_map(
        |(batched, max_buffered_messages, max_batch_tokens, turn_timeout_ms)| Config {
            mode: if batched { Mode::Batched } else { Mode::PerMessage },
            max_buffered_messages,
            max_batch_tokens,
            turn_timeout_ms,
            cancel_grace_ms: 50.0,
            ..Config::default()
        },
    );
    property(1000, (config, steps()), |(config, steps)| {
        let host = host();
        let owner = Rc::new(RefCell::new(Owner::default()));
        let seer = owner.clone();
        let sink = Box::new(move |output| seer.borrow_mut().see(&config, output));
        let batcher = Batcher::new(host.clone(), config, sink).unwrap();
        let finish = |thread: usize, result| {
            let running = owner.borrow_mut().running[thread].take();
            running.map(|(turn, _)| batcher.finish(THREADS[thread], turn, result)).is_some()
        };

        let mut ids = Vec::new();
        for (thread, step) in steps {
            let key = THREADS[thread];
            match step {
                Step::Submit { tokens, id } => {
                    let ticket = owner.borrow().submitted.len() as Ticket;
                    owner.borrow_mut().submitted.push((thread, tokens));
                    let name = id.map(|id| id.to_string());
                    let goes_on = batcher.submit(key, name.as_deref(), ticket, tokens).unwrap();
                    let duplicate = owner.borrow().settled.get(&ticket) == Some(&"duplicate");
                    if goes_on && !duplicate {
                        owner.borrow_mut().buffered[thread].push(ticket);
                    }
                    assert_eq!(duplicate, id.is_some() && ids.contains(&(thread, id)));
                    ids.push((thread, id));
                }
                Step::Finish { ok } => {
                    finish(thread, if ok { Ok(()) } else { Err(Error::new("test", "threw")) });
                }
                Step::FinishStale => batcher.finish(key, 0, Ok(())),
                Step::Drain => {
                    let turn = owner.borrow().running[thread].map_or(0, |running| running.0);
                    let batch = batcher.drain(key, turn);
                    owner.borrow_mut().take(&config, thread, batch);
                }
                Step::Remove(at) => {
                    batcher.pending(key).get(at).inspect(|&&ticket| batcher.remove(key, ticket));
                }
                Step::Cancel => batcher.cancel(key),
                Step::CancelAll => batcher.cancel_all(key),
                Step::Wait(ms) => host.advance(ms.into()),
            }
        }
        (0..THREADS.len()).for_each(|thread| while finish(thread, Ok(())) {});

        let owner = owner.borrow();
        assert_eq!(owner.settled.len(), owner.submitted.len());
        for tickets in owner.ran.iter().chain(&owner.buffered) {
            assert!(tickets.is_sorted_by(|a, b| a < b), "reordered or doubled: {tickets:?}");
        }
        assert_eq!((batcher.active_threads(), host.pending_timers()), (0, 0));
    });
}
