//! Mending the stripes that a check has found affected, and sharing them out to the files.

use std::collections::BTreeMap;
use std::fs::File;
use std::io;

use super::check::{Check, Difference};
use super::folded::Folding;
use super::shifted::search_file;
use super::stream::{Batch, Stripes};
use super::writer::write_lists;
use crate::archive::error::Error;
use crate::archive::find::search::Patience;
use crate::archive::format::frame::runs;
use crate::archive::format::layout::{Region, Regions, SECTOR};
use crate::archive::mend::change::distance;
use crate::archive::mend::copies::OtherCopy;
use crate::archive::mend::locate::correct_single_bits;
use crate::archive::mend::relocate::Part;
use crate::archive::mend::restorer::{Restored, Restorer};
use crate::archive::report::Report;
use crate::archive::source::input::Source;

/// Where [`Check::mend`] puts right bytes.
pub(crate) struct Sink<'a> {
    /// Whether a file's bytes are wanted. They come in no order, and some may come twice.
    pub(crate) wants: &'a dyn Fn(usize) -> bool,
    /// Whether to leave out those that are right already.
    pub(crate) only_damaged: bool,
    pub(crate) write: &'a mut dyn FnMut(usize, u64, &[u8]),
    /// Gets the sidecar, as it was first written.
    pub(crate) sidecar: Option<&'a File>,
}

