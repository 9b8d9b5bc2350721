//! The transmit map: which bits of a mother code are sent, and in which order.
//!
//! The bits of the mother code are called *columns*, after its parity-check matrix. Each bit of a
//! word as it is sent is one column, and a column may be sent more than once. A *known zero* is a
//! message column that is always 0, as shortening makes it. A column that is neither sent nor a
//! known zero is *punctured*.
//!
//! ```text
//!   mother   │ message │ known zeros │ parity │ punctured │ parity │
//!   sent     │ message │ parity │ parity │
//! ```
//!
//! So no decoder knows of shortening or puncturing. It gets a certain 0 for a known zero, and an
//! erasure for a punctured column. A decoded word that sets a known zero is a failure.
//!
//! A map may end in a block interleaver, as 5G's do. That leaves no two neighbouring columns side by
//! side, so the map also keeps the columns as they were *selected* for it, which are in long runs.

use std::ops::Range;

use crate::gf2::bits;
use crate::simd::Lanes;
use crate::simd::planes::clear;

pub(crate) struct TransmitMap {
    /// All the columns of the mother code.
    pub(crate) all: Columns,
    /// The column of each bit of a word.
    pub(crate) sent: Columns,
    /// The same before the interleaver, if there is one.
    selected: Option<Columns>,
    /// The rows of the interleaver, which is written row by row and read column by column.
    depth: usize,
    /// The column of each bit of a message, rising.
    pub(crate) message: Columns,
    /// The known zeros, rising.
    pub(crate) zeros: Columns,
    /// Rising.
    pub(crate) punctured: Columns,
    /// Whether some column is sent more than once.
    pub(crate) has_repeats: bool,
}

impl TransmitMap {
    /// The map that sends these of a mother code's columns.
    pub(super) fn new(length: usize, message: Columns, zeros: Columns, sent: Columns) -> Self {
        let mut is_punctured = vec![true; length];
        sent.runs().for_each(|run| is_punctured[run.columns()].fill(false));
        let unsent = Columns::where_true(&is_punctured).len();
        zeros.runs().for_each(|run| is_punctured[run.columns()].fill(false));
        Self {
            all: Columns::range(0..length),
            has_repeats: sent.len() > length - unsent,
            sent,
            selected: None,
            depth: 1,
            message,
            zeros,
            punctured: Columns::where_true(&is_punctured),
        }
    }

    /// The map that sends every column of the mother code, in order.
    pub(super) fn identity(length: usize, message: Columns) -> Self {
        Self::new(length, message, Columns::default(), Columns::range(0..length))
    }

    /// The map that sends these columns, and where the message has only its first `dimension` bits.
    /// The rest of it become known zeros.
    fn with(&self, sent: Columns, dimension: usize) -> Self {
        let mut zeros =
            Vec::from_iter(self.message.iter().skip(dimension).chain(self.zeros.iter()));
        zeros.sort_unstable();
        let message = self.message.iter().take(dimension).collect();
        Self::new(self.all.len(), message, zeros.into_iter().collect(), sent)
    }

    /// Passes the bits of a word through an interleaver, whose depth must divide their number.
    pub(super) fn interleave(self, depth: usize) -> Self {
        if depth == 1 {
            return self;
        }
        let selected = Vec::from_iter(self.sent.iter());
        let sent = interleaved(depth, selected.len()).map(|index| selected[index]).collect();
        Self { sent, selected: Some(self.sent), depth, ..self }
    }

    /// Keeps the first `dimension` bits of the message. The others are zero, and are not sent.
    pub(super) fn shorten(&self, dimension: usize) -> Self {
        let is_kept =
            |&column: &usize| self.message.index_of(column).is_none_or(|bit| bit < dimension);
        self.with(self.sent.iter().filter(is_kept).collect(), dimension)
    }

    /// Leaves out the bits of a word for whose position `is_left_out` holds.
    pub(super) fn puncture(&self, is_left_out: impl Fn(usize) -> bool) -> Self {
        let kept = self.sent.iter().enumerate().filter(|&(position, _)| !is_left_out(position));
        self.with(kept.map(|(_, column)| column).collect(), self.message.len())
    }

