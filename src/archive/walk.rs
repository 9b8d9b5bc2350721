//! The one reader: it finds, loads and mends each stripe in turn, and keeps the report.

use super::buffer::Buffer;
use super::error::Error;
use super::find::election::Elected;
use super::find::survey::{self, Cursor};
use super::find::trailer;
use super::format::header::{Hash, Header};
use super::format::layout::{Regions, SECTOR};
use super::format::presets::plan_of;
use super::format::stripe::Stripe;
use super::mend::assess::{add_damage, add_loss, limit_used};
use super::mend::likeness::Evidence;
use super::mend::mender::{Effort, Mender};
use super::report::{Info, Report};
use super::source::input::Source;
use super::source::load::{Findings, load};
use crate::Backend;

/// However little is left of a stripe up to this size, salvage reads it. The defaults stay below.
const SALVAGE_BYTES: u64 = 272 << 20;

/// The next part of the data.
pub(crate) struct Step<'b> {
    /// The bytes of data, before `stripe`, of which nothing is known.
    pub(crate) unknown: u64,
    /// Absent if too little of it is there to be worth reading.
    pub(crate) stripe: Option<(Stripe<'b>, Findings)>,
    /// Whether the hash confirms this stripe's data and all before it.
    pub(crate) confirmed: bool,
}

pub(crate) struct Walk<'a> {
    pub(crate) stored: Source<'a>,
    pub(crate) data: Option<Source<'a>>,
    pub(crate) backend: Backend,
    pub(crate) effort: Effort,
    pub(crate) report: Report,
    cursor: Cursor,
    hashes: Vec<Hash>,
    /// Whether the data file has shown that it belongs to the sidecar.
    related: bool,
    /// Whether a stripe did not follow from the one before.
    spliced: bool,
}

impl<'a> Walk<'a> {
    pub(crate) fn new(stored: Source<'a>, data: Option<Source<'a>>) -> Self {
        let (backend, effort) = (Backend::default(), Effort::AllOrNothing);
        Self {
            stored,
            data,
            backend,
            effort,
            report: Report::default(),
            cursor: Cursor::default(),
            hashes: Vec::new(),
            related: false,
            spliced: false,
        }
    }

    /// Reads the next stripe into `buffers`. After `None`, the report is complete.
    pub(crate) fn next<'b>(
        &mut self,
        buffers: &'b mut Regions<Buffer>,
    ) -> Result<Option<Step<'b>>, Error> {
        let cursor = self.cursor;
        if self.report.info.as_ref().is_some_and(|info| info.complete) {
            return self.check_ends().map(|()| None);
        }
        if self.stored.is_stream() {
            // The survey holds a whole stripe of a pipe, and has no room for the one before.
            *buffers = Regions::default();
        }
        let Some(Elected { header, disputed }) = survey::next_header(&mut self.stored, cursor)?
        else {
            self.report.lose(cursor.position..u64::MAX);
            self.report.stored_damaged = true;
            return Ok(None);
        };
        match (header.is_sidecar(), self.data.is_some()) {
            (true, false) => return Err(Error::IsSidecar),
            (false, true) => return Err(Error::NotSidecar),
            _ => {}
        }
        let unknown = header.position - cursor.position;
        if unknown > 0 {
            self.report.lose(cursor.position..header.position);
            self.report.stored_damaged = true;
        } else {
            self.spliced |= !cursor.is_continued_by(&header);
        }
        self.cursor = Cursor::after(&header);
        self.hashes.push(header.hash);
        if self.spliced {
            // Each part is consistent, and nothing says which of them is the stranger.
            self.report.lose(0..self.cursor.position);
        } else if disputed {
            self.report.lose(cursor.position..self.cursor.position);
        }
        self.report.info = Some(Info::after(self.report.info.as_ref(), &header));
        let stripe = self.read_stripe(header, buffers)?;
        let unknown =
            if stripe.is_some() { unknown } else { self.cursor.position - cursor.position };
        Ok(Some(Step { unknown, stripe, confirmed: self.report.is_recoverable() }))
    }

    fn check_ends(&mut self) -> Result<(), Error> {
        let (report, length) = (&mut self.report, self.cursor.position);
        report.junk_bytes = trailer::junk_after(&mut self.stored, self.cursor.start, &self.hashes)?;
        report.stored_damaged |= report.junk_bytes > 0;
        if let Some(data) = &mut self.data {
            let size = data.drain()?;
            report.junk_bytes += size.saturating_sub(length);
            report.data_damaged |= size != length;
            report.unrelated = size > 0 && report.data_damaged && !self.related;
        }
        Ok(())
    }

    fn read_stripe<'b>(
        &mut self,
        header: Header,
        buffers: &'b mut Regions<Buffer>,
    ) -> Result<Option<(Stripe<'b>, Findings)>, Error> {
        let (report, range) = (&mut self.report, header.data());
        let sectors = header.layout().all_sectors();
        report.sectors += sectors as u64;
        let stored_bytes = self.stored.up_to(header.stored().end)?.end.saturating_sub(header.start);
        let data_end =
            self.data.as_mut().map_or(Ok(0), |data| data.up_to(range.end).map(|view| view.end))?;
        let data_bytes = data_end.saturating_sub(range.start);

        // A header alone must not be able to claim a stripe's worth of memory and time.
        let (present, claimed) = (stored_bytes + data_bytes, sectors as u64 * SECTOR as u64);
        let worth_reading = match self.effort {
            Effort::AllOrNothing => {
                2 * present >= header.length.into() && claimed <= 16 * present.max(1 << 20)
            }
            Effort::Salvage => claimed <= SALVAGE_BYTES.max(64 * present),
        };
        if !worth_reading {
            report.damaged_sectors += sectors as u64 - present / SECTOR as u64;
            report.stored_damaged |= header.start + stored_bytes < header.stored().end;
            report.data_damaged |= self.data.is_some();
            report.limit_used = report.limit_used.max(limit_used(&header, sectors, None));
            report.lose(range);
            self.related |= data_bytes > 0;
            return Ok(None);
        }

        let mut stripe = Stripe::new(header, buffers)?;
        let findings = load(&mut stripe, &mut self.stored, self.data.as_mut())?;
        let evidence =
            self.data.is_some().then(|| Evidence::gather(&stripe, &findings, data_bytes as usize));
        let (mut restored, mut changed) =
            (!findings.suspect.data.contains(&true) && stripe.hash_holds(), 0);
        if !restored {
            let mut mender = Mender {
                plan: &*plan_of(&stripe.header)?,
                backend: self.backend,
                effort: self.effort,
                changed,
            };
            restored = mender.mend(&mut stripe, &findings.suspect);
            changed = mender.changed;
        }
        self.related |= evidence
            .is_some_and(|evidence| evidence.shows_relation(restored.then(|| stripe.data())));
        add_damage(report, &stripe.header, &findings, restored.then_some(changed));
        if !restored {
            add_loss(report, &stripe);
        }
        Ok(Some((stripe, findings)))
    }
}
