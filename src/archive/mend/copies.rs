//! Taking the sectors that fail from other copies of the file, before any parity is spent.
//!
//! A copy is trusted no more than the file itself: only this stripe's own table vouches for it.

use super::change::distance;
use super::findings::{Findings, has_header};
use super::relocate::{Part, relocate};
use crate::archive::error::Error;
use crate::archive::find::search::Patience;
use crate::archive::find::sighting::{Anchors, OVERLAP, Sightings};
use crate::archive::find::survey::{LOOKAHEAD, SCAN_BYTES};
use crate::archive::format::layout::{Region, SECTOR};
use crate::archive::format::stripe::Stripe;
use crate::archive::source::input::Source;
use crate::archive::source::view::Fetch;

pub(crate) struct OtherCopy<'a> {
    pub(crate) part: Part,
    pub(crate) source: Source<'a>,
    /// Its place in the report.
    pub(crate) number: usize,
}

impl OtherCopy<'_> {
    /// Takes the table sectors of which this copy has better ones.
    pub(crate) fn lend_tables(
        &mut self,
        stripe: &mut Stripe<'_>,
        findings: &mut Findings,
        may_shift: bool,
    ) -> Result<(), Error> {
        if self.part == Part::Stored && !self.lend_tables_in_place(stripe, findings)? && may_shift {
            self.anchor(stripe)?;
            self.lend_tables_in_place(stripe, findings)?;
        }
        Ok(())
    }

    /// Returns whether it had all that were needed.
    fn lend_tables_in_place(
        &mut self,
        stripe: &mut Stripe<'_>,
        findings: &mut Findings,
    ) -> Result<bool, Error> {
        let (view, mut has_all) = (self.source.up_to(stripe.header.stored().end)?, true);
        for table in 0..stripe.layout.sectors.table {
            let (own, mut other) = (table * SECTOR..(table + 1) * SECTOR, [0; SECTOR]);
            if stripe.is_pristine(table, &stripe.bytes.table[own.clone()]) {
                continue;
            }
            view.read(&mut other, stripe.header.start + stripe.layout.table_offset(table))
                .map_err(Error::Read)?;
            let has_it = has_header(stripe, table, &other);
            has_all &= has_it;
            if has_it
                && (stripe.is_pristine(table, &other)
                    || !has_header(stripe, table, &stripe.bytes.table[own.clone()]))
            {
                stripe.bytes.table[own].copy_from_slice(&other);
                findings.given[self.number] += u64::from(!findings.copied.table[table]);
                findings.copied.table[table] = true;
            }
        }
        Ok(has_all)
    }

    /// Learns the copy's shifts from its table sectors.
    fn anchor(&mut self, stripe: &Stripe<'_>) -> Result<(), Error> {
        let (stored, mut anchors) = (stripe.header.stored(), Anchors::default());
        let base = self.source.shifts.before(stored.start);
        self.source.shifts.set_from(stored.start, base);
        let view = self.source.up_to(stored.end + LOOKAHEAD + OVERLAP)?;
        for start in (stored.start..view.end).step_by(SCAN_BYTES as usize) {
            let sightings =
                Sightings::within(view, start..start + SCAN_BYTES).map_err(Error::Read)?;
            for (sealed, by) in sightings.headers {
                if sealed.open().is_some_and(|header| header.hash == stripe.header.hash) {
                    anchors.add(sealed.offset(), by);
                }
            }
        }
        anchors.apply(stored.start, &mut self.source.shifts);
        Ok(())
    }

    /// Takes the suspect sectors that hold in this copy.
    pub(crate) fn lend(
        &mut self,
        stripe: &mut Stripe<'_>,
        findings: &mut Findings,
        may_shift: bool,
    ) -> Result<(), Error> {
        // Nothing else of the copy has been read, so any of its sectors may show a shift.
        if !self.lend_in_place(stripe, findings)?
            && may_shift
            && relocate(stripe, (self.part, &mut self.source), |_, _| true, Patience::Thorough)?
        {
            self.lend_in_place(stripe, findings)?;
        }
        Ok(())
    }

    /// Returns whether it had all that were needed.
    fn lend_in_place(
        &mut self,
        stripe: &mut Stripe<'_>,
        findings: &mut Findings,
    ) -> Result<bool, Error> {
        let (bytes, mut has_all) = (self.part.bytes(stripe), true);
        let view = self.source.up_to(bytes.end)?;
        for ((region, sector), offset) in
            self.part.sectors(stripe).into_iter().zip(bytes.clone().step_by(SECTOR))
        {
            if region == Region::Table || !findings.suspect[region][sector] {
                continue;
            }
            let mut other = [0; SECTOR];
            let size = (bytes.end - offset).min(SECTOR as u64) as usize;
            let is_whole =
                view.read(&mut other[..size], offset).map_err(Error::Read)? == [Fetch::Whole];
            let checksum = crc32fast::hash(&other);
            if !is_whole || stripe.listed(region, sector).all(|listed| listed != checksum) {
                has_all = false;
                continue;
            }
            let own = &mut stripe.bytes[region][sector * SECTOR..][..SECTOR];
            if region == Region::Data {
                findings.copied_bits += distance(own, &other);
            }
            own.copy_from_slice(&other);
            (findings.suspect[region][sector], findings.copied[region][sector]) = (false, true);
            findings.given[self.number] += 1;
        }
        Ok(has_all)
    }
}
