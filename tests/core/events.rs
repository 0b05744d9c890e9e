use std::cell::RefCell;
use std::rc::Rc;

use proptest::collection::vec;
use turnflow::events::{Body, Config, Event, TurnEvents};
use turnflow::host::VirtualHost;

use crate::util::{START_MS, host, property};

type Expired = Rc<RefCell<Vec<(String, usize)>>>;

fn setup(config: Config) -> (Rc<VirtualHost>, Rc<TurnEvents<u32>>, Expired) {
    let (host, expired) = (host(), Expired::default());
    let log = expired.clone();
    let on_expire =
        move |id: &str, events: Vec<_>| log.borrow_mut().push((id.into(), events.len()));
    (host.clone(), TurnEvents::new(host, config, Box::new(on_expire)).unwrap(), expired)
}

#[test]
fn take_gives_events_in_order_and_clears_them() {
    let (host, events, _) = setup(Config::default());
    events.append("a", 7).unwrap();
    host.advance(5.0);
    events.append("a", 8).unwrap();

    let first = Event { seq: 1, ts: START_MS, body: Body::Appended(7) };
    let second = Event { seq: 2, ts: START_MS + 5.0, body: Body::Appended(8) };
    assert_eq!(events.take("a"), [first, second]);
    assert_eq!(events.take("a"), []);
    assert_eq!(host.pending_timers(), 0);
}

#[test]
fn a_sweep_reclaims_only_what_has_been_idle_for_the_ttl() {
    let (host, events, expired) = setup(Config::default());
    events.append("idle", 0).unwrap();
    events.keep_alive("kept").unwrap();
    events.append("kept", 0).unwrap();
    for step in 0..10 {
        events.append("active", step).unwrap();
        host.advance(119_000.0);
    }

    assert_eq!(*expired.borrow(), [("idle".into(), 1)]);
    assert_eq!(events.take("active").last().unwrap().seq, 10);
    host.advance(60_000.0);
    assert_eq!(host.pending_timers(), 0);
    assert_eq!(events.take("kept").len(), 1);
}

#[test]
fn a_request_beyond_the_limit_is_refused_until_one_is_taken() {
    let (_, events, _) = setup(Config { max_requests: 1, ..Config::default() });
    events.append("a", 0).unwrap();
    assert_eq!(events.append("b", 0).unwrap_err().code(), "too_many_requests");
    events.append("a", 1).unwrap();

    assert_eq!(events.take("a").len(), 2);
    events.append("b", 0).unwrap();
}

#[test]
fn every_event_is_kept_or_counted_and_the_last_is_always_kept() {
    property(200, (1..12u32, vec(0..3usize, 0..80)), |(max_events, appends)| {
        let (_, events, _) = setup(Config { max_events, ..Config::default() });
        let ids = ["a", "b", "c"];
        let mut counts = [0; 3];
        for request in appends {
            counts[request] += 1;
            events.append(ids[request], counts[request]).unwrap();
        }

        for (id, count) in ids.into_iter().zip(counts) {
            let (mut next, mut kept) = (1, Vec::new());
            for event in events.take(id) {
                assert_eq!(event.seq, next);
                match event.body {
                    Body::Dropped(dropped) => next += dropped,
                    Body::Appended(payload) => {
                        assert_eq!(payload, next);
                        kept.push(payload);
                        next += 1;
                    }
                }
            }
            assert_eq!(next, count + 1);
            assert_eq!(kept.len() as u32, count.min(max_events));
            assert_eq!(kept.last().copied().unwrap_or(0), count);
        }
    });
}
