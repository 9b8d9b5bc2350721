//! A file, a slice or a pipe, all read by offset.
//!
//! Files are read and not mapped. A mapped sector that the disk cannot read kills the process,
//! where a failed read is only one more erasure.

use std::fmt;
use std::io::Read;
use std::ops::ControlFlow;

use super::medium::ReadAt;
use super::shifts::Shifts;
use super::spool::{SPOOL_CHUNK, Spool};
use super::view::View;
use crate::archive::error::Error;
use crate::progress::{Progress, Watcher};

/// A protected file, a sidecar, or the file beside a sidecar.
///
/// It may hold a reader that is not `Send`, so make it on the thread that reads it.
pub struct Source<'a> {
    kind: Kind<'a>,
    /// Where its bytes were found to lie. All offsets here are where they belong.
    pub(crate) shifts: Shifts,
    watcher: Watcher<'a>,
    done: u64,
}

enum Kind<'a> {
    Random { medium: Box<dyn ReadAt + 'a>, size: Option<u64> },
    Stream { input: Option<Box<dyn Read + 'a>>, spool: Spool },
}

impl<'a> Source<'a> {
    /// A file or a slice. It is read by all threads, and an unreadable sector counts as lost.
    pub fn random(medium: impl ReadAt + 'a) -> Self {
        Self::of(Kind::Random { medium: Box::new(medium), size: None })
    }

    /// A pipe, or any other reader. It is read once, from start to end, by the calling thread.
    pub fn stream(input: impl Read + 'a) -> Self {
        Self::of(Kind::Stream { input: Some(Box::new(input)), spool: Spool::default() })
    }

    fn of(kind: Kind<'a>) -> Self {
        Self { kind, shifts: Shifts::default(), watcher: Watcher::default(), done: 0 }
    }

    /// Tells `watcher` how far this source has been read, and lets it cancel the work.
    #[must_use]
    pub fn with_watcher(
        self,
        watcher: impl FnMut(Progress) -> ControlFlow<()> + Send + 'a,
    ) -> Self {
        Self { watcher: Watcher::new(watcher), ..self }
    }

    pub(crate) fn is_stream(&self) -> bool {
        matches!(self.kind, Kind::Stream { .. })
    }

    /// A view of the bytes before `end`, or of all if there are fewer.
    pub(crate) fn up_to(&mut self, end: u64) -> Result<View<'_>, Error> {
        match &mut self.kind {
            Kind::Random { medium, size } => {
                let known = size.map_or_else(|| medium.size(), Ok).map_err(Error::Read)?;
                Ok(View::new(&**medium, 0..*size.insert(known), &self.shifts, end))
            }
            Kind::Stream { input, spool } => {
                let lies = end.saturating_add_signed(self.shifts.before(end));
                while let Some(reader) = input.as_mut().filter(|_| spool.end < lies) {
                    if !spool.extend(reader)? {
                        *input = None;
                    }
                    self.watcher.report(self.done, None)?;
                }
                Ok(View::new(spool, spool.start..spool.end, &self.shifts, end))
            }
        }
    }

    /// Tells the watcher that the work has come as far as `offset`.
    pub(crate) fn reach(&mut self, offset: u64) -> Result<(), Error> {
        let total = if let Kind::Random { size, .. } = self.kind { size } else { None };
        self.done = self.done.max(offset.min(total.unwrap_or(offset)));
        Ok(self.watcher.report(self.done, total)?)
    }

    /// Lets a pipe forget the bytes before `offset`.
    pub(crate) fn release(&mut self, offset: u64) {
        if let Kind::Stream { spool, .. } = &mut self.kind {
            spool.release(offset.saturating_add_signed(self.shifts.before(offset)));
        }
    }

    /// Where the last byte belongs. A pipe is read to its end, and forgotten.
    pub(crate) fn drain(&mut self, mut end: u64) -> Result<u64, Error> {
        loop {
            let wanted = if self.is_stream() { end + SPOOL_CHUNK as u64 } else { u64::MAX };
            end = self.up_to(wanted)?.end;
            self.release(end);
            if end < wanted {
                return Ok(end);
            }
        }
    }
}

/// The same as [`Source::stream`].
impl<'a, R: Read + 'a> From<R> for Source<'a> {
    fn from(input: R) -> Self {
        Self::stream(input)
    }
}

impl fmt::Debug for Source<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Source").finish_non_exhaustive()
    }
}
