use std::cell::RefCell;
use std::collections::{BTreeSet, VecDeque};
use std::rc::Rc;

use proptest::prelude::*;
use turnflow::Error;
use turnflow::compact::{
    Attempt, Edit, History, Kind, Options, Outcome, Output, Part, Pick, Prepared, Record, Role,
    Rules, Slot, Source, Window,
};
use turnflow::host::VirtualHost;

use crate::util::{host, property};

const BUDGET: f64 = 10_000.0;

struct Rig {
    host: Rc<VirtualHost>,
    history: Rc<RefCell<History>>,
    slots: [Rc<Slot>; 2],
    /// What the slots have said, each with its slot.
    outputs: Rc<RefCell<VecDeque<(usize, Output)>>>,
}

impl Rig {
    fn new() -> Self {
        let (host, outputs) = (host(), Rc::new(RefCell::new(VecDeque::new())));
        let history = Rc::new(RefCell::new(History::new(Rules::default())));
        let (context, none) = (Some(BUDGET), Some(0.0));
        let window = Window { context, reply: none, tools: none, ..Window::default() };
        let options = Options { window, summarizes: true, ..Options::default() };
        let slots = [0, 1].map(|slot| {
            let outputs = outputs.clone();
            let sink = Box::new(move |output| outputs.borrow_mut().push_back((slot, output)));
            Slot::new(host.clone(), history.clone(), options, sink).unwrap()
        });
        Self { host, history, slots, outputs }
    }

    fn push(&self, role: Role, kind: Kind, tokens: f64, id: u32) {
        self.history.borrow_mut().push(role, &[Part { kind, tokens, id, approval: 0 }]);
    }

    /// Turns of 208 tokens.
    fn with_turns(self, turns: u32) -> Self {
        for _ in 0..turns {
            self.push(Role::User, Kind::Text, 100.0, 0);
            self.push(Role::Assistant, Kind::Text, 100.0, 0);
        }
        self
    }

    fn request(&self) -> Option<Vec<Pick>> {
        match self.slots[0].prepare(Attempt::default()).unwrap() {
            Prepared::Ready(picks, _) => Some(picks),
            Prepared::Wait => None,
        }
    }

    fn flight(&self) -> Option<u32> {
        self.history.borrow().flight()
    }
}

#[test]
fn a_request_goes_ahead_at_soft_and_waits_at_hard() {
    let rig = Rig::new().with_turns(33);
    assert!(rig.request().is_some() && rig.flight().is_none());
    let rig = rig.with_turns(1);
    assert!(rig.request().is_some());
    let flight = rig.flight().unwrap();
    rig.slots[0].piece(flight).unwrap();

    let rig = rig.with_turns(7);
    assert!(rig.request().is_none());
    assert!(rig.slots[0].answer(flight, Ok(200.0)));
    assert_eq!(rig.request().unwrap()[0].source, Source::Summary);
    assert_eq!(rig.host.pending_timers(), 0);
}

#[test]
fn results_follow_their_call_and_a_missing_one_is_made_up() {
    let rig = Rig::new();
    rig.push(Role::Assistant, Kind::Call, 5.0, 1);
    rig.push(Role::User, Kind::Text, 5.0, 0);
    rig.push(Role::Tool, Kind::Result, 0.0, 1);
    rig.push(Role::Assistant, Kind::Call, 5.0, 2);
    let picks = rig.request().unwrap();
    assert_eq!(picks.iter().map(|pick| pick.message).collect::<Vec<_>>(), [0, 2, 1, 3, 3]);
    assert_eq!((picks[1].edit, picks[4].source), (Edit::Fill, Source::MissingResult));
}

#[test]
fn each_piece_has_a_timeout_of_its_own() {
    let rig = Rig::new().with_turns(150);
    assert!(rig.slots[0].try_spawn());
    let flight = rig.flight().unwrap();
    for _ in 0..2 {
        rig.slots[0].piece(flight).unwrap();
        rig.host.advance(119_000.0);
        assert!(!rig.slots[0].answer(flight, Ok(200.0)));
    }
    rig.slots[0].piece(flight).unwrap();
    rig.host.advance(120_000.0);
    let Some((_, Output::Ended(_, Outcome::Failed(error)))) = rig.outputs.take().pop_back() else {
        panic!("the flight did not fail");
    };
    assert_eq!((error.code(), rig.history.borrow().record().covers), ("summary_timeout", 0));
}

#[test]
fn a_slot_that_is_dropped_in_mid_flight_frees_its_history() {
    let Rig { host, history, slots: [first, second], .. } = Rig::new().with_turns(5);
    assert!(first.try_spawn() && !second.try_spawn());
    drop(first);
    assert_eq!((history.borrow().flight(), host.pending_timers()), (None, 0));
    assert!(second.try_spawn());
}

#[derive(Clone, Debug)]
enum Step {
    Append(Role, Kind, u32, u32),
    Prepare { slot: usize, overflowed: bool, count: Option<u32> },
    Spawn(usize),
    TakePiece,
    Answer(Option<u32>),
    AnswerAnEndedFlight,
    Restore(u32),
    Advance(u32),
}

