use std::fmt;
use std::fs::File;
use std::io::{self, Read};
use std::ops::ControlFlow;

use super::kind::Format;
use super::meter::Meter;
use super::source::{Source, holds_no_ratios};
use crate::progress::Watcher;
use crate::words::batch::Cell;
use crate::words::map::{MappedFile, check_size};
use crate::{Error, Progress};

/// A file of words, for a stream to read.
pub struct Reader<'a> {
    input: Input<'a>,
    format: Format,
    meter: Meter<'a>,
}

enum Input<'a> {
    Stream(Box<dyn Read + Send + 'a>),
    Mapped(MappedFile),
}

impl<'a> Reader<'a> {
    /// Reads from any source, which needs no buffer of its own.
    pub fn new(input: impl Read + Send + 'a, format: Format) -> Self {
        Self { input: Input::Stream(Box::new(input)), format, meter: Meter::default() }
    }

    /// Reads a file, and a packed one from its start. A watcher is told its size.
    ///
    /// No safe function can map a file that another process may change, so this one does not.
    /// [`Reader::memory_mapped`] does.
    pub fn mapped(file: File, format: Format) -> Self {
        let metadata = file.metadata().ok().filter(|metadata| metadata.is_file());
        let size = metadata.map(|metadata| metadata.len()).filter(|&size| size > 0);
        let mut reader = match size {
            Some(size) if format == Format::Packed => {
                Self::new(FromStart { file, size, offset: 0 }, format)
            }
            _ => Self::new(file, format),
        };
        reader.meter.total = size;
        reader
    }

    /// Maps a packed file from its start, which saves a copy. What cannot be mapped is read.
    ///
    /// # Safety
    ///
    /// The file must not change until the reader is dropped or its stream has ended, which no
    /// program can enforce on others. A file that shrinks usually gives [`Error::Read`], but the
    /// system may instead kill the process, with SIGBUS on Unix.
    #[allow(unsafe_code)]
    pub unsafe fn memory_mapped(file: File, format: Format) -> Self {
        if format != Format::Packed {
            return Self::mapped(file, format);
        }
        // SAFETY: the caller has promised the same.
        match unsafe { MappedFile::new(file) } {
            Ok(file) => {
                let mut meter = Meter::default();
                meter.total = Some(file.size());
                Self { input: Input::Mapped(file), format, meter }
            }
            Err(file) => Self::mapped(file, format),
        }
    }

    /// Calls `progress` with the number of bytes taken from the input since its last call.
    #[must_use]
    pub fn with_progress(mut self, progress: impl FnMut(u64) + Send + 'a) -> Self {
        *self.meter.progress.get_mut() = Some(Box::new(progress));
        self
    }

    /// Shows `watcher` the bytes taken from the input so far. If it breaks, the stream ends with
    /// [`Error::Cancelled`].
    #[must_use]
    pub fn with_watcher(
        mut self,
        watcher: impl FnMut(Progress) -> ControlFlow<()> + Send + 'a,
    ) -> Self {
        *self.meter.watcher.get_mut() = Watcher::new(watcher);
        self
    }

    /// How its ratios come, if it is read as soft.
    pub(crate) fn soft_cell(&self) -> Cell {
        if self.format == Format::I8 { Cell::Byte } else { Cell::Float }
    }

    /// Opens the file for words of `bits` bits, and gives it to `stream`.
    pub(crate) fn open<T>(
        self,
        bits: usize,
        cell: Cell,
        stream: impl FnOnce(Source<'_>, &Meter<'_>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let Self { input, format, meter } = self;
        let source = match input {
            Input::Stream(input) => Source::parsed(input, format, bits, cell, &meter),
            Input::Mapped(_) if cell != Cell::Bit => Err(holds_no_ratios()),
            Input::Mapped(file) => Source::mapped(file, bits, &meter),
        };
        source.and_then(|source| stream(source, &meter)).map_err(|error| meter.explain(error))
    }
}

impl fmt::Debug for Reader<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reader").field("format", &self.format).finish_non_exhaustive()
    }
}

/// A file as a map would show it: from its start to the size that it had, wherever its cursor is.
struct FromStart {
    file: File,
    size: u64,
    offset: u64,
}

impl Read for FromStart {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let wanted = (self.size - self.offset).min(buffer.len() as u64) as usize;
        #[cfg(unix)]
        let size =
            std::os::unix::fs::FileExt::read_at(&self.file, &mut buffer[..wanted], self.offset)?;
        #[cfg(windows)]
        let size = std::os::windows::fs::FileExt::seek_read(
            &self.file,
            &mut buffer[..wanted],
            self.offset,
        )?;
        if size == 0 {
            check_size(&self.file, self.size)?;
        }
        self.offset += size as u64;
        Ok(size)
    }
}
