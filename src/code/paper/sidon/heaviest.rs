//! The heaviest set that is known for a modulus.

use super::{algebraic, stretch};

/// The smallest modulus that admits three marks.
pub(in crate::code::paper) const SMALLEST_MODULUS: usize = 7;

/// The set of `sidon:K`, rising.
pub(in crate::code::paper) fn heaviest(k: usize) -> Vec<usize> {
    let root = k.isqrt();
    let exact = if k == root * root + root + 1 {
        algebraic::singer(root)
    } else if k == root * (root + 2) {
        algebraic::bose(root + 1)
    } else {
        None
    };
    exact.map_or_else(|| stretch::search(k), |set| set.marks)
}
