//! Tests of `turnflow::runs`. The simulation has its behaviour under faults.

use turnflow::runs::{Next, Status, Window};

use crate::simulation::ports::{Job, Node, Step};
use crate::simulation::world::{Locks, Setup, World};
use crate::util::start;

#[test]
fn a_reader_replays_waits_ends_or_is_told_that_it_fell_behind() {
    let mut window = Window::new(2);
    assert_eq!([window.push(), window.push(), window.push()], [0, 1, 0]);
    assert_eq!(window.after(0).unwrap_err().code(), "fell_behind");
    assert_eq!(
        [1, 2, 3].map(|seq| window.after(seq).unwrap()),
        [Next::Slot(1), Next::Slot(0), Next::Wait]
    );
    window.end();
    assert_eq!([2, 3].map(|seq| window.after(seq).unwrap()), [Next::Slot(0), Next::End]);
}

#[test]
fn a_run_completes_with_no_timer_firing() {
    let world = World::new(0, Setup::default());
    let job =
        Job::start(&Node::new(&world), 0, 9, false, vec![Step::Yield(false), Step::Yield(true)]);
    world.host.settle();
    assert_eq!(job.outcome.get(), Some(&(Status::Completed, None)));
    assert_eq!(world.read(0), [(9, 0), (9, 1), (9, 2)]);
    assert_eq!(world.host.pending_timers(), 0);
}

#[test]
fn a_dead_run_is_failed_once_its_lease_or_else_its_heartbeat_has_run_out() {
    for (locks, limit_ms) in [(Locks::Advisory, 5_000.0), (Locks::None, 30_000.0)] {
        let world = World::new(0, Setup { locks, ..Setup::default() });
        let job = Job::start(&Node::new(&world), 0, 9, false, vec![Step::Hang]);
        world.host.settle();
        job.node.process.stop(true);
        let onlooker = Node::new(&world).onlooker(0, 9);
        for (ms, status) in [(limit_ms, Status::InProgress), (1.0, Status::Failed)] {
            world.host.advance(ms);
            assert_eq!(start(&world.host, onlooker.status()).take().unwrap().unwrap(), status);
        }
    }
}
