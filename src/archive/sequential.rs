//! Reading format version 1: finding and decoding each stripe in turn, and keeping the report.
//!
//! A stripe is an independently encoded part of the file. Each stripe's header has the hash of its
//! own data and that of the stripe before. The data is *confirmed* for as long as every stripe
//! follows from the one before it and matches its own hash.
//!
//! A damaged file may hold headers of several versions of itself, and an *election*
//! (`locate::election`) chooses one. A *shift* is a displacement by inserted or deleted bytes.

use std::io;

use super::error::Error;
use super::format::header::{Hash, Header};
use super::format::layout::{Region, Regions, SECTOR, SECTOR_BYTES};
use super::format::stripe::{Buffer, Stripe};
use super::locate::election::Elected;
use super::locate::headers::junk_after;
use super::locate::survey::{self, Cursor};
use super::repair::decoder::Effort;
use super::repair::sectors::{SectorStates, is_past_the_limit, limit_used};
use super::repair::stripe_reader::{DecodedStripe, StripeReader};
use super::report::{Info, Report};
use super::source::load::Part;
use super::source::view::{ReadStatus, UNSHIFTED};
use crate::pipeline::{self, Drainer, Filled};

/// The next part of the data, on its way from the decoder to the thread that writes it.
#[derive(Default)]
pub(super) struct Chunk {
    /// The number of bytes before this chunk that are lost altogether, with their stripes.
    pub(super) unknown: u64,
    buffer: Buffer,
    length: usize,
    /// Whether the file beside the sidecar differs in this chunk or before it.
    pub(super) data_damaged: bool,
}

impl Chunk {
    pub(super) fn bytes(&self) -> &[u8] {
        &self.buffer.bytes()[..self.length]
    }
}

/// Reads the stripes of one protected file or sidecar, in order.
pub(super) struct SequentialReader<'a> {
    pub(super) files: StripeReader<'a>,
    pub(super) report: Report,
    /// Whether to complete [`Report::difference`]. Otherwise the data file is compared with the
    /// decoded data only until the two are seen to be related.
    pub(super) classifies: bool,
    /// The election for the first stripe, if it was held already.
    pub(super) first: Option<Elected>,
    cursor: Cursor,
    /// The hashes of the stripes so far, by which their headers are recognised in trailing junk.
    hashes: Vec<Hash>,
    /// Whether the data file has been seen to be a version of the protected one.
    is_related: bool,
    /// Whether a stripe did not follow from the one before.
    is_spliced: bool,
    has_ended: bool,
}

impl<'a> SequentialReader<'a> {
    pub(super) fn new(files: StripeReader<'a>) -> Self {
        Self {
            files,
            report: Report::default(),
            classifies: false,
            first: None,
            cursor: Cursor::default(),
            hashes: Vec::new(),
            is_related: false,
            is_spliced: false,
            has_ended: false,
        }
    }

    /// Finds the next stripe's header, and enters it in the report.
    pub(super) fn next_header(&mut self) -> Result<Option<Elected>, Error> {
        if self.has_ended {
            return Ok(None);
        }
        let cursor = self.cursor;
        let Some(elected) = self.elect()? else {
            self.report.lose(cursor.position..u64::MAX);
            self.report.stored_damaged = true;
            self.has_ended = true;
            return Ok(None);
        };
        let header = &elected.winner.header;
        if header.position > cursor.position {
            self.report.lose(cursor.position..header.position);
            self.report.stored_damaged = true;
        } else {
            self.is_spliced |= !cursor.is_continued_by(header);
        }
        self.cursor = Cursor::after(header);
        self.has_ended = header.last;
        self.hashes.push(header.hash);
        if self.is_spliced {
            // Each part is consistent in itself, and nothing says which belongs to the file.
            self.report.lose(0..self.cursor.position);
        } else if elected.disputed {
            self.report.lose(cursor.position..self.cursor.position);
        }
        self.report.other_version |= elected.other_version;
        self.report.info = Some(Info::after(self.report.info.as_ref(), header));
        Ok(Some(elected))
    }

    /// Finds the next stripe's header in the stored file or, if it is lost there, in that file's
    /// copies.
    fn elect(&mut self) -> Result<Option<Elected>, Error> {
        let cursor = self.cursor;
        let StripeReader { stored, copies, may_shift, .. } = &mut self.files;
        let own = match self.first.take() {
            None => survey::next_header(stored, cursor, *may_shift),
            first => Ok(first),
        };
        match &own {
            Ok(Some(own)) if own.winner.header.version() == 2 => return Err(Error::Dealt),
            Ok(Some(own)) if own.winner.header.start != cursor.start => {}
            Ok(None) | Err(Error::NotProtected) => {}
            _ => return own,
        }
        for copy in copies.iter_mut().filter(|copy| copy.part == Part::Stored) {
            match survey::next_header(&mut copy.source, cursor, *may_shift) {
                Ok(Some(elected)) if cursor.is_continued_by(&elected.winner.header) => {
                    return Ok(Some(elected));
                }
                Err(error @ (Error::Read(_) | Error::Cancelled)) => return Err(error),
                _ => {}
            }
        }
        own
    }

