//! Which new file a missing one has become. Names, lengths and times only say where to look first.

use std::collections::{HashMap, HashSet, VecDeque};
use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::path::{Path, PathBuf};

use super::verdict::Verdict;
use crate::archive::format::layout::SECTOR;
use crate::archive::format::stamp::Stamp;
use crate::archive::{ReadAt, Report};

/// The most files that are held against one that is missing.
const CANDIDATES: usize = 8;
/// The most sectors that a job reads to tell files of one length apart.
const SAMPLES: usize = 1 << 18;

/// What is known of a file without reading it.
pub(super) struct Mark<'a> {
    pub(super) name: &'a OsStr,
    pub(super) length: u64,
    pub(super) modified: Stamp,
}

#[derive(PartialEq, Eq, Hash)]
enum Clue {
    /// The checksum of the sector at an offset, in a file of some length.
    Sample {
        length: u64,
        offset: u64,
        checksum: u32,
    },
    LengthAndName(u64, OsString),
    LengthAndTime(u64, Stamp),
    Length(u64),
    Time(Stamp),
    Name(OsString),
}

impl Mark<'_> {
    /// The strongest first. Empty files are all alike, so their length is no clue.
    fn clues(&self) -> impl Iterator<Item = Clue> {
        let clues = [
            Some(Clue::LengthAndName(self.length, self.name.into())),
            Some(Clue::LengthAndTime(self.length, self.modified)),
            (self.length > 0).then_some(Clue::Length(self.length)),
            Some(Clue::Time(self.modified)),
            Some(Clue::Name(self.name.into())),
        ];
        clues.into_iter().flatten()
    }
}

/// The files that nothing protects, each under the caller's number for it.
#[derive(Default)]
pub(super) struct Newcomers {
    /// Those that are not yet taken.
    paths: HashMap<usize, PathBuf>,
    by_clue: HashMap<Clue, VecDeque<usize>>,
    /// The lengths and offsets whose samples are among the clues, and how many sectors that took.
    sampled: HashSet<(u64, u64)>,
    samples: usize,
}

impl Newcomers {
    pub(super) fn add(&mut self, number: usize, path: &Path, mark: &Mark<'_>) {
        self.paths.insert(number, path.into());
        mark.clues().for_each(|clue| self.by_clue.entry(clue).or_default().push_back(number));
    }

    pub(super) fn take(&mut self, number: usize) {
        self.paths.remove(&number);
    }

    pub(super) fn has(&self, number: usize) -> bool {
        self.paths.contains_key(&number)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.paths.is_empty()
    }

    /// The only one of this length and time, if there is just one.
    pub(super) fn twin(&self, mark: &Mark<'_>) -> Option<usize> {
        let twins = self.by_clue.get(&Clue::LengthAndTime(mark.length, mark.modified))?;
        twins.front().copied().filter(|&twin| twins.len() == 1 && self.has(twin))
    }

    /// The likeliest first. `samples` has checksums of the missing file's sectors, by offset.
    pub(super) fn candidates(&mut self, missing: &Mark<'_>, samples: &[(u64, u32)]) -> Vec<usize> {
        let length = missing.length;
        samples.iter().for_each(|&(offset, _)| self.sample(length, offset));
        let samples =
            samples.iter().map(|&(offset, checksum)| Clue::Sample { length, offset, checksum });
        let mut votes = Vec::<(usize, usize)>::new();
        for clue in samples.chain(missing.clues()) {
            let Some(numbers) = self.by_clue.get_mut(&clue) else { continue };
            while numbers.front().is_some_and(|number| !self.paths.contains_key(number)) {
                numbers.pop_front();
            }
            let weight = if matches!(clue, Clue::Sample { .. }) { 8 } else { 1 };
            for &number in
                numbers.iter().filter(|number| self.paths.contains_key(number)).take(CANDIDATES)
            {
                match votes.iter_mut().find(|(known, _)| *known == number) {
                    Some((_, sum)) => *sum += weight,
                    None => votes.push((number, weight)),
                }
            }
        }
        votes.sort_by_key(|&(_, sum)| std::cmp::Reverse(sum));
        votes.into_iter().map(|(number, _)| number).take(CANDIDATES).collect()
    }

    fn sample(&mut self, length: u64, offset: u64) {
        let numbers = self.by_clue.get(&Clue::Length(length)).map_or(0, VecDeque::len);
        if numbers == 0
            || self.samples + numbers > SAMPLES
            || !self.sampled.insert((length, offset))
        {
            return;
        }
        self.samples += numbers;
        for number in self.by_clue[&Clue::Length(length)].clone() {
            if let Some(checksum) =
                self.paths.get(&number).and_then(|path| sample(path, offset, length))
            {
                let clue = Clue::Sample { length, offset, checksum };
                self.by_clue.entry(clue).or_default().push_back(number);
            }
        }
    }
}

/// The checksum of the sector at an offset, in a file of this length.
pub(super) fn sample(path: &Path, offset: u64, length: u64) -> Option<u32> {
    let (mut sector, size) = ([0; SECTOR], length.checked_sub(offset)?.min(SECTOR as u64) as usize);
    File::open(path).ok()?.read_exact_at(&mut sector[..size], offset).ok()?;
    Some(crc32fast::hash(&sector))
}

/// Whether a file of `size` bytes is the missing one of `length`, now that the two have been
/// compared. Being wrong here would have another file written over, so most of both must agree.
pub(super) fn is_the_same(verdict: Verdict, report: &Report, size: u64, length: u64) -> bool {
    let differing = report.change.size() + length.abs_diff(size);
    let was_compared = report.is_recoverable() || size >= SECTOR as u64;
    let share = if report.change.looks_like_decay() { 2 } else { 4 };
    match verdict {
        Verdict::Intact => true,
        Verdict::Damaged | Verdict::Doubtful => {
            was_compared && !report.unrelated && share * differing < size.max(length)
        }
        Verdict::Edited | Verdict::Missing => false,
    }
}
