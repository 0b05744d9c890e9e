//! Reads and cancels a run that is executed elsewhere.

use std::cell::Cell;
use std::rc::Rc;

use futures::future::LocalBoxFuture;

use super::record::bury;
use super::{Config, Record, Status};
use crate::Result;
use crate::host::{Host, TimerKind, sleep};
use crate::store::retry::Effort;
use crate::store::signal::Signal;
use crate::store::{Fault, Log};

/// How often a cancel looks whether the run has ended, besides when it is nudged.
const POLL_MS: f64 = 100.0;

/// A view of one run from outside its process.
pub struct Onlooker {
    host: Rc<dyn Host>,
    config: Config,
    log: Rc<Log>,
    record: Rc<dyn Record>,
    changed: Signal,
    nudged: Cell<bool>,
}

impl Onlooker {
    /// `log` is that of the run's thread.
    pub fn new(
        host: Rc<dyn Host>,
        config: Config,
        log: Rc<Log>,
        record: Rc<dyn Record>,
    ) -> Rc<Self> {
        Rc::new(Self {
            host,
            config,
            log,
            record,
            changed: Signal::default(),
            nudged: Cell::new(false),
        })
    }

    /// The run's status, after marking it as failed if its process has died.
    pub fn status(self: &Rc<Self>) -> LocalBoxFuture<'static, Result<Status>> {
        self.insist(false)
    }

    /// Asks the run to stop, and gives its status once it has or the time for that is up.
    pub fn cancel(self: &Rc<Self>) -> LocalBoxFuture<'static, Result<Status>> {
        let this = self.clone();
        let over = Rc::new(Cell::new(false));
        let latest = Rc::new(Cell::new(None));
        let timeout = sleep(&*self.host, self.config.cancel_timeout_ms, TimerKind::Work);
        let (stop, result) = (over.clone(), latest.clone());
        // A task of its own, so that it gives back a lock that it holds when the time runs out.
        self.host.spawn(Box::pin(async move {
            while !stop.get() {
                let status = this.insist(true).await;
                if !matches!(status, Ok(Status::Cancelling)) {
                    stop.set(true);
                }
                result.set(Some(status));
                this.changed.notify();
                let poll = sleep(&*this.host, POLL_MS, TimerKind::Work);
                this.changed.until(Some(poll), Box::new(|| this.nudged.take() || stop.get())).await;
            }
        }));
        let this = self.clone();
        Box::pin(async move {
            this.changed.until(Some(timeout), Box::new(|| over.get())).await;
            over.set(true);
            this.changed.notify();
            let silent =
                || crate::Error::new("storage_failed", "the storage did not answer in time");
            latest.take().unwrap_or_else(|| Err(silent()))
        })
    }

    /// Says that the run may have changed.
    pub fn nudge(&self) {
        self.nudged.set(true);
        self.changed.notify();
    }

    fn insist(self: &Rc<Self>, cancel: bool) -> LocalBoxFuture<'static, Result<Status>> {
        let this = self.clone();
        Box::pin(async move {
            let (mut effort, mut locked) = (Effort::default(), false);
            let result = loop {
                match this.look(cancel, &mut locked).await {
                    Err(fault) if effort.goes_on(&fault, this.host.now()) => {}
                    result => break result,
                }
            };
            if locked {
                this.log.unlock().await;
            }
            Ok(result?)
        })
    }

    async fn look(&self, cancel: bool, locked: &mut bool) -> Result<Status, Fault> {
        let stored = self.record.load().await?;
        if !stored.is_open() {
            return Ok(stored.status);
        }
        // A lock knows better than a heartbeat, which a hidden tab misses. A queued run has none.
        let by_lock = self.log.transcript().has_locks() && stored.status != Status::Queued;
        if by_lock && !*locked {
            let turn = self.log.lock(false, None, Box::new(drop)).await;
            *locked = turn.map_err(Fault::Refused)?.is_some();
            if *locked {
                // The run may have ended well since its record was read.
                return Err(Fault::Conflict);
            }
        }
        if if by_lock { *locked } else { stored.is_silent(self.host.now()) } {
            bury(&*self.record).await?;
            return Ok(Status::Failed);
        }
        if cancel && !stored.cancel_requested {
            self.record.request_cancel().await?;
        }
        Ok(if cancel || stored.cancel_requested { Status::Cancelling } else { stored.status })
    }
}