    /// Reads the next stripe into `buffers`. `None` if there is none, or too little of it is left.
    fn next<'b>(
        &mut self,
        buffers: &'b mut Regions<Buffer>,
    ) -> Result<Option<DecodedStripe<'b>>, Error> {
        if self.files.stored.is_stream() {
            // The search for a header buffers a whole stripe of a pipe. Free the stripe before, so
            // that memory stays within two stripes.
            *buffers = Regions::default();
        }
        let Some(elected) = self.next_header()? else { return Ok(None) };
        let header = &elected.winner.header;
        match (header.is_sidecar(), self.files.data.is_some()) {
            (true, false) => return Err(Error::IsSidecar),
            (false, true) => return Err(Error::NotSidecar),
            (false, false) if header.last => self.refuse_inner_file(header)?,
            _ => {}
        }
        self.report.sectors += header.layout().all_sectors() as u64;
        let decoded =
            self.is_worth_reading(header)?.then(|| self.files.read(header.clone(), buffers, &[]));
        let decoded = decoded.transpose()?;
        if let Some(decoded @ DecodedStripe { report, .. }) = &decoded {
            self.compare(decoded)?;
            self.report.add(report);
            self.report.data_damaged |= report.data_damaged;
            self.report.stored_damaged |= report.stored_damaged;
            let is_doubtful = elected.other_version
                && is_past_the_limit(header, report, elected.lost_tables.unwrap_or(0));
            let sectors = header.data().step_by(SECTOR).enumerate();
            let lost =
                Vec::from_iter(sectors.filter(|&(sector, _)| !decoded.is_sector_correct(sector)));
            // If the hash fails though every sector matches its checksum, the fault could be anywhere.
            if is_doubtful || (lost.is_empty() && !decoded.is_verified) {
                self.report.lose(header.data());
            }
            for (_, start) in lost {
                self.report.lose(start..header.data().end.min(start + SECTOR_BYTES));
            }
        }
        self.release(header);
        Ok(decoded)
    }

    /// Lets pipes drop a stripe, but for its end, where the next may begin after a deletion.
    pub(super) fn release(&mut self, header: &Header) {
        let keep_from = |part: Part| part.range(header).end.saturating_sub(1 << 20);
        self.files.sources().for_each(|(part, source)| source.release(keep_from(part)));
        self.files.copies.iter_mut().for_each(|copy| copy.source.release(keep_from(copy.part)));
    }

    /// Whether enough of a stripe is present to read it. If not, this reports the stripe as lost.
    /// Otherwise a file that is only a header could cost a whole stripe's memory and time.
    fn is_worth_reading(&mut self, header: &Header) -> Result<bool, Error> {
        let stored = self.present(Part::Stored, header)?;
        let data = self.present(Part::Data, header)?;
        let present = stored + data;
        let sectors = header.layout().all_sectors();
        let claimed = sectors as u64 * SECTOR_BYTES;
        let is_worth_reading = match self.classifies || self.files.effort == Effort::Salvage {
            // The stripes of the default span are smaller than this.
            true => claimed <= (64 * present).max(272 << 20),
            false => 2 * present >= header.length.into() && claimed <= 16 * present.max(1 << 20),
        };
        if !is_worth_reading {
            self.report.damaged_sectors += sectors as u64 - present / SECTOR_BYTES;
            self.report.stored_damaged |= header.start + stored < header.stored().end;
            self.report.data_damaged |= self.files.data.is_some();
            self.report.limit_used = self.report.limit_used.max(limit_used(header, sectors, None));
            self.report.lose(header.data());
            self.is_related |= data > 0;
        }
        Ok(is_worth_reading)
    }

    /// The most bytes of a stripe that one of its files and the copies of that file can have.
    fn present(&mut self, part: Part, header: &Header) -> Result<u64, Error> {
        let range = part.range(header);
        let StripeReader { stored, data, copies, .. } = &mut self.files;
        let own = if part == Part::Stored { Some(stored) } else { data.as_mut() };
        let own = own.map(|own| own.up_to(range.end).map(|view| view.end)).transpose()?;
        let mut present = own.unwrap_or(0).saturating_sub(range.start);
        // A copy may be a piece of the file, so any of its bytes may belong here.
        for copy in copies.iter_mut().filter(|copy| copy.part == part) {
            present += copy.source.up_to(range.end)?.shifted(&UNSHIFTED).end;
        }
        Ok(present.min(range.end - range.start))
    }

    /// Fails if a sector or more of other bytes lies both before and after this protected file. It
    /// may then be only the data of an outer protected file that has lost its headers.
    fn refuse_inner_file(&mut self, last: &Header) -> Result<(), Error> {
        let before = self.files.stored.shifts.at(0);
        let end = last.stored().end + SECTOR_BYTES;
        if before >= SECTOR as i64 && self.files.stored.up_to(end)?.end == end {
            return Err(Error::Invalid(format!(
                "a protected file lies inside this one, from byte {before} on; if that is the one \
                 to read, cut off the bytes before it"
            )));
        }
        Ok(())
    }

    /// Reads the data file's damaged sectors again, and compares them with the decoded ones.
    fn compare(&mut self, decoded: &DecodedStripe<'_>) -> Result<(), Error> {
        let Some(data) = &mut self.files.data else { return Ok(()) };
        let range = decoded.stripe.header.data();
        let view = data.up_to(range.end)?;
        let difference = &mut self.report.difference;
        for (sector, offset) in (range.start..view.end).step_by(SECTOR).enumerate() {
            if self.is_related && !self.classifies {
                break;
            }
            let size = (view.end - offset).min(SECTOR_BYTES);
            if decoded.states.is_damaged(Region::Data, sector) {
                let found = &mut [0; SECTOR][..size as usize];
                view.read(found, offset).map_err(Error::Read)?;
                difference.unreadable |=
                    decoded.states.reads.data[sector] == ReadStatus::Unreadable;
                let is_cut = size < SECTOR_BYTES && view.end < range.end;
                decoded.compare(sector * SECTOR, offset, found, is_cut, difference);
            }
            self.is_related = self.is_related || difference.shows_relation(offset + size, view.end);
        }
        Ok(())
    }

    /// Visits the stripes until one is lost, and then reads on only to complete the report.
    pub(super) fn for_each_confirmed(
        mut self,
        mut visit: impl FnMut(&mut DecodedStripe<'_>) -> Result<(), Error>,
    ) -> Result<Report, Error> {
        let mut buffers = Regions::default();
        while !self.has_ended {
            if let Some(mut decoded) =
                self.next(&mut buffers)?.filter(|_| self.report.is_recoverable())
            {
                visit(&mut decoded)?;
            }
        }
        self.finish()
    }

    /// Passes each stripe's data to `write` while the next stripe is read. After a loss the chunks
    /// are empty, unless the effort is [`Effort::Salvage`].
    pub(super) fn for_each_chunk(
        mut self,
        write: &mut (dyn FnMut(&Chunk) -> io::Result<()> + Send),
    ) -> Result<Report, Error> {
        let mut buffers = Regions::<Buffer>::default();
        let fill = |chunk: &mut Chunk| {
            buffers.data = std::mem::take(&mut chunk.buffer);
            let start = self.cursor.position;
            let length = self.next(&mut buffers)?.map_or(0, |decoded| decoded.stripe.data().len());
            let is_wanted = self.report.is_recoverable() || self.files.effort == Effort::Salvage;
            chunk.unknown =
                if is_wanted { self.cursor.position - start - length as u64 } else { 0 };
            chunk.length = if is_wanted { length } else { 0 };
            chunk.buffer = std::mem::take(&mut buffers.data);
            chunk.data_damaged = self.report.data_damaged
                || self.files.data.as_ref().is_some_and(|data| data.shifts.count() > 0);
            Ok(if self.has_ended { Filled::Last } else { Filled::More })
        };
        pipeline::run(
            2,
            Drainer::OwnThread,
            fill,
            |_| (),
            |chunk| write(chunk).map_err(Error::Write),
        )?;
        self.finish()
    }

    /// Checks a sidecar without its data: its parity against its tables, and those against each other.
    pub(super) fn check_alone(mut self) -> Result<Report, Error> {
        let mut buffers = Regions::default();
        while let Some(Elected { winner, .. }) = self.next_header()? {
            let header = winner.header;
            if !header.is_sidecar() {
                return Err(Error::NotSidecar);
            }
            let sectors = header.layout().bytes() / SECTOR_BYTES;
            let present = self.present(Part::Stored, &header)? / SECTOR_BYTES;
            let mut report = Report { damaged_sectors: sectors - present, ..Report::default() };
            if 2 * present >= sectors {
                let mut stripe = Stripe::new(header.clone(), &mut buffers)?;
                report = SectorStates::of_stored(&mut stripe, &mut self.files.stored)?
                    .report(&header, Some(0));
            }
            self.report.sectors += sectors;
            self.report.stored_damaged |= report.damaged_sectors > 0;
            self.report.add(&report);
            self.release(&header);
        }
        self.finish()
    }

    /// Counts the shifts and the junk after the last stripe, and returns the report.
    fn finish(self) -> Result<Report, Error> {
        let Self { mut report, mut files, cursor, .. } = self;
        report.difference.shifted = files.data.as_ref().is_some_and(|data| data.shifts.count() > 0);
        report.data_damaged |= report.difference.shifted;
        report.stored_damaged |= files.stored.shifts.count() > 0;
        report.shifted_places = files.sources().map(|(_, source)| source.shifts.count()).sum();
        if !report.info.as_ref().is_some_and(|info| info.complete) {
            return Ok(report);
        }
        report.junk_bytes = junk_after(&mut files.stored, cursor.start, &self.hashes)?;
        report.stored_damaged |= report.junk_bytes > 0;
        if let Some(data) = &mut files.data {
            let size = data.drain(cursor.position)?;
            report.junk_bytes += size.saturating_sub(cursor.position);
            report.data_damaged |= size != cursor.position;
            report.unrelated = size > 0 && report.data_damaged && !self.is_related;
        }
        Ok(report)
    }
}
