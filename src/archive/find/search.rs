//! Finding sectors that have shifted, by their checksums.
//!
//! Any two sectors' worth of shifted bytes hold one whole sector. So a *probe* rolls the CRC over
//! just that much, and a hit is *followed* both ways with plain checksums, which is far faster.
//! Probes thin out while they find nothing, and no sector is found twice: time is linear.

use std::io;
use std::ops::Range;

use super::roll;
use crate::archive::format::layout::SECTOR;
use crate::archive::source::shifts::Shifts;
use crate::archive::source::view::View;

const SECTOR_BYTES: u64 = SECTOR as u64;
/// A 32-bit checksum often matches by chance somewhere, so a sector this near must match too.
const WITNESSES: [isize; 6] = [1, -1, 2, -2, 3, -3];
/// Writes that went to the wrong place look like a short shift by whole sectors. So a quick search
/// believes such a shift only if three quarters of this many sectors, on one side, share it.
const WHOLE_WITNESSES: usize = 16;
/// Following ends after this many failures in a row.
const MISSES: usize = 16;
/// The hits of one probe that may prove false. Blank or repeating bytes could give thousands.
const FALSE_HITS: usize = 4;
/// A thorough search begins each run with these, which find a short insertion at its start.
const DENSE_PROBES: usize = 2;

/// How hard to look.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Patience {
    /// For a fraction of the time that mending takes, and only on clear signs.
    Quick,
    /// Since nothing else has worked.
    Thorough,
}

/// Consecutive sectors, of which some are not where they were read.
pub(crate) struct Sought {
    /// Where they belong. A short last one is padded with zeros for its checksum.
    pub(crate) bytes: Range<u64>,
    /// Which of them failed.
    pub(crate) wanted: Vec<bool>,
    /// Checksums, each with a sector that may have it.
    pub(crate) checksums: Vec<(u32, u32)>,
    /// How far before and after their place to look.
    pub(crate) reach: u64,
}

impl Sought {
    /// The runs of failed sectors that are worth a search. Those at the ends may go on outside.
    pub(crate) fn runs(wanted: &[bool], patience: Patience) -> Vec<Range<usize>> {
        let (mut runs, mut start) = (Vec::new(), 0);
        for run in wanted.chunk_by(|a, b| a == b) {
            let at_an_end = start == 0 || start + run.len() == wanted.len();
            let shortest = if at_an_end || patience == Patience::Thorough { 2 } else { 8 };
            if run[0] && run.len() >= shortest {
                runs.push(start..start + run.len());
            }
            start += run.len();
        }
        runs
    }

    /// Enters what it finds in `shifts`, and returns whether that changed them.
    pub(crate) fn find(
        mut self,
        view: View<'_>,
        shifts: &mut Shifts,
        patience: Patience,
    ) -> io::Result<bool> {
        if self.checksums.is_empty() {
            return Ok(false);
        }
        self.checksums.sort_unstable();
        self.checksums.dedup();
        let mut search = Search::new(&self, view.as_it_lies(), shifts, patience);
        let runs = Self::runs(&self.wanted, patience);
        for run in &runs {
            let is_open = run.end == self.wanted.len()
                || (patience == Patience::Thorough && runs.last() == Some(run));
            search.through(run.clone(), if is_open { self.reach } else { 0 }, shifts)?;
        }
        // After a long deletion, all of them may lie before their place.
        if patience == Patience::Thorough && !self.wanted.contains(&false) && search.is_empty() {
            let start = self.bytes.start.saturating_add_signed(shifts.at(self.bytes.start));
            search.scan(start.saturating_sub(self.reach)..start)?;
        }
        Ok(search.enter(shifts))
    }

    fn place(&self, sector: usize) -> u64 {
        self.bytes.start + sector as u64 * SECTOR_BYTES
    }
}

struct Search<'a> {
    sought: &'a Sought,
    view: View<'a>,
    patience: Patience,
    /// A bit for the low bits of each checksum, which turns nearly every window away.
    filter: Vec<u64>,
    /// The shift at which each sector was found.
    found: Vec<Option<i64>>,
    /// The sector that should come next.
    next: usize,
    /// The shift that was found last.
    latest: i64,
    /// The bytes since then.
    in_vain: u64,
    /// The probes that are yet to follow each other without a gap.
    dense: usize,
}

