//! The core on the real host: JavaScript's timers and microtasks, in Node and in a browser.

#![cfg(all(target_arch = "wasm32", feature = "bindings"))]

use std::cell::RefCell;
use std::rc::Rc;

use futures::channel::oneshot;
use turnflow::Error;
use turnflow::batch::{self, Batcher};
use turnflow::bindings::link::{Link, WeakLink};
use turnflow::bindings::options::Options;
use turnflow::bindings::timers::fire_timer;
use turnflow::coalesce::{self, Coalescer, Delta};
use turnflow::host::{Host, TimerKind, sleep};
use wasm_bindgen::prelude::*;
use wasm_bindgen_test::wasm_bindgen_test;

#[wasm_bindgen(inline_js = "
export function weakLink(fire) {
  const timers = new Map();
  const port = { double: (n) => n * 2, fail() { throw 'thrown'; } };
  const owner = {
    now: () => Date.now(),
    isHidden: () => false,
    setTimer: (id, ms) => timers.set(id, setTimeout(() => fire(id), ms)),
    clearTimer: (id) => clearTimeout(timers.get(id)),
    ask: async (method, ...args) => port[method](...args),
  };
  return { deref: () => owner };
}
export const parse = JSON.parse;
")]
extern "C" {
    #[wasm_bindgen(js_name = weakLink)]
    fn weak_link(fire: JsValue) -> WeakLink;
    fn parse(json: &str) -> JsValue;
}

fn link() -> Rc<Link> {
    Link::new(weak_link(Closure::<dyn Fn(u32)>::new(fire_timer).into_js_value()))
}

#[wasm_bindgen_test]
async fn a_window_ends_on_a_real_timer() {
    let (second, delivered) = oneshot::channel();
    let (batches, second) = (Rc::new(RefCell::new(Vec::new())), RefCell::new(Some(second)));
    let seen = batches.clone();
    let coalescer = Coalescer::new(link(), coalesce::Config::default()).unwrap();
    let lane = coalescer.lane(Box::new(move |output| {
        if let coalesce::Output::Deliver { pieces } = output {
            seen.borrow_mut().push(pieces);
            if seen.borrow().len() == 2 {
                second.take().unwrap().send(()).unwrap();
            }
        }
    }));
    for part in [0, 1, 2, 1, 2] {
        lane.push(Delta::text(part, 3), |_| {});
    }
    assert_eq!(*batches.borrow(), [1]);
    delivered.await.unwrap();
    assert_eq!(*batches.borrow(), [1, 2]);
}

#[wasm_bindgen_test]
async fn a_turn_that_never_returns_times_out() {
    let (settled, outcome) = oneshot::channel();
    let settled = RefCell::new(Some(settled));
    let config = batch::Config { turn_timeout_ms: Some(1.0), ..Default::default() };
    let sink = Box::new(move |output| {
        if let batch::Output::Settled(_, batch::Outcome::Failed(error)) = output {
            settled.take().unwrap().send(error.code()).unwrap();
        }
    });
    let batcher = Batcher::new(link(), config, sink).unwrap();
    batcher.submit("thread", None, 1, 1).unwrap();
    assert_eq!(outcome.await, Ok("turn_timeout"));
    assert_eq!(batcher.active_threads(), 0);
}

#[wasm_bindgen_test]
async fn a_dropped_timer_does_not_fire_and_a_spawned_task_runs() {
    let link = link();
    let log = Rc::new(RefCell::new(Vec::new()));
    let (timer, task) = (log.clone(), log.clone());
    drop(link.set_timer(0.0, TimerKind::Work, Box::new(move || timer.borrow_mut().push("timer"))));
    link.spawn(Box::pin(async move { task.borrow_mut().push("task") }));
    sleep(&*link, 1.0, TimerKind::Work).await;
    assert_eq!(*log.borrow(), ["task"]);
}

#[wasm_bindgen_test]
async fn what_a_port_returns_or_throws_comes_back_unchanged() {
    let link = link();
    assert_eq!(link.ask("double", &[21.into()]).await.unwrap(), 42);
    let error: Error = link.ask("fail", &[]).await.unwrap_err();
    assert_eq!(JsValue::from(error), "thrown");
}

#[wasm_bindgen_test]
fn a_wrong_option_is_named_with_its_value() {
    let options = Options::new(parse(r#"{"windowMs": "soon", "count": 1.5, "absent": null}"#));
    let message = |error: Error| error.message().to_owned();
    assert_eq!(
        options.number("windowMs").map_err(message),
        Err("windowMs must be a number, but is 'soon'".into())
    );
    assert!(options.count("count").map_err(message).unwrap_err().ends_with("but is 1.5"));
    assert_eq!(options.number("absent").unwrap(), None);
}
