//! Lets tasks wait for a condition on shared state.

use std::cell::RefCell;
use std::future::poll_fn;
use std::task::{Poll, Waker};

use futures::future::LocalBoxFuture;

/// Whoever changes the state calls [`Signal::notify`].
#[derive(Default)]
pub(crate) struct Signal(RefCell<Vec<Waker>>);

impl Signal {
    /// Has every waiting task look again, in the order in which they came.
    pub fn notify(&self) {
        for waker in self.0.take() {
            waker.wake();
        }
    }

    /// Ends once `ready` holds, or `timeout` has ended.
    pub fn until<'a>(
        &'a self,
        mut timeout: Option<LocalBoxFuture<'static, ()>>,
        ready: Box<dyn Fn() -> bool + 'a>,
    ) -> LocalBoxFuture<'a, ()> {
        Box::pin(poll_fn(move |cx| {
            if ready() || timeout.as_mut().is_some_and(|end| end.as_mut().poll(cx).is_ready()) {
                return Poll::Ready(());
            }
            self.0.borrow_mut().push(cx.waker().clone());
            Poll::Pending
        }))
    }
}