impl Check<'_> {
    /// Mends the affected stripes in memory, and completes the reports.
    ///
    /// A file of another size is searched for shifts first. Others are searched only if that fails.
    pub(crate) fn mend(&mut self, sink: &mut Sink<'_>) -> Result<(), Error> {
        self.search(Patience::Quick)?;
        self.mend_once(sink)?;
        if !self.is_whole && !sink.only_damaged && self.search(Patience::Thorough)? {
            self.mend_once(sink)?;
        }
        if !sink.only_damaged {
            self.copy_the_rest(sink)?;
        }
        Ok(())
    }

    fn search(&mut self, patience: Patience) -> Result<bool, Error> {
        let mut changed = false;
        for &file in self.differences.keys() {
            let length = self.sidecar.list.entries[file].length;
            for stream in
                [&mut self.stream].into_iter().chain(self.copies.iter_mut().map(|copy| &mut copy.1))
            {
                let Some(size) = stream.with_view(file, |view| Ok(view.end)) else { continue };
                if size != length || patience == Patience::Thorough {
                    changed |= search_file(&self.sidecar, stream, file, patience);
                    (self.advance)(0)?;
                }
            }
        }
        Ok(changed)
    }

    fn mend_once(&mut self, sink: &mut Sink<'_>) -> Result<(), Error> {
        let (deal, frame) = (self.sidecar.list.deal(), self.sidecar.frame());
        let (mut differences, mut report) =
            (std::mem::take(&mut self.differences), self.base.clone());
        differences
            .values_mut()
            .for_each(|known| *known = Difference { size: known.size, ..Difference::default() });
        let (mut buffers, mut batch, mut is_whole) = (Regions::default(), Batch::default(), true);
        for &stripe in &self.affected {
            batch.fetch(
                &self.stream,
                deal,
                stripe..self.affected[self.affected.len() - 1] + 1,
                self.memory,
            )?;
            let (restored, own) =
                self.restorer(&batch).restore(self.sidecar.header(stripe), &mut buffers, true)?;
            let mut restored = restored.ok_or_else(|| {
                Error::Invalid("its stripes are larger than their code allows".into())
            })?;
            report.add(&Report { sectors: 0, data_damaged: false, stored_damaged: false, ..own });
            is_whole &= restored.is_right;
            if !restored.is_right {
                correct_single_bits(&mut restored.stripe);
            }
            self.share_out(&restored, &mut differences, sink);
            if let Some(file) = sink.sidecar.filter(|_| restored.is_right) {
                restored.renew(self.backend)?;
                restored
                    .stripe
                    .write(&mut Folding { file, frame, offset: frame.stripe_start(stripe) })
                    .map_err(Error::Write)?;
            }
            (self.advance)(deal.length)?;
        }
        for (&file, difference) in &mut differences {
            self.complete(file, difference);
            report.shifted_places += difference.report.shifted_places;
            report.unreadable_sectors += difference.report.unreadable_sectors;
        }
        (self.differences, self.report, self.is_whole) = (differences, report, is_whole);
        Ok(())
    }

    fn restorer<'b>(&'b self, batch: &'b Batch) -> Restorer<'b> {
        let deal = self.sidecar.list.deal();
        let data = |stream, batch| Source::random(Stripes { stream, deal, batch });
        let mut restorer = Restorer::new(
            Source::random(self.sidecar.unfolded()),
            Some(data(&self.stream, Some(batch))),
        );
        let of_data = self.copies.iter().map(|(number, copy)| OtherCopy {
            part: Part::Data,
            source: data(copy, None),
            number: *number,
        });
        let of_sidecar = self.sidecar.copies().map(|(number, copy)| OtherCopy {
            part: Part::Stored,
            source: Source::random(copy),
            number,
        });
        restorer.copies = of_data.chain(of_sidecar).collect();
        Restorer {
            backend: self.backend,
            effort: self.effort,
            may_shift: false,
            related: true,
            ..restorer
        }
    }

    /// Gives each file that differs its part of a stripe.
    fn share_out(
        &self,
        restored: &Restored<'_>,
        differences: &mut BTreeMap<usize, Difference>,
        sink: &mut Sink<'_>,
    ) {
        let (deal, data) = (self.sidecar.list.deal(), restored.stripe.data());
        let mut found = Vec::new();
        for (piece, dealt) in
            runs(restored.stripe.header.position, data.len(), |offset| deal.dealt(offset))
        {
            for (file, part, within) in self.stream.files(dealt, piece.len()) {
                let Some(Difference { report, unconfirmed, size }) = differences.get_mut(&file)
                else {
                    continue;
                };
                let part = piece.start + part.start..piece.start + part.end;
                *unconfirmed |= !restored.is_right;
                let wanted = (sink.wants)(file);
                if wanted && !sink.only_damaged {
                    (sink.write)(file, within, &data[part.clone()]);
                }
                let mut present = None;
                for sector in part.start / SECTOR..part.end.div_ceil(SECTOR) {
                    let bytes =
                        part.start.max(sector * SECTOR)..part.end.min((sector + 1) * SECTOR);
                    let own = bytes.start - part.start..bytes.end - part.start;
                    let offsets = within + own.start as u64..within + own.end as u64;
                    if !restored.holds(sector) {
                        match report.lost.last_mut() {
                            // Of an absent file, it is enough to know that some is lost.
                            Some(last) if last.end == offsets.start || size.is_none() => {
                                *last = last.start.min(offsets.start)..last.end.max(offsets.end)
                            }
                            _ => report.lost.push(offsets.clone()),
                        }
                    }
                    if !restored.findings.is_damaged(Region::Data, sector) {
                        continue;
                    }
                    let present = *present.get_or_insert_with(|| {
                        found.resize(part.len(), 0);
                        self.stream.read_file(file, &mut found, within)
                    });
                    let found = &found[own.start.min(present)..own.end.min(present)];
                    if restored.is_right && *found == data[bytes.clone()] {
                        continue;
                    }
                    report.damaged_sectors += 1;
                    restored.describe(
                        bytes.start,
                        found,
                        found.len() < own.len(),
                        &mut report.change,
                    );
                    if restored.is_right {
                        report.bits_corrected += distance(found, &data[bytes.clone()]);
                    }
                    if wanted && sink.only_damaged && restored.is_right {
                        (sink.write)(file, offsets.start, &data[bytes]);
                    }
                }
            }
        }
    }

    fn complete(&self, file: usize, Difference { report, size, .. }: &mut Difference) {
        let (length, mut lost) =
            (self.sidecar.list.entries[file].length, std::mem::take(&mut report.lost));
        lost.sort_by_key(|range| range.start);
        lost.into_iter().for_each(|range| report.lose(range));
        let shifts = self.stream.shifts.get(&file);
        report.shifted_places = shifts.map_or(0, |shifts| shifts.places());
        report.sectors = length.div_ceil(SECTOR as u64);
        report.damaged_sectors = report.damaged_sectors.min(report.sectors);
        report.data_damaged = true;
        let end = length.saturating_add_signed(shifts.map_or(0, |shifts| shifts.before(length)));
        report.junk_bytes = size.map_or(0, |size| size.saturating_sub(end));
        report.unreadable_sectors =
            self.stream.troubles().get(&file).map_or(0, |trouble| trouble.unreadable.len() as u64);
        report.change.shifted = report.shifted_places > 0;
        report.change.unreadable = report.unreadable_sectors > 0;
    }

    /// Gives the sink what lies outside the affected stripes, and all of a file that is intact.
    fn copy_the_rest(&self, sink: &mut Sink<'_>) -> Result<(), Error> {
        let (deal, frame, mut buffer) =
            (self.sidecar.list.deal(), self.sidecar.frame(), Vec::new());
        let is_affected = |stripe: u64| self.affected.binary_search(&stripe).is_ok();
        for (file, place) in
            self.stream.places.iter().enumerate().filter(|(file, _)| (sink.wants)(*file))
        {
            let differs = self.differences.contains_key(&file);
            for (part, at) in
                runs(place.start, (place.end - place.start) as usize, |offset| deal.undealt(offset))
            {
                if !(differs && is_affected(at / deal.length)) {
                    buffer.resize(part.len(), 0);
                    self.stream.read_file(file, &mut buffer, part.start as u64);
                    (sink.write)(file, part.start as u64, &buffer);
                    (self.advance)(0)?;
                }
            }
        }
        let Some(file) = sink.sidecar.filter(|_| self.is_whole) else { return Ok(()) };
        write_lists(
            &self.sidecar.list,
            &self.sidecar.list_header,
            self.backend,
            &mut Folding { file, frame, offset: 0 },
        )?;
        let mut buffers = Regions::default();
        for stripe in (0..deal.stripes).filter(|&stripe| !is_affected(stripe)) {
            // It is checked once more, since these are the bytes that will stay.
            if !self.sidecar.is_intact(stripe, &mut buffers)? {
                return Err(Error::Read(io::Error::other(
                    "it changed while it was read; try again",
                )));
            }
            let mut output = Folding { file, frame, offset: frame.stripe_start(stripe) };
            let bytes = Regions::from_fn(|region| buffers[region].bytes());
            self.sidecar.header(stripe).layout().write(bytes, &mut output).map_err(Error::Write)?;
        }
        Ok(())
    }
}
