//! Which of a stripe's sectors are damaged.

use crate::archive::format::header::{Kind, Sealed};
use crate::archive::format::layout::{Region, Regions, SECTOR};
use crate::archive::format::stripe::{CHECKED, Checksums, Stripe};
use crate::archive::source::load::Loader;
use crate::archive::source::view::Fetch;

/// What is known of each sector, before any is mended.
pub(crate) struct Findings {
    /// Its content cannot be trusted.
    pub(crate) suspect: Regions<Vec<bool>>,
    pub(crate) fetches: Regions<Vec<Fetch>>,
    /// Of the sectors as they were read.
    pub(crate) checksums: Checksums,
    /// Its content is now a copy's.
    pub(crate) copied: Regions<Vec<bool>>,
    /// The bits of data that this changed.
    pub(crate) copied_bits: u64,
    /// The sectors that each copy gave.
    pub(crate) given: Vec<u64>,
}

impl Findings {
    /// For a stripe just loaded, before [`check`](Self::check).
    pub(crate) fn new(Loader { fetches, checksums, .. }: Loader, copies: usize) -> Self {
        let none = Regions::from_fn(|region| vec![false; fetches[region].len()]);
        let (suspect, given) = (none.clone(), vec![0; copies]);
        Self { suspect, fetches, checksums, copied: none, copied_bits: 0, given }
    }

    /// Holds the sectors against the table, and the table against what it should be, as far as
    /// that is known.
    pub(crate) fn check(&mut self, stripe: &Stripe<'_>) {
        self.suspect = stripe.unlisted(&self.checksums);
        let mut expected = stripe.table(&self.checksums);
        for region in CHECKED {
            let sectors = (0..).zip(&self.suspect[region]).filter(|(_, suspect)| **suspect);
            for place in sectors.flat_map(|(sector, _)| stripe.layout.entries(region, sector)) {
                expected[place..place + 4].copy_from_slice(&stripe.bytes.table[place..place + 4]);
            }
        }
        let pairs = expected.chunks(SECTOR).zip(stripe.bytes.table.chunks(SECTOR));
        self.suspect.table = pairs.map(|(a, b)| a != b).collect();
    }

    /// Whether a sector was not as written. One that is missing was not, even if zeros are right.
    pub(crate) fn is_damaged(&self, region: Region, sector: usize) -> bool {
        self.suspect[region][sector]
            || self.copied[region][sector]
            || self.fetches[region][sector] != Fetch::Whole
    }

    pub(crate) fn damaged(&self, region: Region) -> usize {
        (0..self.suspect[region].len()).filter(|&sector| self.is_damaged(region, sector)).count()
    }
}

/// Whether a sector has the stripe's header, though perhaps with flipped bits.
pub(crate) fn has_header(stripe: &Stripe<'_>, table: usize, bytes: &[u8]) -> bool {
    Sealed::in_sector(bytes).is_some_and(|sealed| {
        // The copies of a list differ in their offsets alone, and stand in for each other.
        (sealed.offset() == stripe.header.offset_of(table)
            || matches!(stripe.header.kind, Kind::List(_)))
            && sealed.open().is_some_and(|header| header.hash == stripe.header.hash)
    })
}
