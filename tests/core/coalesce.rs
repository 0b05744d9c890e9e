use std::cell::RefCell;
use std::rc::Rc;

use proptest::prelude::*;
use turnflow::coalesce::{Coalescer, Config, Delta, Lane, Merge, Output, Pacing};
use turnflow::host::{Host, VirtualHost};

use crate::util::{START_MS, host, property};

type Piece = (u32, String);

/// When it was delivered, and its pieces.
type Batch = (f64, Vec<Piece>);

/// A lane, with the text that it has pending and the batches that it has delivered.
struct Screen {
    host: Rc<VirtualHost>,
    lane: Lane,
    pending: Rc<RefCell<Vec<Piece>>>,
    batches: Rc<RefCell<Vec<Batch>>>,
}

impl Screen {
    fn new(config: Config) -> Self {
        let host = host();
        let pending = Rc::new(RefCell::new(Vec::new()));
        let batches = Rc::new(RefCell::new(Vec::new()));
        let (clock, from, to) = (host.clone(), pending.clone(), batches.clone());
        let lane = Coalescer::new(host.clone(), config).unwrap().lane(Box::new(move |output| {
            if let Output::Deliver { pieces } = output {
                let batch = from.borrow_mut().drain(..pieces).collect();
                to.borrow_mut().push((clock.now() - START_MS, batch));
            }
        }));
        Self { host, lane, pending, batches }
    }

    fn push(&self, part: u32, text: &str, merge: Merge) {
        self.lane.push(Delta { merge, ..Delta::text(part, text.len()) }, |place| {
            let mut pending = self.pending.borrow_mut();
            match place.joins {
                Some(back) => {
                    let piece = pending.iter_mut().nth_back(back).unwrap();
                    assert_eq!(piece.0, part);
                    piece.1.push_str(text);
                }
                None => pending.push((part, text.into())),
            }
        });
    }

    fn pieces(&self) -> Vec<Piece> {
        self.batches.borrow().iter().flat_map(|(_, batch)| batch.clone()).collect()
    }

    /// Streams a delta per millisecond, with each delivery keeping the thread busy for `cost_ms`
    /// once `lag_ms` have passed. Gives the last gap between deliveries.
    fn stream(&self, for_ms: f64, cost_ms: f64, lag_ms: f64) -> f64 {
        let end = self.host.now() + for_ms;
        let mut seen = self.batches.borrow().len();
        while self.host.now() < end {
            self.push(0, "x", Merge::Join);
            if self.batches.borrow().len() > seen {
                seen = self.batches.borrow().len();
                if lag_ms > 0.0 {
                    self.host.advance(lag_ms);
                }
                self.host.block(cost_ms);
            }
            self.host.advance(1.0);
        }
        let batches = self.batches.borrow();
        batches[batches.len() - 1].0 - batches[batches.len() - 2].0
    }
}

fn fixed(ms: f64) -> Config {
    Config { pacing: Pacing::Fixed(ms), ..Config::default() }
}

#[test]
fn a_steady_stream_costs_one_delivery_per_window() {
    let screen = Screen::new(fixed(10.0));
    screen.stream(100.0, 0.0, 0.0);
    let times: Vec<f64> = screen.batches.borrow().iter().map(|batch| batch.0).collect();
    assert_eq!(times, [0.0, 10.0, 20.0, 30.0, 40.0, 50.0, 60.0, 70.0, 80.0, 90.0, 100.0]);
}

#[test]
fn the_window_follows_the_cost_of_deliveries_up_and_down() {
    let screen = Screen::new(Config::default());
    assert_eq!(screen.stream(500.0, 1.0, 0.0), 16.0);
    assert!((76.0..=84.0).contains(&screen.stream(1000.0, 20.0, 0.0)));
    assert_eq!(screen.stream(2000.0, 100.0, 0.0), 250.0);
    assert_eq!(screen.stream(1000.0, 1.0, 0.0), 16.0);
}

#[test]
fn work_that_comes_later_in_the_window_counts() {
    let screen = Screen::new(Config::default());
    assert!(screen.stream(3000.0, 60.0, 5.0) >= 180.0);
}

#[test]
fn a_delivery_longer_than_the_longest_window_is_followed_by_a_pause() {
    let screen = Screen::new(Config::default());
    assert!(screen.stream(5000.0, 400.0, 0.0) >= 416.0);
}

#[test]
fn a_new_reply_does_not_inherit_an_old_cost() {
    let screen = Screen::new(Config::default());
    screen.stream(2000.0, 100.0, 0.0);
    screen.lane.flush();
    screen.host.advance(5000.0);
    assert_eq!(screen.stream(20.0, 0.0, 0.0), 16.0);
}

#[derive(Clone, Debug)]
enum Step {
    Delta(u32, String, Merge),
    Control,
    Wait(u8),
    Block(u8),
    Flowing(bool),
}

fn steps() -> impl Strategy<Value = Vec<Step>> {
    let merge =
        prop_oneof![6 => Just(Merge::Join), 1 => Just(Merge::Begin), 1 => Just(Merge::Opaque)];
    let step = prop_oneof![
        8 => (0..3_u32, "[a-z]{0,4}", merge).prop_map(|(part, text, merge)| Step::Delta(part, text, merge)),
        1 => Just(Step::Control),
        2 => (0..40_u8).prop_map(Step::Wait),
        1 => any::<u8>().prop_map(Step::Block),
        1 => any::<bool>().prop_map(Step::Flowing),
    ];
    prop::collection::vec(step, 0..80)
}

#[test]
fn nothing_is_lost_doubled_or_reordered() {
    let pacing =
        prop_oneof![Just(Pacing::default()), (0..30_u8).prop_map(|ms| Pacing::Fixed(ms.into()))];
    let config = (pacing, any::<bool>(), 0..60_u32, any::<bool>()).prop_map(
        |(pacing, rearm, max_pending_chars, adjacent_only)| Config {
            pacing,
            rearm,
            max_pending_chars,
            adjacent_only,
        },
    );
    property(1000, (config, steps()), |(config, steps)| {
        let screen = Screen::new(config);
        // Parts may overtake each other only where the format allows it.
        let in_order = |pieces: &[Piece]| {
            let mut chars: Vec<_> = pieces
                .iter()
                .flat_map(|(part, text)| text.chars().map(|char| (*part, char)))
                .collect();
            if !config.adjacent_only {
                chars.sort_by_key(|char| char.0);
            }
            chars
        };
        let mut sent = Vec::new();
        for step in steps {
            match step {
                Step::Delta(part, text, merge) => {
                    screen.push(part, &text, merge);
                    sent.push((part, text));
                }
                Step::Control => {
                    screen.lane.flush();
                    assert_eq!(in_order(&screen.pieces()), in_order(&sent));
                }
                Step::Wait(ms) => screen.host.advance(ms.into()),
                Step::Block(ms) => screen.host.block(ms.into()),
                Step::Flowing(flowing) => screen.lane.set_flowing(flowing),
            }
        }
        screen.lane.set_flowing(true);
        screen.host.advance(1000.0);
        assert_eq!(in_order(&screen.pieces()), in_order(&sent));
        assert!(screen.pending.borrow().is_empty());
        assert_eq!(screen.host.pending_timers(), 0);
    });
}
