//! Tests of `turnflow::store`. The simulation has its behaviour under faults.

use std::cell::RefCell;
use std::rc::Rc;

use futures::FutureExt;
use turnflow::store::{REMEMBERED_THREADS, Sieve, Stamp};

use crate::simulation::ports::{Node, records};
use crate::simulation::world::{Locks, Setup, World};
use crate::util::start;

fn admitted(lines: &[(u64, u64, u64)]) -> Vec<bool> {
    let mut sieve = Sieve::default();
    let stamp =
        |&(writer, number, fence): &(u64, u64, u64)| Stamp { seq: 0, writer, number, fence };
    lines.iter().map(|line| sieve.admits(stamp(line))).collect()
}

#[test]
fn a_repeated_line_is_dropped_and_those_of_other_programs_never_are() {
    let lines = [(7, 1, 0), (8, 1, 0), (0, 0, 0), (7, 1, 0), (0, 0, 0), (7, 2, 0)];
    assert_eq!(admitted(&lines), [true, true, true, false, true, true]);
}

#[test]
fn a_repeat_is_known_until_256_other_writers_have_written() {
    for (others, is_known) in [(255, true), (256, false)] {
        let between = (0..others).map(|other| (100 + other, 1, 0));
        let lines: Vec<_> = [(7, 1, 0)].into_iter().chain(between).chain([(7, 1, 0)]).collect();
        assert_eq!(admitted(&lines).last(), Some(&!is_known));
    }
}

#[test]
fn a_line_under_an_old_lease_is_dropped_and_one_under_none_is_kept() {
    assert_eq!(admitted(&[(7, 1, 5), (8, 1, 6), (7, 2, 5), (7, 3, 0)]), [true, true, false, true]);
}

#[test]
fn idle_threads_are_forgotten_and_one_in_use_is_not() {
    let world = World::new(0, Setup::default());
    let node = Node::new(&world);
    let in_use = node.log(0);
    for thread in 1..5 * REMEMBERED_THREADS {
        node.log(thread).write(&Rc::default(), records(&[(thread, 0)]), false).unwrap();
        world.host.settle();
        assert!(node.store.remembered() <= 2 * REMEMBERED_THREADS + 1);
    }
    assert!(Rc::ptr_eq(&in_use, &node.log(0)));
    assert_eq!(world.host.pending_timers(), 0);

    node.log(1).write(&Rc::default(), records(&[(1, 1)]), false).unwrap();
    world.host.settle();
    assert_eq!(world.read(1), [(1, 0), (1, 1)]);
}

#[test]
fn records_that_fail_are_reported_once_and_stored_when_the_storage_is_back() {
    let world = World::new(0, Setup::default());
    let node = Node::new(&world);
    world.trouble.set(100);
    node.log(0).write(&Rc::default(), records(&[(0, 0), (0, 1)]), false).unwrap();
    world.host.advance(600_000.0);
    world.trouble.set(0);
    world.host.advance(20_000.0);
    assert_eq!(world.read(0), [(0, 0), (0, 1)]);
    assert_eq!(*node.reports.borrow(), ["storage_failed"]);
}

#[test]
fn a_lock_is_kept_until_what_was_written_under_it_is_stored() {
    let world = World::new(0, Setup { locks: Locks::Advisory, ..Setup::default() });
    let (log, other) = (Node::new(&world).log(0), Node::new(&world).log(0));
    start(&world.host, log.lock(false, None, Box::new(drop)));
    log.write(&Rc::default(), records(&[(0, 0)]), true).unwrap();
    drop(log.unlock());
    assert!(world.thread(0, |thread| thread.holder.is_some()));

    world.host.settle();
    let turn = start(&world.host, other.lock(false, None, Box::new(drop)));
    assert!(matches!(*turn.borrow(), Some(Ok(Some(false)))));
    assert_eq!(world.read(0), [(0, 0)]);
}

#[test]
fn a_holder_that_has_left_hears_of_a_lost_lock_only_if_it_had_records_unsaved() {
    let world = World::new(0, Setup { locks: Locks::Enforced, ..Setup::default() });
    let log = Node::new(&world).log(0);
    let told = Rc::new(RefCell::new(Vec::new()));
    let take_turn = |turn| {
        let told = told.clone();
        let locked = log.lock(false, None, Box::new(move |_| told.borrow_mut().push(turn)));
        assert!(matches!(locked.now_or_never(), Some(Ok(Some(_)))));
    };
    start(&world.host, log.lock(false, None, Box::new(|_| panic!("its record was stored"))));
    log.write(&Rc::default(), records(&[(0, 0)]), true).unwrap();
    drop(log.unlock());
    take_turn(1);
    world.host.settle();
    world.thread(0, |thread| thread.token += 1);
    log.write(&Rc::default(), records(&[(1, 0)]), true).unwrap();
    drop(log.unlock());
    world.host.settle();
    assert_eq!((told.take(), world.read(0)), (vec![1], vec![(0, 0)]));
}

#[test]
fn every_flush_hears_of_records_lost_with_the_lock() {
    let world = World::new(0, Setup { locks: Locks::Enforced, ..Setup::default() });
    let (log, pen) = (Node::new(&world).log(0), Rc::default());
    start(&world.host, log.lock(false, None, Box::new(drop)));
    world.thread(0, |thread| thread.token += 1);
    log.write(&pen, records(&[(0, 0)]), true).unwrap();
    for flush in [log.flush(&pen), log.flush(&pen)] {
        assert_eq!(start(&world.host, flush).take().unwrap().unwrap_err().code(), "lock_lost");
    }
    assert_eq!(log.write(&pen, records(&[(0, 1)]), true).unwrap_err().code(), "lock_lost");
}
