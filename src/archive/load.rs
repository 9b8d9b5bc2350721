//! Reading a stripe into memory, and finding which of its sectors are damaged.

use rayon::prelude::*;

use super::layout::{Region, Regions, Run};
use super::source::{Fetch, Source};
use super::stripe::{CHECKED, Entry, Stripe, entry, is_listed};
use super::{Error, SECTOR};

/// The sectors that one thread reads at a time, and checks while they are in its cache.
const RUN_SECTORS: usize = 64;
/// A pipe's bytes are released after this many runs, so that a stripe is never in memory twice.
const BATCH_RUNS: usize = 128;

/// What is known of each sector, before any is mended.
pub(super) struct Findings {
    /// Its content cannot be trusted.
    pub(super) suspect: Regions<Vec<bool>>,
    pub(super) fetches: Regions<Vec<Fetch>>,
}

impl Findings {
    /// Whether a sector is not as written. One that is missing is, even if zeros are right.
    pub(super) fn is_damaged(&self, region: Region, sector: usize) -> bool {
        self.suspect[region][sector] || self.fetches[region][sector] != Fetch::Whole
    }

    pub(super) fn damaged(&self, region: Region) -> usize {
        (0..self.suspect[region].len()).filter(|&sector| self.is_damaged(region, sector)).count()
    }
}

/// Reads the stored sectors, and for a sidecar those of its data file.
pub(super) fn load(
    stripe: &mut Stripe<'_>,
    stored: &mut Source<'_>,
    data: Option<&mut Source<'_>>,
) -> Result<Findings, Error> {
    let mut loader = Loader { fetches: Regions::default(), entries: Regions::default() };
    let (start, position) = (stripe.header.start, stripe.header.position);
    loader.read(stripe, stored, start..u64::MAX, stripe.layout.runs())?;
    if let Some(data) = data {
        let all = Run { region: Region::Data, sectors: 0..stripe.layout.sectors.data, offset: 0 };
        loader.read(stripe, data, position..stripe.header.data().end, [all].into_iter())?;
    }
    let Loader { fetches, entries } = loader;
    let mut suspect = unlisted(stripe, &entries);

    // Table sectors are checked against what they should hold, as far as that is known.
    let mut expected = stripe.table(&entries);
    for region in CHECKED {
        let sectors = (0..).zip(&suspect[region]).filter(|(_, suspect)| **suspect);
        for place in sectors.flat_map(|(sector, _)| stripe.layout.entries(region, sector)) {
            expected[place.clone()].copy_from_slice(&stripe.bytes.table[place]);
        }
    }
    suspect.table = expected
        .chunks(SECTOR)
        .zip(stripe.bytes.table.chunks(SECTOR))
        .map(|(a, b)| a != b)
        .collect();
    Ok(Findings { suspect, fetches })
}

/// The sectors of data and parity whose checksums the table does not have.
pub(super) fn unlisted(stripe: &Stripe<'_>, entries: &Regions<Vec<Entry>>) -> Regions<Vec<bool>> {
    Regions::from_fn(|region| {
        let unlisted = |(sector, &entry)| {
            !is_listed(&stripe.layout, stripe.bytes.table, region, sector, entry)
        };
        entries[region].iter().enumerate().map(unlisted).collect()
    })
}

struct Loader {
    fetches: Regions<Vec<Fetch>>,
    entries: Regions<Vec<Entry>>,
}

impl Loader {
    /// Reads runs whose offsets count from the start of `within`. Past its end is padding.
    fn read(
        &mut self,
        stripe: &mut Stripe<'_>,
        source: &mut Source<'_>,
        within: std::ops::Range<u64>,
        runs: impl Iterator<Item = Run>,
    ) -> Result<(), Error> {
        let header = &stripe.header;
        let mut unread = Regions {
            data: &mut *stripe.bytes.data,
            parity: &mut *stripe.bytes.parity,
            table: &mut *stripe.bytes.table,
        };
        let mut pieces = Vec::new();
        for run in runs {
            let (bytes, rest) =
                std::mem::take(&mut unread[run.region]).split_at_mut(run.sectors.len() * SECTOR);
            unread[run.region] = rest;
            let offsets = (within.start + run.offset..).step_by(RUN_SECTORS * SECTOR);
            pieces.extend(
                offsets
                    .zip(bytes.chunks_mut(RUN_SECTORS * SECTOR))
                    .map(|(offset, bytes)| (run.region, offset, bytes)),
            );
        }
        for batch in pieces.chunks_mut(BATCH_RUNS) {
            let end = batch
                .last()
                .map_or(0, |(_, offset, bytes)| offset + bytes.len() as u64)
                .min(within.end);
            let view = source.up_to(end)?;
            let read = |(region, offset, bytes): &mut (Region, u64, &mut [u8])| {
                let (wanted, padding) =
                    bytes.split_at_mut((end - *offset).min(bytes.len() as u64) as usize);
                padding.fill(0);
                let fetches = view.read(wanted, *offset);
                let checked = bytes.chunks(SECTOR).filter(|_| CHECKED.contains(region));
                (*region, fetches, checked.map(|sector| entry(header, sector)).collect::<Vec<_>>())
            };
            for (region, fetches, entries) in
                batch.par_iter_mut().with_min_len(16).map(read).collect::<Vec<_>>()
            {
                self.fetches[region].extend(fetches);
                self.entries[region].extend(entries);
            }
            source.release(end);
        }
        Ok(())
    }
}
