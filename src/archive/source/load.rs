//! Reading a stripe into memory, and finding which of its sectors are damaged.

use std::ops::Range;

use rayon::prelude::*;

use super::input::{Fetch, Source};
use crate::archive::error::Error;
use crate::archive::format::header::Header;
use crate::archive::format::layout::{Region, Regions, Run, SECTOR};
use crate::archive::format::stripe::{CHECKED, Checksums, Stripe};

/// The sectors that one thread reads at a time, and checks while they are in its cache.
const RUN_SECTORS: usize = 64;
/// A pipe's bytes are released after this many runs, so that a stripe is never in memory twice.
const BATCH_RUNS: usize = 128;

/// What is known of each sector, before any is mended.
pub(crate) struct Findings {
    /// Its content cannot be trusted.
    pub(crate) suspect: Regions<Vec<bool>>,
    pub(crate) fetches: Regions<Vec<Fetch>>,
}

impl Findings {
    /// Whether a sector is not as written. One that is missing is, even if zeros are right.
    pub(crate) fn is_damaged(&self, region: Region, sector: usize) -> bool {
        self.suspect[region][sector] || self.fetches[region][sector] != Fetch::Whole
    }

    pub(crate) fn damaged(&self, region: Region) -> usize {
        (0..self.suspect[region].len()).filter(|&sector| self.is_damaged(region, sector)).count()
    }
}

/// Reads the stored sectors, and for a sidecar those of its data file.
pub(crate) fn load(
    stripe: &mut Stripe<'_>,
    stored: &mut Source<'_>,
    data: Option<&mut Source<'_>>,
) -> Result<Findings, Error> {
    let mut loader = Loader::default();
    let Stripe { header, layout, bytes } = stripe;
    loader.read(
        Regions { data: bytes.data, parity: bytes.parity, table: bytes.table },
        stored,
        header.stored(),
        layout.runs(),
    )?;
    if let Some(data) = data {
        loader.read_data(bytes.data, data, header)?;
    }
    let Loader { fetches, checksums } = loader;
    let mut suspect = stripe.unlisted(&checksums);

    // Table sectors are checked against what they should hold, as far as that is known.
    let mut expected = stripe.table(&checksums);
    for region in CHECKED {
        let sectors = (0..).zip(&suspect[region]).filter(|(_, suspect)| **suspect);
        for place in sectors.flat_map(|(sector, _)| stripe.layout.entries(region, sector)) {
            expected[place..place + 4].copy_from_slice(&stripe.bytes.table[place..place + 4]);
        }
    }
    suspect.table = expected
        .chunks(SECTOR)
        .zip(stripe.bytes.table.chunks(SECTOR))
        .map(|(a, b)| a != b)
        .collect();
    Ok(Findings { suspect, fetches })
}

/// Reads sectors on all threads, and keeps what it learns of each.
#[derive(Default)]
pub(crate) struct Loader {
    pub(crate) fetches: Regions<Vec<Fetch>>,
    pub(crate) checksums: Checksums,
}

impl Loader {
    /// Reads a stripe's part of the original file.
    pub(crate) fn read_data(
        &mut self,
        data: &mut [u8],
        source: &mut Source<'_>,
        header: &Header,
    ) -> Result<(), Error> {
        self.read(
            Regions { data, ..Regions::default() },
            source,
            header.data(),
            [header.layout().data_run()].into_iter(),
        )
    }

    /// Reads runs whose offsets count from the start of `within`. Past its end is padding.
    fn read(
        &mut self,
        mut unread: Regions<&mut [u8]>,
        source: &mut Source<'_>,
        within: Range<u64>,
        runs: impl Iterator<Item = Run>,
    ) -> Result<(), Error> {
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
                (*region, fetches, checked.map(crc32fast::hash).collect::<Vec<_>>())
            };
            for (region, fetches, checksums) in
                batch.par_iter_mut().with_min_len(8).map(read).collect::<Vec<_>>()
            {
                self.fetches[region].extend(fetches);
                self.checksums[region].extend(checksums);
            }
            source.release(end);
        }
        Ok(())
    }
}
