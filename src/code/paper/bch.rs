//! The double-circulant code on a narrow-sense binary BCH code.

use super::cyclic;
use super::family::Construction;
use crate::code::refusal::Refusal;
use crate::gf2::Field;

/// Length 2^m − 1, with roots α, α², …, α^2t.
pub(super) fn construct(m: usize, t: usize) -> Result<Construction, Refusal> {
    let generator = cyclic::generator_with_roots(&Field::binary(m), |j| (1..=2 * t).contains(&j));
    cyclic::with_tables((1 << m) - 1, generator, |radius| {
        format!("use bch:{m}:{radius}, or rm:{m}, which needs no tables")
    })
}
