//! One stripe in memory: its data, its parity and its tables, each in whole sectors.

use std::io::{self, Write};

use rayon::prelude::*;

use super::header::Header;
use super::layout::{ENTRIES_AT, HEADER_BYTES, Layout, Region, Regions, SECTOR};
use crate::archive::buffer::Buffer;
use crate::archive::error::Error;

/// The regions whose sectors have checksums in the table.
pub(crate) const CHECKED: [Region; 2] = [Region::Data, Region::Parity];

pub(crate) struct Stripe<'a> {
    pub(crate) header: Header,
    pub(crate) layout: Layout,
    pub(crate) bytes: Regions<&'a mut [u8]>,
}

/// The CRC-32 of each sector of data and of parity.
pub(crate) type Checksums = Regions<Vec<u32>>;

pub(crate) fn checksums_of(sectors: &[u8]) -> Vec<u32> {
    sectors.par_chunks(SECTOR).with_min_len(256).map(crc32fast::hash).collect()
}

/// The table's entries are XORed with this, so that a table left over from an older version of the
/// file cannot vouch for an older sector.
fn key(header: &Header) -> u32 {
    u32::from_le_bytes(std::array::from_fn(|i| header.hash[i]))
}

/// What the copies of the table say that a sector's checksum is. One match is enough to trust the
/// sector, so the copies need neither checksums of their own nor a vote.
pub(crate) fn listed(
    header: &Header,
    table: &[u8],
    places: impl Iterator<Item = usize>,
) -> impl Iterator<Item = u32> {
    let key = key(header);
    places
        .filter_map(|place| table[place..].first_chunk())
        .map(move |&entry| u32::from_le_bytes(entry) ^ key)
}

impl<'a> Stripe<'a> {
    /// A stripe in buffers that may hold junk. Data that is already in its buffer stays.
    pub(crate) fn new(header: Header, buffers: &'a mut Regions<Buffer>) -> Result<Self, Error> {
        let layout = header.layout();
        let size = |region: Region| layout.sectors[region] as u64 * SECTOR as u64;
        let bytes = Regions {
            data: buffers.data.resize(size(Region::Data))?,
            parity: buffers.parity.resize(size(Region::Parity))?,
            table: buffers.table.resize(size(Region::Table))?,
        };
        Ok(Self { header, layout, bytes })
    }

    pub(crate) fn data(&self) -> &[u8] {
        &self.bytes.data[..self.header.length as usize]
    }

    pub(crate) fn hash_holds(&self) -> bool {
        let content = blake3::Hasher::new().update_rayon(self.data()).finalize();
        self.header.hash_of(content) == self.header.hash
    }

    /// Zeroes the ends of the last sectors of data and of parity.
    pub(crate) fn clear_padding(&mut self) {
        self.bytes.data[self.header.length as usize..].fill(0);
        self.bytes.parity[self.header.parity_bytes() as usize..].fill(0);
    }

    /// The checksums of the sectors as they are now.
    pub(crate) fn checksums(&self) -> Checksums {
        Checksums {
            data: checksums_of(self.bytes.data),
            parity: checksums_of(self.bytes.parity),
            table: Vec::new(),
        }
    }

    /// What the copies of the table say that a sector's checksum is.
    pub(crate) fn listed(&self, region: Region, sector: usize) -> impl Iterator<Item = u32> {
        listed(&self.header, self.bytes.table, self.layout.entries(region, sector))
    }

    /// Whether the table has the checksum that a sector of data has now.
    pub(crate) fn holds(&self, sector: usize) -> bool {
        let checksum = crc32fast::hash(&self.bytes.data[sector * SECTOR..][..SECTOR]);
        self.listed(Region::Data, sector).any(|listed| listed == checksum)
    }

    /// The sectors of data and parity whose checksums the table does not have.
    pub(crate) fn unlisted(&self, checksums: &Checksums) -> Regions<Vec<bool>> {
        Regions::from_fn(|region| {
            let unlisted =
                |(sector, &checksum)| self.listed(region, sector).all(|listed| listed != checksum);
            checksums[region].iter().enumerate().map(unlisted).collect()
        })
    }

    /// The table region that has these checksums.
    pub(crate) fn table(&self, checksums: &Checksums) -> Vec<u8> {
        let key = key(&self.header);
        let all = checksums.data.iter().chain(&checksums.parity);
        let entries: Vec<[u8; 4]> = all.map(|checksum| (checksum ^ key).to_le_bytes()).collect();
        let parts = entries.as_flattened().chunks(SECTOR - ENTRIES_AT).cycle();
        let mut table = vec![0; self.bytes.table.len()];
        for (i, (sector, part)) in table.chunks_exact_mut(SECTOR).zip(parts).enumerate() {
            let header = self.header.to_bytes(self.header.offset_of(i));
            sector[..ENTRIES_AT].as_chunks_mut::<HEADER_BYTES>().0.fill(header);
            sector[ENTRIES_AT..][..part.len()].copy_from_slice(part);
        }
        table
    }

    /// Whether bytes begin with all five repeats of a table sector's header, without a flaw.
    pub(crate) fn is_pristine(&self, table: usize, bytes: &[u8]) -> bool {
        let header = self.header.to_bytes(self.header.offset_of(table));
        bytes[..ENTRIES_AT].as_chunks::<HEADER_BYTES>().0.iter().all(|repeat| *repeat == header)
    }

    /// Fills the table region.
    pub(crate) fn seal(&mut self, checksums: &Checksums) {
        let table = self.table(checksums);
        self.bytes.table.copy_from_slice(&table);
    }

    /// Writes the stripe as a protected file or a sidecar stores it.
    pub(crate) fn write(&self, output: &mut (impl Write + ?Sized)) -> io::Result<()> {
        self.layout.write(Regions::from_fn(|region| &*self.bytes[region]), output)
    }
}
