//! A mother code that is given by its parity-check matrix H.
//!
//! The code of a standard begins as only its circulants, which is all that belief propagation needs.
//! Its rows and its encoder take longer to build than a frame takes to decode, so they wait until
//! they are used.

use std::sync::{Arc, OnceLock};

use super::encoder::Encoder;
use super::quasi_cyclic::QuasiCyclic;
use super::systematic;
use crate::code::paper::{Design, Matrix};
use crate::code::refusal::{Refusal, within};
use crate::code::transmit_map::Columns;
use crate::gf2::{Basis, Sparse, bits};
use crate::limits;
use crate::simd::{Lanes, Prefetcher, enable};

/// The words x with H·x = 0. Positions are columns of H.
#[derive(Default)]
pub(crate) struct CheckCode {
    length: usize,
    checks: usize,
    /// The columns that carry the message, rising.
    message: Columns,
    blocks: Option<Arc<QuasiCyclic>>,
    /// Further checks, which are no part of H. Only the encoder reads them, to fix the parity bits
    /// that H leaves free.
    expurgation: Vec<Vec<usize>>,
    /// Which base graph of 5G it is lifted from.
    base_graph: Option<u8>,
    rows: OnceLock<Arc<Sparse>>,
    encoder: OnceLock<Encoder>,
    /// H by columns, and the bound that follows from them.
    matrix: OnceLock<Matrix>,
    distance: OnceLock<usize>,
}

impl CheckCode {
    /// Each row lists the columns in which it has a one. Rows may be dependent.
    pub(in crate::code) fn new(
        length: usize,
        rows: impl IntoIterator<Item = impl AsRef<[usize]>>,
    ) -> Result<Self, Refusal> {
        within(length, "columns", limits::LENGTH)?;
        let mut lists = Vec::new();
        let mut ones = 0;
        for (i, row) in rows.into_iter().enumerate() {
            ones += row.as_ref().len();
            within(i + 1, "rows", limits::LENGTH)?;
            within(ones, "ones in the matrix", limits::SPARSE_ONES)?;
            lists.push(
                sorted_columns(row.as_ref(), length).map_err(|fault| format!("row {i} {fault}"))?,
            );
        }
        let rows = Arc::new(Sparse::from_rows(lists));
        let encoder = systematic::encoder(&rows, length)?;
        let is_parity = encoder.solved();
        let message: Columns = (0..length).filter(|&column| !is_parity[column]).collect();
        if message.is_empty() {
            return Err(format!(
                "its {} checks on {length} bits leave none for a message; is the matrix \
                 transposed?",
                rows.rows()
            ));
        }
        Ok(Self {
            length,
            checks: rows.rows(),
            message,
            blocks: QuasiCyclic::find(&rows, length).map(Arc::new),
            rows: rows.into(),
            encoder: encoder.into(),
            ..Self::default()
        })
    }

    /// A code whose word is its message and then a parity bit for each row, which the rows must
    /// determine.
    pub(in crate::code) fn of_standard(blocks: QuasiCyclic) -> Self {
        Self {
            length: blocks.columns(),
            checks: blocks.rows(),
            message: Columns::range(0..blocks.columns() - blocks.rows()),
            blocks: Some(Arc::new(blocks)),
            ..Self::default()
        }
    }

    /// Gives the encoder of a standard's code further checks, where H does not determine the parity.
    pub(in crate::code) fn expurgated(self, expurgation: Vec<Vec<usize>>) -> Self {
        Self { expurgation, ..self }
    }

    pub(in crate::code) fn with_base_graph(self, number: u8) -> Self {
        Self { base_graph: Some(number), ..self }
    }

    pub(crate) fn length(&self) -> usize {
        self.length
    }

    /// The number of rows.
    pub(crate) fn checks(&self) -> usize {
        self.checks
    }

    pub(in crate::code) fn message(&self) -> &Columns {
        &self.message
    }

    /// H as circulants, if it is quasi-cyclic.
    pub(in crate::code) fn blocks(&self) -> Option<&Arc<QuasiCyclic>> {
        self.blocks.as_ref()
    }

    pub(in crate::code) fn base_graph(&self) -> Option<u8> {
        self.base_graph
    }

    pub(crate) fn rows(&self) -> &Arc<Sparse> {
        let blocks = || self.blocks().expect("a code begins with its rows or its circulants");
        self.rows.get_or_init(|| Arc::new(blocks().expand()))
    }

    fn encoder(&self) -> &Encoder {
        self.encoder.get_or_init(|| {
            let mut rows = Arc::clone(self.rows());
            self.expurgation
                .iter()
                .for_each(|row| Arc::make_mut(&mut rows).push(row.iter().copied()));
            let parity = Vec::from_iter(self.message.len()..self.length);
            Encoder::new(&rows, &rows.transposed(self.length), &parity, std::iter::empty())
                .expect("the standards' codes are within the limits")
        })
    }

    /// Fills in the parity of a block. The word is followed by a spare plane for each row.
    pub(in crate::code) fn encode<V: Lanes>(&self, planes: &mut [V]) {
        let (word, scratch) = planes.split_at_mut(self.length);
        self.encoder().solve(word, scratch);
    }

    /// Puts the syndrome of a block into the planes that follow the word.
    pub(crate) fn syndrome<V: Lanes>(&self, planes: &mut [V], upcoming: &[u8]) {
        let (word, rest) = planes.split_at_mut(self.length);
        let rows: &Sparse = self.rows();
        let mut upcoming = Prefetcher::new(upcoming, rows.rows());
        enable!(V, move || for (row, sum) in rest[..rows.rows()].iter_mut().enumerate() {
            upcoming.step::<V>();
            *sum = rows.sum(row, word);
        });
    }

    pub(in crate::code) fn matrix(&self) -> &Matrix {
        let columns = || self.rows().transposed(self.length).to_lists();
        self.matrix.get_or_init(|| Matrix::plain(self.checks, columns()))
    }

    /// The number of ones in each column, up to 255.
    pub(in crate::code) fn column_weights(&self) -> Vec<u8> {
        match self.blocks() {
            Some(blocks) => blocks.column_weights(),
            None => self.rows().column_weights(self.length),
        }
    }

    /// A lower bound on the distance. Let each column have at least d ones, and two columns share at
    /// most b rows. Each of the d checks on a one of a codeword needs another one, so there are at
    /// least ⌈d/b⌉ others.
    pub(in crate::code) fn distance(&self) -> usize {
        *self
            .distance
            .get_or_init(|| Design::of(self.matrix()).map_or(1, |design| design.distance()))
    }

    /// For the i-th of these message columns, the ones of the codeword whose message has only that
    /// bit set.
    pub(in crate::code) fn unit_codewords(
        &self,
        message: &[usize],
    ) -> Result<impl Fn(usize) -> Vec<usize> + Sync + use<>, Refusal> {
        let entries = message.len().saturating_mul(self.length);
        within(entries, "entries in a dense generator matrix", limits::GENERATOR_ENTRIES)?;
        let width = Basis::width(message.len());
        let length = self.length;
        let units = systematic::unit_codewords(self.encoder(), message);
        Ok(move |i| (0..length).filter(|column| bits::get(&units[column * width..], i)).collect())
    }
}

/// Sorts a list of distinct columns, or says what is wrong with it.
pub(in crate::code) fn sorted_columns(
    list: &[usize],
    columns: usize,
) -> Result<Vec<usize>, String> {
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
