//! Reading sectors into memory on all threads, and taking their checksums on the way.

use std::io;
use std::ops::Range;

use blake3::hazmat::ChainingValue;
use rayon::prelude::*;

use super::input::Source;
use super::view::Fetch;
use crate::archive::error::Error;
use crate::archive::format::header::Header;
use crate::archive::format::layout::{Region, Regions, Run, SECTOR};
use crate::archive::format::leaves::{LEAF_BYTES, leaf};
use crate::archive::format::stripe::{CHECKED, Checksums, Stripe};

/// The sectors that one thread reads at a time, and checks while they are in its cache.
const RUN_SECTORS: usize = LEAF_BYTES / SECTOR;
/// The runs between two reports of progress.
const BATCH_RUNS: usize = 128;

/// What has been learnt of each sector that was read.
#[derive(Default)]
pub(crate) struct Loader {
    /// Whether a pipe forgets each batch at once, so that a stripe is never in memory twice.
    pub(crate) releases: bool,
    /// Whether to fill `leaves`, which only [`read_data`](Self::read_data) can.
    pub(crate) hashes: bool,
    pub(crate) leaves: Vec<ChainingValue>,
    pub(crate) fetches: Regions<Vec<Fetch>>,
    pub(crate) checksums: Checksums,
}

impl Loader {
    /// Reads a stripe's part of the protected file or sidecar.
    pub(crate) fn read_stored(
        &mut self,
        stripe: &mut Stripe<'_>,
        source: &mut Source<'_>,
    ) -> Result<(), Error> {
        let Stripe { header, layout, bytes } = stripe;
        let unread = Regions { data: &mut *bytes.data, parity: bytes.parity, table: bytes.table };
        self.read(unread, source, header.stored(), layout.runs())
    }

    /// Reads a stripe's part of the original file.
    pub(crate) fn read_data(
        &mut self,
        data: &mut [u8],
        source: &mut Source<'_>,
        header: &Header,
    ) -> Result<(), Error> {
        let run = header.layout().data_run();
        self.read(Regions { data, ..Regions::default() }, source, header.data(), [run].into_iter())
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
                let fetches = view.read(wanted, *offset)?;
                let leaf = self.hashes.then(|| leaf(*offset - within.start, wanted));
                let checked = bytes.chunks(SECTOR).filter(|_| CHECKED.contains(region));
                Ok((*region, fetches, checked.map(crc32fast::hash).collect::<Vec<_>>(), leaf))
            };
            let all: io::Result<Vec<_>> = batch.par_iter_mut().with_min_len(8).map(read).collect();
            for (region, fetches, checksums, leaf) in all.map_err(Error::Read)? {
                self.fetches[region].extend(fetches);
                self.checksums[region].extend(checksums);
                self.leaves.extend(leaf);
            }
            source.reach(end)?;
            if self.releases {
                source.release(end);
            }
        }
        Ok(())
    }
}
