//! The threads that nobody is using, and which of them to evict.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::{Rc, Weak};

use super::Thread;

/// The longest idle is first.
#[derive(Default)]
pub(super) struct IdleThreads(RefCell<VecDeque<Weak<Thread>>>);

impl IdleThreads {
    /// Gives the thread that this one pushes out, if there are more than `limit`.
    /// One that has nothing to lose goes to the front.
    pub fn add(&self, thread: &Rc<Thread>, is_blank: bool, limit: u32) -> Option<Rc<Thread>> {
        let mut threads = self.0.borrow_mut();
        if is_blank {
            threads.push_front(Rc::downgrade(thread));
        } else {
            threads.push_back(Rc::downgrade(thread));
        }
        if threads.len() > limit as usize { threads.pop_front()?.upgrade() } else { None }
    }

    pub fn remove(&self, thread: &Rc<Thread>) {
        let mut threads = self.0.borrow_mut();
        if let Some(at) = threads.iter().rposition(|idle| idle.as_ptr() == Rc::as_ptr(thread)) {
            threads.remove(at);
        }
    }
}
