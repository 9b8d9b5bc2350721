//! Holding files against their sidecar: which of them differ, and what of the sidecar.
//!
//! One pass in the order of the files shows which of them differ, and in which stripes. Only those
//! stripes are then mended.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::shifted::search_sidecar;
use super::sidecar::Sidecar;
use super::stream::{Advance, Stream};
use super::survey::thorough;
use super::sweep::sweep;
use crate::Backend;
use crate::archive::error::Error;
use crate::archive::format::frame::runs;
use crate::archive::format::layout::{Regions, SECTOR};
use crate::archive::mend::mender::Effort;
use crate::archive::report::Report;

/// What the file system says of a file that is there.
#[derive(Clone, Copy)]
pub(crate) struct Presence {
    pub(crate) size: u64,
    pub(crate) history: History,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum History {
    /// It has its recorded time, so whatever differs is damage.
    Untouched,
    /// It has another time, so the look of a change says what it is.
    Written,
    /// It may be another file altogether.
    Unknown,
}

/// What is known of a file that is not as it was protected.
#[derive(Default)]
pub(crate) struct Difference {
    /// With offsets in the file. Its figures are complete after [`Check::mend`].
    pub(crate) report: Report,
    /// Whether it has bytes in a stripe that the hash did not confirm.
    pub(crate) unconfirmed: bool,
    /// Whether it has wrong bits that a forecast could not count.
    pub(super) uncounted: bool,
    pub(super) presence: Option<Presence>,
    pub(super) has_other_hash: bool,
    /// Whether it has a change that keeps a sector's checksum. Files that end each record in its
    /// own CRC-32, as sidecars do, change so quite often.
    pub(super) has_hidden_change: bool,
}

impl Difference {
    /// Whether its sectors may be wrong even where their checksums hold.
    pub(super) fn is_distrusted(&self) -> bool {
        let is_touched = self.presence.is_some_and(|found| found.history != History::Untouched);
        self.has_hidden_change || (self.has_other_hash && is_touched)
    }
}

pub(crate) struct Check<'a> {
    pub(crate) sidecar: Sidecar<'a>,
    pub(crate) stream: Stream<'a>,
    /// Other copies of the files, each with its place in the report.
    pub(crate) copies: Vec<(usize, Stream<'a>)>,
    pub(crate) backend: Backend,
    pub(crate) effort: Effort,
    pub(crate) memory: u64,
    /// Whether each file is held against its own hash before it replaces anything, so that the
    /// stripes' hashes can be spared at the first try.
    pub(crate) trusts_checksums: bool,
    pub(crate) advance: Advance<'a>,
    pub(crate) differences: BTreeMap<usize, Difference>,
    /// Of the whole. It has no lost ranges, which are the files' own.
    pub(crate) report: Report,
    /// Whether every stripe that was mended came out right.
    pub(crate) is_whole: bool,
    /// The stripes of which some data, parity or table differs.
    pub(super) affected: BTreeSet<u64>,
    /// Those of them whose parity or table does.
    pub(super) weakened: Vec<u64>,
    /// The figures of the lists.
    pub(super) base: Report,
}

impl<'a> Check<'a> {
    /// Reads every file and the sidecar once.
    pub(crate) fn new(
        sidecar: Sidecar<'a>,
        stream: Stream<'a>,
        presences: &[Option<Presence>],
        backend: Backend,
        advance: Advance<'a>,
    ) -> Result<Self, Error> {
        let (list, deal) = (&sidecar.list, sidecar.list.deal());
        // A list alone must not be able to claim any amount of time or memory.
        let sizes = presences.iter().flatten().map(|found| found.size);
        if (deal.bytes() + sidecar.frame().bytes()) / 256
            > sizes.fold(sidecar.longest(), u64::saturating_add)
        {
            let mut report = Report {
                info: Some(sidecar.info()),
                data_damaged: true,
                stored_damaged: true,
                ..Report::default()
            };
            report.lose(0..sidecar.info().length);
            return Err(Error::Lost(Box::new(report)));
        }
        let swept = sweep(&stream, deal, advance)?;
        let difference = |file: usize| {
            let (entry, presence) = (&list.entries[file], presences[file]);
            let has_other_hash = swept.hashes[file] != entry.hash;
            let differs = has_other_hash
                || presence.is_none_or(|found| found.size != entry.length)
                || stream.troubles().contains_key(&file);
            (differs && !entry.is_folder)
                .then(|| (file, Difference { presence, has_other_hash, ..Difference::default() }))
        };
        let differences = (0..presences.len()).filter_map(difference).collect();
        let affected = (0..deal.stripes)
            .filter(|&stripe| swept.digests[stripe as usize] != list.digests[stripe as usize])
            .collect();
        let (effort, report, base) = (Effort::AllOrNothing, Report::default(), Report::default());
        let mut check = Self {
            sidecar,
            stream,
            copies: Vec::new(),
            backend,
            effort,
            memory: 0,
            trusts_checksums: false,
            advance,
            differences,
            report,
            is_whole: true,
            affected,
            weakened: Vec::new(),
            base,
        };
        check.check_sidecar()?;
        Ok(check)
    }

