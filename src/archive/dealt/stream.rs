//! The files as one stream, and that stream as stripes.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io;
use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

use rayon::prelude::*;

use crate::archive::buffer::Buffer;
use crate::archive::error::Error;
use crate::archive::format::frame::{Deal, PIECE, runs};
use crate::archive::format::layout::SECTOR;
use crate::archive::source::medium::ReadAt;
use crate::archive::source::shifts::{Shifts, UNSHIFTED};
use crate::archive::source::view::{Fetch, View};

/// Opens a file by its number, unless it is absent. None stays open for longer than one read.
pub(crate) type Open<'a> = &'a (dyn Fn(usize) -> io::Result<Option<File>> + Sync);

/// Adds bytes to the work done, and may cancel it.
pub(crate) type Advance<'a> = &'a (dyn Fn(u64) -> Result<(), Error> + Sync);

/// What kept a file from being read.
#[derive(Default)]
pub(crate) struct Trouble {
    /// The sectors that the medium has lost.
    pub(crate) unreadable: BTreeSet<u64>,
    pub(crate) error: Option<io::Error>,
}

/// What cannot be read is zeros here, so that one file's trouble costs only its own bytes.
pub(crate) struct Stream<'a> {
    open: Open<'a>,
    pub(crate) places: &'a [Range<u64>],
    pub(crate) shifts: BTreeMap<usize, Shifts>,
    troubles: Mutex<BTreeMap<usize, Trouble>>,
}

impl<'a> Stream<'a> {
    pub(crate) fn new(open: Open<'a>, places: &'a [Range<u64>]) -> Self {
        Self { open, places, shifts: BTreeMap::new(), troubles: Mutex::default() }
    }

    pub(crate) fn troubles(&self) -> MutexGuard<'_, BTreeMap<usize, Trouble>> {
        self.troubles.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The files among some bytes of the stream: each one's number, its part of those bytes, and
    /// the offset of that part in the file.
    pub(crate) fn files(
        &self,
        offset: u64,
        size: usize,
    ) -> impl Iterator<Item = (usize, Range<usize>, u64)> {
        let (first, end) =
            (self.places.partition_point(|place| place.end <= offset), offset + size as u64);
        let near =
            (first..).zip(&self.places[first..]).take_while(move |(_, place)| place.start < end);
        near.filter(|(_, place)| !place.is_empty()).map(move |(file, place)| {
            let start = place.start.max(offset);
            (
                file,
                (start - offset) as usize..(place.end.min(end) - offset) as usize,
                start - place.start,
            )
        })
    }

    /// Calls `read` on a file, if it can be opened.
    pub(crate) fn with_view<T>(
        &self,
        file: usize,
        read: impl FnOnce(View<'_>) -> io::Result<T>,
    ) -> Option<T> {
        let shifts = self.shifts.get(&file).unwrap_or(&UNSHIFTED);
        let view = |open: File| read(View::new(&open, 0..open.size()?, shifts, u64::MAX));
        (self.open)(file).and_then(|open| open.map(view).transpose()).unwrap_or_else(|error| {
            self.troubles().entry(file).or_default().error.get_or_insert(error);
            None
        })
    }

    /// Fills `buffer` from one file, and returns how much of it the file is long enough for.
    pub(crate) fn read_file(&self, file: usize, buffer: &mut [u8], offset: u64) -> usize {
        let read = self.with_view(file, |view| Ok((view.read(buffer, offset)?, view.end)));
        let Some((fetches, end)) = read else {
            buffer.fill(0);
            return 0;
        };
        for (sector, _) in
            (offset / SECTOR as u64..).zip(fetches).filter(|(_, fetch)| *fetch == Fetch::Unreadable)
        {
            self.troubles().entry(file).or_default().unreadable.insert(sector);
        }
        end.saturating_sub(offset).min(buffer.len() as u64) as usize
    }

    pub(crate) fn read(&self, buffer: &mut [u8], offset: u64) {
        let mut filled = 0;
        for (file, part, within) in self.files(offset, buffer.len()) {
            buffer[filled..part.start].fill(0);
            filled = part.end;
            self.read_file(file, &mut buffer[part], within);
        }
        buffer[filled..].fill(0);
    }
}

/// The data of several neighbouring stripes, fetched together so that each read is longer.
#[derive(Default)]
pub(super) struct Batch {
    stripes: Range<u64>,
    /// Row after row, and in each the stripes' pieces in their order.
    buffer: Buffer,
}

impl Batch {
    /// What a run needs besides a batch.
    const BASE_BYTES: u64 = 256 << 20;

    /// Holds the stripe at the start of `wanted`, and as many more as `memory` allows, if any.
    pub(super) fn fetch(
        &mut self,
        stream: &Stream<'_>,
        deal: Deal,
        wanted: Range<u64>,
        memory: u64,
    ) -> Result<(), Error> {
        let affordable = memory.saturating_sub(Self::BASE_BYTES) / deal.length.max(1);
        let count = affordable.min(wanted.end - wanted.start);
        if count < 2 || self.stripes.contains(&wanted.start) {
            return Ok(());
        }
        self.stripes = wanted.start..wanted.start + count;
        let rows =
            self.buffer.resize(count * deal.length)?.par_chunks_mut((count * PIECE) as usize);
        rows.enumerate().for_each(|(row, bytes)| {
            // The pieces lie side by side, but may wrap round the end of the row.
            let (row, first) = (row as u64 * PIECE, wanted.start * deal.length);
            let (start, size) = (deal.dealt(first + row).start, bytes.len() as u64 / count);
            let row = row * deal.stripes..row * deal.stripes + size * deal.stripes;
            let (early, wrapped) = bytes.split_at_mut((row.end - start).min(count * size) as usize);
            stream.read(early, start);
            stream.read(wrapped, row.start);
        });
        Ok(())
    }
}

/// The stripes' data, one after another.
pub(super) struct Stripes<'a> {
    pub(super) stream: &'a Stream<'a>,
    pub(super) deal: Deal,
    pub(super) batch: Option<&'a Batch>,
}

impl ReadAt for Stripes<'_> {
    fn size(&self) -> io::Result<u64> {
        Ok(self.deal.bytes())
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        for (part, dealt) in runs(offset, buffer.len(), |offset| self.deal.dealt(offset)) {
            let (at, length) = (offset + part.start as u64, self.deal.length);
            let (stripe, row, within) =
                (at / length, at % length / PIECE * PIECE, at % length % PIECE);
            match self.batch.filter(|batch| batch.stripes.contains(&stripe)) {
                Some(Batch { stripes, buffer: batch }) => {
                    let piece = row * (stripes.end - stripes.start)
                        + (stripe - stripes.start) * PIECE.min(length - row);
                    batch.bytes().read_exact_at(&mut buffer[part], piece + within)?;
                }
                None => self.stream.read(&mut buffer[part], dealt),
            }
        }
        Ok(())
    }
}
