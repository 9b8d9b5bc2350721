//! Giving each file its bytes of the mended stripes, and its share of their damage.

use std::collections::BTreeMap;
use std::fs::File;
use std::io;

use super::check::{Check, Difference};
use super::folded::Folding;
use super::writer::write_lists;
use crate::archive::error::Error;
use crate::archive::format::frame::runs;
use crate::archive::format::layout::{Region, Regions, SECTOR, sectors_of};
use crate::archive::mend::change::distance;
use crate::archive::mend::restorer::Restored;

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
    /// Gives each file that differs its part of a stripe.
    pub(super) fn share_out(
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

    pub(super) fn complete(
        &self,
        file: usize,
        Difference { report, presence, .. }: &mut Difference,
    ) {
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
    pub(super) fn copy_the_rest(&self, sink: &mut Sink<'_>) -> Result<(), Error> {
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
