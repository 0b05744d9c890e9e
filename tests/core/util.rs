//! What all tests of the core share.

use std::cell::RefCell;
use std::rc::Rc;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngAlgorithm, TestRng, TestRunner};
use turnflow::host::{Host, VirtualHost};

/// 2026-01-01T00:00:00Z.
pub const START_MS: f64 = 1_767_225_600_000.0;

pub fn host() -> Rc<VirtualHost> {
    VirtualHost::starting_at(START_MS)
}

/// Spawns `task`. Its result appears in the cell once it has ended.
pub fn start<T: 'static>(
    host: &VirtualHost,
    task: impl Future<Output = T> + 'static,
) -> Rc<RefCell<Option<T>>> {
    let result = Rc::new(RefCell::new(None));
    let slot = result.clone();
    host.spawn(Box::pin(async move {
        slot.replace(Some(task.await));
    }));
    host.settle();
    result
}

/// Runs `test` on `cases` inputs, the same ones every time, and shrinks the one that fails.
pub fn property<S: Strategy>(cases: u32, inputs: S, test: impl Fn(S::Value)) {
    let config = Config { cases, failure_persistence: None, ..Config::default() };
    let rng = TestRng::deterministic_rng(RngAlgorithm::ChaCha);
    let result = TestRunner::new_with_rng(config, rng).run(&inputs, |input| {
        test(input);
        Ok(())
    });
    if let Err(failure) = result {
        panic!("{failure}");
    }
}