impl<'a> Search<'a> {
    fn new(sought: &'a Sought, view: View<'a>, shifts: &Shifts, patience: Patience) -> Self {
        let mut filter = vec![0u64; sought.checksums.len().next_power_of_two()];
        let mask = filter.len() - 1;
        for &(checksum, _) in &sought.checksums {
            filter[(checksum as usize / 64) & mask] |= 1 << (checksum % 64);
        }
        let (found, latest) = (vec![None; sought.wanted.len()], shifts.at(sought.bytes.start));
        Self { sought, view, patience, filter, found, next: 0, latest, in_vain: 0, dense: 0 }
    }

    fn is_empty(&self) -> bool {
        self.found.iter().all(Option::is_none)
    }

    /// Searches where a run should lie, and `beyond` that for as long as its end is not found.
    fn through(&mut self, mut run: Range<usize>, beyond: u64, shifts: &Shifts) -> io::Result<()> {
        // A table sector after the run may have shown the shift of its last sectors already.
        let after = shifts.at(self.sought.place(run.end));
        if after != shifts.at(self.sought.place(run.end - 1)) {
            run.end = self.follow(run.clone().rev(), after)?.unwrap_or(run.end);
        }
        let Some(first) = run.clone().find(|&sector| self.found[sector].is_none()) else {
            return Ok(());
        };
        self.next = first;
        let before = first.checked_sub(1).and_then(|sector| self.found[sector]);
        self.latest = before.unwrap_or(shifts.at(self.sought.place(first)));
        self.dense = if self.patience == Patience::Thorough { DENSE_PROBES } else { 0 };
        let lies = |search: &Self, sector| {
            search.sought.place(sector).saturating_add_signed(search.latest)
        };
        let (mut at, anchored) =
            (lies(self, first), self.sought.place(run.end).saturating_add_signed(after));
        while self.found[run.end - 1].is_none()
            && at < (lies(self, run.end).max(anchored) + beyond).min(self.view.end)
        {
            at = self.probe(at)?;
        }
        Ok(())
    }

    fn scan(&mut self, Range { start: mut at, end }: Range<u64>) -> io::Result<()> {
        while at < end.min(self.view.end) {
            at = self.probe(at)?;
        }
        Ok(())
    }

    /// Looks for a sector that begins in the one at `at`, and returns where to look next.
    fn probe(&mut self, at: u64) -> io::Result<u64> {
        let mut bytes = [0; 2 * SECTOR];
        self.view.read(&mut bytes, at)?;
        let mask = self.filter.len() - 1;
        let (mut tried, mut previous) = (0, None);
        for (lies, checksum) in (at..).zip(roll::checksums(&bytes)) {
            if self.filter[(checksum as usize / 64) & mask] >> (checksum % 64) & 1 == 0
                || previous.replace(checksum) == Some(checksum)
            {
                continue;
            }
            let Some(sector) = self.claimant(checksum, lies) else { continue };
            let by = lies.wrapping_sub(self.sought.place(sector)) as i64;
            if self.is_witnessed(sector, by)? {
                (self.found[sector], self.latest, self.in_vain) = (Some(by), by, 0);
                self.follow((0..sector).rev(), by)?;
                let last = self.follow(sector + 1..self.found.len(), by)?.unwrap_or(sector);
                self.next = last + 1;
                return Ok(self.sought.place(last + 1).saturating_add_signed(by));
            }
            tried += 1;
            if tried == FALSE_HITS {
                break;
            }
        }
        self.in_vain += SECTOR_BYTES;
        if self.dense > 0 {
            self.dense -= 1;
            return Ok(at + SECTOR_BYTES);
        }
        let longest = if self.patience == Patience::Quick { 1 << 21 } else { 1 << 17 };
        let skipped = (self.in_vain / 8).min(longest) / SECTOR_BYTES * SECTOR_BYTES;
        self.in_vain += skipped;
        Ok(at + SECTOR_BYTES + skipped)
    }

