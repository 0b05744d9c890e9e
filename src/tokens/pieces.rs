//! Cuts text where byte-pair tokenizers do, and names the features of each piece.
//!
//! No token crosses the edge of a piece: a word with the space or sign before it, up to three
//! digits, a run of signs, or a run of white space. The fitting program compiles this same file,
//! so any change here needs a new fit.

use std::ops::Range;

use Kind::{Break, Digit, Lower, Sign, Space, Upper};

/// What a character does to the piece under way.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    /// A small letter, a letter of a script without case, or a combining mark.
    Lower,
    /// A capital, which starts a new piece after a small letter.
    Upper,
    /// An ASCII digit.
    Digit,
    /// Punctuation, a symbol or an emoji.
    Sign,
    /// A space or a tab.
    Space,
    /// A line end. It also stands for what comes before the first character of a piece.
    Break,
}
const KINDS: usize = 6;

/// Where each range of the basic plane starts. Printable ASCII and white space are in none.
#[rustfmt::skip]
const RANGES: [u16; 44] = [
    0x0000, 0x0001,                                 // NUL, other controls
    0x0080, 0x00c0, 0x0100, 0x0180, 0x0300, 0x0370, // Latin-1 signs, Latin (3), accents, Greek
    0x0400, 0x0430, 0x0460, 0x0530, 0x0590, 0x0600, // Cyrillic (3), Armenian, Hebrew, Arabic
    0x064b, 0x0660, 0x0700, 0x0900, 0x0980, 0x0b00, // vowels, Persian, rare, Hindi, Indic, Odia
    0x0b80, 0x0e00, 0x0e80, 0x1000, 0x10a0, 0x1100, // Indic, Thai, Lao, Myanmar, Georgian, rare
    0x1780, 0x1800, 0x1e00, 0x1f00, 0x2000, 0x2070, // Khmer, rare, Latin, Greek, punctuation, maths
    0x2500, 0x2600, 0x2800, 0x3000, 0x3040, 0x30a0, // boxes, dingbats, rare, CJK signs, kana (2)
    0x3100, 0x4e00, 0xa000, 0xac00, 0xd800, 0xfe00, // rare, Han, rare, Hangul, private, wide forms
];
/// Emoji have a range for each 64 code points, which share the first three of their four bytes.
/// The first of these ranges stands for all else beyond the basic plane.
const EMOJI_START: usize = 0x1f180;
const EMOJI_RANGES: usize = 38;

/// A class is a kind of ASCII character, or a range.
const CLASSES: usize = KINDS + RANGES.len() + EMOJI_RANGES;
const POSITIONS: usize = 14;

// Where each family of features starts.
/// A character's class.
const CLASS: usize = 0;
/// The same for the first letter of a word, or a sign after a space.
const INITIAL: usize = CLASS + CLASSES;
/// Four more of the same character, by its kind. The last is for signs that draw a line.
const REPEAT: usize = INITIAL + CLASSES;
/// The kinds of a character and of the one before.
const KIND_PAIR: usize = REPEAT + KINDS + 1;
/// A sign's position in its piece; then a letter's, for three styles and three ways to start a word.
const POSITION: usize = KIND_PAIR + KINDS * KINDS;
/// The first of the features that are hashes of one to three characters.
pub const HASHED: usize = POSITION + 10 * POSITIONS;
/// How many features there are.
pub const FEATURES: usize = SIGNS.end;

const ASCII_PAIRS: Range<usize> = HASHED..HASHED + 600;
const ASCII_TRIPLES: Range<usize> = ASCII_PAIRS.end..ASCII_PAIRS.end + 1500;
const OTHERS: Range<usize> = ASCII_TRIPLES.end..ASCII_TRIPLES.end + 1800;
/// A common emoji is one token and most are two or three, so signs share no weight with letters.
pub const SIGNS: Range<usize> = OTHERS.end..OTHERS.end + 2000;

/// Takes the features of a text, piece by piece.
pub trait Tally {
    /// The piece under way has this feature once more.
    fn feature(&mut self, index: usize);
    /// The piece ends, after this many characters.
    fn end_piece(&mut self, length: usize);
}

/// Reports every piece of `text` to `tally`.
pub fn scan(text: &str, tally: &mut impl Tally) {
    let mut chars = text.chars();
    let mut piece = Piece::EMPTY;
    while let Some(char) = chars.next() {
        let next = chars.as_str().as_bytes().first().copied().unwrap_or(b'\n');
        let (mut kind, class) = classify(char);
        if char == '\'' && piece.letters > 0 && next.is_ascii_lowercase() {
            kind = Lower;
        }
        if piece.length > 0 && !piece.takes(kind, next) {
            tally.end_piece(piece.length);
            piece = Piece::EMPTY;
        }
        piece.push(char, kind, class, tally);
    }
    if piece.length > 0 {
        tally.end_piece(piece.length);
    }
}

