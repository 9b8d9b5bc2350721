//! What can be done with a protected file, or with a file and its sidecar.

use std::fmt;
use std::io::{self, Read, Write};
use std::time::SystemTime;

use super::buffer::Buffer;
use super::error::Error;
use super::find::election::Elected;
use super::find::survey::{self, Cursor};
use super::format::columns;
use super::format::layout::{Region, Regions, Run, SECTOR};
use super::format::presets::plan_of;
use super::format::stripe::Stripe;
use super::mend::mender::Effort;
use super::report::{Info, Report};
use super::source::input::Source;
use super::source::load::Findings;
use super::walk::Walk;
use super::while_writing;
use crate::Backend;

/// A protected file, or a file with its sidecar, about to be read once.
pub struct Archive<'a>(Walk<'a>);

/// Which file a patch belongs in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    /// The protected file, or the sidecar.
    Stored,
    /// The file beside a sidecar.
    Data,
}

impl<'a> Archive<'a> {
    /// A protected file, as [`encode`](super::encode) wrote it.
    pub fn new(stored: Source<'a>) -> Self {
        Self(Walk::new(stored, None))
    }

    /// A file, and the sidecar that [`protect`](super::protect) wrote for it. A file that is gone
    /// is an empty one.
    pub fn with_sidecar(data: Source<'a>, sidecar: Source<'a>) -> Self {
        Self(Walk::new(sidecar, Some(data)))
    }

    /// Runs on another back end.
    #[must_use]
    pub fn with_backend(mut self, backend: Backend) -> Self {
        self.0.backend = backend;
        self
    }

    /// Reads only the headers. This takes a sidecar without its data, too.
    pub fn info(mut self) -> Result<Info, Error> {
        let (mut info, mut cursor) = (None::<Info>, Cursor::default());
        while !info.as_ref().is_some_and(|info| info.complete) {
            let Some(Elected { header, .. }) = survey::next_header(&mut self.0.stored, cursor)?
            else {
                break;
            };
            (info, cursor) = (Some(Info::after(info.as_ref(), &header)), Cursor::after(&header));
            self.0.stored.release(cursor.start);
        }
        info.ok_or_else(|| {
            let mut report = Report { stored_damaged: true, ..Report::default() };
            report.lose(0..u64::MAX);
            Error::Lost(Box::new(report))
        })
    }

    /// Checks every byte, and whether the data could be restored. Damage is not an error here:
    /// see [`Report::is_intact`] and [`Report::is_recoverable`].
    pub fn verify(self) -> Result<Report, Error> {
        self.for_each_confirmed(&mut |_, _| Ok(()))
    }

    /// Writes the data. Past repair it fails with [`Error::Lost`], and what it has written is a
    /// confirmed beginning.
    pub fn decode(self, mut output: impl Write + Send) -> Result<Report, Error> {
        self.write_data(&mut output).and_then(require_whole)
    }

    /// Writes the best guess at all of the data. The ranges in [`Report::lost`] are doubtful.
    pub fn salvage(mut self, mut output: impl Write + Send) -> Result<Report, Error> {
        self.0.effort = Effort::Salvage;
        self.write_data(&mut output)
    }

    /// Writes the protected file or the sidecar again, byte for byte as it was first written.
    /// A sidecar records the time `modified` instead, if that is given.
    pub fn rebuild(
        self,
        modified: Option<SystemTime>,
        mut output: impl Write,
    ) -> Result<Report, Error> {
        let backend = self.0.backend;
        let report = self.for_each_confirmed(&mut |stripe, findings| {
            stripe.header.modified =
                stripe.header.modified.map(|recorded| modified.unwrap_or(recorded));
            renew(stripe, findings, backend)?;
            stripe.write(&mut output).map_err(Error::Write)
        })?;
        output.flush().map_err(Error::Write).and(require_whole(report))
    }

    /// Calls `write(part, offset, bytes)` for the damaged sectors, to repair the files in place.
    ///
    /// Each patch follows from data that the hash has confirmed, so stopping at any moment leaves
    /// the files no worse. Junk is left: cut the files to the lengths in [`Report::info`].
    pub fn patch(
        self,
        mut write: impl FnMut(Part, u64, &[u8]) -> io::Result<()>,
    ) -> Result<Report, Error> {
        let backend = self.0.backend;
        let report = self.for_each_confirmed(&mut |stripe, findings| {
            let old_table = stripe.bytes.table.to_vec();
            renew(stripe, findings, backend)?;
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
            if let Some((mut stripe, findings)) = step.stripe.filter(|_| step.confirmed) {
                visit(&mut stripe, &findings)?;
            }
        }
        Ok(self.0.report)
    }

    /// Writes each stripe's data while the next is read.
    fn write_data(mut self, output: &mut (dyn Write + Send)) -> Result<Report, Error> {
        let (mut buffers, mut pending, mut sizes) =
            (Regions::<Buffer>::default(), Buffer::default(), Some((0, 0)));
        while let Some((zeros, length)) = sizes {
            let write = || {
                io::copy(&mut io::repeat(0).take(zeros), output)?;
                output.write_all(&pending.bytes()[..length])
            };
            let step = while_writing(write, || self.0.next(&mut buffers))?;
            sizes = step.map(|step| match step.confirmed || self.0.effort == Effort::Salvage {
                true => (step.unknown, step.stripe.map_or(0, |(stripe, _)| stripe.data().len())),
                false => (0, 0),
            });
            std::mem::swap(&mut buffers.data, &mut pending);
        }
        output.flush().map(|()| self.0.report).map_err(Error::Write)
    }
}

fn require_whole(report: Report) -> Result<Report, Error> {
    if report.is_recoverable() { Ok(report) } else { Err(Error::Lost(Box::new(report))) }
}

type Visitor<'v> = dyn FnMut(&mut Stripe<'_>, &Findings) -> Result<(), Error> + 'v;

/// Makes a stripe's parity and table match its confirmed data.
fn renew(stripe: &mut Stripe<'_>, findings: &Findings, backend: Backend) -> Result<(), Error> {
    if findings.suspect.parity.contains(&true) {
        columns::encode(stripe, &*plan_of(&stripe.header)?, backend);
    }
    stripe.seal(&stripe.checksums());
    Ok(())
}

impl fmt::Debug for Archive<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Archive").field("sidecar", &self.0.data.is_some()).finish_non_exhaustive()
    }
}
