//! The clock, timers and spawning: all that the core takes from its surroundings.

mod virtual_host;

use futures::channel::oneshot;
use futures::future::LocalBoxFuture;

pub use virtual_host::VirtualHost;

/// What the core runs on. No method may call back into the core before it returns.
pub trait Host {
    /// Milliseconds since the Unix epoch. It may stand still or jump.
    fn now(&self) -> f64;

    /// Calls `fire` after `delay_ms`, unless the [`Timer`] is dropped first.
    fn set_timer(&self, delay_ms: f64, kind: TimerKind, fire: Box<dyn FnOnce()>) -> Timer;

    /// Runs `task` to its end on this thread.
    fn spawn(&self, task: LocalBoxFuture<'static, ()>);

    /// Whether nobody can see the output, as in a hidden tab.
    fn is_hidden(&self) -> bool {
        false
    }
}

/// Whether a process should stay alive for a timer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TimerKind {
    /// Someone waits for what it does: a window, a retry, a timeout.
    Work,
    /// It only tidies or measures, and the process may exit without it.
    Housekeeping,
}

/// A pending timer. Dropping it cancels it.
#[must_use = "dropping a timer cancels it"]
pub struct Timer(Option<Box<dyn FnOnce()>>);

impl Timer {
    /// A timer that calls `cancel` when it is dropped, whether or not it has fired.
    pub fn new(cancel: impl FnOnce() + 'static) -> Self {
        Self(Some(Box::new(cancel)))
    }
}

impl Drop for Timer {
    fn drop(&mut self) {
        if let Some(cancel) = self.0.take() {
            cancel();
        }
    }
}

/// Ends after `delay_ms`, counted from this call. Dropping it cancels its timer.
pub fn sleep(host: &dyn Host, delay_ms: f64, kind: TimerKind) -> LocalBoxFuture<'static, ()> {
    let (wake, woken) = oneshot::channel::<()>();
    let timer = host.set_timer(delay_ms, kind, Box::new(move || drop(wake)));
    Box::pin(async move {
        let _timer = timer;
        let _ = woken.await;
    })
}
