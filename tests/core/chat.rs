use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::rc::Rc;

use futures::future::LocalBoxFuture;
use proptest::prelude::*;
use turnflow::batch::{Outcome, Ticket, TurnId};
use turnflow::chat::{Chat, Config, Cue, Persistence, Stage, Step, Thread};
use turnflow::coalesce::Delta;
use turnflow::host::{TimerKind, VirtualHost, sleep};
use turnflow::{Error, Result};

use crate::util::{host, property, start};

/// A stage with a slow storage, which checks each cue as it comes.
struct Recorder {
    host: Rc<VirtualHost>,
    failing: Cell<bool>,
    log: RefCell<Vec<String>>,
    turn: Cell<Option<TurnId>>,
    requesting: Cell<bool>,
    joined: RefCell<Vec<Ticket>>,
    settled: RefCell<BTreeMap<Ticket, &'static str>>,
}

impl Stage for Recorder {
    fn cue(&self, cue: Cue) {
        let name = format!("{cue:?}");
        self.log.borrow_mut().push(name.split('(').next().unwrap().into());
        match cue {
            Cue::Begin(turn, batch) => {
                assert_eq!(self.turn.replace(Some(turn)), None, "two turns at once");
                self.joined.borrow_mut().extend(batch);
            }
            Cue::Join(batch) => self.joined.borrow_mut().extend(batch),
            Cue::RequestStart => assert!(!self.requesting.replace(true)),
            Cue::RequestEnd(_) => assert!(self.requesting.replace(false)),
            Cue::Finish(_) => assert!(self.turn.take().is_some() && !self.requesting.get()),
            Cue::Settled(ticket, outcome) => {
                assert_eq!(self.settled.borrow_mut().insert(ticket, outcome.status()), None);
            }
            Cue::RunAgent | Cue::Render | Cue::Commit | Cue::Checkpoint => {
                assert!(self.turn.get().is_some())
            }
            _ => {}
        }
    }

    fn step(&self, step: Step) -> LocalBoxFuture<'static, Result<()>> {
        self.log.borrow_mut().push(format!("{step:?}"));
        let (delay, failing) = (sleep(&*self.host, 5.0, TimerKind::Work), self.failing.get());
        Box::pin(async move {
            delay.await;
            if failing { Err(Error::new("storage_failed", "down")) } else { Ok(()) }
        })
    }
}

fn thread(config: Config) -> (Rc<VirtualHost>, Rc<Recorder>, Rc<Thread>) {
    let host = host();
    let stage = Rc::new(Recorder {
        host: host.clone(),
        failing: Cell::new(false),
        log: RefCell::default(),
        turn: Cell::new(None),
        requesting: Cell::new(false),
        joined: RefCell::default(),
        settled: RefCell::default(),
    });
    let thread = Thread::new(Chat::new(host.clone(), config).unwrap(), host.clone(), stage.clone());
    thread.resume();
    host.settle();
    (host, stage, thread)
}

fn send(thread: &Rc<Thread>, ticket: Ticket) {
    thread.offer(ticket).unwrap();
    thread.stored(ticket, 1, true);
}

#[test]
fn a_shared_turn_locks_catches_up_and_saves_before_the_model_is_asked() {
    let (host, stage, thread) = thread(Config::new(Persistence::Shared));
    send(&thread, 1);
    host.advance(100.0);
    let turn = thread.turn(1).unwrap();
    turn.request(true);
    turn.delta(Delta::text(0, 5));
    turn.end(Outcome::Completed);
    host.advance(100.0);
    assert_eq!(
        stage.log.borrow().join(" "),
        "Follow Follow Buffered Lock CatchUp Begin Save RunAgent RequestStart Render Commit RequestEnd \
         Cut End Save Finish Settled Unlock Follow"
    );
}

#[test]
fn a_message_waits_out_a_storage_that_is_down() {
    let (host, stage, thread) = thread(Config::new(Persistence::Shared));
    stage.failing.set(true);
    send(&thread, 1);
    host.advance(60_000.0);
    let tries = stage.log.borrow().iter().filter(|step| *step == "Lock").count();
    assert!((5..15).contains(&tries) && stage.settled.borrow().is_empty());
    stage.failing.set(false);
    host.advance(11_000.0);
    assert!(thread.turn(1).is_some());
}

#[test]
fn whatever_happens_each_message_joins_in_order_and_ends_once() {
    let persistence =
        prop::sample::select(vec![Persistence::None, Persistence::Single, Persistence::Shared]);
    property(
        1000,
        (persistence, prop::collection::vec((0..16_u8, any::<bool>()), 0..100)),
        |(persistence, steps)| {
            let mut config = Config::new(persistence);
            (config.batch.max_buffered_messages, config.batch.turn_timeout_ms) = (3, Some(2000.0));
            let (host, stage, thread) = thread(config);
            let mut sent = 0;
            for (step, flag) in steps {
                match (step, stage.turn.get().and_then(|id| thread.turn(id))) {
                    (0..=2, _) => {
                        send(&thread, sent);
                        sent += 1;
                    }
                    (3, _) => thread.cancel(),
                    (4, _) => _ = thread.remove(sent.saturating_sub(1), &Outcome::Dropped),
                    (5, _) => stage.failing.set(flag),
                    (6, Some(turn)) => _ = turn.prepare(),
                    (7, Some(turn)) => turn.request(flag),
                    (8, Some(turn)) => turn.delta(Delta::text(0, 3)),
                    (9, Some(turn)) => turn.control(flag, !flag),
                    (10, Some(turn)) => turn.calls(flag),
                    (11, Some(turn)) => _ = turn.drain(),
                    (12, Some(turn)) => turn.end(Outcome::Completed),
                    _ => host.advance(if flag { 7.0 } else { 700.0 }),
                }
            }
            let closed = start(&host, thread.close());
            host.advance(100.0);

            assert!(closed.borrow().is_some() && thread.pending().is_empty());
            assert_eq!((stage.settled.borrow().len(), stage.turn.get()), (sent as usize, None));
            assert!(stage.joined.borrow().is_sorted_by(|a, b| a < b));
            assert_eq!(host.pending_timers(), 0);
        },
    );
}