    /// The missing sector with this checksum; of several, the next one, or one that is due here.
    /// Sectors that repeat would also match where nothing has shifted, so a quick search passes
    /// over them.
    fn claimant(&self, checksum: u32, lies: u64) -> Option<usize> {
        let all = &self.sought.checksums;
        let first = all.partition_point(|&(other, _)| other < checksum);
        let same = &all[first..][..all[first..].partition_point(|&(other, _)| other == checksum)];
        if same.len() > 1 && self.patience == Patience::Quick {
            return None;
        }
        let belongs =
            lies.saturating_add_signed(-self.latest).saturating_sub(self.sought.bytes.start);
        let due = same.partition_point(|&(_, sector)| u64::from(sector) < belongs / SECTOR_BYTES);
        let near = same[due..].iter().take(2).chain(same[..due].iter().rev().take(2));
        let next = same.binary_search(&(checksum, self.next as u32)).ok().map(|at| &same[at]);
        next.into_iter()
            .chain(near)
            .map(|&(_, sector)| sector as usize)
            .find(|&sector| self.sought.wanted[sector] && self.found[sector].is_none())
    }

    fn is_witnessed(&self, sector: usize, by: i64) -> io::Result<bool> {
        let step = by.abs_diff(self.latest);
        if self.patience == Patience::Quick && step > 0 && step.is_multiple_of(SECTOR_BYTES) {
            let before = sector.saturating_sub(WHOLE_WITNESSES)..sector;
            for side in [sector + 1..self.found.len().min(sector + 1 + WHOLE_WITNESSES), before] {
                let holding = side.map(|witness| self.holds(witness, by).map(usize::from));
                if 4 * holding.sum::<io::Result<usize>>()? >= 3 * WHOLE_WITNESSES {
                    return Ok(true);
                }
            }
            return Ok(false);
        }
        let near = WITNESSES.iter().filter_map(|&step| sector.checked_add_signed(step));
        for witness in near.filter(|&witness| witness < self.found.len()) {
            if self.holds(witness, by)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Takes on the sectors that hold at this shift, and returns the last of them. That includes
    /// blank ones, which also held where they were first read.
    fn follow(
        &mut self,
        sectors: impl Iterator<Item = usize>,
        by: i64,
    ) -> io::Result<Option<usize>> {
        let (mut last, mut misses) = (None, 0);
        for sector in sectors {
            if self.found[sector].is_some() || misses == MISSES {
                break;
            } else if self.holds(sector, by)? {
                (self.found[sector], last, misses) = (Some(by), Some(sector), 0);
            } else if self.sought.wanted[sector] {
                misses += 1;
            } else {
                break;
            }
        }
        Ok(last)
    }

    fn holds(&self, sector: usize, by: i64) -> io::Result<bool> {
        let (place, mut bytes) = (self.sought.place(sector), [0; SECTOR]);
        let size = (self.sought.bytes.end - place).min(SECTOR_BYTES);
        let inside = |lies: &u64| lies + size <= self.view.end;
        let Some(lies) = place.checked_add_signed(by).filter(inside) else { return Ok(false) };
        self.view.read(&mut bytes[..size as usize], lies)?;
        Ok(self.sought.checksums.binary_search(&(crc32fast::hash(&bytes), sector as u32)).is_ok())
    }

    /// A sector that is still missing is taken to follow the one before, as a rotted one does.
    fn enter(self, shifts: &mut Shifts) -> bool {
        let (before, mut carried) = (shifts.clone(), None);
        for (sector, (found, &wanted)) in self.found.iter().zip(&self.sought.wanted).enumerate() {
            carried = found.or(carried.filter(|_| wanted));
            if let Some(by) = carried {
                shifts.set(self.sought.place(sector)..self.sought.place(sector + 1), by);
            }
        }
        if let Some(by) =
            carried.filter(|_| before.next_change(self.sought.bytes.end - 1) == u64::MAX)
        {
            shifts.set_from(self.sought.place(self.found.len()), by);
        }
        *shifts != before
    }
}
