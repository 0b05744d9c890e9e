use proptest::prelude::*;
use turnflow::check::Num;
use turnflow::host::{TimerKind, sleep};

use crate::util::{host, property, start};

#[test]
fn a_sleep_ends_at_its_time() {
    let host = host();
    let slept = start(&host, sleep(&*host, 10.0, TimerKind::Work));
    host.advance(9.0);
    assert!(slept.borrow().is_none());
    host.advance(1.0);
    assert!(slept.borrow().is_some());
}

#[test]
fn a_dropped_sleep_leaves_no_timer() {
    let host = host();
    drop(sleep(&*host, 10.0, TimerKind::Work));
    assert_eq!(host.pending_timers(), 0);
}

#[test]
fn numbers_in_messages_read_as_they_were_written() {
    property(500, -3_000_000_000_i64..3_000_000_000, |thousandths| {
        let number = thousandths as f64 / 1000.0;
        assert_eq!(Num(number).to_string(), number.to_string());
    });
    property(100, any::<i32>(), |whole| {
        assert_eq!(Num(whole.into()).to_string(), whole.to_string());
    });
    assert_eq!(Num(f64::NEG_INFINITY).to_string(), "-Infinity");
}
