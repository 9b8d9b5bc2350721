//! Telling that a stripe can be mended, without reading its intact files again.
//!
//! Their hashes have vouched for them, and whether erasures can be solved depends only on where
//! they are. So it is enough to know which sectors of the other files, and of the parity, fail
//! their checksums.

use std::collections::BTreeMap;

use super::check::{Check, Difference, History};
use super::shifted::Tables;
use crate::archive::buffer::Buffer;
use crate::archive::error::Error;
use crate::archive::format::layout::{Regions, SECTOR, sectors_of};
use crate::archive::format::presets::plan_of;
use crate::archive::mend::assess::{add_damage, limit_used};
use crate::archive::mend::erasures::Erasures;
use crate::archive::mend::locate::wrong_bit;
use crate::archive::report::Report;

impl Check<'_> {
    /// The stripe's report, with its damage added to the files'. `None`, with nothing added, if
    /// only mending can tell whether it would succeed, or whether a file was edited.
    pub(super) fn forecast(
        &self,
        stripe: u64,
        buffers: &mut Regions<Buffer>,
        differences: &mut BTreeMap<usize, Difference>,
    ) -> Result<Option<Report>, Error> {
        let (header, deal) = (self.sidecar.header(stripe), self.sidecar.list.deal());
        let differs = |file| differences.get(&file).filter(|known| known.has_other_hash);
        let parts = Vec::from_iter(
            self.parts(stripe).filter_map(|(file, part, _)| Some((file, part, differs(file)?))),
        );
        let to_read = parts.iter().filter(|(.., known)| known.presence.is_some());
        if 2 * to_read.map(|(_, part, _)| part.len() as u64).sum::<u64>() > deal.length
            || parts.iter().any(|(.., known)| known.has_hidden_change)
            || !self.copies.is_empty()
        {
            return Ok(None);
        }

        let mut erased = Regions::from_fn(|region| vec![false; header.layout().sectors[region]]);
        // Damaged tables are read as a whole, and intact ones only where they are needed.
        let (mut stored, mut checksums) = (Report::default(), Vec::new());
        if self.weakened.binary_search(&stripe).is_ok() {
            let Some(findings) = self.sidecar.findings(stripe, buffers)? else { return Ok(None) };
            add_damage(&mut stored, &header, &findings, Some(0));
            (erased, checksums) = (findings.suspect, findings.checksums.data);
        }
        let (mut tables, mut bytes) = (Tables::new(&self.sidecar), Vec::new());
        // The sectors that fail, each with whether one flipped bit explains that.
        let mut failing = BTreeMap::new();
        let (mut reports, mut uncounted) = (BTreeMap::<usize, Report>::new(), Vec::new());
        for (file, part, known) in parts {
            let sectors = sectors_of(&part);
            let start = deal.dealt(header.position + (sectors.start * SECTOR) as u64).start;
            bytes.resize(sectors.len() * SECTOR, 0);
            self.stream.read(&mut bytes, start);
            erased.data[sectors.clone()].iter_mut().for_each(|flag| *flag |= known.is_distrusted());
            let offsets = (start..).step_by(SECTOR);
            for ((sector, found), offset) in sectors.zip(bytes.chunks(SECTOR)).zip(offsets) {
                let listed =
                    checksums.get(sector).map_or_else(|| tables.of_stream(offset), |&it| vec![it]);
                let checksum = crc32fast::hash(found);
                if listed.contains(&checksum) {
                    continue;
                }
                let bit = wrong_bit(listed.into_iter(), checksum);
                failing.insert(sector, bit.is_some());
                erased.data[sector] = true;
                let report = reports.entry(file).or_insert_with(|| known.report.clone());
                match bit {
                    Some(bit) if !part.contains(&(sector * SECTOR + bit / 8)) => continue,
                    Some(_) => {
                        report.bits_corrected += 1;
                        report.change.guess(found, true);
                    }
                    None if needs_a_look(known, self.sidecar.list.entries[file].length) => {
                        return Ok(None);
                    }
                    None => uncounted.push(file),
                }
                report.damaged_sectors += 1;
            }
        }
        if !Erasures::new(&header, &erased).are_solvable(plan_of(&header)?.code(), self.backend) {
            return Ok(None);
        }

        for (file, report) in reports {
            differences.entry(file).or_default().report = report;
        }
        uncounted
            .into_iter()
            .for_each(|file| differences.entry(file).or_default().uncounted = true);
        let flipped = failing.values().filter(|&&is_flipped| is_flipped).count();
        let damaged = failing.len() + stored.damaged_sectors as usize;
        // Where the data has only flips, the sidecar's damage is taken for flips too.
        let lost = if flipped > 0 && flipped == failing.len() { 0 } else { damaged - flipped };
        Ok(Some(Report {
            damaged_sectors: damaged as u64,
            unreadable_sectors: stored.unreadable_sectors,
            bits_corrected: flipped as u64,
            limit_used: f64::max(
                limit_used(&header, lost, None),
                limit_used(&header, damaged - lost, Some(flipped as u64)),
            ),
            ..Report::default()
        }))
    }
}

/// Whether the verdict on a file could still turn on the bytes that it should have.
fn needs_a_look(known: &Difference, length: u64) -> bool {
    known.presence.is_some_and(|found| match found.history {
        History::Untouched => false,
        History::Written => found.size <= length && known.report.change.looks_like_decay(),
        History::Unknown => true,
    })
}
