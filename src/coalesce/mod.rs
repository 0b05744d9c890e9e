//! Many deltas become few deliveries, and the first token is not delayed.
//!
//! Each conversation is a [`Lane`]. The caller keeps its text as a list of *pieces*. For each
//! [`Delta`] it is told which piece the text goes to, and later how many pieces to deliver.
//!
//! ```
//! use std::{cell::RefCell, rc::Rc};
//! use turnflow::coalesce::{Coalescer, Config, Delta, Output};
//! use turnflow::host::VirtualHost;
//!
//! let host = VirtualHost::starting_at(0.0);
//! let pieces = Rc::new(RefCell::new(Vec::<String>::new()));
//! let screen = Rc::new(RefCell::new(Vec::new()));
//!
//! let (from, to) = (pieces.clone(), screen.clone());
//! let lane = Coalescer::new(host.clone(), Config::default())?.lane(Box::new(move |output| {
//!     if let Output::Deliver { pieces } = output {
//!         to.borrow_mut().extend(from.borrow_mut().drain(..pieces));
//!     }
//! }));
//! for text in ["Hello", ",", " world"] {
//!     lane.push(Delta::text(0, text.len()), |place| {
//!         let mut pieces = pieces.borrow_mut();
//!         match place.joins.and_then(|back| pieces.iter_mut().nth_back(back)) {
//!             Some(piece) => piece.push_str(text),
//!             None => pieces.push(text.into()),
//!         }
//!     });
//! }
//! assert_eq!(*screen.borrow(), ["Hello"]);
//! host.advance(16.0);
//! assert_eq!(*screen.borrow(), ["Hello", ", world"]);
//! # Ok::<(), turnflow::Error>(())
//! ```

mod lane;
mod pacer;
mod pending;

use std::rc::Rc;

pub use lane::{Lane, Output};
pub use pacer::Pacing;
pub use pending::{Delta, MAX_PIECES, Merge, Placement};

use crate::Result;
use crate::host::Host;
use pacer::Pacer;

/// How deltas are paced and merged.
#[derive(Clone, Copy, Debug)]
pub struct Config {
    /// How long a window is.
    pub pacing: Pacing,
    /// Whether a window that delivered something opens the next.
    pub rearm: bool,
    /// The pending text at which a lane delivers before its window ends.
    pub max_pending_chars: u32,
    /// Whether a delta may only join the latest piece, because the order of parts has meaning.
    pub adjacent_only: bool,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            pacing: Pacing::default(),
            rearm: true,
            max_pending_chars: 65_536,
            adjacent_only: false,
        }
    }
}

/// What lanes share: their settings, and one measure of how busy the thread is.
#[derive(Clone)]
pub struct Coalescer {
    host: Rc<dyn Host>,
    config: Config,
    pacer: Rc<Pacer>,
}

impl Coalescer {
    /// Fails if a setting is out of range.
    pub fn new(host: Rc<dyn Host>, config: Config) -> Result<Self> {
        Ok(Self { pacer: Pacer::new(host.clone(), config.pacing)?, host, config })
    }

    /// A conversation with a window of its own. Dropping it discards what is pending.
    pub fn lane(&self, sink: Box<dyn Fn(Output)>) -> Lane {
        Lane::new(self.clone(), sink)
    }

    /// Stops measuring until the next delivery, so that no timer is left once the lanes are gone.
    pub fn rest(&self) {
        self.pacer.stop();
    }
}
