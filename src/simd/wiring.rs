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

use super::{Bits, Lanes, enable, reaches};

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
    width: u8,
    /// Whether it reads a plane that is also in a seam.
    near_seam: bool,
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
            wiring.push(target, 1, false, sources);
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
                let near_seam = |rotation: &Rotation| {
                    !(WINDOW..k.saturating_sub(SEAM)).contains(&((first + rotation.shift) % k))
                };
                wiring.push(
                    target + first,
                    WINDOW.min(k - first),
                    rotations.iter().any(near_seam),
                    windows,
                );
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

    fn push(
        &mut self,
        target: usize,
        width: usize,
        near_seam: bool,
        sources: impl IntoIterator<Item = usize>,
    ) {
        let start = self.sources.len() as u32;
        self.sources.extend(sources.into_iter().map(|source| source as u32));
        let sources = start..self.sources.len() as u32;
        self.steps.push(Step { target: target as u32, width: width as u8, near_seam, sources });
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

    /// One round of bit flipping, where the targets are errors and their sources the syndrome.
    ///
    /// A target flips if it and its sources have a majority of set bits, with `margin` votes to
    /// spare. Its sources flip with it at once, while they are in the cache, so later windows vote
    /// on the new syndrome. Returns the lanes that changed.
    pub(crate) fn flip<V: Lanes>(&self, planes: &mut [V], margin: usize) -> V {
        if self.windowed {
            self.flip_by::<V, WINDOW>(planes, margin)
        } else {
            self.flip_by::<V, 1>(planes, margin)
        }
    }

    fn add_by<V: Lanes, const N: usize>(&self, planes: &mut [V]) {
        self.for_each_step(
            planes,
            #[inline(always)]
            |planes, step, sources| {
                let mut sum = window(planes, step.target);
                let (pairs, odd) = sources.as_chunks::<2>();
                for &[a, b] in pairs {
                    sum = sum.xor3(window(planes, a), window(planes, b));
                }
                if let &[last] = odd {
                    sum = sum.xor(window(planes, last));
                }
                step.store::<V, N>(planes, sum);
            },
        );
    }

    fn vote_by<V: Lanes, const N: usize>(&self, planes: &mut [V]) {
        self.for_each_step(
            planes,
            #[inline(always)]
            |planes, step, sources| {
                let votes = poll(planes, sources, Bits::zero(), sources.len() / 2 + 1);
                step.store::<V, N>(planes, votes);
            },
        );
    }

    fn flip_by<V: Lanes, const N: usize>(&self, planes: &mut [V], margin: usize) -> V {
        let mut changed = V::zero();
        self.for_each_step(
            planes,
            #[inline(always)]
            |planes, step, sources| {
                let old = window::<V, N>(planes, step.target);
                let mut flips = poll(planes, sources, old, sources.len().div_ceil(2) + 1 + margin);
                let mut any = V::zero();
                for (i, flips) in flips.iter_mut().enumerate() {
                    *flips = if i < step.width.into() { *flips } else { V::zero() };
                    any = any.or(*flips);
                }
                if any.is_zero() {
                    return;
                }
                changed = changed.or(any);
                step.store(planes, old.xor(flips));
                if step.near_seam {
                    self.add_across_seams(planes, sources, flips);
                } else {
                    for &source in sources {
                        let sum = flips.xor(window(planes, source));
                        planes[source as usize..][..N].copy_from_slice(&sum);
                    }
                }
            },
        );
        changed
    }

    /// Adds to windows of which some planes have a second copy.
    #[inline(always)]
    fn add_across_seams<V: Lanes, const N: usize>(
        &self,
        planes: &mut [V],
        sources: &[u32],
        addends: [V; N],
    ) {
        for &source in sources {
            for (plane, addend) in (source as usize..).zip(addends) {
                let plane =
                    plane.checked_sub(self.length).map_or(plane, |copy| self.seams[copy] as usize);
                planes[plane] = planes[plane].xor(addend);
            }
        }
        self.copy_seams(planes);
    }

    #[inline(always)]
    fn copy_seams<V: Lanes>(&self, planes: &mut [V]) {
        for (i, &source) in self.seams.iter().enumerate() {
            planes[self.length + i] = planes[source as usize];
        }
    }

    /// Calls `work(planes, step, its sources)` for each step in order.
    #[inline(always)]
    fn for_each_step<V: Lanes>(
        &self,
        planes: &mut [V],
        mut work: impl FnMut(&mut [V], &Step, &[u32]),
    ) {
        enable!(V, move {
            self.copy_seams(planes);
            for step in &self.steps {
                work(
                    planes,
                    step,
                    &self.sources[step.sources.start as usize..step.sources.end as usize],
                );
            }
        });
    }
}

impl Step {
    #[inline(always)]
    fn store<V: Lanes, const N: usize>(&self, planes: &mut [V], values: [V; N]) {
        let targets = &mut planes[self.target as usize..][..N];
        for i in 0..N {
            if i < self.width.into() {
                targets[i] = values[i];
            }
        }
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
