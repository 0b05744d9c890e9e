//! Which piece of the next batch a delta's text goes to.

use super::Output;

/// The pieces, and the waiting halves, at which a lane delivers before its window ends.
pub const MAX_PIECES: usize = 1024;

/// The facts about one delta.
#[derive(Clone, Copy, Debug)]
pub struct Delta {
    /// The text, reasoning or tool call that it continues.
    pub part: u32,
    /// The length of its text.
    pub len: u32,
    /// Whether it can share an event with others.
    pub merge: Merge,
    /// Whether its text ends in the first half of a UTF-16 surrogate pair.
    pub ends_in_half: bool,
    /// Whether it also ends the reply, so that nothing may wait behind it.
    pub last: bool,
}

impl Delta {
    /// Plain text of a part.
    pub fn text(part: u32, len: usize) -> Self {
        Self { part, len: len as u32, merge: Merge::Join, ends_in_half: false, last: false }
    }
}

/// Whether a delta can share an event with others of its part.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Merge {
    /// It adds only text to the latest piece of its part.
    Join,
    /// It has fields that the latest piece lacks, so it begins a piece.
    Begin,
    /// It is not text. It is delivered unchanged, and no merge reaches across it.
    Opaque,
}

/// What to do with a delta's text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Placement {
    /// The piece to add it to, counted back from the latest. With `None` it begins a piece.
    pub joins: Option<usize>,
    /// Put the half that its part has waiting in front of it.
    pub takes_half: bool,
    /// Keep its last unit back, as the half that its part has waiting.
    pub holds_half: bool,
}

/// What a lane has pending, from least to most worth delivering.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Content {
    /// No piece, or only pieces whose one unit is being kept back.
    #[default]
    Nothing,
    /// Empty deltas. They may carry other fields, but show nothing.
    Blank,
    /// Something that a person would see.
    Visible,
}

#[derive(Default)]
pub(super) struct Pending {
    /// The part of each piece.
    pieces: Vec<u32>,
    /// Pieces before this index take no more text.
    barrier: usize,
    /// The parts that have a half waiting.
    halves: Vec<u32>,
    chars: u32,
    pub content: Content,
}

impl Pending {
    pub fn add(&mut self, delta: Delta, adjacent_only: bool) -> Placement {
        self.chars = self.chars.saturating_add(if delta.len > 0 { delta.len } else { 1 });
        // Nearly every delta is whole characters that continue the latest piece.
        if let (Merge::Join, 1.., false, [], [.., latest]) =
            (delta.merge, delta.len, delta.ends_in_half, &*self.halves, &*self.pieces)
            && *latest == delta.part
            && self.pieces.len() > self.barrier
        {
            self.content = Content::Visible;
            return Placement { joins: Some(0), takes_half: false, holds_half: false };
        }

        let is_text = delta.merge != Merge::Opaque && delta.len > 0;
        let waiting = self.halves.iter().position(|&part| part == delta.part);
        let takes_half = waiting.filter(|_| is_text).map(|at| self.halves.remove(at)).is_some();
        let holds_half = is_text && delta.ends_in_half && !delta.last;
        if holds_half {
            self.halves.push(delta.part);
        }

        let joins =
            self.open_piece(delta.part, adjacent_only).filter(|_| delta.merge == Merge::Join);
        if joins.is_none() {
            self.pieces.push(delta.part);
        }
        if delta.merge == Merge::Opaque {
            self.barrier = self.pieces.len();
        }

        self.content = self.content.max(match delta.len {
            0 if delta.merge != Merge::Opaque => Content::Blank,
            1 if holds_half && !takes_half => Content::Nothing,
            _ => Content::Visible,
        });
        Placement { joins, takes_half, holds_half }
    }

    /// Gives up on the oldest waiting half, which goes out as it is.
    pub fn release_half(&mut self, adjacent_only: bool) -> Option<Output> {
        let part = (!self.halves.is_empty()).then(|| self.halves.remove(0))?;
        let joins = self.open_piece(part, adjacent_only);
        if joins.is_none() {
            self.pieces.push(part);
        }
        self.content = Content::Visible;
        Some(Output::Release { part, joins })
    }

    /// Forgets the pieces, and says how many there were. Halves go on waiting.
    pub fn take(&mut self) -> usize {
        let count = self.pieces.len();
        self.pieces.clear();
        (self.barrier, self.chars, self.content) = (0, 0, Content::Nothing);
        count
    }

    pub fn is_full(&self, max_chars: u32) -> bool {
        self.chars >= max_chars || self.pieces.len() >= MAX_PIECES || self.has_too_many_halves()
    }

    pub fn has_too_many_halves(&self) -> bool {
        self.halves.len() >= MAX_PIECES
    }

    pub fn is_empty(&self) -> bool {
        self.pieces.is_empty() && self.halves.is_empty()
    }

    fn open_piece(&self, part: u32, adjacent_only: bool) -> Option<usize> {
        let open = self.pieces.len() - self.barrier;
        let reach = if adjacent_only { open.min(1) } else { open };
        self.pieces.iter().rev().take(reach).position(|&piece| piece == part)
    }
}
