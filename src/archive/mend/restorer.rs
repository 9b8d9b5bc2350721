//! From a header to its stripe's data: load it, find what has shifted, ask the copies, and mend.

use super::assess::{add_damage, add_loss, limit_used};
use super::change::Change;
use super::copies::OtherCopy;
use super::erasures::Erasures;
use super::findings::{Findings, has_header};
use super::likeness::Evidence;
use super::locate::wrong_bit;
use super::mender::{Effort, Mender};
use super::relocate::{Part, relocate};
use crate::Backend;
use crate::archive::buffer::Buffer;
use crate::archive::error::Error;
use crate::archive::find::search::Patience;
use crate::archive::format::columns;
use crate::archive::format::header::Header;
use crate::archive::format::layout::{Region, Regions, SECTOR};
use crate::archive::format::presets::plan_of;
use crate::archive::format::stripe::Stripe;
use crate::archive::report::Report;
use crate::archive::source::input::Source;
use crate::archive::source::load::Loader;
use crate::archive::source::view::Fetch;

/// However little is left of a stripe up to this size, salvage reads it. The defaults stay below.
const SALVAGE_BYTES: u64 = 272 << 20;
/// A pipe keeps a stripe up to this size while it is mended, so that it can be searched.
const KEPT_BYTES: u64 = 144 << 20;

/// The files that hold stripes, and how to read them.
pub(crate) struct Restorer<'a> {
    pub(crate) stored: Source<'a>,
    pub(crate) data: Option<Source<'a>>,
    pub(crate) copies: Vec<OtherCopy<'a>>,
    pub(crate) backend: Backend,
    pub(crate) effort: Effort,
    /// Whether to look for sectors that have shifted.
    pub(crate) may_shift: bool,
    /// Whether the data file has shown that it belongs to the sidecar.
    pub(crate) related: bool,
    /// Sectors of data that may be wrong though their checksums hold. They are erased if nothing
    /// else works.
    pub(crate) distrusted: Vec<usize>,
    /// Whether solved sectors need only match their checksums. Only for a caller that has another
    /// hash of all that it writes.
    pub(crate) trusts_checksums: bool,
}

/// A stripe, as right as it could be made.
pub(crate) struct Restored<'b> {
    pub(crate) stripe: Stripe<'b>,
    pub(crate) findings: Findings,
    /// Whether the hash holds, or the checksums where they are trusted.
    pub(crate) is_right: bool,
    /// Whether the distrusted sectors were erased.
    pub(crate) has_erased: bool,
}

impl<'a> Restorer<'a> {
    pub(crate) fn new(stored: Source<'a>, data: Option<Source<'a>>) -> Self {
        let (backend, effort) = (Backend::default(), Effort::AllOrNothing);
        let (copies, distrusted) = (Vec::new(), Vec::new());
        Self {
            stored,
            data,
            copies,
            backend,
            effort,
            may_shift: true,
            related: false,
            distrusted,
            trusts_checksums: false,
        }
    }

