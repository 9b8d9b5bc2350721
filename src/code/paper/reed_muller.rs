//! The double-circulant code on the dual of the punctured Reed–Muller code RM*(⌊m/2⌋, m).

use super::cyclic;
use super::family::{Construction, Cyclic, InnerCode, ReedMuller};
use crate::gf2::Field;

pub(super) fn construct(m: usize) -> Construction {
    let (field, k, r) = (Field::binary(m), (1 << m) - 1, m / 2);
    // RM*(r, m) is spanned by the sequences α^(ij) whose j has at most r ones.
    let generator = cyclic::generator_with_roots(&field, |j| j.count_ones() as usize <= r);
    let points: Vec<usize> = (0..k).map(|i| field.power(i)).collect();
    let reversed_dual = InnerCode::ReedMuller(ReedMuller {
        points: points.iter().rev().copied().collect(),
        degrees: 0..=r,
    });
    // The dual of a punctured code is a shortened one: it is 0 at the point 0, so has no constant.
    let code = InnerCode::ReedMuller(ReedMuller { points, degrees: 1..=m - r - 1 });
    let distance = ((1 << (m - r)) - 1).min(1 << (r + 1));
    Cyclic { code, reversed_dual }.into_construction(k, generator, distance)
}
