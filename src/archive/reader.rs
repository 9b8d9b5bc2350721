//! What can be done with a protected file, or with a file and its sidecar.

use std::fmt;
use std::io::{self, Read, Write};
use std::time::SystemTime;

use super::buffer::Buffer;
use super::dealt::sidecar::Sidecar;
use super::error::Error;
use super::format::header::Kind;
use super::format::layout::{ENTRIES, ENTRIES_AT, Region, Regions, Run, SECTOR};
use super::format::stamp::Stamp;
use super::format::stripe::listed;
use super::mend::copies::OtherCopy;
use super::mend::mender::Effort;
use super::mend::relocate::Part;
use super::mend::restorer::{Restored, Restorer};
use super::report::{Info, Report};
use super::source::input::Source;
use super::walk::{Comparing, Walk};
use crate::Backend;
use crate::pipeline::{self, Filled};

/// A protected file, or a file with its sidecar, about to be read once.
pub struct Archive<'a>(Walk<'a>);

/// The next part of the data, on its way out.
#[derive(Default)]
pub(crate) struct Portion {
    /// The bytes before it of which nothing is known.
    pub(crate) unknown: u64,
    buffer: Buffer,
    length: usize,
    /// Whether the file beside a sidecar has differed, here or before.
    pub(crate) data_damaged: bool,
    /// The time that its sidecar has.
    pub(crate) recorded: Option<Stamp>,
}

impl Portion {
    pub(crate) fn bytes(&self) -> &[u8] {
        &self.buffer.bytes()[..self.length]
    }
}

impl<'a> Archive<'a> {
    /// A protected file, as [`encode`](super::encode) wrote it.
    pub fn new(stored: Source<'a>) -> Self {
        Self(Walk::new(Restorer::new(stored, None)))
    }

    /// A file, and the sidecar that [`protect`](super::protect) wrote for it. A file that is gone
    /// is an empty one.
    pub fn with_sidecar(data: Source<'a>, sidecar: Source<'a>) -> Self {
        Self(Walk::new(Restorer::new(sidecar, Some(data))))
    }

    /// Runs on another back end.
    #[must_use]
    pub fn with_backend(mut self, backend: Backend) -> Self {
        self.0.files.backend = backend;
        self
    }

    /// Adds another copy of one of the files, which may be damaged or shifted too. A sector that
    /// fails is taken from the first copy in which it holds, before any parity is spent.
    #[must_use]
    pub fn with_copy(self, part: Part, copy: Source<'a>) -> Self {
        let number = self.0.files.copies.len();
        self.with_numbered_copy(number, part, copy)
    }

    /// The same, for copies that share a place in the report.
    pub(crate) fn with_numbered_copy(
        mut self,
        number: usize,
        part: Part,
        source: Source<'a>,
    ) -> Self {
        let part = if self.0.files.data.is_some() { part } else { Part::Stored };
        self.0.files.copies.push(OtherCopy { part, source, number });
        self
    }

    pub(crate) fn comparing(mut self, comparing: Comparing) -> Self {
        self.0.comparing = comparing;
        self
    }

    /// Goes on past a loss, with the best guess.
    pub(crate) fn salvaging(mut self) -> Self {
        self.0.files.effort = Effort::Salvage;
        self
    }

    /// Takes every sector to lie where it belongs.
    pub(crate) fn unshifted(mut self) -> Self {
        self.0.files.may_shift = false;
        self
    }

    /// Reads only the headers. This takes a sidecar without its data, too.
    pub fn info(mut self) -> Result<Info, Error> {
        loop {
            match self.0.next_header() {
                Ok(Some(elected)) => self.0.files.release(&elected.header),
                Ok(None) => break,
                Err(Error::Dealt) if !self.0.files.stored.is_stream() => {
                    return Sidecar::open(self.0.files.stored.up_to(u64::MAX)?, &[])
                        .map(|sidecar| sidecar.info());
                }
                Err(error) => return Err(error),
            }
        }
        self.0.report.info.clone().ok_or_else(|| Error::Lost(Box::new(self.0.report)))
    }

    /// Whether a header can be read. It fails as reading would: with [`Error::Dealt`] for version 2.
    pub(crate) fn recognise(mut self) -> Result<bool, Error> {
        self.0.next_header().map(|header| header.is_some())
    }

    /// The offsets of a few sectors of the data, each with its checksum.
    pub(crate) fn samples(mut self) -> Option<Vec<(u64, u32)>> {
        let (header, mut table) = (self.0.next_header().ok()??.header, [0; SECTOR]);
        self.0.files.stored.up_to(u64::MAX).ok()?.read(&mut table, header.start).ok()?;
        let sectors = header.layout().sectors.data.min(ENTRIES);
        let sample = |sector: usize| {
            let checksum = listed(&header, &table, [ENTRIES_AT + 4 * sector].into_iter()).next()?;
            Some((header.position + (sector * SECTOR) as u64, checksum))
        };
        (0..sectors).step_by(sectors.div_ceil(4).max(1)).map(sample).collect()
    }

    /// Checks every byte, and whether the data could be restored. Damage is not an error here:
    /// see [`Report::is_intact`] and [`Report::is_recoverable`].
    pub fn verify(self) -> Result<Report, Error> {
        self.for_each_confirmed(&mut |_| Ok(()))
    }

    /// Writes the data. Past repair it fails with [`Error::Lost`], and what it has written is a
    /// confirmed beginning.
    pub fn decode(self, mut output: impl Write + Send) -> Result<Report, Error> {
        self.write_data(&mut output).and_then(require_whole)
    }

