//! Fits the weights of the token estimate to the pages that label.js wrote, and reports on the
//! held-out ones. Usage: `fit PAGES WEIGHTS`. The same pages always give the same weights.

#[path = "../../src/tokens/pieces.rs"]
mod pieces;

use pieces::{FEATURES, HASHED, SIGNS, Tally};
use std::collections::BTreeMap;

/// The ratio aimed at: about the middle of 0.85 to 1.25.
const AIM: f32 = 1.025;
/// Lower for plain prose, since plainer text still is overestimated.
const PLAIN_AIM: f32 = 0.995;
const BATCHES: usize = 20_000;
const PAGES_PER_BATCH: usize = 32;
const LEARNING_RATE: f32 = 0.02;
/// How much a piece's own error counts beside its page's.
const PIECE_LOSS: f32 = 0.04;
/// Pulls a hashed weight that little depends on to zero, which also makes the weights gzip smaller.
const DECAY: f32 = 5e-5;

#[derive(Default)]
struct Page<'a> {
    held_out: bool,
    source: &'a str,
    kind: &'a str,
    /// How many times as often as the least it is drawn.
    weight: usize,
    /// The tokens that end in each character not yet scanned, as ASCII digits.
    labels: &'a [u8],
    features: Vec<u16>,
    /// Where each piece's features end, and its true count.
    pieces: Vec<(usize, f32)>,
    tokens: f32,
}

impl Tally for Page<'_> {
    fn feature(&mut self, index: usize) {
        self.features.push(index as u16);
    }

    fn end_piece(&mut self, length: usize) {
        let (own, rest) = self.labels.split_at(length);
        let tokens = own.iter().map(|digit| f32::from(digit - b'0')).sum();
        self.labels = rest;
        self.tokens += tokens;
        self.pieces.push((self.features.len(), tokens));
    }
}

impl<'a> Page<'a> {
    fn parse(record: &'a str) -> Self {
        let lines: Vec<_> = record.splitn(3, '\n').collect();
        let head: Vec<_> = lines[0].split('\t').collect();
        let mut page = Page {
            held_out: head[0] == "held",
            source: head[1],
            kind: head[2],
            weight: head[3].parse().unwrap(),
            labels: lines[1].as_bytes(),
            ..Page::default()
        };
        pieces::scan(lines[2], &mut page);
        page
    }

    /// Each piece's features, their summed weight, and its true count.
    fn sums(&self, weights: &[f32]) -> Vec<(&[u16], f32, f32)> {
        let mut start = 0;
        let sum = |&(end, tokens): &(usize, f32)| {
            let features = &self.features[std::mem::replace(&mut start, end)..end];
            (features, features.iter().map(|&f| weights[f as usize]).sum(), tokens)
        };
        self.pieces.iter().map(sum).collect()
    }

    fn ratio(&self, sums: &[(&[u16], f32, f32)]) -> f32 {
        sums.iter().map(|piece| 1.0 + piece.1.max(0.0)).sum::<f32>() / self.tokens
    }

    /// The loss is the page's error, steeper toward the limits, plus each piece's own error.
    /// The second keeps single words right, on which a page of repeated lines depends.
    fn add_gradient(&self, weights: &[f32], gradient: &mut [f32]) {
        let sums = self.sums(weights);
        let ratio = self.ratio(&sums);
        let plain = self.kind == "everyday" || self.source.ends_with("plainest");
        let error = (ratio / if plain { PLAIN_AIM } else { AIM }).ln();
        let steep = (error * (1.0 + (error / 0.08).powi(2))).clamp(-4.0, 4.0) / ratio;
        for (features, sum, tokens) in sums {
            let own = PIECE_LOSS * (1.0 + sum.max(0.0) - tokens * AIM).clamp(-3.0, 3.0);
            // A piece at the floor can still be pulled up, but no further down.
            let slope =
                if sum > 0.0 { steep + own } else { 0.3 * own.min(0.0) * f32::from(tokens > 1.0) };
            if slope != 0.0 {
                for &feature in features {
                    gradient[feature as usize] += slope / self.tokens;
                }
            }
        }
    }
}

/// The size of a step of the stored weight, and how many steps there are on each side of zero.
fn grid(feature: usize) -> (f32, f32) {
    if feature < HASHED { (1.0 / 32.0, 128.0) } else { (1.0 / 8.0, 8.0) }
}

