//! Hands a part's outputs to its caller in order, once no borrow is held.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;

/// Outputs are queued while state is borrowed and sent after. A call made from inside the sink
/// queues its outputs behind those already waiting.
pub struct Outbox<T> {
    queue: RefCell<VecDeque<T>>,
    sending: Cell<bool>,
    sink: Box<dyn Fn(T)>,
}

impl<T> Outbox<T> {
    /// An empty outbox that sends to `sink`.
    pub fn new(sink: Box<dyn Fn(T)>) -> Self {
        Self { queue: RefCell::default(), sending: Cell::new(false), sink }
    }

    /// Queues an output. It runs none of the caller's code.
    pub fn push(&self, output: T) {
        self.queue.borrow_mut().push_back(output);
    }

    /// Sends all that is queued. The caller must hold no borrow.
    pub fn send(&self) {
        if self.sending.replace(true) {
            return;
        }
        while let Some(output) = self.pop() {
            (self.sink)(output);
        }
        self.sending.set(false);
    }

    fn pop(&self) -> Option<T> {
        self.queue.borrow_mut().pop_front()
    }
}
