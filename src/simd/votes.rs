//! Votes along a sparse matrix: each target plane asks its sources, in every lane at once.

use std::collections::BTreeMap;

use super::enable::enable;
use super::lanes::{Bits, Lanes, unroll_eight};
use super::tally::{has_four, reaches, reaches_few};
use super::taps::{Tap, Tapped};
use super::wiring::{Rotation, Wiring};

/// The targets that vote together. The iterated decoder's results depend on this number.
const WINDOW: usize = 4;

/// With this margin and the weights below, a threshold is still one that four digits count to.
const MAX_MARGIN: usize = 3;

/// Calls a kernel with the window and the weight as constants, or with 0 for an unusual weight.
/// For a known weight the adder tree is unrolled, and makes only the digits that it needs.
macro_rules! by_weight {
    ($votes:expr, $kernel:ident $arguments:tt) => {
        by_weight!($votes, $kernel $arguments, 8 9 10 11 12 13 14 15 16 17 18 19 20)
    };
    ($votes:expr, $kernel:ident $arguments:tt, $($weight:literal)*) => {
        match $votes.weight {
            $(Some($weight) => $kernel::<V, WINDOW, $weight> $arguments,)*
            _ if $votes.wiring.windowed => $kernel::<V, WINDOW, 0> $arguments,
            _ => $kernel::<V, 1, 0> $arguments,
        }
    };
}

pub(crate) struct Votes {
    wiring: Wiring,
    /// The number of sources, if every target has the same.
    weight: Option<usize>,
    /// In the order of their steps.
    echoes: Vec<Echo>,
}

/// A second copy of a source plane, which a seam has made and a flip must change too.
struct Echo {
    step: usize,
    /// The place in the step's window.
    place: usize,
    plane: usize,
}

impl Votes {
    /// See [`Wiring::sparse`].
    pub(crate) fn sparse<S: IntoIterator<Item = usize>>(
        targets: impl IntoIterator<Item = (usize, S)>,
    ) -> Self {
        Self { wiring: Wiring::sparse(targets), weight: None, echoes: Vec::new() }
    }

    /// See [`Wiring::cyclic`].
    pub(crate) fn cyclic(
        length: usize,
        k: usize,
        targets: impl IntoIterator<Item = (usize, Vec<Rotation>)>,
    ) -> Self {
        let wiring = Wiring::cyclic((length, k, WINDOW), targets);
        let mut weights = wiring.steps.iter().map(|step| step.sources().len());
        let weight = weights.next().filter(|&first| weights.all(|weight| weight == first));
        Self { echoes: echoes(&wiring), wiring, weight }
    }

    /// Sets each target where more than half of its sources are set.
    pub(crate) fn vote<V: Lanes>(&self, planes: &mut [V]) {
        by_weight!(self, vote(&self.wiring, planes))
    }

    /// One round of bit flipping, where the targets are errors and their sources the syndrome.
    ///
    /// A target flips if it and its sources have a majority of set bits, with `margin` votes to
    /// spare. Its sources flip with it at once, while they are in the cache, so later windows vote
    /// on the new syndrome. Returns the lanes that changed.
    pub(crate) fn flip<V: Lanes>(&self, planes: &mut [V], margin: usize) -> V {
        assert!(margin <= MAX_MARGIN);
        by_weight!(self, flip(self, planes, margin))
    }
}

fn echoes(wiring: &Wiring) -> Vec<Echo> {
    let mut copies = BTreeMap::<usize, Vec<usize>>::new();
    for (copy, &plane) in (wiring.length..).zip(&wiring.seams) {
        copies.entry(plane).or_insert_with(|| vec![plane]).push(copy);
    }
    let mut twins = vec![&[][..]; wiring.length + wiring.seams.len()];
    copies.values().for_each(|copies| copies.iter().for_each(|&copy| twins[copy] = copies));
    let mut echoes = Vec::new();
    for (i, step) in wiring.steps.iter().enumerate() {
        for first in wiring.taps.planes(step.sources()) {
            for (place, source) in (first..).take(step.width as usize).enumerate() {
                let others = twins[source].iter().filter(|&&plane| plane != source);
                echoes.extend(others.map(|&plane| Echo { step: i, place, plane }));
            }
        }
    }
    echoes
}

/// `WEIGHT` is the number of every step's sources, or 0 for any.
fn vote<V: Lanes, const N: usize, const WEIGHT: usize>(wiring: &Wiring, planes: &mut [V]) {
    enable!(V, move {
        wiring.copy_seams(planes);
        wiring.taps.on::<V, N, _>(planes, #[inline(always)] |mut planes, taps| {
            for step in &wiring.steps {
                let (target, sources) = step.of(taps);
                let sources = if WEIGHT > 0 { &sources[..WEIGHT] } else { sources };
                let threshold = sources.len() / 2 + 1;
                if WEIGHT == 0 || step.width as usize != N {
                    let votes = poll::<V, N, 0>(&planes, sources, Bits::zero(), threshold);
                    step.store(planes.window_mut(target), votes);
                    continue;
                }
                // The registers hold the tallies of two planes. Each pair is stored at once, since
                // the compiler would put all the loads before a branch, and the adders after it.
                unroll_eight!(i => if i < N / 2 {
                    let votes = reaches_few(threshold, Bits::zero(), sources,
                        #[inline(always)] |source| planes.window(source).as_chunks::<2>().0[i]);
                    planes.window_mut(target).as_chunks_mut::<2>().0[i] = votes;
                });
            }
        });
    });
}

