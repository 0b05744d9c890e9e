//! The callbacks of pending timers, which JavaScript knows by number.

use std::cell::RefCell;

use wasm_bindgen::prelude::*;

/// A slot is taken from `insert` to `remove`, also after its timer has fired.
struct Timers {
    slots: Vec<Option<Box<dyn FnOnce()>>>,
    free: Vec<u32>,
}

thread_local! {
    static TIMERS: RefCell<Timers> =
        const { RefCell::new(Timers { slots: Vec::new(), free: Vec::new() }) };
}

pub(super) fn insert(fire: Box<dyn FnOnce()>) -> u32 {
    TIMERS.with_borrow_mut(|timers| {
        let id = timers.free.pop().unwrap_or(timers.slots.len() as u32);
        match timers.slots.get_mut(id as usize) {
            Some(slot) => *slot = Some(fire),
            None => timers.slots.push(Some(fire)),
        }
        id
    })
}

/// Frees the slot, and says whether its timer had yet to fire.
pub(super) fn remove(id: u32) -> bool {
    let pending = take(id);
    TIMERS.with_borrow_mut(|timers| timers.free.push(id));
    pending.is_some()
}

fn take(id: u32) -> Option<Box<dyn FnOnce()>> {
    TIMERS.with_borrow_mut(|timers| timers.slots.get_mut(id as usize)?.take())
}

#[wasm_bindgen(js_name = fireTimer)]
pub fn fire_timer(id: u32) {
    if let Some(fire) = take(id) {
        fire();
    }
}
