//! The product with a sparse matrix: each target plane gains the XOR of its source planes.
//!
//! This is the encoder and the syndrome of most codes. Sources and targets lie in one slice, in the
//! layout that `schedule.rs` draws. For circulants, a window of eight neighbouring sums stays in
//! registers while the sources pass by, so there is one load for each one in the matrix.
//!
//! Those loads are the kernel's limit, and none can start until its index has come. So the indices
//! pass through a short queue in registers, and each is loaded well before it is used.

use super::enable::enable;
use super::indices::{Index, Loaded};
use super::lanes::{Bits, Lanes};
use super::prefetch::Prefetcher;
use super::schedule::{Rotation, Schedule, WIDEST_WINDOW};

/// The sums that are kept in registers, and so made for each index that is loaded.
const WINDOW: usize = WIDEST_WINDOW;

/// The indices in the queue.
const LOOKAHEAD: usize = 4;

/// A matrix, compiled for products.
pub(crate) struct SparseProduct(Schedule);

impl SparseProduct {
    /// See [`Schedule::sparse`].
    pub(crate) fn sparse<S: IntoIterator<Item = usize>>(
        targets: impl IntoIterator<Item = (usize, S)>,
    ) -> Self {
        Self::new(Schedule::sparse(targets))
    }

    /// See [`Schedule::cyclic`].
    pub(crate) fn cyclic(
        length: usize,
        k: usize,
        targets: impl IntoIterator<Item = (usize, Vec<Rotation>)>,
    ) -> Self {
        Self::new(Schedule::cyclic(length, k, WINDOW, targets))
    }

    /// The indices that are appended only keep the queue full at the end.
    fn new(mut schedule: Schedule) -> Self {
        schedule.indices.push([0; LOOKAHEAD]);
        Self(schedule)
    }

    /// Adds to each target the sum of its sources.
    pub(crate) fn add<V: Lanes>(&self, planes: &mut [V]) {
        self.add_prefetching(planes, &[]);
    }

    /// The same, while `upcoming` is brought into the cache.
    pub(crate) fn add_prefetching<V: Lanes>(&self, planes: &mut [V], upcoming: &[u8]) {
        let upcoming = Prefetcher::new(upcoming, self.0.steps.len());
        if self.0.windowed {
            add::<V, WINDOW>(&self.0, planes, upcoming)
        } else {
            add::<V, 1>(&self.0, planes, upcoming)
        }
    }
}

fn add<V: Lanes, const N: usize>(
    schedule: &Schedule,
    planes: &mut [V],
    mut upcoming: Prefetcher<'_>,
) {
    enable!(V, move || {
        schedule.fill_wraparound(planes);
        schedule.indices.check::<V, N, _>(
            planes,
            #[inline(always)]
            |mut planes, indices| {
                let (mut queue, later) = Queue::new(indices);
                for step in &schedule.steps {
                    upcoming.step::<V>();
                    let (target, sources) = step.of(later);
                    let target = queue.shift(target);
                    let mut sum = *planes.window(target);
                    let (pairs, odd) = sources.as_chunks::<2>();
                    for [a, b] in pairs {
                        let a = planes.window(queue.shift(a));
                        let b = planes.window(queue.shift(b));
                        sum = sum.xor3(*a, *b);
                    }
                    if let [last] = odd {
                        sum = sum.xor(*planes.window(queue.shift(last)));
                    }
                    step.store(planes.window_mut(target), sum);
                }
            },
        );
    });
}

/// The next indices to be used.
struct Queue<'id>([Loaded<'id>; LOOKAHEAD]);

impl<'id> Queue<'id> {
    /// A queue of the first indices, and the list of the rest. Shifting in the i-th of the rest
    /// yields the i-th of them all.
    #[inline(always)]
    fn new<'a>(indices: &'a [Index<'id>]) -> (Self, &'a [Index<'id>]) {
        let ([a, b, c, d], rest) = indices.split_first_chunk().expect("the list is padded");
        (Self([a.into(), b.into(), c.into(), d.into()]), rest)
    }

    #[inline(always)]
    fn shift(&mut self, later: &Index<'id>) -> Loaded<'id> {
        let [next, a, b, c] = self.0;
        self.0 = [a, b, c, later.into()];
        next
    }
}
