//! Takes tokens out of the largest parts of a request.

use super::repair::Pick;
use super::shape::{Edit, Kind, NOTE, Tokens};

/// No part is made smaller than this: the marker and a few words from each end.
const SHORTEST: Tokens = 48.0;

/// Shortens the picks that yield until `excess` is saved or none has more to give, and gives what
/// was saved. They share one cap, so a small part is never touched while a larger one has room.
pub(super) fn shorten(picks: &mut [Pick], excess: Tokens) -> Tokens {
    let yielding = || picks.iter().filter(|pick| pick.yields).map(|pick| pick.size);
    let (mut cap, mut too_high) = (SHORTEST, yielding().fold(0.0, f64::max));
    while too_high - cap > 1.0 {
        let middle = ((cap + too_high) / 2.0).floor();
        if yielding().map(|size| (size - middle).max(0.0)).sum::<Tokens>() >= excess {
            cap = middle;
        } else {
            too_high = middle;
        }
    }

    // Oldest first: an image goes whole, which may spare the newer ones.
    let mut saved = 0.0;
    for pick in picks.iter_mut().filter(|pick| pick.yields && pick.size > cap) {
        if saved >= excess {
            break;
        }
        let enough = (pick.size - (excess - saved)).floor();
        let size = if pick.kind == Kind::Media { NOTE } else { cap.max(enough) };
        saved += pick.size - size;
        (pick.edit, pick.size) = (Edit::Shorten, size);
    }
    saved
}

/// Leaves only the steps that cost more than `least` to be shortened, and gives what they cost.
pub(super) fn spare_small_steps(picks: &mut [Pick], least: Tokens) -> Tokens {
    let mut large = 0.0;
    for step in picks.chunk_by_mut(|_, next| !next.opens_step) {
        match size_of(step) {
            size if size > least => large += size,
            _ => step.iter_mut().for_each(|pick| pick.yields = false),
        }
    }
    large
}

pub(super) fn size_of(picks: &[Pick]) -> Tokens {
    picks.iter().map(|pick| pick.size).sum()
}
