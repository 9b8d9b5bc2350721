//! The matrix A that takes a message to its parity.

use crate::code::refusal::{Refusal, within};
use crate::gf2::Sparse;
use crate::limits;

/// A sparse matrix over GF(2), within the limits.
pub(crate) struct Matrix {
    shape: Shape,
    /// Each circulant's first column, or every column: the rows that hold a one, rising.
    lists: Vec<Vec<usize>>,
}

#[derive(Clone, Copy)]
pub(crate) enum Shape {
    /// k×k circulants, one above another: a t-circulant code.
    Stacked { k: usize },
    /// Two or more k×k circulants in a row: a rate above 1/2.
    SideBySide { k: usize },
    /// No structure.
    Plain { rows: usize },
}

impl Matrix {
    pub(super) fn stacked(k: usize, blocks: Vec<Vec<usize>>) -> Result<Self, Refusal> {
        Self::circulants(Shape::Stacked { k }, k, blocks)
    }

    pub(super) fn side_by_side(k: usize, blocks: Vec<Vec<usize>>) -> Result<Self, Refusal> {
        if blocks.len() == 1 {
            Self::stacked(k, blocks)
        } else {
            Self::circulants(Shape::SideBySide { k }, k, blocks)
        }
    }

    /// One circulant, of a size that the caller has bounded.
    pub(super) fn circulant(k: usize, exponents: Vec<usize>) -> Self {
        Self { shape: Shape::Stacked { k }, lists: vec![exponents] }
    }

    /// Columns whose number and weight the caller has bounded.
    pub(in crate::code) fn plain(rows: usize, columns: Vec<Vec<usize>>) -> Self {
        Self { shape: Shape::Plain { rows }, lists: columns }
    }

    fn circulants(shape: Shape, k: usize, lists: Vec<Vec<usize>>) -> Result<Self, Refusal> {
        let weight: usize = lists.iter().map(Vec::len).sum();
        within(weight, "exponents", limits::WEIGHT)?;
        within(k * (lists.len() + 1), "bits in a word", limits::LENGTH)?;
        within(k.saturating_mul(weight), "ones in the matrix", limits::CIRCULANT_ONES)?;
        Ok(Self { shape, lists })
    }

    pub(crate) fn shape(&self) -> Shape {
        self.shape
    }

    pub(crate) fn lists(&self) -> &[Vec<usize>] {
        &self.lists
    }

    pub(crate) fn rows(&self) -> usize {
        match self.shape {
            Shape::Stacked { k } => k * self.lists.len(),
            Shape::SideBySide { k: rows } | Shape::Plain { rows } => rows,
        }
    }

    pub(crate) fn columns(&self) -> usize {
        match self.shape {
            Shape::Stacked { k } => k,
            Shape::SideBySide { k } => k * self.lists.len(),
            Shape::Plain { .. } => self.lists.len(),
        }
    }

    /// The rows that hold a one in a column, rising.
    pub(crate) fn column(&self, column: usize) -> Vec<usize> {
        let mut rows: Vec<usize> = match self.shape {
            Shape::Stacked { k } => (0..)
                .zip(&self.lists)
                .flat_map(|(block, list)| list.iter().map(move |e| block * k + (e + column) % k))
                .collect(),
            Shape::SideBySide { k } => {
                self.lists[column / k].iter().map(|e| (e + column) % k).collect()
            }
            Shape::Plain { .. } => self.lists[column].clone(),
        };
        rows.sort_unstable();
        rows
    }

    /// For each row, the columns that hold a one, rising.
    pub(crate) fn row_lists(&self) -> Vec<Vec<usize>> {
        let columns = (0..self.columns()).map(|column| self.column(column));
        Sparse::from_columns(self.rows(), columns).to_lists()
    }
}
