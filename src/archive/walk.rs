//! The one walk over a file of version 1: it finds each stripe in turn, and keeps the report.

use super::buffer::Buffer;
use super::error::Error;
use super::find::election::Elected;
use super::find::survey::{self, Cursor};
use super::find::trailer;
use super::format::header::{Hash, Header};
use super::format::layout::{Regions, SECTOR};
use super::format::stamp::Stamp;
use super::mend::assess::is_past_the_limit;
use super::mend::relocate::Part;
use super::mend::restorer::{Restored, Restorer};
use super::report::{Info, Report};

/// The next part of the data.
pub(crate) struct Step<'b> {
    /// The bytes of data, before `restored`, of which nothing is known.
    pub(crate) unknown: u64,
    /// Absent if too little of it is there to be worth reading.
    pub(crate) restored: Option<Restored<'b>>,
    /// Whether the hash confirms this stripe's data and all before it.
    pub(crate) confirmed: bool,
}

/// When the report says how the data file differs, which takes a second read of its damage.
#[derive(Clone, Copy)]
pub(crate) enum Comparing {
    Never,
    /// Unless this is the time that was recorded.
    Unless(Stamp),
    Always,
}

pub(crate) struct Walk<'a> {
    pub(crate) files: Restorer<'a>,
    pub(crate) report: Report,
    pub(crate) comparing: Comparing,
    cursor: Cursor,
    hashes: Vec<Hash>,
    /// Whether a stripe did not follow from the one before.
    spliced: bool,
    ended: bool,
}

impl<'a> Walk<'a> {
    pub(crate) fn new(files: Restorer<'a>) -> Self {
        let (report, cursor) = (Report::default(), Cursor::default());
        Self {
            files,
            report,
            comparing: Comparing::Never,
            cursor,
            hashes: Vec::new(),
            spliced: false,
            ended: false,
        }
    }

    /// Whether no stripe is left.
    pub(crate) fn has_ended(&self) -> bool {
        self.ended
    }

    /// Finds the next stripe's header, and enters it in the report.
    pub(crate) fn next_header(&mut self) -> Result<Option<Elected>, Error> {
        let cursor = self.cursor;
        if self.ended {
            return Ok(None);
        }
        let Some(elected) = self.survey()? else {
            self.report.lose(cursor.position..u64::MAX);
            (self.report.stored_damaged, self.ended) = (true, true);
            return Ok(None);
        };
        let header = &elected.header;
        if header.position > cursor.position {
            self.report.lose(cursor.position..header.position);
            self.report.stored_damaged = true;
        } else {
            self.spliced |= !cursor.is_continued_by(header);
        }
        (self.cursor, self.ended) = (Cursor::after(header), header.last);
        self.hashes.push(header.hash);
        if self.spliced {
            // Each part is consistent, and nothing says which of them is the stranger.
            self.report.lose(0..self.cursor.position);
        } else if elected.disputed {
            self.report.lose(cursor.position..self.cursor.position);
        }
        self.report.other_version |= elected.other_version;
        self.report.info = Some(Info::after(self.report.info.as_ref(), header));
        Ok(Some(elected))
    }

    /// Surveys the stored file and, if that has lost the next stripe's headers, its copies.
    fn survey(&mut self) -> Result<Option<Elected>, Error> {
        let (cursor, Restorer { stored, copies, may_shift, .. }) = (self.cursor, &mut self.files);
        let own = survey::next_header(stored, cursor, *may_shift);
        let is_next = |elected: &Elected| elected.header.start == cursor.start;
        if matches!(&own, Ok(None) | Err(Error::NotProtected))
            || matches!(&own, Ok(Some(own)) if !is_next(own))
        {
            for copy in copies.iter_mut().filter(|copy| copy.part == Part::Stored) {
                match survey::next_header(&mut copy.source, cursor, *may_shift) {
                    Ok(Some(elected)) if cursor.is_continued_by(&elected.header) => {
                        return Ok(Some(elected));
                    }
                    Err(error @ (Error::Read(_) | Error::Cancelled)) => return Err(error),
                    _ => {}
                }
            }
        }
        own
    }

    /// Reads the next stripe into `buffers`.
    pub(crate) fn next<'b>(
        &mut self,
        buffers: &'b mut Regions<Buffer>,
    ) -> Result<Option<Step<'b>>, Error> {
        if self.files.stored.is_stream() {
            // The survey holds a whole stripe of a pipe, and has no room for the one before.
            *buffers = Regions::default();
        }
        let position = self.cursor.position;
        let Some(Elected { header, other_version, lost_tables, .. }) = self.next_header()? else {
            return Ok(None);
        };
        match (header.is_sidecar(), self.files.data.is_some()) {
            (true, false) => return Err(Error::IsSidecar),
            (false, true) => return Err(Error::NotSidecar),
            (false, false) if header.last => self.refuse_inner_file(&header)?,
            _ => {}
        }
        let compares = match self.comparing {
            Comparing::Never => false,
            Comparing::Unless(time) => Some(time) != header.modified(),
            Comparing::Always => true,
        };
        let (restored, report) = self.files.restore(header.clone(), buffers, compares)?;
        if let Some(restored) = restored.as_ref().filter(|_| compares) {
            self.files.compare(restored, &mut self.report.change)?;
        }
        self.files.release(&header);
        self.report.add(&report);
        report.lost.iter().for_each(|range| self.report.lose(range.clone()));
        if other_version && is_past_the_limit(&header, &report, lost_tables) {
            self.report.lose(header.data());
        }
        self.count_shifts();
        let unknown =
            if restored.is_some() { header.position } else { self.cursor.position } - position;
        Ok(Some(Step { unknown, restored, confirmed: self.report.is_recoverable() }))
    }

    /// With a sector or more on both sides, it may be the data of a file that has lost its headers.
    fn refuse_inner_file(&mut self, last: &Header) -> Result<(), Error> {
        let (before, end) = (self.files.stored.shifts.at(0), last.stored().end + SECTOR as u64);
        if before >= SECTOR as i64 && self.files.stored.up_to(end)?.end == end {
            return Err(Error::Invalid(format!(
                "a protected file lies inside this one, from byte {before} on; if that is the one \
                 to read, cut off the bytes before it"
            )));
        }
        Ok(())
    }

    fn count_shifts(&mut self) {
        let stored = self.files.stored.shifts.places();
        let data = self.files.data.as_ref().map_or(0, |data| data.shifts.places());
        self.report.shifted_places = stored + data;
        self.report.stored_damaged |= stored > 0;
        self.report.data_damaged |= data > 0;
        self.report.change.shifted = data > 0;
    }

    /// Looks past the last stripe, and completes the report.
    pub(crate) fn finish(mut self) -> Result<Report, Error> {
        let (report, Cursor { start, position: length, .. }) = (&mut self.report, self.cursor);
        if !report.info.as_ref().is_some_and(|info| info.complete) {
            return Ok(self.report);
        }
        report.junk_bytes = trailer::junk_after(&mut self.files.stored, start, &self.hashes)?;
        report.stored_damaged |= report.junk_bytes > 0;
        if let Some(data) = &mut self.files.data {
            let size = data.drain(length)?;
            report.junk_bytes += size.saturating_sub(length);
            report.data_damaged |= size != length;
            report.unrelated = size > 0 && report.data_damaged && !self.files.related;
        }
        Ok(self.report)
    }
}
