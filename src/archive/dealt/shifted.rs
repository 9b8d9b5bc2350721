//! Searching one file of the stream, or the sidecar itself, for sectors that have shifted.
//!
//! Neighbouring sectors belong to different stripes here, so their checksums are gathered from many
//! tables, a stretch of the file at a time.

use std::collections::HashMap;
use std::io;
use std::ops::Range;

use super::sidecar::{Sidecar, TablePart};
use super::stream::Stream;
use crate::archive::find::search::{Patience, Sought};
use crate::archive::format::header::Sealed;
use crate::archive::format::layout::{Layout, Region, SECTOR};
use crate::archive::source::shifts::Shifts;
use crate::archive::source::view::View;

const STRETCH: u64 = 64 << 20;
const SECTOR_BYTES: u64 = SECTOR as u64;

/// The parts of tables that have been read.
pub(super) struct Tables<'a> {
    sidecar: &'a Sidecar<'a>,
    layout: Layout,
    parts: HashMap<(u64, usize), TablePart>,
}

impl<'a> Tables<'a> {
    pub(super) fn new(sidecar: &'a Sidecar<'a>) -> Self {
        Self { sidecar, layout: sidecar.header(0).layout(), parts: HashMap::new() }
    }

    fn listed(&mut self, stripe: u64, region: Region, sector: usize) -> Vec<u32> {
        let Some(place) = self.layout.entries(region, sector).next() else { return Vec::new() };
        let read = || self.sidecar.table_part(stripe, place / SECTOR);
        self.parts
            .entry((stripe, place / SECTOR))
            .or_insert_with(read)
            .listed(place % SECTOR)
            .collect()
    }

    /// The checksums that the sector at this offset of the stream may have.
    pub(super) fn of_stream(&mut self, offset: u64) -> Vec<u32> {
        let deal = self.sidecar.list.deal();
        let at = deal.undealt(offset).start;
        self.listed(at / deal.length, Region::Data, (at % deal.length / SECTOR_BYTES) as usize)
    }

    /// The same for the sidecar. Only parity has them.
    fn of_sidecar(&mut self, offset: u64) -> Vec<u32> {
        let (frame, bytes) = (self.sidecar.frame(), self.layout.bytes());
        let Some(at) = frame.unfolded(offset).checked_sub(frame.stripe_start(0)) else {
            return Vec::new();
        };
        match self.layout.sector_at((at % bytes / SECTOR_BYTES) as usize) {
            (Region::Parity, sector) => self.listed(at / bytes, Region::Parity, sector),
            _ => Vec::new(),
        }
    }
}

/// The bytes of a file that fill sectors of the stream by themselves, as offsets in the file.
pub(super) fn whole_sectors(place: &Range<u64>) -> Range<u64> {
    let start = place.start.next_multiple_of(SECTOR_BYTES);
    start - place.start..(place.end / SECTOR_BYTES * SECTOR_BYTES).max(start) - place.start
}

/// Returns whether the file's shifts changed.
pub(super) fn search_file(
    sidecar: &Sidecar<'_>,
    stream: &mut Stream<'_>,
    file: usize,
    patience: Patience,
) -> bool {
    let (place, known) =
        (&stream.places[file], stream.shifts.get(&file).cloned().unwrap_or_default());
    let found = stream.with_view(file, |view| {
        let listed =
            |tables: &mut Tables<'_>, offset, _: &[u8]| tables.of_stream(place.start + offset);
        search(sidecar, view, whole_sectors(place), known.clone(), patience, listed)
    });
    found.filter(|found| *found != known).map(|found| stream.shifts.insert(file, found)).is_some()
}

/// The sidecar's shifts, with the places between its table sectors found exactly.
pub(super) fn search_sidecar(sidecar: &Sidecar<'_>) -> io::Result<Shifts> {
    let listed = |tables: &mut Tables<'_>, offset, sector: &[u8]| match Sealed::in_sector(sector)
        .filter(|sealed| sealed.offset() == offset)
    {
        Some(_) => vec![crc32fast::hash(sector)],
        None => tables.of_sidecar(offset),
    };
    search(
        sidecar,
        sidecar.view,
        0..sidecar.frame().bytes(),
        sidecar.surveyed.shifts.clone(),
        Patience::Thorough,
        listed,
    )
}

/// `listed` gives the checksums that a sector may have, from its offset and what was read there.
fn search(
    sidecar: &Sidecar<'_>,
    view: View<'_>,
    all: Range<u64>,
    mut shifts: Shifts,
    patience: Patience,
    listed: impl Fn(&mut Tables<'_>, u64, &[u8]) -> Vec<u32>,
) -> io::Result<Shifts> {
    let mut block = vec![0; 64 * SECTOR];
    for start in all.clone().step_by(STRETCH as usize) {
        let (bytes, mut tables) = (start..all.end.min(start + STRETCH), Tables::new(sidecar));
        let (mut wanted, mut checksums) = (Vec::new(), Vec::new());
        for start in bytes.clone().step_by(block.len()) {
            let size = (bytes.end - start).min(block.len() as u64) as usize;
            view.shifted(&shifts).read(&mut block[..size], start)?;
            for (offset, sector) in (start..).step_by(SECTOR).zip(block[..size].chunks(SECTOR)) {
                let listed = listed(&mut tables, offset, sector);
                checksums.extend(listed.iter().map(|&checksum| (checksum, wanted.len() as u32)));
                wanted.push(!listed.contains(&crc32fast::hash(sector)));
            }
        }
        Sought { bytes, wanted, checksums, reach: STRETCH }.find(view, &mut shifts, patience)?;
    }
    Ok(shifts)
}

impl Sidecar<'_> {
    /// Some offsets in a file, each with a checksum that the sector there may have.
    pub(crate) fn samples(&self, place: &Range<u64>) -> Vec<(u64, u32)> {
        let (whole, mut tables) = (whole_sectors(place), Tables::new(self));
        let sectors = (whole.end - whole.start) / SECTOR as u64;
        let offsets = whole.step_by(sectors.div_ceil(4).max(1) as usize * SECTOR);
        offsets
            .filter_map(|offset| Some((offset, tables.of_stream(place.start + offset).pop()?)))
            .collect()
    }
}
