//! Which lines of a transcript count.

use std::collections::VecDeque;

use super::Stamp;

/// A repeated line is known as long as fewer other writers than this have written since the first.
const REMEMBERED_WRITERS: usize = 256;

/// Judges the lines of one transcript, which it must be shown in stored order.
#[derive(Default)]
pub struct Sieve {
    fence: u64,
    /// Each writer and its highest number, the latest to write first.
    writers: VecDeque<(u64, u64)>,
}

impl Sieve {
    /// Whether the line counts: it is no repeat, and its writer had not lost the lock.
    pub fn admits(&mut self, stamp: Stamp) -> bool {
        if stamp.is_late(self.fence) {
            return false;
        }
        self.fence = self.fence.max(stamp.fence);
        if stamp.writer == 0 {
            return true;
        }
        let known = self.writers.iter().position(|&(writer, _)| writer == stamp.writer);
        let highest = known.and_then(|at| self.writers.remove(at)).map_or(0, |(_, number)| number);
        self.writers.push_front((stamp.writer, highest.max(stamp.number)));
        self.writers.truncate(REMEMBERED_WRITERS);
        stamp.number > highest
    }
}

impl Stamp {
    /// Whether the line comes too late, after one whose lease had the token `fence`.
    pub(super) fn is_late(&self, fence: u64) -> bool {
        self.fence != 0 && self.fence < fence
    }
}