    /// Writes the best guess at all of the data. The ranges in [`Report::lost`] are doubtful.
    pub fn salvage(self, mut output: impl Write + Send) -> Result<Report, Error> {
        self.salvaging().write_data(&mut output)
    }

    /// Writes the protected file or the sidecar again, byte for byte as it was first written.
    /// A sidecar records the time `modified` instead, if that is given.
    pub fn rebuild(
        self,
        modified: Option<SystemTime>,
        mut output: impl Write,
    ) -> Result<Report, Error> {
        let backend = self.0.files.backend;
        let report = self.for_each_confirmed(&mut |restored| {
            if let (Kind::Sidecar(recorded), Some(modified)) =
                (&mut restored.stripe.header.kind, modified)
            {
                *recorded = modified.into();
            }
            restored.renew(backend)?;
            restored.stripe.write(&mut output).map_err(Error::Write)
        })?;
        output.flush().map_err(Error::Write).and(require_whole(report))
    }

    /// Calls `write(part, offset, bytes)` for the damaged sectors, to repair the files in place.
    ///
    /// Each patch follows from data that the hash has confirmed, so stopping at any moment leaves
    /// the files no worse. Junk is left: cut the files to the lengths in [`Report::info`]. Sectors
    /// that have shifted count as lost here, since a patch would write over those still needed.
    pub fn patch(
        self,
        mut write: impl FnMut(Part, u64, &[u8]) -> io::Result<()>,
    ) -> Result<Report, Error> {
        let backend = self.0.files.backend;
        let report = self.unshifted().for_each_confirmed(&mut |restored| {
            let old_table = restored.stripe.bytes.table.to_vec();
            restored.renew(backend)?;
            let Restored { stripe, findings, .. } = restored;
            let is_stale = |region: Region, sector: usize| {
                let bytes = sector * SECTOR..(sector + 1) * SECTOR;
                findings.is_damaged(region, sector)
                    || (region == Region::Table
                        && old_table[bytes.clone()] != stripe.bytes.table[bytes])
            };
            let mut patch = |part: Part, start: u64, run: Run, bytes: &[u8]| {
                let sectors: Vec<usize> =
                    run.sectors.clone().filter(|&sector| is_stale(run.region, sector)).collect();
                sectors.chunk_by(|a, b| a + 1 == *b).try_for_each(|group| {
                    let range =
                        group[0] * SECTOR..bytes.len().min((group[0] + group.len()) * SECTOR);
                    write(
                        part,
                        start + run.offset + (range.start - run.sectors.start * SECTOR) as u64,
                        &bytes[range],
                    )
                })
            };
            if stripe.header.is_sidecar() {
                patch(Part::Data, stripe.header.position, stripe.layout.data_run(), stripe.data())
                    .map_err(Error::Write)?;
            }
            let patch_stored = |run: Run| {
                let bytes = &*stripe.bytes[run.region];
                patch(Part::Stored, stripe.header.start, run, bytes)
            };
            stripe.layout.runs().try_for_each(patch_stored).map_err(Error::Write)
        });
        report.and_then(require_whole)
    }

    /// Visits the stripes until one is lost, and then reads on only to report all that is.
    fn for_each_confirmed(mut self, visit: &mut Visitor<'_>) -> Result<Report, Error> {
        let mut buffers = Regions::default();
        while let Some(step) = self.0.next(&mut buffers)? {
            if let Some(mut restored) = step.restored.filter(|_| step.confirmed) {
                visit(&mut restored)?;
            }
        }
        self.0.finish()
    }

    fn write_data(self, output: &mut (dyn Write + Send)) -> Result<Report, Error> {
        let report = self.for_each_portion(&mut |portion| {
            io::copy(&mut io::repeat(0).take(portion.unknown), output)?;
            output.write_all(portion.bytes())
        })?;
        output.flush().map(|()| report).map_err(Error::Write)
    }

    /// Hands on each stripe's data while the next is read, for as long as all is confirmed.
    pub(crate) fn for_each_portion(
        self,
        write: &mut (dyn FnMut(&Portion) -> io::Result<()> + Send),
    ) -> Result<Report, Error> {
        let (mut walk, mut buffers) = (self.0, Regions::<Buffer>::default());
        let fill = |portion: &mut Portion| {
            buffers.data = std::mem::take(&mut portion.buffer);
            let step = walk.next(&mut buffers)?;
            let step = step.filter(|step| step.confirmed || walk.files.effort == Effort::Salvage);
            let length = |restored: Restored<'_>| restored.stripe.data().len();
            let (unknown, length) =
                step.map_or((0, 0), |step| (step.unknown, step.restored.map_or(0, length)));
            let (buffer, data_damaged) =
                (std::mem::take(&mut buffers.data), walk.report.data_damaged);
            let recorded = walk.report.info.as_ref().and_then(|info| info.stamp);
            *portion = Portion { unknown, buffer, length, data_damaged, recorded };
            Ok(if walk.has_ended() { Filled::Last } else { Filled::More })
        };
        pipeline::run(2, fill, |_| (), |portion| write(portion).map_err(Error::Write))?;
        walk.finish()
    }
}

fn require_whole(report: Report) -> Result<Report, Error> {
    if report.is_recoverable() { Ok(report) } else { Err(Error::Lost(Box::new(report))) }
}

type Visitor<'v> = dyn FnMut(&mut Restored<'_>) -> Result<(), Error> + 'v;

impl fmt::Debug for Archive<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Archive")
            .field("sidecar", &self.0.files.data.is_some())
            .finish_non_exhaustive()
    }
}
