//! How often, and how soon, a failed request is made again.

use std::cell::Cell;

use super::Fault;

const QUICK_TRIES: u32 = 8;
const QUICK_TRIES_MS: f64 = 2_000.0;
/// Each conflict means that another writer got through, so many are put up with.
const CONFLICTS: u32 = 200;
const FIRST_DELAY_MS: f64 = 100.0;
const LONGEST_DELAY_MS: f64 = 10_000.0;

/// The tries made for a caller who is waiting. They follow each other at once, so that the caller
/// has an answer even if no timer fires.
#[derive(Default)]
pub(crate) struct Effort {
    first_failure_ms: Cell<f64>,
    failures: Cell<u32>,
    conflicts: Cell<u32>,
}

impl Effort {
    /// Counts a try that ended in `fault`, and says whether to make another.
    pub fn goes_on(&self, fault: &Fault, now_ms: f64) -> bool {
        let count = |tries: &Cell<u32>| tries.replace(tries.get() + 1) + 1;
        match fault {
            Fault::Conflict => count(&self.conflicts) < CONFLICTS,
            Fault::Failed(_) => {
                if self.failures.get() == 0 {
                    self.first_failure_ms.set(now_ms);
                }
                let spent_ms = now_ms - self.first_failure_ms.get();
                count(&self.failures) < QUICK_TRIES && spent_ms < QUICK_TRIES_MS
            }
            Fault::LockLost | Fault::Refused(_) => false,
        }
    }
}

/// The wait before a try that nobody is waiting for, after so many that have failed.
pub(crate) fn backoff_ms(failures: u32) -> f64 {
    (FIRST_DELAY_MS * f64::from(1_u32 << failures.saturating_sub(1).min(16))).min(LONGEST_DELAY_MS)
}
