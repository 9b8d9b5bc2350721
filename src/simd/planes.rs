//! Plain loops over planes, compiled with the back end's instructions, and the memory for planes.
//!
//! A *plane* is a vector that holds the same bit of many words, with one word in each lane.

use bytemuck::{Pod, Zeroable};
use wide::u64x8;

use super::enable::enable;
use super::lanes::{Bits, Lanes, MAX_VECTOR_BYTES};

/// Reusable memory that is aligned for the vectors of any back end.
#[derive(Default)]
pub(crate) struct Buffer(Vec<u64x8>);

const _: () = assert!(align_of::<u64x8>() == MAX_VECTOR_BYTES);

impl Buffer {
    /// The first `count` values, for which the buffer grows if it must. They hold whatever was
    /// last stored there.
    #[inline]
    pub(crate) fn get<T: Pod>(&mut self, count: usize) -> &mut [T] {
        let bytes = count * size_of::<T>();
        let vectors = bytes.div_ceil(MAX_VECTOR_BYTES);
        if self.0.len() < vectors {
            self.0.reserve_exact(vectors - self.0.len());
            self.0.resize(vectors, u64x8::zeroed());
        }
        bytemuck::cast_slice_mut(&mut bytemuck::cast_slice_mut::<_, u8>(&mut self.0)[..bytes])
    }
}

/// Replaces each plane by `rule` of it.
pub(crate) fn map<V: Lanes>(planes: &mut [V], rule: impl Fn(V) -> V) {
    enable!(V, move || {
        for plane in planes {
            *plane = rule(*plane);
        }
    });
}

/// Replaces each plane by `rule` of it and its counterpart in `others`.
pub(crate) fn combine<V: Lanes>(planes: &mut [V], others: &[V], rule: impl Fn(V, V) -> V) {
    debug_assert_eq!(planes.len(), others.len());
    enable!(V, move || {
        for (plane, &other) in planes.iter_mut().zip(others) {
            *plane = rule(*plane, other);
        }
    });
}

/// Adds `others` to `planes`.
pub(crate) fn add<V: Lanes>(planes: &mut [V], others: &[V]) {
    combine(planes, others, V::xor);
}

/// Replaces `planes` by `others` in the given lanes.
pub(crate) fn blend<V: Lanes>(lanes: V, planes: &mut [V], others: &[V]) {
    combine(
        planes,
        others,
        #[inline(always)]
        move |old, new| old.xor(old.xor(new).and(lanes)),
    );
}

/// The lanes that are set in some plane.
pub(crate) fn any<V: Lanes>(planes: &[V]) -> V {
    enable!(V, || {
        // With a single sum, each OR would wait for the one before it.
        let (fours, rest) = planes.as_chunks::<4>();
        let mut sums = [V::zero(); 4];
        for &four in fours {
            sums = sums.or(four);
        }
        let mut any = sums[0].or(sums[1]).or(sums[2]).or(sums[3]);
        for &plane in rest {
            any = any.or(plane);
        }
        any
    })
}

/// Whether no lane is set in any plane. Where many are, the first few planes show it.
pub(crate) fn are_zero<V: Lanes>(planes: &[V]) -> bool {
    let (first, rest) = planes.split_at(planes.len().min(16));
    any(first).is_zero() && any(rest).is_zero()
}

pub(crate) fn clear<V: Lanes>(planes: &mut [V]) {
    bytemuck::fill_zeroes(planes);
}

/// The first `count` planes of a scratch buffer, which grows to hold them.
pub(crate) fn grow_to<V: Lanes>(scratch: &mut Vec<V>, count: usize) -> &mut [V] {
    if scratch.len() < count {
        scratch.resize(count, V::zero());
    }
    &mut scratch[..count]
}
