//! The last step before a request goes out: it is made to fit, or the error says why it cannot.

use super::cut;
use super::history::History;
use super::prune::prune;
use super::repair::{self, Pick};
use super::shape::Tokens;
use super::shorten::{shorten, spare_small_steps};
use super::watermarks::Limits;
use crate::check::Num;
use crate::{Error, Result};

/// The request, and what it is estimated to cost.
pub(super) fn fit(history: &mut History, limits: &Limits) -> Result<(Vec<Pick>, Tokens)> {
    if history.estimate() > limits.ceiling {
        prune(history, limits, 0.0);
    }
    let mut picks = repair::request(history);
    let estimate = history.estimate();
    let excess = estimate - limits.ceiling;
    if excess <= 0.0 {
        return Ok((picks, estimate));
    }

    // Shortening is for a message that is too large. A history that is too long needs a cut:
    // taking the middle out of every message would hide that.
    let can_cut =
        cut::plan(history, limits, limits.tail(history), limits.least_gain(history)).is_some();
    if can_cut {
        spare_small_steps(&mut picks, limits.ceiling / 4.0);
    }
    let shortest = estimate - shorten(&mut picks, excess);
    if shortest <= limits.ceiling {
        return Ok((picks, shortest));
    }

    let (size, limit) = (Num(shortest), Num(limits.ceiling));
    let (message, largest) = largest_message(&picks);
    let (code, cause) = if can_cut && largest < limits.ceiling / 2.0 {
        let remedy = "the history is too long: give summarize, or set whenFull to 'drop-oldest'";
        ("history_too_large", remedy.into())
    } else if history.prompt > largest {
        ("system_prompt_too_large", format!("the system prompt takes {}", Num(history.prompt)))
    } else {
        ("message_too_large", format!("message {message} takes {} at its shortest", Num(largest)))
    };
    let advice =
        format!("the request needs {size} tokens, but contextWindow leaves {limit}; {cause}");
    Err(Error::new(code, advice))
}

/// The message that takes the most, and what it takes.
fn largest_message(picks: &[Pick]) -> (u32, Tokens) {
    let (mut largest, mut current) = ((0, 0.0), (0, 0.0));
    for pick in picks {
        let before = if current.0 == pick.message { current.1 } else { 0.0 };
        current = (pick.message, before + pick.size);
        if current.1 > largest.1 {
            largest = current;
        }
    }
    largest
}