    /// Whether a word as it is sent is just the mother's word.
    pub(crate) fn is_identity(&self) -> bool {
        self.sent.is_prefix_of(&self.all)
            && self.sent.len() == self.all.len()
            && self.zeros.is_empty()
    }

    /// Whether a word gives every column that is not a known zero, once and in order.
    pub(crate) fn is_only_shortened(&self) -> bool {
        self.sent.is_rising()
            && self.sent.len() + self.zeros.len() == self.all.len()
            && self.punctured.is_empty()
    }

    /// The columns that a decoder writes: a whole word, or its message.
    pub(crate) fn output(&self, codewords: bool) -> &Columns {
        if codewords { &self.sent } else { &self.message }
    }
}

/// The interleaver, for a decoder that moves whole runs.
impl TransmitMap {
    /// The column of each bit of a word before the interleaver.
    pub(crate) fn selected(&self) -> &Columns {
        self.selected.as_ref().unwrap_or(&self.sent)
    }

    pub(crate) fn is_interleaved(&self) -> bool {
        self.depth > 1
    }

    /// Puts a value for each bit of a word into the order before the interleaver.
    pub(crate) fn deinterleave<T: Copy>(&self, sent: &[T], selected: &mut [T]) {
        let length = self.sent.len();
        for (i, row) in (0..self.depth).zip(selected.chunks_exact_mut(length / self.depth)) {
            let symbols = sent[..length].chunks_exact(self.depth);
            row.iter_mut().zip(symbols).for_each(|(value, symbol)| *value = symbol[i]);
        }
    }

    /// Fills a packed word with the bits that it had before the interleaver.
    pub(crate) fn interleave_bits(&self, selected: &[u8], sent: &mut [u8]) {
        if !self.is_interleaved() {
            return bits::copy_prefixes(sent, selected, selected.len(), self.sent.len());
        }
        sent.fill(0);
        interleaved(self.depth, self.sent.len()).enumerate().for_each(|(position, index)| {
            sent[position / 8] |= (selected[index / 8] >> (index % 8) & 1) << (position % 8);
        });
    }
}

/// For each bit that leaves an interleaver, its index when it went in.
fn interleaved(depth: usize, length: usize) -> impl Iterator<Item = usize> {
    let width = length / depth;
    (0..width).flat_map(move |column| (0..depth).map(move |row| row * width + column))
}

/// A list of columns, stored as runs of consecutive ones.
///
/// To *gather* is to pick the listed columns out of a mother word, and to *scatter* is to put them
/// back.
#[derive(Clone, Default)]
pub(crate) struct Columns {
    runs: Vec<Run>,
    /// Whether some column is not greater than the one before it.
    falls: bool,
}

/// The entries of the list from `index` on are the columns from `column` on.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Run {
    pub(crate) index: usize,
    pub(crate) column: usize,
    pub(crate) length: usize,
}

impl Run {
    pub(crate) fn indices(self) -> Range<usize> {
        self.index..self.index + self.length
    }

    pub(crate) fn columns(self) -> Range<usize> {
        self.column..self.column + self.length
    }
}

impl FromIterator<Range<usize>> for Columns {
    fn from_iter<I: IntoIterator<Item = Range<usize>>>(ranges: I) -> Self {
        let mut list = Self::default();
        for range in ranges.into_iter().filter(|range| !range.is_empty()) {
            let index = list.len();
            match list.runs.last_mut() {
                Some(run) if run.columns().end == range.start => run.length += range.len(),
                last => {
                    list.falls |= last.is_some_and(|run| run.columns().end > range.start);
                    list.runs.push(Run { index, column: range.start, length: range.len() });
                }
            }
        }
        list
    }
}

impl FromIterator<usize> for Columns {
    fn from_iter<I: IntoIterator<Item = usize>>(columns: I) -> Self {
        columns.into_iter().map(|column| column..column + 1).collect()
    }
}

impl Columns {
    pub(crate) fn range(columns: Range<usize>) -> Self {
        std::iter::once(columns).collect()
    }

