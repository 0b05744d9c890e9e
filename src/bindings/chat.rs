//! Bindings for [`crate::chat`]. Each thread has a link of its own, whose port is its stage.

use std::rc::Rc;

use futures::future::LocalBoxFuture;
use js_sys::Promise;
use wasm_bindgen::prelude::*;

use super::batch::{self, emit_outcome, message_tokens, tickets};
use super::coalesce::{self, read_delta};
use super::link::{Link, WeakLink};
use super::options::Options;
use super::store::{promise, promise_end};
use crate::Result;
use crate::batch::Outcome;
use crate::chat::{Chat, Config, Cue, Persistence, Stage, Step, Thread, Turn, interrupted};

#[wasm_bindgen]
pub struct ChatCore(Rc<Chat>);

#[wasm_bindgen]
impl ChatCore {
    #[wasm_bindgen(constructor)]
    pub fn new(link: WeakLink, options: JsValue, stored: bool, shared: bool) -> Result<Self> {
        let options = Options::new(options);
        let defaults = Config::new(match (stored, shared) {
            (false, _) => Persistence::None,
            (true, false) => Persistence::Single,
            (true, true) => Persistence::Shared,
        });
        let config = Config {
            batch: batch::read_config(&options)?,
            coalesce: coalesce::read_config(&options)?,
            checkpoint_ms: options.number("checkpointMs")?.unwrap_or(defaults.checkpoint_ms),
            max_idle_threads: options.count("maxIdleThreads")?.unwrap_or(defaults.max_idle_threads),
            ..defaults
        };
        Chat::new(Link::new(link), config).map(Self)
    }

    pub fn thread(&self, link: WeakLink) -> ChatThreadCore {
        let link = Link::new(link);
        ChatThreadCore { thread: Thread::new(self.0.clone(), link.clone(), link.clone()), link }
    }

    pub fn rest(&self) {
        self.0.rest();
    }
}

#[wasm_bindgen]
pub struct ChatThreadCore {
    link: Rc<Link>,
    thread: Rc<Thread>,
}

#[wasm_bindgen]
impl ChatThreadCore {
    pub fn open(&self) -> Promise {
        promise(&self.link, Box::pin(self.thread.clone().open()))
    }

    pub fn save(&self) -> Promise {
        promise(&self.link, self.thread.save())
    }

    pub fn resume(&self) {
        self.thread.resume();
    }

    pub fn offer(&self, ticket: u32) -> Result<()> {
        self.thread.offer(ticket)
    }

    #[wasm_bindgen(js_name = isNew)]
    pub fn is_new(&self, id: &str) -> bool {
        self.thread.is_new(id)
    }

    pub fn forget(&self, id: &str) {
        self.thread.forget(id);
    }

    pub fn stored(&self, ticket: u32, sent_here: bool, text_tokens: u32, attachments: u32) {
        self.thread.stored(ticket, message_tokens(text_tokens, attachments), sent_here);
    }

    pub fn remove(&self, ticket: u32, duplicate: bool) -> bool {
        self.thread.remove(ticket, if duplicate { &Outcome::Duplicate } else { &Outcome::Dropped })
    }

    pub fn status(&self) -> u32 {
        self.thread.status() as u32
    }

    pub fn pending(&self) -> Vec<u32> {
        self.thread.pending()
    }

    pub fn cancel(&self) {
        self.thread.cancel();
    }

    #[wasm_bindgen(js_name = setReading)]
    pub fn set_reading(&self, reading: bool) {
        self.thread.set_reading(reading);
    }

    #[wasm_bindgen(js_name = takenElsewhere)]
    pub fn taken_elsewhere(&self, tickets: &[u32]) {
        self.thread.taken_elsewhere(tickets);
    }

    #[wasm_bindgen(js_name = endedElsewhere)]
    pub fn ended_elsewhere(&self, status: &str, error: JsValue) {
        self.thread.ended_elsewhere(&outcome(status, error));
    }

    pub fn lost(&self, why: JsValue) {
        self.thread.lost(why.into());
    }

    #[wasm_bindgen(js_name = isStale)]
    pub fn is_stale(&self) -> bool {
        self.thread.is_stale()
    }

    pub fn restart(&self) {
        self.thread.restart();
    }

