//! What a construction hands to the decoders.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::error_table::ErrorTable;
use super::matrix::Matrix;

/// A code without its name.
pub(super) struct Construction {
    /// For a Weldon code, the matrix of the t-circulant code that it is made from.
    pub(super) matrix: Matrix,
    pub(super) family: Family,
    pub(super) distance: usize,
    pub(super) radius: usize,
}

/// The paper's three kinds of code, one for each of its figures.
pub(crate) enum Family {
    Design(Design),
    Cyclic(Cyclic),
    Weldon(Design),
}

/// The parameters of a design matrix, always computed from the matrix itself.
pub(crate) struct Design {
    /// d: every column has at least this weight.
    pub(super) weight: usize,
    /// b: two columns share at most this many rows. At least 1.
    pub(super) overlap: usize,
}

/// The two codes that Figure 2 decodes in, with x^k − 1 = g·h.
pub(crate) struct Cyclic {
    /// C, the multiples of g.
    pub(crate) code: InnerCode,
    /// The multiples of h, which is C⊥ with its coordinates reversed.
    pub(crate) reversed_dual: InnerCode,
}

/// A cyclic code, as its decoder needs to know it.
pub(crate) enum InnerCode {
    ReedMuller(ReedMuller),
    Table(Arc<ErrorTable>),
}

/// The values, at the nonzero points of GF(2)^m, of the polynomials whose terms have these degrees.
#[derive(Clone)]
pub(crate) struct ReedMuller {
    /// The point of each coordinate. Bit v of a point is the value of variable v.
    pub(crate) points: Vec<usize>,
    pub(crate) degrees: RangeInclusive<usize>,
}
