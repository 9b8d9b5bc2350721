//! The fixed linear steps of a code, compiled once to lists of plane indices.

use std::sync::OnceLock;

use super::two_stage::TwoStage;
use super::{Reach, iterated};
use crate::code::{Code, Family, Matrix, Shape};
use crate::simd::{Rotation, Wiring};

/// A code made ready for the kernels. What only decoders need is built on first use.
pub(crate) struct Plan {
    code: Code,
    parity: Wiring,
    estimate: OnceLock<Estimate>,
    plausible_errors: OnceLock<usize>,
}

/// How the message's errors are found from the syndrome.
pub(crate) enum Estimate {
    /// Each message bit is wired to the checks that it enters.
    Majority(Wiring),
    TwoStage(Box<TwoStage>),
}

impl Plan {
    pub(crate) fn new(code: &Code) -> Self {
        let parity = wire_rows(code.matrix());
        Self {
            code: code.clone(),
            parity,
            estimate: OnceLock::new(),
            plausible_errors: OnceLock::new(),
        }
    }

    pub(crate) fn code(&self) -> &Code {
        &self.code
    }

    /// The planes that the kernels need for one block of words, the words' own first.
    pub(crate) fn planes(&self) -> usize {
        let matrix = self.code.matrix();
        let blocks =
            if let Shape::Plain { .. } = matrix.shape() { 0 } else { matrix.lists().len() };
        Wiring::planes(matrix.columns() + matrix.rows(), blocks)
    }

    /// Each parity bit, wired to the message bits that it sums.
    pub(super) fn parity(&self) -> &Wiring {
        &self.parity
    }

    pub(crate) fn estimate(&self) -> &Estimate {
        self.estimate.get_or_init(|| match self.code.family() {
            Family::Design(_) | Family::Weldon(_) => {
                Estimate::Majority(wire_columns(self.code.matrix()))
            }
            Family::Cyclic(cyclic) => {
                Estimate::TwoStage(Box::new(TwoStage::new(&self.code, cyclic)))
            }
        })
    }

    /// The weight of the heaviest error pattern that a decoder reports.
    pub(super) fn error_limit(&self, reach: Reach) -> usize {
        match reach {
            Reach::Bounded => self.code.radius(),
            Reach::Iterated => {
                *self.plausible_errors.get_or_init(|| iterated::plausible_errors(&self.code))
            }
        }
    }
}

/// The rotations that multiply a block by the polynomial with these exponents.
pub(super) fn product(block: usize, k: usize, exponents: &[usize]) -> Vec<Rotation> {
    exponents.iter().map(|exponent| Rotation { block, shift: k - exponent }).collect()
}

/// The rotations that multiply it by that circulant's transpose.
fn transposed_product(block: usize, exponents: &[usize]) -> Vec<Rotation> {
    exponents.iter().map(|&shift| Rotation { block, shift }).collect()
}

fn wire_rows(matrix: &Matrix) -> Wiring {
    let (dimension, length) = (matrix.columns(), matrix.columns() + matrix.rows());
    let blocks = matrix.lists().iter().enumerate();
    match matrix.shape() {
        Shape::Stacked { k } => Wiring::cyclic(
            length,
            k,
            blocks.map(|(i, list)| (dimension + i * k, product(0, k, list))),
        ),
        // One circulant at a time, so that its block of the message stays in the cache.
        Shape::SideBySide { k } => {
            Wiring::cyclic(length, k, blocks.map(|(i, list)| (dimension, product(i * k, k, list))))
        }
        Shape::Plain { .. } => Wiring::sparse(length, (dimension..).zip(matrix.row_lists())),
    }
}

fn wire_columns(matrix: &Matrix) -> Wiring {
    let (dimension, length) = (matrix.columns(), matrix.columns() + matrix.rows());
    let lists = matrix.lists().iter().enumerate();
    match matrix.shape() {
        Shape::Stacked { k } => {
            let checks = lists.flat_map(|(i, list)| transposed_product(dimension + i * k, list));
            Wiring::cyclic(length, k, [(0, checks.collect())])
        }
        Shape::SideBySide { k } => Wiring::cyclic(
            length,
            k,
            lists.map(|(i, list)| (i * k, transposed_product(dimension, list))),
        ),
        Shape::Plain { .. } => Wiring::sparse(
            length,
            lists.map(|(bit, rows)| (bit, rows.iter().map(|row| dimension + row))),
        ),
    }
}