fn flip<V: Lanes, const N: usize, const WEIGHT: usize>(
    votes: &Votes,
    planes: &mut [V],
    margin: usize,
) -> V {
    let Votes { wiring, echoes, .. } = votes;
    enable!(V, move {
        wiring.copy_seams(planes);
        wiring.taps.on::<V, N, _>(planes, #[inline(always)] |mut planes, taps| {
            let (mut changed, mut echoes) = (V::zero(), echoes.iter().peekable());
            // Where the last window had few flips, the next is likely to have none.
            let mut is_quiet = false;
            for (i, step) in wiring.steps.iter().enumerate() {
                let (target, sources) = step.of(taps);
                let weight = if WEIGHT > 0 { WEIGHT } else { sources.len() };
                let threshold = weight.div_ceil(2) + 1 + margin;
                if WEIGHT > 0 && is_quiet && !may_flip(&planes, &sources[..WEIGHT]) {
                    continue;
                }
                let old = *planes.window(target);
                let flips = poll::<V, N, WEIGHT>(&planes, sources, old, threshold);
                let mut places = 0u32;
                unroll_eight!(place => if place < N.min(step.width as usize) {
                    changed = changed.or(flips[place]);
                    places |= u32::from(!flips[place].is_zero()) << place;
                });
                is_quiet = places.count_ones() < 2;
                if places == 0 {
                    continue;
                }
                step.store(planes.window_mut(target), old.xor(flips));
                // Past a short window's end, the flips are junk.
                if step.width as usize == N && 2 * places.count_ones() as usize > N {
                    add_window(&mut planes, sources, flips);
                } else {
                    add_places(&mut planes, sources, flips, places);
                }
                while let Some(echo) = echoes.next_if(|echo| echo.step <= i) {
                    if echo.step == i {
                        let check = &mut planes.all()[echo.plane];
                        *check = check.xor(flips[echo.place]);
                    }
                }
            }
            changed
        })
    })
}

/// A test that is cheaper than the vote. A target flips only if at most half of its sources are
/// clear, and then four are set among any four more than half.
#[inline(always)]
fn may_flip<'id, V: Lanes, const N: usize>(
    planes: &Tapped<'id, '_, V, N>,
    sources: &[Tap<'id>],
) -> bool {
    let lanes = has_four(
        &sources[..sources.len() / 2 + 4],
        #[inline(always)]
        |source| *planes.window(source),
    );
    let mut any = V::zero();
    unroll_eight!(i => if i < N {
        any = any.or(lanes[i]);
    });
    !any.is_zero()
}

/// Adds the flips to each source's window.
#[inline(always)]
fn add_window<'id, V: Lanes, const N: usize>(
    planes: &mut Tapped<'id, '_, V, N>,
    sources: &[Tap<'id>],
    flips: [V; N],
) {
    for source in sources {
        let checks = planes.window_mut(source);
        *checks = checks.xor(flips);
    }
}

/// Adds to each source's window the flips at the places that are set in `places`.
#[inline(always)]
fn add_places<'id, V: Lanes, const N: usize>(
    planes: &mut Tapped<'id, '_, V, N>,
    sources: &[Tap<'id>],
    flips: [V; N],
    mut places: u32,
) {
    while places != 0 {
        let place = places.trailing_zeros() as usize % N;
        for source in sources {
            let check = &mut planes.window_mut(source)[place];
            *check = check.xor(flips[place]);
        }
        places &= places - 1;
    }
}

/// The lanes of a window in which `extra` and the sources have at least `threshold` bits set.
#[inline(always)]
fn poll<'id, V: Lanes, const N: usize, const WEIGHT: usize>(
    planes: &Tapped<'id, '_, V, N>,
    sources: &[Tap<'id>],
    extra: [V; N],
    threshold: usize,
) -> [V; N] {
    if const { WEIGHT == 0 } {
        return reaches(
            threshold,
            extra,
            sources,
            #[inline(always)]
            |source| *planes.window(source),
        );
    }
    // The registers hold the tallies of two planes.
    let (mut votes, sources) = (extra, &sources[..WEIGHT]);
    unroll_eight!(i => if i < N / 2 {
        let pair = &mut votes.as_chunks_mut::<2>().0[i];
        *pair = reaches_few(threshold, *pair, sources, #[inline(always)] |source| {
            planes.window(source).as_chunks::<2>().0[i]
        });
    });
    votes
}
