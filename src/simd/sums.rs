//! The product with a sparse matrix: each target plane gains the sum of its sources.

use super::ahead::Ahead;
use super::enable::enable;
use super::lanes::{Bits, Lanes};
use super::wiring::{Rotation, WIDEST_WINDOW, Wiring};

/// The sums that are kept in registers, and so made for each index that is loaded.
const WINDOW: usize = WIDEST_WINDOW;

pub(crate) struct Sums(Wiring);

impl Sums {
    /// See [`Wiring::sparse`].
    pub(crate) fn sparse<S: IntoIterator<Item = usize>>(
        targets: impl IntoIterator<Item = (usize, S)>,
    ) -> Self {
        Self(Wiring::sparse(targets))
    }

    /// See [`Wiring::cyclic`].
    pub(crate) fn cyclic(
        length: usize,
        k: usize,
        targets: impl IntoIterator<Item = (usize, Vec<Rotation>)>,
    ) -> Self {
        Self(Wiring::cyclic((length, k, WINDOW), targets))
    }

    pub(crate) fn add<V: Lanes>(&self, planes: &mut [V]) {
        self.add_fetching(planes, &[]);
    }

    /// The same, while `ahead` is brought into the cache.
    pub(crate) fn add_fetching<V: Lanes>(&self, planes: &mut [V], ahead: &[u8]) {
        let ahead = Ahead::new(ahead, self.0.steps.len());
        if self.0.windowed {
            add::<V, WINDOW>(&self.0, planes, ahead)
        } else {
            add::<V, 1>(&self.0, planes, ahead)
        }
    }
}

fn add<V: Lanes, const N: usize>(wiring: &Wiring, planes: &mut [V], mut ahead: Ahead<'_>) {
    enable!(V, move {
        wiring.copy_seams(planes);
        wiring.taps.on::<V, N, _>(planes, #[inline(always)] |mut planes, taps| {
            for step in &wiring.steps {
                ahead.step::<V>();
                let (target, sources) = step.of(taps);
                let (mut sum, (pairs, odd)) = (*planes.window(target), sources.as_chunks::<2>());
                for [a, b] in pairs {
                    sum = sum.xor3(*planes.window(a), *planes.window(b));
                }
                if let [last] = odd {
                    sum = sum.xor(*planes.window(last));
                }
                step.store(planes.window_mut(target), sum);
            }
        });
    });
}