    /// The stripe, unless too little of it is there to be worth reading, and its own report.
    /// `anyway` reads what cannot be restored, too.
    pub(crate) fn restore<'b>(
        &mut self,
        header: Header,
        buffers: &'b mut Regions<Buffer>,
        anyway: bool,
    ) -> Result<(Option<Restored<'b>>, Report), Error> {
        let sectors = header.layout().all_sectors();
        let mut report = Report { sectors: sectors as u64, ..Report::default() };
        let [stored_bytes, data_bytes] =
            [self.present(Part::Stored, &header)?, self.present(Part::Data, &header)?];

        // A header alone must not be able to claim a stripe's worth of memory and time.
        let (present, claimed) = (stored_bytes + data_bytes, sectors as u64 * SECTOR as u64);
        let worth_reading = match anyway || self.effort == Effort::Salvage {
            true => claimed <= SALVAGE_BYTES.max(64 * present),
            false => 2 * present >= header.length.into() && claimed <= 16 * present.max(1 << 20),
        };
        if !worth_reading {
            report.damaged_sectors = sectors as u64 - present / SECTOR as u64;
            report.stored_damaged = header.start + stored_bytes < header.stored().end;
            report.data_damaged = self.data.is_some();
            report.limit_used = limit_used(&header, sectors, None);
            report.lose(header.data());
            self.related |= data_bytes > 0;
            return Ok((None, report));
        }

        let mut stripe = Stripe::new(header, buffers)?;
        let mut findings = self.load(&mut stripe)?;
        if self.search(&stripe, &findings, Patience::Quick)? {
            findings = self.load(&mut stripe)?;
        }
        let mut changed = self.mend(&mut stripe, &mut findings)?;
        if changed.is_none() && self.search(&stripe, &findings, Patience::Thorough)? {
            findings = self.load(&mut stripe)?;
            changed = self.mend(&mut stripe, &mut findings)?;
        }
        let has_erased = changed.is_none() && self.can_erase(&stripe.header, &findings.suspect)?;
        if has_erased {
            findings = self.load(&mut stripe)?;
            findings.suspect = self.with_distrusted(findings.suspect);
            changed = self.mend(&mut stripe, &mut findings)?;
        }
        add_damage(&mut report, &stripe.header, &findings, changed);
        if changed.is_none() {
            add_loss(&mut report, &stripe);
        }
        Ok((Some(Restored { stripe, findings, is_right: changed.is_some(), has_erased }), report))
    }

    /// Whether some sectors are distrusted, and could be solved for with the suspect ones.
    fn can_erase(&self, header: &Header, suspect: &Regions<Vec<bool>>) -> Result<bool, Error> {
        Ok(self.distrusted.iter().any(|&sector| !suspect.data[sector])
            && Erasures::new(header, &self.with_distrusted(suspect.clone()))
                .are_solvable(plan_of(header)?.code(), self.backend))
    }

    fn with_distrusted(&self, mut suspect: Regions<Vec<bool>>) -> Regions<Vec<bool>> {
        self.distrusted.iter().for_each(|&sector| suspect.data[sector] = true);
        suspect
    }

    /// The most bytes of a stripe that any copy of one of its files has.
    fn present(&mut self, part: Part, header: &Header) -> Result<u64, Error> {
        let (own, range) = match part {
            Part::Stored => (Some(&mut self.stored), header.stored()),
            Part::Data => (self.data.as_mut(), header.data()),
        };
        let copies =
            self.copies.iter_mut().filter(|copy| copy.part == part).map(|copy| &mut copy.source);
        own.into_iter().chain(copies).try_fold(0, |most, source| {
            Ok(source.up_to(range.end)?.end.saturating_sub(range.start).max(most))
        })
    }

    fn load(&mut self, stripe: &mut Stripe<'_>) -> Result<Findings, Error> {
        let mut loader = Loader { releases: !is_kept(stripe), ..Loader::default() };
        loader.read_stored(stripe, &mut self.stored)?;
        if let Some(data) = &mut self.data {
            loader.read_data(stripe.bytes.data, data, &stripe.header)?;
        }
        let copies = self.copies.iter().map(|copy| copy.number + 1).max();
        let mut findings = Findings::new(loader, copies.unwrap_or(0));
        for copy in &mut self.copies {
            copy.lend_tables(stripe, &mut findings, self.may_shift)?;
        }
        findings.check(stripe);
        Ok(findings)
    }

    /// Returns whether sectors were found elsewhere than they were read.
    fn search(
        &mut self,
        stripe: &Stripe<'_>,
        findings: &Findings,
        patience: Patience,
    ) -> Result<bool, Error> {
        let failed = |region: Region, sector: usize| match region {
            Region::Table => {
                findings.copied.table[sector]
                    || (findings.suspect.table[sector]
                        && !has_header(stripe, sector, &stripe.bytes.table[sector * SECTOR..]))
            }
            _ => findings.is_damaged(region, sector),
        };
        let mut changed = false;
        let data = self.data.as_mut().map(|data| (Part::Data, data));
        for (part, source) in [(Part::Stored, &mut self.stored)].into_iter().chain(data) {
            if self.may_shift && (is_kept(stripe) || !source.is_stream()) {
                changed |= relocate(stripe, (part, source), failed, patience)?;
            }
        }
        Ok(changed)
    }

    /// Returns the bits that parity changed, if the data is now right.
    fn mend(
        &mut self,
        stripe: &mut Stripe<'_>,
        findings: &mut Findings,
    ) -> Result<Option<u64>, Error> {
        let range = stripe.header.data();
        let present = self
            .data
            .as_mut()
            .map(|data| data.up_to(range.end).map(|view| view.end))
            .transpose()?;
        let evidence = present.filter(|_| !self.related).map(|end| {
            Evidence::gather(stripe, findings, end.saturating_sub(range.start) as usize)
        });
        for copy in &mut self.copies {
            copy.lend(stripe, findings, self.may_shift)?;
        }
        // A ruined sidecar can accuse an intact file, and its parity would then spoil that.
        let is_ruined = self.data.is_some() && findings.suspect.table.contains(&true);
        let may_be_right = is_ruined || !findings.suspect.data.contains(&true);
        let mut changed = (may_be_right && stripe.hash_holds()).then_some(0);
        if changed.is_none() {
            let plan = plan_of(&stripe.header)?;
            let Self { backend, effort, trusts_checksums, .. } = *self;
            let mut mender = Mender { plan: &plan, backend, effort, trusts_checksums, changed: 0 };
            changed = mender.mend(stripe, &findings.suspect).then_some(mender.changed);
        }
        self.related |= evidence
            .is_some_and(|evidence| evidence.shows_relation(changed.map(|_| stripe.data())));
        Ok(changed)
    }

    /// Reads the data file's damaged sectors again, and adds how they look.
    pub(crate) fn compare(
        &mut self,
        restored: &Restored<'_>,
        change: &mut Change,
    ) -> Result<(), Error> {
        let (range, Some(data)) = (restored.stripe.header.data(), &mut self.data) else {
            return Ok(());
        };
        let view = data.up_to(range.end)?;
        for (sector, offset) in (range.start..view.end).step_by(SECTOR).enumerate() {
            if restored.findings.is_damaged(Region::Data, sector) {
                let found = &mut [0; SECTOR][..(view.end - offset).min(SECTOR as u64) as usize];
                view.read(found, offset).map_err(Error::Read)?;
                change.unreadable |= restored.findings.fetches.data[sector] == Fetch::Unreadable;
                let is_cut = found.len() < SECTOR && view.end < range.end;
                restored.describe(sector * SECTOR, found, is_cut, change);
            }
        }
        Ok(())
    }

    /// Lets pipes forget a stripe, but for the end, where the next may begin after a deletion.
    pub(crate) fn release(&mut self, header: &Header) {
        let copies = self.copies.iter_mut().map(|copy| (copy.part, &mut copy.source));
        let data = self.data.as_mut().map(|data| (Part::Data, data));
        for (part, source) in
            [(Part::Stored, &mut self.stored)].into_iter().chain(data).chain(copies)
        {
            let end = if part == Part::Stored { header.stored().end } else { header.data().end };
            source.release(end.saturating_sub(1 << 20));
        }
    }
}