fn step() -> impl Strategy<Value = Step> {
    let shapes = [
        (Role::User, Kind::Text),
        (Role::Assistant, Kind::Text),
        (Role::Assistant, Kind::Call),
        (Role::Assistant, Kind::Blank),
        (Role::Tool, Kind::Result),
    ];
    let size = prop_oneof![20 => 1..900u32, 1 => Just(30_000)];
    let prepare = (0..2usize, prop::bool::weighted(0.1), prop::option::of(0..12_000u32));
    prop_oneof![
        12 => (prop::sample::select(shapes.to_vec()), size, 1..9u32)
            .prop_map(|((role, kind), tokens, id)| Step::Append(role, kind, tokens, id)),
        4 => prepare.prop_map(|(slot, overflowed, count)| Step::Prepare { slot, overflowed, count }),
        1 => (0..2usize).prop_map(Step::Spawn),
        4 => Just(Step::TakePiece),
        4 => prop::option::weighted(0.9, 0..600u32).prop_map(Step::Answer),
        1 => Just(Step::AnswerAnEndedFlight),
        1 => (0..30u32).prop_map(Step::Restore),
        1 => (0..130_000u32).prop_map(Step::Advance),
    ]
}

/// The flight as its caller sees it.
struct Seen {
    id: u32,
    slot: usize,
    awaits_answer: bool,
    shown: BTreeSet<u32>,
}

fn messages(picks: &[Pick]) -> impl Iterator<Item = u32> {
    picks.iter().filter(|pick| pick.source == Source::Part).map(|pick| pick.message)
}

#[test]
fn one_flight_per_history_and_no_message_is_lost_doubled_or_reordered() {
    let landed = std::cell::Cell::new(0);
    property(300, prop::collection::vec(step(), 1..200), |steps| {
        let rig = Rig::new();
        let (mut length, mut texts, mut summarised) = (0, Vec::new(), BTreeSet::new());
        let (mut flight, mut ended) = (None::<Seen>, None::<(usize, u32)>);
        for step in steps {
            let before = rig.history.borrow().record().clone();
            let mut may_splice = false;
            match (step, &mut flight) {
                (Step::Append(role, kind, tokens, id), _) => {
                    rig.push(role, kind, tokens.into(), id);
                    texts.extend((kind == Kind::Text).then_some(length));
                    length += 1;
                }
                (Step::Prepare { slot, overflowed, count }, _) => {
                    match rig.slots[slot].prepare(Attempt { waits: 0, overflowed }) {
                        Ok(Prepared::Ready(picks, stamp)) => {
                            let counted = picks.iter().filter(|pick| pick.source != Source::Filler);
                            assert!(counted.map(|pick| pick.size).sum::<f64>() <= stamp.estimate);
                            let sent: Vec<_> =
                                messages(&picks).filter(|m| texts.contains(m)).collect();
                            assert!(sent.is_sorted_by(|a, b| a < b));
                            assert!(
                                texts.iter().all(|m| sent.contains(m) || summarised.contains(m))
                            );
                            rig.slots[slot].record_usage(stamp, count.unwrap_or(0).into());
                        }
                        Ok(Prepared::Wait) => assert!(rig.flight().is_some()),
                        Err(error) => {
                            assert!(overflowed || error.code() == "compaction_failed", "{error}")
                        }
                    }
                }
                (Step::Spawn(slot), flight) => {
                    assert!(!(rig.slots[slot].try_spawn() && flight.is_some()))
                }
                (Step::TakePiece, Some(seen)) if !seen.awaits_answer => {
                    let picks = rig.slots[seen.slot].piece(seen.id).map_or(vec![], |p| p.picks);
                    seen.awaits_answer = true;
                    for message in messages(&picks) {
                        assert!(seen.shown.insert(message) && !summarised.contains(&message));
                    }
                }
                (Step::Answer(tokens), Some(seen)) if seen.awaits_answer => {
                    seen.awaits_answer = false;
                    let answer = tokens.map(f64::from).ok_or(Error::foreign("503"));
                    may_splice = rig.slots[seen.slot].answer(seen.id, answer);
                    if may_splice {
                        summarised.append(&mut seen.shown);
                        landed.set(landed.get() + 1);
                    }
                }
                (Step::AnswerAnEndedFlight, _) => {
                    if let Some((slot, id)) = ended {
                        assert!(!rig.slots[slot].answer(id, Ok(1.0)));
                    }
                }
                (Step::Restore(covers), _) => {
                    let record = Record { covers, ..Record::default() };
                    may_splice = rig.history.borrow_mut().restore(record, 50.0).unwrap_or(false);
                    assert_eq!(may_splice, covers > before.covers && covers <= length);
                    summarised.extend((0..covers).filter(|_| may_splice));
                    rig.slots.iter().for_each(|slot| slot.review());
                }
                (Step::Advance(ms), _) => rig.host.advance(ms.into()),
                (Step::TakePiece | Step::Answer(_), _) => {}
            }

            for (slot, output) in rig.outputs.take() {
                match output {
                    Output::Started(id, _) => {
                        let seen = Seen { id, slot, awaits_answer: false, shown: BTreeSet::new() };
                        assert!(flight.replace(seen).is_none(), "a second flight started");
                    }
                    Output::Ended(id, _) => {
                        assert_eq!(flight.take().map(|seen| seen.id), Some(id));
                        ended = Some((slot, id));
                    }
                    Output::Compacted { .. } => assert!(may_splice),
                }
            }
            assert_eq!(rig.flight(), flight.as_ref().map(|seen| seen.id));
            assert_eq!(rig.host.pending_timers(), usize::from(flight.is_some()));
            assert_eq!(may_splice, *rig.history.borrow().record() != before);
        }
    });
    assert!(landed.get() > 200, "only {} flights landed", landed.get());
}
