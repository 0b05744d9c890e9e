//! Anchors the estimate to what the provider counted.

use super::shape::{MESSAGE, NOTE, Tokens};

/// The fillers of a request are not in its estimate, and near the budget an anchor leaves no margin.
const UNCOUNTED: Tokens = 2.0 * (MESSAGE + NOTE);

/// The most by which a provider's count may multiply the estimate for other requests. A count
/// beyond that is more likely a sum over several requests than a property of the tokenizer.
const MAX_SCALE: f64 = 2.0;

/// Identifies a request, for when the provider's count of it arrives.
#[derive(Clone, Copy, Debug, Default)]
pub struct Stamp {
    /// How often old messages had been changed when it was made.
    pub epoch: u32,
    /// What it was estimated to cost.
    pub estimate: Tokens,
}

/// A request that the provider has counted.
#[derive(Clone, Copy)]
struct Anchor {
    estimate: Tokens,
    /// The count, less `tools`.
    counted: Tokens,
    /// The share of the count that the reserve for tools has already paid for.
    tools: Tokens,
}

pub(super) struct Usage {
    epoch: u32,
    anchor: Option<Anchor>,
    /// The provider's tokens per estimated token. It outlasts the anchor.
    scale: f64,
}

impl Default for Usage {
    fn default() -> Self {
        Self { epoch: 0, anchor: None, scale: 1.0 }
    }
}

impl Usage {
    pub fn stamp(&self, estimate: Tokens) -> Stamp {
        Stamp { epoch: self.epoch, estimate }
    }

    /// Takes the provider's count, unless the request was of a history that has since shrunk.
    pub fn record(&mut self, request: Stamp, count: Tokens, tool_reserve: Tokens, budget: Tokens) {
        let Stamp { epoch, estimate } = request;
        // A request that was stopped early reports zero.
        if epoch != self.epoch || count == 0.0 {
            return;
        }
        let tools = (count - estimate).max(0.0).min(tool_reserve);
        let counted = count - tools;
        self.anchor = Some(Anchor { estimate, counted, tools });
        // In a small request, fixed overheads would pass for a rate.
        if estimate >= budget / 8.0 {
            self.scale = (counted / estimate).clamp(1.0, MAX_SCALE);
        }
    }

    /// Old messages have changed, so no count of an earlier request holds any longer.
    pub fn release(&mut self) {
        self.epoch = self.epoch.wrapping_add(1);
        self.anchor = None;
    }

    /// What the provider would count for the messages.
    pub fn level(&self, estimate: Tokens) -> Tokens {
        match self.anchor {
            Some(anchor) => (anchor.counted + estimate - anchor.estimate).max(0.0),
            None => (estimate * self.scale).ceil(),
        }
    }

    /// What the provider would count for the whole request.
    pub fn billed(&self, estimate: Tokens) -> Tokens {
        self.level(estimate) + self.anchor.map_or(0.0, |anchor| anchor.tools)
    }

    /// The estimate at which the provider would count `level`.
    pub fn estimate_at(&self, level: Tokens) -> Tokens {
        match self.anchor {
            Some(anchor) if level >= anchor.counted => anchor.estimate + level - anchor.counted,
            Some(anchor) => anchor.estimate * level / anchor.counted,
            None => level / self.scale,
        }
    }

    /// The largest estimate that is safely within `budget`. What was counted needs no margin.
    pub fn ceiling(&self, budget: Tokens, margin: f64) -> Tokens {
        let safe = |tokens: Tokens| tokens * (1.0 - margin);
        let ceiling = match self.anchor {
            Some(anchor) if anchor.counted <= budget => {
                anchor.estimate + safe(budget - anchor.counted) / self.scale - UNCOUNTED
            }
            _ => safe(self.estimate_at(budget)),
        };
        // Some servers count only what was not cached, which must not switch compaction off.
        ceiling.max(safe(budget) / MAX_SCALE).min(budget * MAX_SCALE).floor()
    }

    /// Like [`Usage::ceiling`], for text other than the request that was counted.
    pub fn unanchored(&self, budget: Tokens, margin: f64) -> Tokens {
        (budget * (1.0 - margin) / self.scale).floor()
    }
}