    fn check_sidecar(&mut self) -> Result<(), Error> {
        let (frame, mut buffers) = (self.sidecar.frame(), Regions::default());
        let mut failing = |sidecar: &Sidecar<'_>, mut stripes: Vec<u64>, bytes: u64| {
            let intact = stripes.iter().map(|&stripe| {
                (self.advance)(bytes).and_then(|()| sidecar.is_intact(stripe, &mut buffers))
            });
            let mut intact = intact.collect::<Result<Vec<_>, _>>()?.into_iter();
            stripes.retain(|_| intact.next() == Some(false));
            Ok::<_, Error>(stripes)
        };
        let mut damaged = failing(
            &self.sidecar,
            (0..frame.stripes.into()).collect(),
            frame.bytes() / u64::from(frame.stripes),
        )?;
        if !damaged.is_empty() {
            let own = &mut self.sidecar.surveyed;
            if own.anchors.is_none()
                && let Some(again) = thorough(self.sidecar.view)?
            {
                if again.identity != own.identity {
                    return Err(Error::Invalid(
                        "it holds two versions, and the list is not that of most of it".into(),
                    ));
                }
                *own = again;
            }
            if own.shifts.places() > 0 || self.sidecar.view.end != frame.bytes() {
                self.sidecar.surveyed.shifts =
                    search_sidecar(&self.sidecar).map_err(Error::Read)?;
                damaged = failing(&self.sidecar, damaged, 0)?;
            }
        }
        let (sidecar, lists) = (&self.sidecar, self.sidecar.damaged_list_sectors(self.backend)?);
        let (shifted_places, end) = (sidecar.surveyed.shifts.places(), sidecar.unfolded().view.end);
        self.base = Report {
            info: Some(sidecar.info()),
            sectors: (frame.bytes() + sidecar.list.deal().bytes()) / SECTOR as u64,
            damaged_sectors: lists,
            junk_bytes: end.saturating_sub(frame.bytes()),
            stored_damaged: !damaged.is_empty()
                || lists > 0
                || shifted_places > 0
                || end != frame.bytes(),
            data_damaged: !self.differences.is_empty(),
            other_version: sidecar.surveyed.other_version,
            shifted_places,
            ..Report::default()
        };
        self.report = self.base.clone();
        self.affected.extend(&damaged);
        self.weakened = damaged;
        Ok(())
    }

    /// The parts of a stripe's data that one file each fills: its number, the part, and the offset
    /// of that in the file.
    pub(super) fn parts(&self, stripe: u64) -> impl Iterator<Item = (usize, Range<usize>, u64)> {
        let deal = self.sidecar.list.deal();
        let pieces = runs(stripe * deal.length, deal.length as usize, move |at| deal.dealt(at));
        pieces.flat_map(|(piece, dealt)| {
            self.stream.files(dealt, piece.len()).map(move |(file, part, within)| {
                (file, piece.start + part.start..piece.start + part.end, within)
            })
        })
    }

    /// The bytes that [`mend`](Self::mend) will add to the work done.
    pub(crate) fn work(&self) -> u64 {
        self.affected.len() as u64 * self.sidecar.list.deal().length
    }
}
