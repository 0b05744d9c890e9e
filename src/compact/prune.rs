//! Makes room with no model call: old results give way to a placeholder.

use super::cut;
use super::entry::Held;
use super::history::History;
use super::shape::{Edit, Kind, NOTE, Tokens};
use super::watermarks::Limits;

/// Prunes everything before the tail, or nothing if that would free less than `least`. A change
/// to an old message costs the provider's cache from there on, so changes come in large steps.
pub(super) fn prune(history: &mut History, limits: &Limits, least: Tokens) {
    let tail = cut::tail_start(history, limits, limits.tail(history));
    let smaller = |held: &Held, is_pinned: bool| match held.part.kind {
        _ if held.edit != Edit::Keep => None,
        Kind::Result if held.size > 2.0 * NOTE => Some((Edit::Prune, NOTE)),
        Kind::Text if is_pinned && held.size > limits.pinned => {
            Some((Edit::Shorten, limits.pinned))
        }
        _ => None,
    };

    let mut changes = Vec::new();
    let mut freed = 0.0;
    for (position, entry) in history.entries.iter().enumerate().take(tail) {
        for (at, held) in entry.parts.iter().enumerate() {
            if let Some((edit, size)) = smaller(held, history.is_pinned(entry)) {
                freed += held.size - size;
                changes.push((position, at, edit, size));
            }
        }
    }
    if freed < least.max(1.0) {
        return;
    }
    for (position, at, edit, size) in changes {
        if let Some(held) = history.held((position, at)) {
            (held.edit, held.size) = (edit, size);
        }
        history.settle(position);
    }
    history.usage.release();
}
