//! A code's matrix as wirings of planes.

use crate::code::{Matrix, Shape};
use crate::simd::{Rotation, Sums, Votes};

/// The rotations that multiply a block by the polynomial with these exponents.
pub(super) fn product(block: usize, k: usize, exponents: &[usize]) -> Vec<Rotation> {
    exponents.iter().map(|exponent| Rotation { block, shift: k - exponent }).collect()
}

/// The rotations that multiply it by that circulant's transpose.
fn transposed_product(block: usize, exponents: &[usize]) -> Vec<Rotation> {
    exponents.iter().map(|&shift| Rotation { block, shift }).collect()
}

/// Each parity bit, wired to the message bits that it sums.
pub(super) fn rows(matrix: &Matrix) -> Sums {
    let (dimension, length) = (matrix.columns(), matrix.columns() + matrix.rows());
    let blocks = matrix.lists().iter().enumerate();
    match matrix.shape() {
        Shape::Stacked { k } => Sums::cyclic(
            length,
            k,
            blocks.map(|(i, list)| (dimension + i * k, product(0, k, list))),
        ),
        // One circulant at a time, so that its block of the message stays in the cache.
        Shape::SideBySide { k } => {
            Sums::cyclic(length, k, blocks.map(|(i, list)| (dimension, product(i * k, k, list))))
        }
        Shape::Plain { .. } => Sums::sparse((dimension..).zip(matrix.row_lists())),
    }
}

/// Each message bit, wired to the checks that it enters.
pub(super) fn columns(matrix: &Matrix) -> Votes {
    let (dimension, length) = (matrix.columns(), matrix.columns() + matrix.rows());
    let lists = matrix.lists().iter().enumerate();
    match matrix.shape() {
        Shape::Stacked { k } => {
            let checks = lists.flat_map(|(i, list)| transposed_product(dimension + i * k, list));
            Votes::cyclic(length, k, [(0, checks.collect())])
        }
        Shape::SideBySide { k } => Votes::cyclic(
            length,
            k,
            lists.map(|(i, list)| (i * k, transposed_product(dimension, list))),
        ),
        Shape::Plain { .. } => {
            Votes::sparse(lists.map(|(bit, rows)| (bit, rows.iter().map(|row| dimension + row))))
        }
    }
}
