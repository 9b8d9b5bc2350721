//! A sparse matrix over planes, compiled to lists of indices, and the two kernels that run it.
//!
//! In a circulant, neighbouring outputs read neighbouring inputs. So one index serves a window of
//! four planes, and a rotation costs nothing. The few windows that would wrap round the end of a
//! block are read from its *seam*, a copy that follows the word:
//!
//! ```text
//!   │ block: 0 1 2 … k-3 k-2 k-1 │ other blocks │ seam: k-3 k-2 k-1 0 1 2 │ other seams │
//! ```

use std::ops::Range;

use super::{Bits, Lanes, reaches};

const WINDOW: usize = 4;
const SEAM: usize = 2 * (WINDOW - 1);

/// A block of planes read from `shift` onwards, wrapping round its end.
#[derive(Clone, Copy)]
pub(crate) struct Rotation {
    /// The block's first plane.
    pub(crate) block: usize,
    pub(crate) shift: usize,
}

/// For each target plane, the source planes that it reads. Targets are updated in order.
pub(crate) struct Wiring {
    windowed: bool,
    steps: Vec<Step>,
    sources: Vec<u32>,
    /// The planes to copy into the seams.
    seams: Vec<u32>,
    /// The planes of the word, after which the seams begin.
    length: usize,
}

struct Step {
    target: u32,
    /// The targets that this step writes, which are fewer than a window at the end of a block.
    width: u32,
    sources: Range<u32>,
}

impl Wiring {
    /// Wires single planes of a word: each item is a target and its sources.
    pub(crate) fn sparse<S>(length: usize, targets: impl IntoIterator<Item = (usize, S)>) -> Self
    where
        S: IntoIterator<Item = usize>,
    {
        let mut wiring = Self::empty(length, false);
        for (target, sources) in targets {
            wiring.push(target, 1, sources);
        }
        wiring
    }

    /// Wires blocks of `k` planes: each item is a target block's first plane, and its sources.
    /// No block may be both a source and a target.
    pub(crate) fn cyclic(
        length: usize,
        k: usize,
        targets: impl IntoIterator<Item = (usize, Vec<Rotation>)>,
    ) -> Self {
        let mut wiring = Self::empty(length, true);
        let mut blocks = Vec::new();
        for (target, rotations) in targets {
            let seam_of = |rotation: &Rotation| {
                let known = blocks.iter().position(|&block| block == rotation.block);
                let index = known.unwrap_or_else(|| {
                    blocks.push(rotation.block);
                    blocks.len() - 1
                });
                length + index * SEAM
            };
            let seams: Vec<usize> = rotations.iter().map(seam_of).collect();
            wiring.sources.reserve(k.div_ceil(WINDOW) * rotations.len());
            for first in (0..k).step_by(WINDOW) {
                let windows = rotations.iter().zip(&seams).map(|(rotation, seam)| {
                    let start = (first + rotation.shift) % k;
                    if start + WINDOW <= k {
                        rotation.block + start
                    } else {
                        seam + start + WINDOW - 1 - k
                    }
                });
                wiring.push(target + first, WINDOW.min(k - first), windows);
            }
        }
        let seam = |block: usize| {
            (0..SEAM).map(move |i| (block + (i + (k - 1) * (WINDOW - 1)) % k) as u32)
        };
        wiring.seams = blocks.into_iter().flat_map(seam).collect();
        wiring
    }

    fn empty(length: usize, windowed: bool) -> Self {
        Self { windowed, steps: Vec::new(), sources: Vec::new(), seams: Vec::new(), length }
    }

    fn push(&mut self, target: usize, width: usize, sources: impl IntoIterator<Item = usize>) {
        let start = self.sources.len() as u32;
        self.sources.extend(sources.into_iter().map(|source| source as u32));
        let sources = start..self.sources.len() as u32;
        self.steps.push(Step { target: target as u32, width: width as u32, sources });
    }

