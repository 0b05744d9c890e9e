//! Bindings for [`crate::events`].

use std::rc::Rc;

use js_sys::Array;
use wasm_bindgen::prelude::*;

use super::link::{Link, WeakLink};
use super::options::Options;
use crate::events::{Body, Config, Event, TurnEvents};

/// A payload is a handle to a JavaScript object, which is never read here.
#[wasm_bindgen]
pub struct EventsCore(Rc<TurnEvents<JsValue>>);

#[wasm_bindgen]
impl EventsCore {
    #[wasm_bindgen(constructor)]
    pub fn new(owner: WeakLink, options: JsValue) -> Result<EventsCore, JsValue> {
        let (options, default) = (Options::new(options), Config::default());
        let config = Config {
            ttl_ms: options.number("ttlMs")?.unwrap_or(default.ttl_ms),
            sweep_ms: options.number("sweepMs")?.unwrap_or(default.sweep_ms),
            max_events: options.count("maxEvents")?.unwrap_or(default.max_events),
            max_requests: options.count("maxRequests")?.unwrap_or(default.max_requests),
        };
        let link = Link::new(owner);
        let port = link.clone();
        let expired =
            move |id: &str, events| port.emit("expired", &[id.into(), rows(events).into()]);
        Ok(Self(TurnEvents::new(link, config, Box::new(expired))?))
    }

    pub fn append(&self, id: &str, payload: JsValue) -> Result<(), JsValue> {
        Ok(self.0.append(id, payload)?)
    }

    #[wasm_bindgen(js_name = keepAlive)]
    pub fn keep_alive(&self, id: &str) -> Result<(), JsValue> {
        Ok(self.0.keep_alive(id)?)
    }

    pub fn take(&self, id: &str) -> Array {
        rows(self.0.take(id))
    }

    pub fn close(&self) {
        self.0.close();
    }
}

/// `[seq, ts, payload]` for each event, with a count as the payload of a gap.
fn rows(events: Vec<Event<JsValue>>) -> Array {
    let rows = Array::new();
    for Event { seq, ts, body } in events {
        let payload = match body {
            Body::Appended(payload) => payload,
            Body::Dropped(count) => count.into(),
        };
        rows.push(&Array::of3(&seq.into(), &ts.into(), &payload));
    }
    rows
}
