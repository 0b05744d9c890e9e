//! The threads that nobody is using, and which of them to evict.

use std::cell::RefCell;
use std::rc::{Rc, Weak};

use super::Thread;

/// The longest idle is first.
#[derive(Default)]
pub(super) struct IdleThreads(RefCell<Vec<Weak<Thread>>>);

impl IdleThreads {
    /// Gives the thread that this one pushes out, if there are more than `limit`.
    /// One that has nothing to lose goes to the front.
    pub fn add(&self, thread: &Rc<Thread>, is_blank: bool, limit: u32) -> Option<Rc<Thread>> {
        let mut threads = self.0.borrow_mut();
        let place = if is_blank { 0 } else { threads.len() };
        threads.insert(place, Rc::downgrade(thread));
        if threads.len() > limit as usize { threads.remove(0).upgrade() } else { None }
    }

    pub fn remove(&self, thread: &Rc<Thread>) {
        let mut threads = self.0.borrow_mut();
        if let Some(at) = threads.iter().rposition(|idle| idle.as_ptr() == Rc::as_ptr(thread)) {
            threads.remove(at);
        }
    }
}
