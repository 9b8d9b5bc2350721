//! Dense matrices over GF(2), and Gauss–Jordan elimination.

use bytemuck::{cast_slice, cast_slice_mut};

use crate::simd::Lanes;

/// Rows of whole vectors. Column j is bit j mod 8 of a row's byte ⌊j/8⌋.
pub(crate) struct BitMatrix<V> {
    vectors: Vec<V>,
    rows: usize,
    /// The vectors of a row.
    width: usize,
}

impl<V: Lanes> BitMatrix<V> {
    pub(crate) fn zeros(rows: usize, columns: usize) -> Self {
        let width = columns.div_ceil(V::LANES);
        Self { vectors: vec![V::zero(); rows * width], rows, width }
    }

    pub(crate) fn row(&self, row: usize) -> &[u8] {
        cast_slice(&self.vectors[row * self.width..][..self.width])
    }

    pub(crate) fn flip(&mut self, row: usize, column: usize) {
        let row: &mut [u8] = cast_slice_mut(&mut self.vectors[row * self.width..][..self.width]);
        row[column / 8] ^= 1 << (column % 8);
    }

    /// Adds rows to each other until each has a pivot: a one, among the first `8 * bytes` columns,
    /// that is alone in its column. Returns the pivots, or `None` if the rows are dependent there.
    pub(crate) fn eliminate(&mut self, bytes: usize) -> Option<Vec<usize>> {
        let mut pivot_row = vec![V::zero(); self.width];
        let mut holders = vec![0; self.rows];
        let mut pivots = Vec::with_capacity(self.rows);
        for row in 0..self.rows {
            let byte = self.row(row)[..bytes].iter().position(|&byte| byte != 0)?;
            let bit = self.row(row)[byte].trailing_zeros() as usize;
            pivots.push(8 * byte + bit);

            // Half of the rows hold the pivot, at random, so they are listed without a branch.
            let mut count = 0;
            let all: &[u8] = cast_slice(&self.vectors);
            for (other, bits) in all.chunks_exact(self.width * V::BYTES).enumerate() {
                holders[count] = other;
                count += usize::from((bits[byte] >> bit & 1 == 1) & (other != row));
            }

            pivot_row.copy_from_slice(&self.vectors[row * self.width..][..self.width]);
            let first = byte / V::BYTES;
            V::enable(
                #[inline(always)]
                || {
                    for holder in &holders[..count] {
                        let target = &mut self.vectors[holder * self.width..][first..self.width];
                        for (target, &source) in target.iter_mut().zip(&pivot_row[first..]) {
                            *target = target.xor(source);
                        }
                    }
                },
            );
        }
        Some(pivots)
    }
}
