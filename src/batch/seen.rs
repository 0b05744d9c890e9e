//! A bounded memory of message ids.

use std::collections::VecDeque;

use crate::{Key, Map};

/// The latest ids. The oldest is forgotten first.
#[derive(Default)]
pub struct Seen {
    ids: Map<()>,
    order: VecDeque<Key>,
}

impl Seen {
    pub fn contains(&self, id: &str) -> bool {
        self.ids.contains_key(id)
    }

    /// Remembers `id`, and says whether it is new.
    pub fn insert(&mut self, id: &str, capacity: u32) -> bool {
        let id = Key::from(id);
        if self.ids.insert(id.clone(), ()).is_some() {
            return false;
        }
        self.order.push_back(id);
        if self.order.len() > capacity as usize
            && let Some(oldest) = self.order.pop_front()
        {
            self.ids.remove(&*oldest);
        }
        true
    }

    /// Its place in the order stays, so if it comes again it is forgotten that much sooner.
    pub fn forget(&mut self, id: &str) {
        self.ids.remove(id);
    }
}
