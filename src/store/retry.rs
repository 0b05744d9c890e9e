//! How often, and how soon, a failed request is made again.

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
    first_failure_ms: f64,
    failures: u32,
    conflicts: u32,
}

impl Effort {
    /// Counts a try that ended in `fault`, and says whether to make another.
    pub fn goes_on(&mut self, fault: &Fault, now_ms: f64) -> bool {
        match fault {
            Fault::Conflict => {
                self.conflicts += 1;
                self.conflicts < CONFLICTS
            }
            Fault::Failed(_) => {
                if self.failures == 0 {
                    self.first_failure_ms = now_ms;
                }
                self.failures += 1;
                self.failures < QUICK_TRIES && now_ms - self.first_failure_ms < QUICK_TRIES_MS
            }
            Fault::LockLost | Fault::Refused(_) => false,
        }
    }
}

/// The wait before a try that nobody is waiting for, after so many that have failed.
pub(crate) fn backoff_ms(failures: u32) -> f64 {
    (FIRST_DELAY_MS * f64::from(1_u32 << failures.saturating_sub(1).min(16))).min(LONGEST_DELAY_MS)
}
