//! The events of one request, and which of them give way at the cap.

use std::collections::VecDeque;

/// One entry in a request's record.
#[derive(Clone, Debug, PartialEq)]
pub struct Event<T> {
    /// Its place in the request, counted from 1.
    pub seq: u32,
    /// When it was appended, in milliseconds since the Unix epoch.
    pub ts: f64,
    /// What it says.
    pub body: Body<T>,
}

/// What an [`Event`] says.
#[derive(Clone, Debug, PartialEq)]
pub enum Body<T> {
    /// The caller appended this.
    Appended(T),
    /// This many events gave way to the cap. `seq` and `ts` are those of the first of them.
    Dropped(u32),
}

/// At the cap the middle gives way, so that both how a request began and how it ended are kept.
pub(super) struct Buffer<T> {
    head: Vec<Event<T>>,
    tail: VecDeque<Event<T>>,
    last_seq: u32,
}

impl<T> Buffer<T> {
    pub fn new() -> Self {
        Self { head: Vec::new(), tail: VecDeque::new(), last_seq: 0 }
    }

    pub fn push(&mut self, ts: f64, payload: T, cap: u32) {
        self.last_seq = self.last_seq.saturating_add(1);
        let event = Event { seq: self.last_seq, ts, body: Body::Appended(payload) };
        if self.last_seq <= cap / 2 {
            return self.head.push(event);
        }
        if self.last_seq > cap
            && let Some(oldest) = self.tail.pop_front()
        {
            match self.head.last_mut() {
                Some(Event { body: Body::Dropped(count), .. }) => *count = count.saturating_add(1),
                _ => self.head.push(Event { body: Body::Dropped(1), ..oldest }),
            }
        }
        self.tail.push_back(event);
    }

    pub fn into_events(mut self) -> Vec<Event<T>> {
        while let Some(event) = self.tail.pop_front() {
            self.head.push(event);
        }
        self.head
    }
}
