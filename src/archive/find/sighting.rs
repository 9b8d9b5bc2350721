//! Table sectors wherever they lie, and what their stated offsets say of the bytes around them.

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;

use crate::archive::format::header::{MAGIC, Sealed, resembles_magic};
use crate::archive::format::layout::{ENTRIES_AT, HEADER_BYTES, REPEATS, SECTOR};
use crate::archive::source::shifts::Shifts;
use crate::archive::source::view::{Fetch, View};

/// The bytes after a range that [`Sightings::within`] reads too.
pub(crate) const OVERLAP: u64 = SECTOR as u64;
/// The largest shift that is believed on the word of one table sector.
const LONE_STEP: u64 = 1 << 16;

/// What some whole sectors hold.
#[derive(Default)]
pub(crate) struct Sightings {
    /// Each header, and how much later it lies than it says.
    pub(crate) headers: Vec<(Sealed, i64)>,
    /// Whether some sector began with nearly the magic number, but had no whole header.
    pub(crate) near_miss: bool,
    pub(crate) unreadable: bool,
}

impl Sightings {
    pub(crate) fn within(view: View<'_>, range: Range<u64>) -> io::Result<Self> {
        let size = ((range.end - range.start) as usize).next_multiple_of(SECTOR);
        let (mut block, mut sightings) = (vec![0; size + OVERLAP as usize], Self::default());
        sightings.unreadable = view.read(&mut block, range.start)?.contains(&Fetch::Unreadable);

        // Off the sectors' grid, only a header with all its repeats shows where its sector begins.
        let is_whole = |&start: &usize| {
            start < size
                && (0..REPEATS).all(|i| resembles_magic(&block[start + i * HEADER_BYTES..]))
        };
        let mut starts: Vec<usize> = (0..size).step_by(SECTOR).collect();
        let mut resume = 0;
        for at in memchr::memmem::find_iter(&block[..size + ENTRIES_AT], &MAGIC) {
            let mut candidates = (0..REPEATS).filter_map(|i| at.checked_sub(i * HEADER_BYTES));
            if let Some(start) = (at >= resume).then(|| candidates.find(is_whole)).flatten() {
                starts.push(start);
                resume = start + 2 * ENTRIES_AT - HEADER_BYTES;
            }
        }
        starts.sort_unstable();
        starts.dedup();

        for start in starts {
            let lies = range.start + start as u64;
            match Sealed::in_sector(&block[start..]) {
                Some(sealed) if sealed.offset() == lies || is_whole(&start) => {
                    let by = lies.wrapping_sub(sealed.offset()) as i64;
                    sightings.headers.push((sealed, by));
                }
                Some(_) => {}
                None => sightings.near_miss |= resembles_magic(&block[start..]),
            }
        }
        Ok(sightings)
    }
}

/// The table sectors of one file: where each belongs, and how much later it lies.
#[derive(Clone, Default)]
pub(crate) struct Anchors(BTreeMap<u64, i64>);

impl Anchors {
    /// Of two sightings of one sector, the one in its place counts, or else the one that is
    /// shifted more like the sector before.
    pub(crate) fn add(&mut self, offset: u64, by: i64) {
        let before = self.0.range(..offset).next_back().map_or(0, |(_, &by)| by);
        let known = self.0.entry(offset).or_insert(by);
        if by == 0 || (*known != 0 && by.abs_diff(before) < known.abs_diff(before)) {
            *known = by;
        }
    }

    pub(crate) fn iter(&self) -> impl DoubleEndedIterator<Item = (u64, i64)> + ExactSizeIterator {
        self.0.iter().map(|(&offset, &by)| (offset, by))
    }

    /// The shifts of the last anchor before `offset`, and of the first from there on.
    pub(crate) fn around(&self, offset: u64) -> impl Iterator<Item = i64> {
        let nearest = [self.0.range(..offset).next_back(), self.0.range(offset..).next()];
        nearest.into_iter().flatten().map(|(_, &by)| by)
    }

    pub(crate) fn in_place(&self) -> impl Iterator<Item = u64> {
        self.iter().filter(|&(_, by)| by == 0).map(|(offset, _)| offset)
    }

    /// Shifts all from `start` on like the anchor before it, on top of the shift at `start`.
    ///
    /// A lone sector that is far off, or off by whole sectors, was more likely written to the wrong
    /// place. So were two of the second kind, if those after them are shifted like those before.
    pub(crate) fn apply(&self, start: u64, shifts: &mut Shifts) {
        let (base, mut current, mut from) = (shifts.at(start), 0, Some(start));
        let anchors = Vec::from_iter(self.iter());
        let mut runs = anchors.chunk_by(|a, b| a.1 == b.1).peekable();
        while let Some(run) = runs.next() {
            let ((offset, by), next) = (run[0], runs.peek().map(|next| next[0].1));
            let step = by.abs_diff(current);
            let is_believed = match (run.len(), step.is_multiple_of(SECTOR as u64)) {
                (1, is_whole) => !is_whole && step <= LONE_STEP,
                (2, true) => next != Some(current),
                _ => true,
            };
            if by == 0 || step == 0 || is_believed {
                shifts.set_from(from.take().unwrap_or(offset), base + by);
                current = by;
            }
        }
    }
}
