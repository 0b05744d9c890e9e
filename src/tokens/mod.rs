//! Estimates what a text costs in tokens, without a vocabulary.
//!
//! The text is cut into the pieces that no token crosses. A piece costs one token, and more if its
//! script, length and spelling say that a tokenizer would split it. The weights of those features
//! are fitted to the o200k encoding by `bench/tokens`.

mod pieces;

use pieces::{FEATURES, HASHED, Tally};

/// A signed byte of units for each feature before `HASHED`; then a signed nibble, of four units a step.
static WEIGHTS: &[u8; HASHED + (FEATURES - HASHED) / 2] = include_bytes!("weights.bin");
const UNITS_PER_TOKEN: u64 = 32;

/// About how many tokens `text` is: on nearly any page, 0.85 to 1.25 of the o200k count.
///
/// ```
/// assert_eq!(turnflow::tokens::estimate(""), 0);
/// assert!((3..=5).contains(&turnflow::tokens::estimate("Hello, world!")));
/// ```
pub fn estimate(text: &str) -> u32 {
    let mut cost = Cost { total: UNITS_PER_TOKEN / 2, piece: 0 };
    pieces::scan(text, &mut cost);
    u32::try_from(cost.total / UNITS_PER_TOKEN).unwrap_or(u32::MAX)
}

struct Cost {
    total: u64,
    /// What the piece under way costs beyond its first token.
    piece: i64,
}

impl Tally for Cost {
    fn feature(&mut self, index: usize) {
        let byte = |at: usize| WEIGHTS.get(at).map_or(0, |&byte| byte as i8);
        self.piece += i64::from(match index.checked_sub(HASHED) {
            None => byte(index),
            Some(nth) => (byte(HASHED + nth / 2) << (nth % 2 * 4) >> 4) * 4,
        });
    }

    fn end_piece(&mut self, _length: usize) {
        self.total += UNITS_PER_TOKEN + self.piece.max(0) as u64;
        self.piece = 0;
    }
}
