//! Asking the search for a stripe's sectors, in one of the files that hold them.

use std::ops::Range;

use super::findings::has_header;
use crate::archive::error::Error;
use crate::archive::find::search::{Patience, Sought};
use crate::archive::find::survey::LOOKAHEAD;
use crate::archive::format::layout::{Region, SECTOR};
use crate::archive::format::stripe::{Stripe, listed};
use crate::archive::source::input::Source;

/// Which file some bytes belong in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    /// The protected file, or the sidecar.
    Stored,
    /// The file beside a sidecar.
    Data,
}

impl Part {
    /// A stripe's bytes in this file.
    pub(crate) fn bytes(self, stripe: &Stripe<'_>) -> Range<u64> {
        if self == Self::Stored { stripe.header.stored() } else { stripe.header.data() }
    }

    /// A stripe's sectors in this file, in order.
    pub(crate) fn sectors(self, stripe: &Stripe<'_>) -> Vec<(Region, usize)> {
        match self {
            Self::Stored => stripe.layout.stored().collect(),
            Self::Data => {
                (0..stripe.layout.sectors.data).map(|sector| (Region::Data, sector)).collect()
            }
        }
    }
}

/// Looks for the sectors of which `failed` is true. Returns whether the source's shifts changed.
pub(crate) fn relocate(
    stripe: &Stripe<'_>,
    (part, source): (Part, &mut Source<'_>),
    failed: impl Fn(Region, usize) -> bool,
    patience: Patience,
) -> Result<bool, Error> {
    let (sectors, bytes) = (part.sectors(stripe), part.bytes(stripe));
    let table = |sector: usize| &stripe.bytes.table[sector * SECTOR..][..SECTOR];
    let is_wanted = |&(region, sector): &(Region, usize)| failed(region, sector);
    let wanted: Vec<bool> = sectors.iter().map(is_wanted).collect();
    if Sought::runs(&wanted, patience).is_empty() {
        return Ok(false);
    }

    // Where every table has flipped bits, so has every sector, and no checksum will match.
    let is_usable = |sector: usize| match patience {
        Patience::Quick => stripe.is_pristine(sector, table(sector)),
        Patience::Thorough => has_header(stripe, sector, table(sector)),
    };
    let usable: Vec<bool> = (0..stripe.layout.sectors.table).map(is_usable).collect();
    let mut checksums = Vec::new();
    for (index, &(region, sector)) in (0..).zip(&sectors) {
        if region == Region::Table {
            checksums.extend(usable[sector].then(|| (crc32fast::hash(table(sector)), index)));
            continue;
        }
        let places = stripe.layout.entries(region, sector).filter(|place| usable[place / SECTOR]);
        for checksum in listed(&stripe.header, stripe.bytes.table, places) {
            if checksums.last() != Some(&(checksum, index)) {
                checksums.push((checksum, index));
            }
        }
    }

    let reach =
        if source.is_stream() { LOOKAHEAD } else { u64::from(stripe.header.span).max(64 << 20) };
    let mut shifts = source.shifts.clone();
    let view = source.up_to(bytes.end + reach)?;
    let sought = Sought { bytes, wanted, checksums, reach };
    let changed = sought.find(view, &mut shifts, patience).map_err(Error::Read)?;
    source.shifts = shifts;
    Ok(changed)
}