fn steps(feature: usize, weight: f32) -> f32 {
    let (step, reach) = grid(feature);
    // An emoji costs whole tokens, so finer steps would store only noise.
    let stride = if SIGNS.contains(&feature) { 8.0 } else { 1.0 };
    ((weight / step / stride).round() * stride).clamp(-reach, reach - 1.0)
}

/// Adam on batches of pages. In the second half the weights are rounded and frozen a share at a
/// time, so that those still free make up for the rounding.
fn fit(pages: &[Page]) -> Vec<f32> {
    let draws: Vec<_> = pages
        .iter()
        .filter(|page| !page.held_out)
        .flat_map(|page| vec![page; page.weight])
        .collect();
    let mut weights: Vec<f32> =
        (0..FEATURES).map(|f| if f < HASHED { 0.05 } else { 0.0 }).collect();
    let (mut mean, mut square) = (vec![0.0f32; FEATURES], vec![0.0f32; FEATURES]);
    let mut seed = 1u64;
    for batch in 0..BATCHES {
        let progress = (batch + 1) as f32 / BATCHES as f32;
        let mut gradient = vec![0.0; FEATURES];
        for _ in 0..PAGES_PER_BATCH {
            seed = seed.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
            draws[(seed >> 33) as usize % draws.len()].add_gradient(&weights, &mut gradient);
        }
        for (f, weight) in weights.iter_mut().enumerate() {
            let (step, reach) = grid(f);
            let turn = (f as f32 * 0.618034).fract();
            if progress >= if f < HASHED { 0.9 + 0.1 * turn } else { 0.5 + 0.4 * turn } {
                *weight = steps(f, *weight) * step;
                continue;
            }
            // The coarse weights go first, so that a character never seen costs what its range does.
            if f >= HASHED && progress < 0.1 {
                continue;
            }
            let pull = DECAY * (*weight * 16.0).clamp(-1.0, 1.0);
            let slope = gradient[f] + if f < HASHED { 0.0 } else { pull };
            mean[f] += 0.1 * (slope - mean[f]);
            square[f] += (slope * slope - square[f]) / (batch + 1).min(200) as f32;
            *weight -=
                LEARNING_RATE * (1.02 - progress).powi(2) * mean[f] / (square[f].sqrt() + 1e-7);
            *weight = weight.clamp(-reach * step, (reach - 1.0) * step);
        }
    }
    weights
}

fn report<'a>(title: &str, pages: impl Iterator<Item = (&'a str, &'a Page<'a>)>, weights: &[f32]) {
    let mut rows = BTreeMap::<&str, Vec<f32>>::new();
    for (name, page) in pages {
        rows.entry(name).or_default().push(page.ratio(&page.sums(weights)));
    }
    println!("\n{title}: pages, lowest, median, highest, pages outside 0.85 to 1.25");
    for (name, mut ratios) in rows {
        ratios.sort_by(f32::total_cmp);
        let outside = ratios.iter().filter(|ratio| !(0.85..=1.25).contains(*ratio)).count();
        let count = ratios.len();
        let [low, median, high] = [0, count / 2, count - 1].map(|at| ratios[at]);
        println!("{name:24} {count:5} {low:5.3} {median:5.3} {high:5.3} {outside:4}");
    }
}

fn main() -> std::io::Result<()> {
    let args: Vec<_> = std::env::args().collect();
    let records = std::fs::read_to_string(&args[1])?;
    let pages: Vec<_> = records.split_terminator('\u{fffd}').map(Page::parse).collect();
    let weights = fit(&pages);

    let stored: Vec<_> =
        weights.iter().enumerate().map(|(f, &weight)| steps(f, weight) as i8 as u8).collect();
    let (coarse, fine) = stored.split_at(HASHED);
    let packed = fine.chunks(2).map(|pair| pair[0] << 4 | pair[1] & 15);
    std::fs::write(&args[2], coarse.iter().copied().chain(packed).collect::<Vec<_>>())?;

    let held_out = || pages.iter().filter(|page| page.held_out);
    report("Held out, by source", held_out().map(|page| (page.source, page)), &weights);
    report("Held out, by kind", held_out().map(|page| (page.kind, page)), &weights);
    report("Held out", held_out().map(|page| ("all", page)), &weights);
    let fitted = pages.iter().filter(|page| !page.held_out);
    report("Fitted on", fitted.map(|page| ("all", page)), &weights);
    Ok(())
}
