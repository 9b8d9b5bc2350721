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
use crate::archive::format::layout::{Region, Regions, SECTOR, sectors_of};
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
    pub(crate) fn mend(&mut self, sink: &mut Sink<'_>) -> Result<(), Error> {
        self.settle(sink, false)?;
        if !sink.only_damaged {
            self.copy_the_rest(sink)?;
        }
        Ok(())
    }

    /// Only completes the reports. A `hasty` run mends no stripe whose fate can be forecast, and
    /// gives no count of wrong bits rather than a part of it.
    pub(crate) fn examine(&mut self, hasty: bool) -> Result<(), Error> {
        let (wants, write) = (&|_| false, &mut |_, _, _: &[u8]| ());
        self.settle(&mut Sink { wants, only_damaged: false, write, sidecar: None }, hasty)
    }

    /// A file of another size is searched for shifts first. Others are searched only if that fails.
    fn settle(&mut self, sink: &mut Sink<'_>, hasty: bool) -> Result<(), Error> {
        self.search(Patience::Quick)?;
        self.mend_once(sink, hasty)?;
        if sink.only_damaged {
            return Ok(());
        }
        let has_shifted = !self.is_whole && self.search(Patience::Thorough)?;
        if self.suspect_hidden_changes() || has_shifted {
            self.mend_once(sink, hasty)?;
        }
        Ok(())
    }

    /// Takes on every stripe of a file whose checksums do not show all of its change. Returns
    /// whether there is such a file.
    fn suspect_hidden_changes(&mut self) -> bool {
        let (deal, mut any) = (self.sidecar.list.deal(), false);
        for (&file, known) in &mut self.differences {
            let Report { damaged_sectors, shifted_places, .. } = known.report;
            let is_unexplained = known.has_other_hash && damaged_sectors + shifted_places == 0;
            known.has_hidden_change |= is_unexplained && known.presence.is_some();
            if known.has_hidden_change {
                let place = &self.stream.places[file];
                let size = (place.end - place.start) as usize;
                let pieces = runs(place.start, size, |offset| deal.undealt(offset));
                self.affected.extend(pieces.map(|(_, at)| at / deal.length));
                any = true;
            }
        }
        any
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

    fn mend_once(&mut self, sink: &mut Sink<'_>, hasty: bool) -> Result<(), Error> {
        let (deal, frame) = (self.sidecar.list.deal(), self.sidecar.frame());
        let (mut differences, mut report) =
            (std::mem::take(&mut self.differences), self.base.clone());
        for known in differences.values_mut() {
            (known.report, known.unconfirmed, known.uncounted) = (Report::default(), false, false);
        }
        let (mut buffers, mut batch, mut is_whole) = (Regions::default(), Batch::default(), true);
        let end = self.affected.last().map_or(0, |last| last + 1);
        for &stripe in &self.affected {
            if hasty && let Some(own) = self.forecast(stripe, &mut differences)? {
                report.add(&own);
                (self.advance)(deal.length)?;
                continue;
            }
            batch.fetch(&self.stream, deal, stripe..end, self.memory)?;
            let is_distrusted =
                |file| differences.get(&file).is_some_and(Difference::is_distrusted);
            let parts = Vec::from_iter(self.parts(stripe).filter(|part| is_distrusted(part.0)));
            let distrusted = parts.iter().flat_map(|(_, part, _)| sectors_of(part)).collect();
            // Only a file that is there can differ in a way that its checksums do not show.
            let is_there = |file| differences.get(&file).is_some_and(|it| it.presence.is_some());
            let trusts_checksums = self.hashes_files
                && sink.sidecar.is_none()
                && !self.parts(stripe).any(|part| is_there(part.0));
            let (restored, own) =
                Restorer { distrusted, trusts_checksums, ..self.restorer(&batch) }.restore(
                    self.sidecar.header(stripe),
                    &mut buffers,
                    true,
                )?;
            let mut restored = restored.ok_or_else(|| {
                Error::Invalid("its stripes are larger than their code allows".into())
            })?;
            report.add(&Report { sectors: 0, data_damaged: false, stored_damaged: false, ..own });
            if !restored.is_right {
                correct_single_bits(&mut restored.stripe);
            } else if restored.has_erased {
                for (file, ..) in parts {
                    differences.entry(file).or_default().has_hidden_change = true;
                }
            }
            is_whole &= restored.is_right;
            self.share_out(stripe, &restored, &mut differences, sink);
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
            if difference.uncounted {
                (difference.report.bits_corrected, report.bits_corrected) = (0, 0);
            }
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
        stripe: u64,
        restored: &Restored<'_>,
        differences: &mut BTreeMap<usize, Difference>,
        sink: &mut Sink<'_>,
    ) {
        let (data, mut found) = (restored.stripe.data(), Vec::new());
        for (file, part, within) in self.parts(stripe) {
            let Some(known) = differences.get_mut(&file) else { continue };
            known.unconfirmed |= !restored.is_right;
            let (report, wanted) = (&mut known.report, (sink.wants)(file));
            if wanted && !sink.only_damaged {
                (sink.write)(file, within, &data[part.clone()]);
            }
            let mut present = None;
            for sector in sectors_of(&part) {
                let bytes = part.start.max(sector * SECTOR)..part.end.min((sector + 1) * SECTOR);
                let own = bytes.start - part.start..bytes.end - part.start;
                let offsets = within + own.start as u64..within + own.end as u64;
                if !restored.holds(sector) || (known.has_hidden_change && !restored.is_right) {
                    match report.lost.last_mut() {
                        // Of an absent file, it is enough to know that some is lost.
                        Some(last) if last.end == offsets.start || known.presence.is_none() => {
                            *last = last.start.min(offsets.start)..last.end.max(offsets.end)
                        }
                        _ => report.lost.push(offsets.clone()),
                    }
                }
                let may_hide = known.has_hidden_change && restored.is_right;
                if !restored.findings.is_damaged(Region::Data, sector) && !may_hide {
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
                restored.describe(bytes.start, found, found.len() < own.len(), &mut report.change);
                if restored.is_right {
                    report.bits_corrected += distance(found, &data[bytes.clone()]);
                }
                if wanted && sink.only_damaged && restored.is_right {
                    (sink.write)(file, offsets.start, &data[bytes]);
                }
            }
        }
    }

    fn complete(&self, file: usize, Difference { report, presence, .. }: &mut Difference) {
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
        report.junk_bytes = presence.map_or(0, |found| found.size.saturating_sub(end));
        report.unreadable_sectors =
            self.stream.troubles().get(&file).map_or(0, |trouble| trouble.unreadable.len() as u64);
        report.change.shifted = report.shifted_places > 0;
        report.change.unreadable = report.unreadable_sectors > 0;
    }

    /// Gives the sink what lies outside the affected stripes, and all of a file that is intact.
    fn copy_the_rest(&self, sink: &mut Sink<'_>) -> Result<(), Error> {
        let (deal, frame, mut buffer) =
            (self.sidecar.list.deal(), self.sidecar.frame(), Vec::new());
        let is_affected = |stripe: u64| self.affected.contains(&stripe);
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
