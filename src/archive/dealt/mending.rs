//! Mending the stripes that a check has found affected.

use std::collections::BTreeMap;

use super::check::{Check, Difference};
use super::folded::Folding;
use super::sharing::Sink;
use super::shifted::search_file;
use super::stream::{Batch, Stripes};
use crate::archive::buffer::Buffer;
use crate::archive::error::Error;
use crate::archive::find::search::Patience;
use crate::archive::format::frame::runs;
use crate::archive::format::layout::{Regions, sectors_of};
use crate::archive::mend::copies::OtherCopy;
use crate::archive::mend::locate::correct_single_bits;
use crate::archive::mend::relocate::Part;
use crate::archive::mend::restorer::Restorer;
use crate::archive::report::Report;
use crate::archive::source::input::Source;

impl Check<'_> {
    /// Mends the affected stripes in memory, and completes the reports.
    pub(crate) fn mend(&mut self, sink: &mut Sink<'_>) -> Result<(), Error> {
        self.settle(sink, false)?;
        if !sink.only_damaged {
            self.copy_the_rest(sink)?;
        }
        Ok(())
    }

    /// Takes the files whose hashes do not hold after [`mend`](Self::mend), and returns whether
    /// another try could do better. It can only where no lost sector is to blame.
    pub(crate) fn grow_warier(&mut self, wrong: impl IntoIterator<Item = usize>) -> bool {
        let (had_trusted, mut any) = (std::mem::take(&mut self.trusts_checksums), false);
        for file in wrong {
            match self.differences.get_mut(&file).filter(|known| known.report.is_recoverable()) {
                // The fault may be another file's, which the stripes' hashes will show.
                Some(_) if had_trusted => return true,
                Some(known) if known.presence.is_some() && !known.has_hidden_change => {
                    (known.has_hidden_change, any) = (true, true);
                }
                _ => {}
            }
        }
        any && self.suspect_hidden_changes()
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
        let (deal, mut report) = (self.sidecar.list.deal(), self.base.clone());
        let mut differences = std::mem::take(&mut self.differences);
        for known in differences.values_mut() {
            (known.report, known.unconfirmed, known.uncounted) = (Report::default(), false, false);
        }
        let (mut buffers, mut batch, mut is_whole) = (Regions::default(), Batch::default(), true);
        let end = self.affected.last().map_or(0, |last| last + 1);
        for &stripe in &self.affected {
            if hasty && let Some(own) = self.forecast(stripe, &mut buffers, &mut differences)? {
                report.add(&own);
            } else {
                batch.fetch(&self.stream, deal, stripe..end, self.memory)?;
                let (own, is_right) =
                    self.mend_stripe(stripe, (&batch, &mut buffers), &mut differences, sink)?;
                report.add(&own);
                is_whole &= is_right;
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

    /// Returns the stripe's figures, and whether it came out right.
    fn mend_stripe(
        &self,
        stripe: u64,
        (batch, buffers): (&Batch, &mut Regions<Buffer>),
        differences: &mut BTreeMap<usize, Difference>,
        sink: &mut Sink<'_>,
    ) -> Result<(Report, bool), Error> {
        let is_distrusted = |file| differences.get(&file).is_some_and(Difference::is_distrusted);
        let parts = Vec::from_iter(self.parts(stripe).filter(|part| is_distrusted(part.0)));
        let distrusted = parts.iter().flat_map(|(_, part, _)| sectors_of(part)).collect();
        let trusts_checksums = self.trusts_checksums && parts.is_empty();
        let mut restorer = Restorer { distrusted, trusts_checksums, ..self.restorer(batch) };
        let (restored, report) = restorer.restore(self.sidecar.header(stripe), buffers, true)?;
        let mut restored = restored.ok_or_else(|| {
            Error::Invalid("its stripes are larger than their code allows".into())
        })?;
        if !restored.is_right {
            correct_single_bits(&mut restored.stripe);
        } else if restored.has_erased {
            for (file, ..) in parts {
                differences.entry(file).or_default().has_hidden_change = true;
            }
        }
        self.share_out(stripe, &restored, differences, sink);
        if let Some(file) = sink.sidecar.filter(|_| restored.is_right) {
            let frame = self.sidecar.frame();
            restored.renew(self.backend)?;
            let output = &mut Folding { file, frame, offset: frame.stripe_start(stripe) };
            restored.stripe.write(output).map_err(Error::Write)?;
        }
        let figures = Report { sectors: 0, data_damaged: false, stored_damaged: false, ..report };
        Ok((figures, restored.is_right))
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
}
