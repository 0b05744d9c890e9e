//! Cuts text where byte-pair tokenizers do, and names the features of each piece.
//!
//! No token crosses the edge of a piece: a word with the space or sign before it, up to three
//! digits, a run of signs, or a run of white space. The fitting program compiles this same file,
//! so any change here needs a new fit.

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
    /// A line end; the text is taken to start after one.
    Break,
}
use Kind::{Break, Digit, Lower, Sign, Space, Upper};

/// The first code point, divided by 16, of each range that has weights of its own.
/// An odd index in `SIGNS` marks the ranges that are not letters.
#[rustfmt::skip]
const RANGES: [u16; 46] = [
    0x008, 0x00c, 0x010, 0x018, 0x030, 0x037, // Latin-1 signs and letters, more Latin, marks, Greek
    0x040, 0x043, 0x046, 0x053, 0x059, 0x060, // Cyrillic in three parts, Armenian, Hebrew, Arabic
    0x064, 0x067, 0x070, 0x090, 0x098, 0x0a0, // Arabic vowels, Persian, rare, Devanagari, Bengali, Indic
    0x0b0, 0x0b8, 0x0d8, 0x0e0, 0x0e8, 0x100, // Odia, southern Indic, Sinhala, Thai, Lao, Myanmar
    0x10a, 0x110, 0x178, 0x180, 0x1e0, 0x1f0, // Georgian, rare, Khmer, rare, Vietnamese, polytonic Greek
    0x200, 0x207, 0x250, 0x260, 0x280, 0x300, // punctuation, maths, boxes, dingbats, rare, CJK signs
    0x304, 0x30a, 0x310, 0x4e0, 0xa00, 0xac0, // hiragana, katakana, rare, Han, rare, Hangul
    0xd80, 0xfe0, 0x1000, 0x1f00,             // private use, wide forms, rare planes, emoji
];
const SIGNS: u64 = 1 | 0b11_1111 << 30 | 0b1011 << 42;

const KINDS: usize = 6;
const CLASSES: usize = KINDS + RANGES.len();
const LENGTHS: usize = 12;

// Where each family of features starts. Those before `FINE` have a byte each, the rest four bits.
const CLASS: usize = 0;
const FIRST: usize = CLASS + CLASSES;
const REPEAT: usize = FIRST + CLASSES;
const KIND_PAIR: usize = REPEAT + KINDS + 1;
const LENGTH: usize = KIND_PAIR + KINDS * KINDS;
/// The first of the features that are hashes of neighbouring characters.
pub const FINE: usize = LENGTH + 6 * LENGTHS;
const PAIRS: usize = 700;
const TRIPLES: usize = 1100;
const OTHERS: usize = 1200;
/// How many features there are.
pub const FEATURES: usize = FINE + PAIRS + TRIPLES + OTHERS;

/// Takes the features of a text, piece by piece.
pub trait Tally {
    /// The piece under way has this feature once more.
    fn feature(&mut self, index: usize);
    /// The piece ends, after this many characters.
    fn end_piece(&mut self, length: usize);
}

fn classify(char: char) -> (Kind, usize) {
    let kind = match char {
        'a'..='z' => Lower,
        'A'..='Z' => Upper,
        '0'..='9' => Digit,
        ' ' | '\t' => Space,
        '\n' | '\r' => Break,
        '\0'..='\x7f' => Sign,
        _ => {
            let row = char as u32 >> 4;
            let above = RANGES.iter().take_while(|&&start| u32::from(start) <= row).count();
            // Nothing after the emoji is common, so it counts with the rare planes.
            let range = above - 1 - usize::from(row >= 0x1fb0);
            let kind = match char {
                'À'..='Þ' | 'Α'..='Ω' | 'Ѐ'..='Я' => Upper,
                '،' | '।' => Sign,
                _ if SIGNS >> range & 1 == 1 => Sign,
                _ => Lower,
            };
            return (kind, KINDS + range);
        }
    };
    (kind, kind as usize)
}

fn bucket(key: u32, buckets: usize) -> usize {
    let mixed = key.wrapping_mul(0x9e37_79b1);
    (((mixed ^ mixed >> 15).wrapping_mul(0x85eb_ca6b) >> 16) as usize * buckets) >> 16
}

/// Reports every piece of `text` to `tally`.
pub fn scan(text: &str, tally: &mut impl Tally) {
    let mut chars = text.chars();
    let (mut last, mut length, mut letters, mut lead) = (Break, 0, 0, 0);
    let (mut one_back, mut two_back) = (0, 0);
    while let Some(char) = chars.next() {
        let next = chars.as_str().bytes().next().unwrap_or(b'\n');
        let (mut kind, class) = classify(char);
        if char == '\'' && letters > 0 && next.is_ascii_lowercase() {
            kind = Lower;
        }
        let joins = match (last, kind) {
            (Lower | Upper, Lower)
            | (Upper, Upper)
            | (Sign, Sign)
            | (Sign | Space | Break, Break) => true,
            (Sign | Space, Lower | Upper) => length == 1,
            (Space, Sign) => one_back == u32::from(b' '),
            (Digit, Digit) => length < 3,
            // The last space of a run belongs to what follows.
            (Space, Space) => next <= b' ',
            _ => false,
        };
        if !joins && length > 0 {
            tally.end_piece(length);
            (last, length, letters, one_back, two_back) = (Break, 0, 0, 0, 0);
        }

        let is_letter = matches!(kind, Lower | Upper);
        let code = char as u32 | if char.is_ascii_uppercase() { 0x20 } else { 0 };
        let is_ruler = char.is_ascii() || ('─'..='█').contains(&char);
        if is_ruler && code == one_back && code == two_back {
            tally.feature(REPEAT + if char.is_ascii() { kind as usize } else { KINDS });
        } else if kind != Digit {
            tally.feature(if letters == 0 && is_letter { FIRST } else { CLASS } + class);
            tally.feature(KIND_PAIR + last as usize * KINDS + kind as usize);
            let pair = one_back << 11 ^ code;
            if is_letter {
                if letters == 0 {
                    lead = usize::from(last != Space);
                }
                let style = if code > 0x36f {
                    4
                } else if kind == Upper {
                    2
                } else {
                    0
                };
                tally.feature(LENGTH + (style + lead) * LENGTHS + letters.min(LENGTHS - 1));
                letters += 1;
            }
            if code < 0x80 {
                if length > 0 {
                    tally.feature(FINE + bucket(pair, PAIRS));
                }
                if length > 1 {
                    tally.feature(FINE + PAIRS + bucket(two_back << 22 ^ pair, TRIPLES));
                }
            } else {
                tally.feature(FINE + PAIRS + TRIPLES + bucket(!code, OTHERS));
                let wider = if code < 0x2000 { pair } else { code >> 6 };
                tally.feature(FINE + PAIRS + TRIPLES + bucket(wider, OTHERS));
            }
        }
        (last, length, one_back, two_back) = (kind, length + 1, code, one_back);
    }
    if length > 0 {
        tally.end_piece(length);
    }
}
