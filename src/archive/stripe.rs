//! One stripe in memory: its data, its parity and its tables, each in whole sectors.

use std::io::{self, Write};

use rayon::prelude::*;

use super::buffer::Buffer;
use super::header::{HEADER_BYTES, Header};
use super::layout::{ENTRIES_AT, Layout, Region, Regions, bytes_of};
use super::{Error, SECTOR};

/// The regions whose sectors have checksums in the table.
pub(super) const CHECKED: [Region; 2] = [Region::Data, Region::Parity];

pub(super) struct Stripe<'a> {
    pub(super) header: Header,
    pub(super) layout: Layout,
    pub(super) bytes: Regions<&'a mut [u8]>,
}

/// A sector's checksum, as the table holds it.
pub(super) type Entry = [u8; 4];

/// The checksum is keyed by the stripe's hash, so that a table left over from an older version of
/// the file cannot vouch for an older sector.
pub(super) fn entry(header: &Header, sector: &[u8]) -> Entry {
    let checksum = crc32fast::hash(sector).to_le_bytes();
    std::array::from_fn(|i| checksum[i] ^ header.hash[i])
}

/// Whether some copy of the table has this entry for a sector. One is enough, so the copies need
/// neither checksums of their own nor a vote.
pub(super) fn is_listed(
    layout: &Layout,
    table: &[u8],
    region: Region,
    sector: usize,
    entry: Entry,
) -> bool {
    layout.entries(region, sector).any(|place| table[place] == entry)
}

impl<'a> Stripe<'a> {
    /// A stripe in buffers that may hold junk. Data that is already in its buffer stays.
    pub(super) fn new(header: Header, buffers: &'a mut Regions<Buffer>) -> Result<Self, Error> {
        let layout = header.layout();
        let size = |region: Region| layout.sectors[region] as u64 * SECTOR as u64;
        let bytes = Regions {
            data: buffers.data.resize(size(Region::Data))?,
            parity: buffers.parity.resize(size(Region::Parity))?,
            table: buffers.table.resize(size(Region::Table))?,
        };
        Ok(Self { header, layout, bytes })
    }

    pub(super) fn data(&self) -> &[u8] {
        &self.bytes.data[..self.header.length as usize]
    }

    pub(super) fn hash_holds(&self) -> bool {
        self.header.hash_of(self.data()) == self.header.hash
    }

    /// Zeroes the ends of the last sectors of data and of parity.
    pub(super) fn clear_padding(&mut self) {
        self.bytes.data[self.header.length as usize..].fill(0);
        self.bytes.parity[self.header.parity_bytes() as usize..].fill(0);
    }

    /// The checksums of the sectors as they are now.
    pub(super) fn entries(&self) -> Regions<Vec<Entry>> {
        Regions::from_fn(|region| {
            let sectors = if CHECKED.contains(&region) { &*self.bytes[region] } else { &[] };
            sectors
                .par_chunks(SECTOR)
                .with_min_len(64)
                .map(|sector| entry(&self.header, sector))
                .collect()
        })
    }

    /// The table region that has these checksums.
    pub(super) fn table(&self, entries: &Regions<Vec<Entry>>) -> Vec<u8> {
        let mut table = vec![0; self.bytes.table.len()];
        for (i, sector) in table.chunks_exact_mut(SECTOR).enumerate() {
            let header = self.header.to_bytes(self.header.start + self.layout.table_offset(i));
            sector[..ENTRIES_AT].as_chunks_mut::<HEADER_BYTES>().0.fill(header);
        }
        for region in CHECKED {
            for (sector, entry) in entries[region].iter().enumerate() {
                self.layout
                    .entries(region, sector)
                    .for_each(|place| table[place].copy_from_slice(entry));
            }
        }
        table
    }

    /// Makes the table region match the data and the parity.
    pub(super) fn seal(&mut self) {
        let table = self.table(&self.entries());
        self.bytes.table.copy_from_slice(&table);
    }

    /// Writes the stripe as a protected file or a sidecar stores it.
    pub(super) fn write(&self, output: &mut impl Write) -> io::Result<()> {
        self.layout
            .runs()
            .try_for_each(|run| output.write_all(&self.bytes[run.region][bytes_of(&run.sectors)]))
    }
}
