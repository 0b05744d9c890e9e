//! What a log needs of a storage, for one thread.

use std::any::Any;
use std::rc::Rc;

use futures::future::LocalBoxFuture;

use crate::Error;

/// Something of the caller's that the core carries and never looks into.
pub type Payload = Rc<dyn Any>;

/// A request to a storage.
pub type Task<T> = LocalBoxFuture<'static, Result<T, Fault>>;

/// Why a request to a storage did not succeed.
#[derive(Clone)]
pub enum Fault {
    /// The write was conditional and another writer came first. Nothing was written.
    Conflict,
    /// The lock has been granted again. Nothing was written.
    LockLost,
    /// Trying again cannot help, as with data of a newer format. Nothing was written.
    Refused(Error),
    /// Anything else. A write may have landed whole, in part or not at all.
    Failed(Error),
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        let failed = |message| Error::new("storage_failed", message);
        match fault {
            Fault::Conflict => failed("other writers kept changing the thread; try again"),
            Fault::LockLost => Error::new(
                "lock_lost",
                "the thread's lock was lost, and with it what had yet to be stored under it",
            ),
            Fault::Refused(error) => error,
            Fault::Failed(cause) => failed("the storage failed").caused_by(cause),
        }
    }
}

/// One or more records that are queued together.
#[derive(Clone)]
pub struct Records {
    /// The records themselves.
    pub body: Payload,
    /// How many there are.
    pub count: u64,
    /// Their size in all.
    pub chars: u64,
    /// The size of the largest.
    pub largest: u64,
}

/// What a line says about itself. All is 0 in a line that another program wrote.
#[derive(Clone, Copy, Default)]
pub struct Stamp {
    /// One more than that of the line before, as far as the writer knew.
    pub seq: u64,
    /// The store that wrote it.
    pub writer: u64,
    /// Rises with each record of that writer, and stays the same when the record is retried.
    pub number: u64,
    /// The token of the lease under which it was written, or 0.
    pub fence: u64,
}

/// The lines that are new since the last scan.
pub struct Scan {
    /// Their stamps, in stored order.
    pub stamps: Vec<Stamp>,
    /// Whether the transcript is not the one that was scanned before, so that these are all its lines.
    pub restarted: bool,
    /// How the transcript ended, for the append that follows.
    pub end: Payload,
}

/// Records of one [`Records`] that go into an append.
pub struct Part {
    /// [`Records::body`].
    pub body: Payload,
    /// How many of them are stored already and must be left out.
    pub skip: u64,
    /// The stamp of the first that is not. `seq` and `number` rise by one from there.
    pub stamp: Stamp,
    /// When they were queued.
    pub at_ms: f64,
}

/// One write to the end of a transcript.
pub struct Append {
    /// The lines to write.
    pub parts: Vec<Part>,
    /// [`Scan::end`], unless the last write is trusted to be how the transcript ends.
    pub end: Option<Payload>,
    /// Whether to give [`Fault::Conflict`] if there are lines after `end`. An append that mends a
    /// torn line or rewrites the whole must do so in any case.
    pub exact: bool,
    /// [`Lease::handle`], for a storage that checks it.
    pub lease: Option<Payload>,
}

/// One holding of a thread's lock.
#[derive(Clone)]
pub struct Lease {
    /// Higher than that of every lease before.
    pub token: u64,
    /// Whether the storage sees to it that nothing lands under this lease once it is lost.
    pub enforced: bool,
    /// The storage's own lease.
    pub handle: Payload,
    /// Whether the holder before lost the lock without releasing it.
    pub taken_over: bool,
}

/// A lease, as it is granted.
pub struct Grant {
    /// The lease.
    pub lease: Lease,
    /// A line with no content. After a takeover it shuts out the holder before.
    pub fence_line: Records,
    /// Ends when the lease is lost or released.
    pub ended: LocalBoxFuture<'static, ()>,
}

/// One thread in a storage. A log runs one `scan`, `append` or `erase` at a time.
pub trait Transcript: Any {
    /// Whether a scan before each append costs little, or is needed in any case.
    fn scans_cheaply(&self) -> bool;

    /// Whether [`Transcript::lock`] is offered.
    fn has_locks(&self) -> bool;

    /// Reads on from the last scan. The first may begin at any line up to the last stamped one.
    fn scan(&self) -> Task<Scan>;

    /// Creates the thread if need be, mends a torn last line and adds lines.
    fn append(&self, append: Append) -> Task<()>;

    /// Says that lines have been stored.
    fn grew(&self);

    /// Writes the entry of the activity index for `at_ms`.
    fn index(&self, at_ms: f64) -> Task<()>;

    /// Deletes all that is stored about the thread.
    fn erase(&self) -> Task<()>;

    /// Takes the thread's lock. It gives `None` if the lock is held and `wait` is not set.
    fn lock(&self, wait: bool, signal: Option<Payload>) -> Task<Option<Grant>>;

    /// Frees the lock, if `lease` still has it.
    fn release(&self, lease: Payload) -> Task<()>;
}