/// Whether a pipe has room for the stripe beside its buffers.
fn is_kept(stripe: &Stripe<'_>) -> bool {
    (stripe.layout.all_sectors() * SECTOR) as u64 <= KEPT_BYTES
}

impl Restored<'_> {
    /// Whether a sector of data is now as it was written.
    pub(crate) fn holds(&self, sector: usize) -> bool {
        self.is_right || self.stripe.holds(sector)
    }

    /// Adds the look of bytes that were found at an offset of the data, within one damaged sector.
    /// `is_cut` says that the file ends early there, which alone would spoil the sector.
    pub(crate) fn describe(&self, offset: usize, found: &[u8], is_cut: bool, change: &mut Change) {
        let sector = offset / SECTOR;
        if self.holds(sector) {
            change.compare(found, &self.stripe.bytes.data[offset..][..found.len()]);
        } else if !is_cut {
            let checksum = self.findings.checksums.data[sector];
            let bit = wrong_bit(self.stripe.listed(Region::Data, sector), checksum);
            change.guess(found, bit.is_some());
        }
    }

    /// Makes the parity and the table match the confirmed data.
    pub(crate) fn renew(&mut self, backend: Backend) -> Result<(), Error> {
        let stripe = &mut self.stripe;
        if self.findings.suspect.parity.contains(&true) {
            columns::encode(stripe, &*plan_of(&stripe.header)?, backend);
        }
        stripe.seal(&stripe.checksums());
        Ok(())
    }
}