    /// The columns whose flag is set, rising.
    pub(crate) fn where_true(flags: &[bool]) -> Self {
        let next = |flag: bool, from: usize| {
            memchr::memchr(flag.into(), bytemuck::cast_slice(&flags[from..]))
                .map(|found| from + found)
        };
        let run_after =
            |from| next(true, from).map(|start| start..next(false, start).unwrap_or(flags.len()));
        std::iter::successors(run_after(0), |run| run_after(run.end)).collect()
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.runs.last().map_or(0, |run| run.indices().end)
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.runs.is_empty()
    }

    /// The bytes that the listed columns take when they are packed.
    #[inline]
    pub(crate) fn bytes(&self) -> usize {
        self.len().div_ceil(8)
    }

    #[inline]
    pub(crate) fn runs(&self) -> impl DoubleEndedIterator<Item = Run> + Clone {
        self.runs.iter().copied()
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = usize> + Clone {
        self.runs().flat_map(Run::columns)
    }

    pub(crate) fn is_rising(&self) -> bool {
        !self.falls
    }

    /// Whether the other list begins with this one.
    pub(crate) fn is_prefix_of(&self, other: &Self) -> bool {
        let Some((last, others)) = self.runs.split_last() else { return true };
        other.runs.starts_with(others)
            && other
                .runs
                .get(others.len())
                .is_some_and(|run| run.column == last.column && run.length >= last.length)
    }

    /// Where a column is in the list, which must be rising.
    #[inline]
    pub(crate) fn index_of(&self, column: usize) -> Option<usize> {
        debug_assert!(self.is_rising());
        let run = match &self.runs[..] {
            [only] => only,
            runs => runs.get(runs.partition_point(|run| run.columns().end <= column))?,
        };
        run.columns().contains(&column).then(|| run.index + column - run.column)
    }

    /// Fills `listed` with the listed bits of a packed mother word, and clears its padding.
    #[inline]
    pub(crate) fn gather_bits(&self, word: &[u8], listed: &mut [u8]) {
        listed.fill(0);
        self.runs().for_each(|run| bits::or_into(listed, run.index, word, run.column, run.length));
    }

    /// Fills a packed mother word with the listed bits, and with zeros elsewhere. A column that is
    /// listed several times gets the OR of its bits.
    #[inline]
    pub(crate) fn scatter_bits(&self, listed: &[u8], word: &mut [u8]) {
        word.fill(0);
        self.runs().for_each(|run| bits::or_into(word, run.column, listed, run.index, run.length));
    }

    /// Whether a packed mother word has a one in some listed column.
    pub(crate) fn any_bit(&self, word: &[u8]) -> bool {
        self.runs().any(|run| {
            let end = run.columns().end;
            let has_one =
                |start: usize| bits::read(word, start) & bits::low_mask((end - start).min(64)) != 0;
            run.columns().step_by(64).any(has_one)
        })
    }

    /// Copies the listed planes of a block.
    pub(crate) fn gather_planes<V: Lanes>(&self, planes: &[V], listed: &mut [V]) {
        self.runs().for_each(|run| listed[run.indices()].copy_from_slice(&planes[run.columns()]));
    }

    /// Moves the listed planes to the start of their block. The list must be rising.
    pub(crate) fn gather_in_place<V: Lanes>(&self, planes: &mut [V]) {
        debug_assert!(self.is_rising());
        for run in self.runs().filter(|run| run.index != run.column) {
            planes.copy_within(run.columns(), run.index);
        }
    }

    /// The inverse of [`gather_in_place`](Self::gather_in_place). It clears the other planes.
    pub(crate) fn scatter_in_place<V: Lanes>(&self, planes: &mut [V]) {
        debug_assert!(self.is_rising());
        let mut end = planes.len();
        for run in self.runs().rev() {
            if run.index != run.column {
                planes.copy_within(run.indices(), run.column);
            }
            clear(&mut planes[run.columns().end..end]);
            end = run.column;
        }
        clear(&mut planes[..end]);
    }
}
