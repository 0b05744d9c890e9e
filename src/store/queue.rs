//! What a log has yet to store, and who is waiting for it.

use std::collections::VecDeque;
use std::rc::Rc;

use futures::channel::oneshot;

use super::retry::Effort;
use super::{Fault, Part, Pen, Records, Stamp};
use crate::{Error, Result};

/// An append takes no further records once it is this large.
const APPEND_CHARS: u64 = 4 << 20;

#[derive(Clone)]
pub(super) enum Job {
    /// Records to append.
    Write(Records),
    /// A look at how the transcript ends.
    Scan,
    /// The deletion of the thread.
    Erase,
}

pub(super) struct Entry {
    pub job: Job,
    /// The number of the first record that is not stored: the cursor.
    pub next: u64,
    /// The number of the last record. A job without records has one number all the same.
    pub last: u64,
    pub fence: u64,
    pub at_ms: f64,
    pub pen: Rc<Pen>,
}

impl Entry {
    pub fn chars(&self) -> u64 {
        if let Job::Write(records) = &self.job { records.chars } else { 0 }
    }
}

pub(super) struct Waiter {
    /// It waits for the records up to this number.
    pub last: u64,
    /// Whether the entry that ends in `last` is taken back when the waiter gives up.
    pub withdraws: bool,
    pub pen: Rc<Pen>,
    /// Why records of that pen were dropped.
    pub loss: Option<Error>,
    pub effort: Effort,
    pub answer: oneshot::Sender<Result<()>>,
}

/// Entries and waiters, each in the order of their numbers.
#[derive(Default)]
pub(super) struct Queue {
    pub entries: VecDeque<Entry>,
    pub waiters: VecDeque<Waiter>,
}

impl Queue {
    /// The next append: records from the front that are under one lease, and the last one's number.
    pub fn next_append(&self, mut stamp: Stamp) -> (Vec<Part>, u64) {
        let (mut parts, mut last, mut chars) = (Vec::new(), 0, 0);
        for entry in &self.entries {
            let Job::Write(records) = &entry.job else { break };
            if !parts.is_empty() && (entry.fence != stamp.fence || chars >= APPEND_CHARS) {
                break;
            }
            let left = entry.last + 1 - entry.next;
            stamp = Stamp { number: entry.next, fence: entry.fence, ..stamp };
            let (body, skip) = (records.body.clone(), records.count - left);
            parts.push(Part { body, skip, stamp, at_ms: entry.at_ms });
            stamp.seq += left;
            chars += records.chars;
            last = entry.last;
        }
        (parts, last)
    }

    /// Moves the cursor past `number`, and gives the front entry if that is the end of it.
    pub fn pop_stored(&mut self, number: u64) -> Option<Entry> {
        let front = self.entries.front_mut()?;
        front.next = front.next.max(number + 1);
        if front.next > front.last { self.entries.pop_front() } else { None }
    }

    /// Takes out the entries that are `doomed` and tells their pens why. It gives their size, and
    /// whether any had no flush waiting for it.
    pub fn discard(&mut self, doomed: &dyn Fn(&Entry) -> bool, why: &Error) -> (u64, bool) {
        let (mut chars, mut unheard) = (0, false);
        self.entries.retain(|entry| {
            if !doomed(entry) {
                return true;
            }
            let mut heard = false;
            for waiter in &mut self.waiters {
                if Rc::ptr_eq(&waiter.pen, &entry.pen) && waiter.last >= entry.last {
                    waiter.loss = Some(why.clone());
                    heard = true;
                }
            }
            if !heard {
                entry.pen.loss.set(Some(why.clone()));
                unheard = true;
            }
            chars += entry.chars();
            false
        });
        (chars, unheard)
    }

    /// Answers the waiters whose records have all left the queue.
    pub fn answer(&mut self) {
        let next = self.entries.front().map_or(u64::MAX, |entry| entry.next);
        while self.waiters.front().is_some_and(|waiter| waiter.last < next) {
            if let Some(waiter) = self.waiters.pop_front() {
                let _ = waiter.answer.send(waiter.loss.map_or(Ok(()), Err));
            }
        }
    }

    /// Counts a failed try against each waiter and answers those that give up. It gives the
    /// numbers, in order, that end the entries which they take back.
    pub fn fail(&mut self, fault: &Fault, now_ms: f64) -> Vec<u64> {
        let mut withdrawn = Vec::new();
        for mut waiter in std::mem::take(&mut self.waiters) {
            if waiter.effort.goes_on(fault, now_ms) {
                self.waiters.push_back(waiter);
                continue;
            }
            if waiter.withdraws {
                withdrawn.push(waiter.last);
            }
            let _ = waiter.answer.send(Err(waiter.loss.unwrap_or_else(|| fault.clone().into())));
        }
        withdrawn
    }
}