    /// The planes that the kernels need: the word, a seam for each source block, and room for the
    /// last window.
    pub(crate) fn planes(length: usize, blocks: usize) -> usize {
        length + blocks * SEAM + WINDOW
    }

    /// Adds to each target the sum of its sources.
    pub(crate) fn add<V: Lanes>(&self, planes: &mut [V]) {
        if self.windowed { self.add_by::<V, WINDOW>(planes) } else { self.add_by::<V, 1>(planes) }
    }

    /// Sets each target where more than half of its sources are set.
    pub(crate) fn vote<V: Lanes>(&self, planes: &mut [V]) {
        if self.windowed { self.vote_by::<V, WINDOW>(planes) } else { self.vote_by::<V, 1>(planes) }
    }

    /// Flips each target where the target itself and its sources have a majority of set bits, with
    /// `margin` votes to spare. Returns the lanes that changed.
    pub(crate) fn flip<V: Lanes>(&self, planes: &mut [V], margin: usize) -> V {
        if self.windowed {
            self.flip_by::<V, WINDOW>(planes, margin)
        } else {
            self.flip_by::<V, 1>(planes, margin)
        }
    }

    fn add_by<V: Lanes, const N: usize>(&self, planes: &mut [V]) {
        self.update::<V, N>(
            planes,
            #[inline(always)]
            |planes, mut sum, sources| {
                let (pairs, odd) = sources.as_chunks::<2>();
                for &[a, b] in pairs {
                    sum = sum.xor3(window(planes, a), window(planes, b));
                }
                if let &[last] = odd {
                    sum = sum.xor(window(planes, last));
                }
                sum
            },
        );
    }

    fn vote_by<V: Lanes, const N: usize>(&self, planes: &mut [V]) {
        self.update::<V, N>(
            planes,
            #[inline(always)]
            |planes, _, sources| poll(planes, sources, Bits::zero(), sources.len() / 2 + 1),
        );
    }

    fn flip_by<V: Lanes, const N: usize>(&self, planes: &mut [V], margin: usize) -> V {
        self.update::<V, N>(
            planes,
            #[inline(always)]
            |planes, old, sources| {
                old.xor(poll(planes, sources, old, sources.len().div_ceil(2) + 1 + margin))
            },
        )
    }

    /// Replaces each window of targets by `rule(planes, targets, sources)`, and returns the lanes
    /// that changed.
    #[inline(always)]
    fn update<V: Lanes, const N: usize>(
        &self,
        planes: &mut [V],
        rule: impl Fn(&[V], [V; N], &[u32]) -> [V; N],
    ) -> V {
        V::enable(
            #[inline(always)]
            move || {
                for (i, &source) in self.seams.iter().enumerate() {
                    planes[self.length + i] = planes[source as usize];
                }
                let mut changed = V::zero();
                for step in &self.steps {
                    let sources =
                        &self.sources[step.sources.start as usize..step.sources.end as usize];
                    let old = window(planes, step.target);
                    let new = rule(planes, old, sources);
                    let targets = &mut planes[step.target as usize..][..N];
                    for i in 0..N {
                        if i < step.width as usize {
                            targets[i] = new[i];
                            changed = changed.or(old[i].xor(new[i]));
                        }
                    }
                }
                changed
            },
        )
    }
}

#[inline(always)]
fn poll<V: Lanes, const N: usize>(
    planes: &[V],
    sources: &[u32],
    extra: [V; N],
    threshold: usize,
) -> [V; N] {
    reaches(
        threshold,
        extra,
        sources,
        #[inline(always)]
        |&source| window(planes, source),
    )
}

#[inline(always)]
fn window<V: Lanes, const N: usize>(planes: &[V], first: u32) -> [V; N] {
    let first = first as usize;
    let mut window = [V::zero(); N];
    window.copy_from_slice(&planes[first..first + N]);
    window
}
