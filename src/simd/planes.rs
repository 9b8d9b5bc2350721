//! Plain loops over planes, compiled with the back end's instructions.

use super::{Lanes, enable};

/// Replaces each plane by `rule` of it.
pub(crate) fn map<V: Lanes>(planes: &mut [V], rule: impl Fn(V) -> V) {
    enable!(V, move {
        for plane in planes {
            *plane = rule(*plane);
        }
    });
}

/// Replaces each plane by `rule` of it and its counterpart in `others`.
pub(crate) fn combine<V: Lanes>(planes: &mut [V], others: &[V], rule: impl Fn(V, V) -> V) {
    debug_assert_eq!(planes.len(), others.len());
    enable!(V, move {
        for (plane, &other) in planes.iter_mut().zip(others) {
            *plane = rule(*plane, other);
        }
    });
}

/// Adds `others` to `planes`, in the given lanes only.
pub(crate) fn add_in<V: Lanes>(lanes: V, planes: &mut [V], others: &[V]) {
    combine(
        planes,
        others,
        #[inline(always)]
        move |plane, other| plane.xor(other.and(lanes)),
    );
}

/// The lanes that are set in some plane.
pub(crate) fn any<V: Lanes>(planes: &[V]) -> V {
    enable!(V, {
        let mut any = V::zero();
        for &plane in planes {
            any = any.or(plane);
        }
        any
    })
}

pub(crate) fn clear<V: Lanes>(planes: &mut [V]) {
    bytemuck::fill_zeroes(planes);
}

/// The first `count` planes of a scratch buffer, which grows to hold them.
pub(crate) fn room<V: Lanes>(scratch: &mut Vec<V>, count: usize) -> &mut [V] {
    if scratch.len() < count {
        scratch.resize(count, V::zero());
    }
    &mut scratch[..count]
}
