//! A sparse matrix over planes, compiled to lists of indices. `sums.rs` and `votes.rs` run it.
//!
//! In a circulant, neighbouring outputs read neighbouring inputs. So one index serves a *window*
//! of planes, and a rotation costs nothing. The few windows that would wrap round the end of a
//! block are read from its *seam*, a copy that follows the word. For windows of four:
//!
//! ```text
//!   │ block: 0 1 2 … k-3 k-2 k-1 │ other blocks │ seam: k-3 k-2 k-1 0 1 2 │ other seams │
//! ```

use std::ops::Range;

use super::lanes::{Lanes, unroll_eight};
use super::taps::Taps;

pub(super) const WIDEST_WINDOW: usize = 8;

/// A block of planes read from `shift` onwards, wrapping round its end.
#[derive(Clone, Copy)]
pub(crate) struct Rotation {
    /// The block's first plane.
    pub(crate) block: usize,
    pub(crate) shift: usize,
}

/// For each target plane, the source planes that it reads. Targets are updated in order.
#[derive(Default)]
pub(super) struct Wiring {
    /// Whether each step has a window of targets, and not just one.
    pub(super) windowed: bool,
    pub(super) steps: Vec<Step>,
    pub(super) taps: Taps,
    /// The planes to copy into the seams.
    pub(super) seams: Vec<usize>,
    /// The planes of the word, after which the seams begin.
    pub(super) length: usize,
}

pub(super) struct Step {
    /// The targets that this step writes, which are fewer than a window at the end of a block.
    pub(super) width: u32,
    /// The first target, and then the sources.
    taps: Range<u32>,
}

/// The planes that the kernels need: the word, a seam for each source block, and room for the
/// last window.
pub(crate) fn wired_planes(length: usize, blocks: usize) -> usize {
    length + blocks * 2 * (WIDEST_WINDOW - 1) + WIDEST_WINDOW
}

impl Wiring {
    /// Wires single planes of a word: each item is a target and its sources.
    pub(super) fn sparse<S>(targets: impl IntoIterator<Item = (usize, S)>) -> Self
    where
        S: IntoIterator<Item = usize>,
    {
        let mut wiring = Self::default();
        targets.into_iter().for_each(|(target, sources)| wiring.push(target, 1, sources));
        wiring
    }

    /// Wires blocks of `k` planes: each item is a target block's first plane, and its sources.
    /// No block may be both a source and a target.
    pub(super) fn cyclic(
        (length, k, window): (usize, usize, usize),
        targets: impl IntoIterator<Item = (usize, Vec<Rotation>)>,
    ) -> Self {
        let mut wiring = Self { windowed: true, length, ..Self::default() };
        let (mut blocks, seam_size) = (Vec::new(), 2 * (window - 1));
        for (target, rotations) in targets {
            let seam_of = |rotation: &Rotation| {
                let known = blocks.iter().position(|&block| block == rotation.block);
                let index = known.unwrap_or_else(|| {
                    blocks.push(rotation.block);
                    blocks.len() - 1
                });
                length + index * seam_size
            };
            let seams: Vec<usize> = rotations.iter().map(seam_of).collect();
            for first in (0..k).step_by(window) {
                let windows = rotations.iter().zip(&seams).map(|(rotation, seam)| {
                    let start = (first + rotation.shift) % k;
                    if start + window <= k {
                        rotation.block + start
                    } else {
                        seam + start + window - 1 - k
                    }
                });
                wiring.push(target + first, window.min(k - first), windows);
            }
        }
        let seam =
            |block: usize| (0..seam_size).map(move |i| block + (i + (k - 1) * (window - 1)) % k);
        wiring.seams = blocks.into_iter().flat_map(seam).collect();
        wiring
    }

    fn push(&mut self, target: usize, width: usize, sources: impl IntoIterator<Item = usize>) {
        let taps = self.taps.push([target].into_iter().chain(sources));
        self.steps.push(Step { width: width as u32, taps });
    }

    #[inline(always)]
    pub(super) fn copy_seams<V: Lanes>(&self, planes: &mut [V]) {
        for (i, &source) in self.seams.iter().enumerate() {
            planes[self.length + i] = planes[source];
        }
    }
}

impl Step {
    /// The place of this step's sources among the taps.
    pub(super) fn sources(&self) -> Range<usize> {
        self.taps.start as usize + 1..self.taps.end as usize
    }

    /// This step's target and sources.
    #[inline(always)]
    pub(super) fn of<'a, T>(&self, taps: &'a [T]) -> (&'a T, &'a [T]) {
        let own = &taps[self.taps.start as usize..self.taps.end as usize];
        own.split_first().expect("a step has a target")
    }

    #[inline(always)]
    pub(super) fn store<V: Lanes, const N: usize>(&self, targets: &mut [V; N], values: [V; N]) {
        if self.width as usize == N {
            *targets = values;
        } else {
            unroll_eight!(i => if i < N.min(self.width as usize) {
                targets[i] = values[i];
            });
        }
    }
}
