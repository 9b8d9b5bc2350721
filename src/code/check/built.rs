//! A `check:` code: its rows, its puncturing and its encoder.

use std::sync::OnceLock;

use super::solver::Solver;
use super::systematic;
use crate::code::paper::{Design, Matrix};
use crate::code::refusal::{Refusal, within};
use crate::gf2::{Basis, Sparse};
use crate::limits;
use crate::simd::Lanes;
use crate::simd::planes::room;

/// The words x with H·x = 0, less their punctured bits. Positions are columns of H.
pub(crate) struct CheckCode {
    spec: String,
    rows: Sparse,
    sent: Vec<usize>,
    punctured: Vec<usize>,
    message: Vec<usize>,
    solver: Solver,
    /// H by columns, and the bound that follows from them. Only descriptions need these.
    matrix: OnceLock<Matrix>,
    distance: OnceLock<usize>,
}

impl CheckCode {
    pub(in crate::code) fn new(
        spec: &str,
        columns: usize,
        rows: impl IntoIterator<Item = impl AsRef<[usize]>>,
        punctured: &[usize],
    ) -> Result<Self, Refusal> {
        within(columns, "columns", limits::LENGTH)?;
        let (mut lists, mut ones) = (Vec::new(), 0);
        for (i, row) in rows.into_iter().enumerate() {
            ones += row.as_ref().len();
            within(i + 1, "rows", limits::LENGTH)?;
            within(ones, "ones in the matrix", limits::SPARSE_ONES)?;
            lists.push(rising(row.as_ref(), columns).map_err(|fault| format!("row {i} {fault}"))?);
        }
        let rows = Sparse::from_rows(lists);
        let punctured =
            rising(punctured, columns).map_err(|fault| format!("the puncturing {fault}"))?;
        let sent: Vec<usize> =
            (0..columns).filter(|column| punctured.binary_search(column).is_err()).collect();

        let solver = systematic::solver(&rows, columns)?;
        let is_parity = solver.solved(columns);
        let message: Vec<usize> = (0..columns).filter(|&column| !is_parity[column]).collect();
        if message.is_empty() {
            return Err(format!(
                "its {} checks on {columns} bits leave none for a message; is the matrix transposed?",
                rows.rows()
            ));
        } else if message.len() > sent.len() {
            return Err(format!(
                "the {} bits that are not punctured cannot carry a message of {}",
                sent.len(),
                message.len()
            ));
        }
        let (matrix, distance) = Default::default();
        Ok(Self { spec: spec.into(), rows, sent, punctured, message, solver, matrix, distance })
    }

    pub(in crate::code) fn spec(&self) -> &str {
        &self.spec
    }

    pub(crate) fn rows(&self) -> &Sparse {
        &self.rows
    }

    /// The position of each bit of a word.
    pub(crate) fn sent(&self) -> &[usize] {
        &self.sent
    }

    pub(crate) fn punctured(&self) -> &[usize] {
        &self.punctured
    }

    pub(crate) fn message_positions(&self) -> &[usize] {
        &self.message
    }

    fn columns(&self) -> usize {
        self.sent.len() + self.punctured.len()
    }

    /// Replaces the messages at the start of `planes` by their words.
    pub(crate) fn encode<V: Lanes>(&self, planes: &mut [V], scratch: &mut Vec<V>) {
        let columns = room(scratch, self.columns());
        self.message.iter().zip(&*planes).for_each(|(&column, &plane)| columns[column] = plane);
        self.solver.solve(&self.rows, columns);
        self.sent.iter().zip(planes).for_each(|(&column, plane)| *plane = columns[column]);
    }

    pub(in crate::code) fn matrix(&self) -> &Matrix {
        let columns = || self.rows.transposed(self.columns()).to_lists();
        self.matrix.get_or_init(|| Matrix::plain(self.rows.rows(), columns()))
    }

    /// Figure 1's bound holds of any H: each check on a one needs another one. Every punctured bit
    /// may take one from it.
    pub(in crate::code) fn distance(&self) -> usize {
        *self.distance.get_or_init(|| {
            let bound = Design::of(self.matrix()).map_or(1, |design| design.distance());
            bound.saturating_sub(self.punctured.len()).max(1)
        })
    }

    /// For each message bit, the parity bits that it enters, counted among those that are sent.
    pub(in crate::code) fn design_columns(&self) -> Result<Vec<Vec<usize>>, Refusal> {
        if self.message.iter().any(|column| self.punctured.binary_search(column).is_ok()) {
            return Err("a part of its message is punctured, so it has no design matrix".into());
        }
        let entries = self.message.len().saturating_mul(self.columns());
        within(entries, "entries in a dense generator matrix", limits::GENERATOR_ENTRIES)?;
        let width = Basis::width(self.message.len());
        let units =
            systematic::unit_codewords(&self.solver, &self.rows, self.columns(), &self.message);
        let parity = self.sent.iter().filter(|column| self.message.binary_search(column).is_err());
        let parity: Vec<&[u64]> = parity.map(|column| &units[column * width..][..width]).collect();
        let column = |bit: usize| {
            (0..parity.len()).filter(|&row| parity[row][bit / 64] >> (bit % 64) & 1 == 1).collect()
        };
        Ok((0..self.message.len()).map(column).collect())
    }
}

/// Sorts a list of distinct columns, or says what is wrong with it.
fn rising(list: &[usize], columns: usize) -> Result<Vec<usize>, String> {
    let mut list = list.to_vec();
    list.sort_unstable();
    if let Some(last) = list.last().filter(|&&last| last >= columns) {
        return Err(format!("has column {last}, but there are {columns}, counted from 0"));
    }
    match list.windows(2).find(|pair| pair[0] == pair[1]) {
        Some(pair) => Err(format!("has column {} twice", pair[0])),
        None => Ok(list),
    }
}
