//! A basis that is chosen greedily, from vectors offered one at a time.

use crate::simd::{Backend, Kernel, Lanes, enable};

/// The vectors taken so far, known by their dual basis: a square matrix whose row i has product 1
/// with the i-th vector taken, and 0 with the others. The remaining rows have product 0 with all.
///
/// So a vector is independent exactly when one of the remaining rows sees it, and refusing one
/// costs little once the basis is nearly whole.
pub(crate) struct Basis {
    dual: Vec<u64>,
    /// The words of a vector.
    width: usize,
    dimension: usize,
    rank: usize,
    backend: Backend,
}

impl Basis {
    /// No vectors yet, in a space of this dimension.
    pub(crate) fn new(dimension: usize) -> Self {
        let width = Self::width(dimension);
        let mut dual = vec![0; dimension * width];
        (0..dimension).for_each(|i| dual[i * width + i / 64] = 1 << (i % 64));
        Self { dual, width, dimension, rank: 0, backend: Backend::default() }
    }

    /// The words that hold a vector, with coordinate i in bit i mod 64 of word ⌊i/64⌋.
    pub(crate) fn width(dimension: usize) -> usize {
        dimension.div_ceil(64).max(1)
    }

    /// Takes the vector if it is independent of those taken so far, and says whether it did.
    pub(crate) fn offer(&mut self, vector: &[u64]) -> bool {
        self.rank < self.dimension
            && vector.iter().any(|&word| word != 0)
            && self.backend.run(Offer { basis: self, vector })
    }

    /// The coordinates of any sum of the vectors taken, which add up to its share of the i-th.
    #[inline(always)]
    pub(crate) fn dual(&self, i: usize) -> &[u64] {
        &self.dual[i * self.width..][..self.width]
    }
}

struct Offer<'a> {
    basis: &'a mut Basis,
    vector: &'a [u64],
}

impl Kernel for Offer<'_> {
    type Output = bool;

    fn run<V: Lanes>(self) -> bool {
        let Self { basis: Basis { dual, width, rank, .. }, vector } = self;
        enable!(V, {
            let (taken, rest) = dual.split_at_mut(*rank * *width);
            let Some(found) = rest.chunks_exact(*width).position(
                #[inline(always)]
                |row| product(row, vector),
            ) else {
                return false;
            };
            (0..*width).for_each(|i| rest.swap(i, found * *width + i));
            let (pivot, rest) = rest.split_at_mut(*width);
            for rows in [taken, &mut rest[found * *width..]] {
                for row in rows.chunks_exact_mut(*width) {
                    if product(row, vector) {
                        row.iter_mut().zip(&*pivot).for_each(|(word, pivot)| *word ^= pivot);
                    }
                }
            }
            *rank += 1;
            true
        })
    }
}

#[inline(always)]
fn product(a: &[u64], b: &[u64]) -> bool {
    let mut sum = 0;
    for (a, b) in a.iter().zip(b) {
        sum ^= a & b;
    }
    sum.count_ones() % 2 == 1
}