struct Piece {
    length: usize,
    letters: usize,
    /// What came before the first letter: 0 a space, 1 nothing, 2 a sign.
    lead: usize,
    last: Kind,
    /// The last two characters, with ASCII in lower case.
    recent: [u32; 2],
}

impl Piece {
    const EMPTY: Self = Self { length: 0, letters: 0, lead: 0, last: Break, recent: [0; 2] };

    fn takes(&self, kind: Kind, next_byte: u8) -> bool {
        match (self.last, kind) {
            (Lower | Upper, Lower) | (Upper, Upper) | (Sign, Sign) => true,
            (Sign | Space | Break, Break) => true,
            (Sign | Space, Lower | Upper) => self.length == 1,
            (Space, Sign) => self.recent[1] == u32::from(b' '),
            (Digit, Digit) => self.length < 3,
            // The last space of a run belongs to what follows.
            (Space, Space) => next_byte <= b' ',
            _ => false,
        }
    }

    fn push(&mut self, char: char, kind: Kind, class: usize, tally: &mut impl Tally) {
        let code = u32::from(char.to_ascii_lowercase());
        let draws = matches!(char, '-' | '=' | '*' | '#' | '_' | '.' | '─'..='█');
        if self.recent == [code; 2] && (draws || class < KINDS) {
            if self.length.is_multiple_of(4) {
                tally.feature(REPEAT + if draws { KINDS } else { kind as usize });
            }
        } else if kind != Digit {
            self.tally_shape(code, kind, class, tally);
            self.tally_spelling(code, kind, tally);
        }
        self.length += 1;
        self.last = kind;
        self.recent = [self.recent[1], code];
    }

    fn tally_shape(&mut self, code: u32, kind: Kind, class: usize, tally: &mut impl Tally) {
        tally.feature(KIND_PAIR + self.last as usize * KINDS + kind as usize);
        let (mut family, mut row, mut position) = (CLASS, 0, self.length);
        if matches!(kind, Lower | Upper) {
            if self.letters == 0 {
                family = INITIAL;
                self.lead = usize::from(self.last != Space) + usize::from(self.last == Sign);
            }
            let style = if code >= 0x370 { 2 } else { kind as usize };
            (row, position) = (1 + style * 3 + self.lead, self.letters);
            self.letters += 1;
        } else if self.last == Space {
            family = INITIAL;
        }
        tally.feature(family + class);
        if row > 0 || class == Sign as usize {
            let step = position.min(4 + position / 2).min(POSITIONS - 1);
            tally.feature(POSITION + row * POSITIONS + step);
        }
    }

    fn tally_spelling(&self, code: u32, kind: Kind, tally: &mut impl Tally) {
        let pair = self.recent[1] << 11 ^ code;
        if kind == Sign && matches!(code, ..0x20 | 0x2600..0x2c00 | 0xfe0f | 0x10000..) {
            // A sign merges only with a space before it or a variation selector after it.
            let merges = self.last == Space || code == 0xfe0f;
            return tally.feature(bucket(if merges { pair } else { code }, SIGNS));
        }
        let triple = self.recent[0] << 22 ^ pair;
        let (mut pairs, mut triples) = (ASCII_PAIRS, ASCII_TRIPLES);
        if code >= 0x80 {
            tally.feature(bucket(!code, OTHERS));
            (pairs, triples) = (OTHERS, OTHERS);
        }
        if self.length > 0 {
            tally.feature(bucket(pair, pairs));
        }
        // Beyond the alphabets there are too many triples to learn from.
        if self.length > 1 && code < 0x2000 {
            tally.feature(bucket(triple, triples));
        }
    }
}

fn classify(char: char) -> (Kind, usize) {
    let kind = match char {
        'a'..='z' => Lower,
        'A'..='Z' | 'À'..='Þ' | 'Α'..='Ω' | 'Ѐ'..='Я' => Upper,
        '0'..='9' => Digit,
        ' ' | '\t' => Space,
        '\n' | '\r' => Break,
        ..='¿' | '،' | '।' | '\u{2000}'..='\u{303f}' | '\u{e000}'.. => Sign,
        _ => Lower,
    };
    let class = match char as usize {
        0x09 | 0x0a | 0x0d | 0x20..0x80 => kind as usize,
        code @ ..0x10000 => KINDS - 1 + RANGES.partition_point(|&start| usize::from(start) <= code),
        code => {
            let range = code.wrapping_sub(EMOJI_START) / 64;
            KINDS + RANGES.len() + if range < EMOJI_RANGES { range } else { 0 }
        }
    };
    (kind, class)
}

fn bucket(key: u32, buckets: Range<usize>) -> usize {
    let mixed = key.wrapping_mul(0x9e37_79b1);
    let hash = (mixed ^ mixed >> 15).wrapping_mul(0x85eb_ca6b) >> 16;
    buckets.start + ((hash as usize * (buckets.end - buckets.start)) >> 16)
}