    pub fn hold(&self, held: bool) {
        self.thread.hold(held);
    }

    #[wasm_bindgen(js_name = isIdle)]
    pub fn is_idle(&self) -> bool {
        self.thread.is_idle()
    }

    pub fn halt(&self) {
        self.thread.halt();
    }

    pub fn close(&self) -> Promise {
        promise_end(&self.link, self.thread.close())
    }

    // Each method below does nothing once the turn has ended.

    #[wasm_bindgen(js_name = endRequest)]
    pub fn end_request(&self, turn: u32) {
        self.in_turn(turn, &|turn| turn.end_request());
    }

    pub fn prepare(&self, turn: u32) -> bool {
        self.thread.turn(turn).is_some_and(|turn| turn.prepare())
    }

    pub fn request(&self, turn: u32, replying: bool) {
        self.in_turn(turn, &|turn| turn.request(replying));
    }

    pub fn delta(&self, turn: u32, len: u32, flags: u32) {
        self.in_turn(turn, &|turn| turn.delta(read_delta(0, len, flags)));
    }

    pub fn control(&self, turn: u32, whole: bool, counted: bool) {
        self.in_turn(turn, &|turn| turn.control(whole, counted));
    }

    pub fn calls(&self, turn: u32, open: bool) {
        self.in_turn(turn, &|turn| turn.calls(open));
    }

    pub fn drain(&self, turn: u32) -> Vec<u32> {
        self.thread.turn(turn).map(|turn| turn.drain()).unwrap_or_default()
    }

    pub fn end(&self, turn: u32, status: &str, error: JsValue) {
        let outcome = outcome(status, error);
        self.in_turn(turn, &|turn| turn.end(outcome.clone()));
    }

    fn in_turn(&self, turn: u32, tell: &dyn Fn(&Rc<Turn>)) {
        if let Some(turn) = self.thread.turn(turn) {
            tell(&turn);
        }
    }
}

fn outcome(status: &str, error: JsValue) -> Outcome {
    match status {
        "completed" => Outcome::Completed,
        "cancelled" => Outcome::Cancelled,
        "interrupted" => Outcome::Failed(interrupted()),
        _ => Outcome::Failed(error.into()),
    }
}

impl Stage for Link {
    fn cue(&self, cue: Cue) {
        match cue {
            Cue::Buffered(ticket) => self.emit("buffered", &[ticket.into()]),
            Cue::Settled(ticket, outcome) => emit_outcome(self, "settled", ticket.into(), outcome),
            Cue::Begin(turn, batch) => self.emit("begin", &[turn.into(), tickets(&batch)]),
            Cue::RunAgent => self.emit("runAgent", &[]),
            Cue::Join(batch) => self.emit("join", &[tickets(&batch)]),
            Cue::RequestStart => self.emit("requestStart", &[]),
            Cue::Render => self.emit("render", &[]),
            Cue::Checkpoint => self.emit("checkpoint", &[]),
            Cue::Commit => self.emit("commit", &[]),
            Cue::RequestEnd(first_token_ms) => self.emit("requestEnd", &[first_token_ms.into()]),
            Cue::Cut(outcome) => emit_outcome(self, "cut", JsValue::UNDEFINED, outcome),
            Cue::End(outcome) => emit_outcome(self, "end", JsValue::UNDEFINED, outcome),
            Cue::Finish(outcome) => emit_outcome(self, "finish", JsValue::UNDEFINED, outcome),
            Cue::Recover => self.emit("recover", &[]),
            Cue::Trouble(error) => {
                self.emit("trouble", &[error.map_or(JsValue::UNDEFINED, JsValue::from)])
            }
            Cue::Follow(following) => self.emit("follow", &[following.into()]),
            Cue::Evict => self.emit("evict", &[]),
        }
    }

    fn step(&self, step: Step) -> LocalBoxFuture<'static, Result<()>> {
        let method = match step {
            Step::CatchUp => "catchUp",
            Step::Lock => "lock",
            Step::TryLock => "tryLock",
            Step::Save => "save",
            Step::Unlock => "unlock",
        };
        let answer = self.ask(method, &[]);
        Box::pin(async { answer.await.map(drop) })
    }
}
