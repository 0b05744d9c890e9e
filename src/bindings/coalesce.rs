//! Bindings for [`crate::coalesce`]. A delta crosses as four integers and its answer as one.

use std::cell::RefCell;
use std::rc::Rc;

use wasm_bindgen::prelude::*;

use super::link::{Link, WeakLink};
use super::options::Options;
use crate::Result;
use crate::coalesce::{Coalescer, Config, Delta, Lane, Merge, Output, Pacing};

/// Lanes by a number that JavaScript chooses: one that it has freed, or the next.
#[wasm_bindgen]
pub struct CoalescerCore {
    link: Rc<Link>,
    coalescer: Coalescer,
    lanes: RefCell<Vec<Option<Rc<Lane>>>>,
}

#[wasm_bindgen]
impl CoalescerCore {
    #[wasm_bindgen(constructor)]
    pub fn new(link: WeakLink, options: JsValue, adjacent_only: bool) -> Result<Self> {
        let link = Link::new(link);
        let config = Config { adjacent_only, ..read_config(&Options::new(options))? };
        Ok(Self {
            coalescer: Coalescer::new(link.clone(), config)?,
            link,
            lanes: RefCell::default(),
        })
    }

    pub fn open(&self, id: u32) {
        let link = self.link.clone();
        let lane = self.coalescer.lane(Box::new(move |output| match output {
            Output::Deliver { pieces } => {
                link.emit("deliver", &[id.into(), (pieces as u32).into()])
            }
            Output::Release { part, joins } => {
                link.emit("release", &[id.into(), part.into(), one_based(joins).into()]);
            }
            Output::Idle => link.emit("idle", &[id.into()]),
        }));
        let mut lanes = self.lanes.borrow_mut();
        match lanes.get_mut(id as usize) {
            Some(slot) => *slot = Some(Rc::new(lane)),
            None => lanes.push(Some(Rc::new(lane))),
        }
    }

    /// Gives the placement: `joins` from 1, above a bit each for `holds_half` and `takes_half`.
    pub fn push(&self, id: u32, part: u32, len: u32, flags: u32) -> u32 {
        let mut answer = 0;
        if let Some(lane) = self.lane(id) {
            lane.push(read_delta(part, len, flags), |place| {
                answer = one_based(place.joins) << 2
                    | u32::from(place.holds_half) << 1
                    | u32::from(place.takes_half);
            });
        }
        answer
    }

    pub fn flush(&self, id: u32, keep_halves: bool) {
        if let Some(lane) = self.lane(id) {
            if keep_halves { lane.flush_whole_characters() } else { lane.flush() }
        }
    }

    #[wasm_bindgen(js_name = setFlowing)]
    pub fn set_flowing(&self, id: u32, flowing: bool) {
        if let Some(lane) = self.lane(id) {
            lane.set_flowing(flowing);
        }
    }

    #[wasm_bindgen(js_name = dropLane)]
    pub fn drop_lane(&self, id: u32) {
        self.lanes.borrow_mut().get_mut(id as usize).map(Option::take);
    }

    pub fn close(&self) {
        self.lanes.take().iter().flatten().for_each(|lane| lane.flush());
        self.coalescer.rest();
    }

    /// A lane reads the caller's clock, so the list is not borrowed while it runs.
    fn lane(&self, id: u32) -> Option<Rc<Lane>> {
        self.lanes.borrow().get(id as usize)?.clone()
    }
}

pub(super) fn read_config(options: &Options) -> Result<Config> {
    let defaults = Config::default();
    let (min_ms, max_ms) = (options.number("minWindowMs")?, options.number("maxWindowMs")?);
    let adaptive = Pacing::Adaptive {
        min_ms: min_ms.unwrap_or(Pacing::MIN_MS.min(max_ms.unwrap_or(f64::INFINITY))),
        max_ms: max_ms.unwrap_or(Pacing::MAX_MS.max(min_ms.unwrap_or(0.0))),
        budget: options.number("budget")?.unwrap_or(Pacing::BUDGET),
    };
    Ok(Config {
        pacing: options.number("windowMs")?.map_or(adaptive, Pacing::Fixed),
        rearm: options.flag("rearm")?.unwrap_or(defaults.rearm),
        max_pending_chars: options.count("maxPendingChars")?.unwrap_or(defaults.max_pending_chars),
        ..defaults
    })
}

/// The bits of `flags` are named in `coalesce/facts.ts`.
pub(super) fn read_delta(part: u32, len: u32, flags: u32) -> Delta {
    let merge = match flags & 3 {
        0 => Merge::Begin,
        1 => Merge::Join,
        _ => Merge::Opaque,
    };
    Delta { part, len, merge, ends_in_half: flags & 4 != 0, last: flags & 8 != 0 }
}

fn one_based(index: Option<usize>) -> u32 {
    index.map_or(0, |index| index as u32 + 1)
}
