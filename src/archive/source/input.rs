//! Where a reader's bytes come from: a file, a slice or a pipe, all read by offset.
//!
//! Files are read and not mapped. A mapped sector that the disk cannot read kills the process,
//! where a failed read is only one more erasure.

use std::collections::VecDeque;
use std::fmt;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};

use crate::archive::buffer::Buffer;
use crate::archive::error::Error;
use crate::archive::format::layout::SECTOR;
use crate::io::fill;

/// Bytes that several threads can read at any offset, and of which some may be unreadable.
pub trait ReadAt: Sync {
    /// The number of bytes.
    fn size(&self) -> io::Result<u64>;

    /// Fills `buffer` from `offset` on. After an error, each sector is asked for once more, and
    /// those that fail again count as lost.
    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()>;
}

impl ReadAt for File {
    /// Found by seeking, since the metadata of a block device says zero.
    fn size(&self) -> io::Result<u64> {
        if self.metadata()?.is_dir() {
            return Err(io::ErrorKind::IsADirectory.into());
        }
        { self }.seek(SeekFrom::End(0))
    }

    #[cfg(unix)]
    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        std::os::unix::fs::FileExt::read_exact_at(self, buffer, offset)
    }

    #[cfg(not(unix))]
    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        // The cursor is shared, so one thread at a time may move it.
        static CURSOR: std::sync::Mutex<()> = std::sync::Mutex::new(());
        let (_held, mut file) = (CURSOR.lock(), self);
        file.seek(SeekFrom::Start(offset))?;
        file.read_exact(buffer)
    }
}

impl ReadAt for [u8] {
    fn size(&self) -> io::Result<u64> {
        Ok(self.len() as u64)
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let rest = usize::try_from(offset).ok().and_then(|offset| self.get(offset..));
        rest.unwrap_or_default().read_exact(buffer)
    }
}

impl<T: ReadAt + ?Sized> ReadAt for &T {
    fn size(&self) -> io::Result<u64> {
        T::size(self)
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        T::read_exact_at(self, buffer, offset)
    }
}

/// A protected file, a sidecar, or the file beside a sidecar.
pub struct Source<'a>(Kind<'a>);

enum Kind<'a> {
    Random { medium: Box<dyn ReadAt + 'a>, size: Option<u64> },
    Stream { input: Option<Box<dyn Read + 'a>>, spool: Spool },
}

impl<'a> Source<'a> {
    /// A file or a slice. It is read by all threads, and an unreadable sector counts as lost.
    pub fn random(medium: impl ReadAt + 'a) -> Self {
        Self(Kind::Random { medium: Box::new(medium), size: None })
    }

    /// A pipe, or any other reader. It is read once, from start to end.
    pub fn stream(input: impl Read + 'a) -> Self {
        Self(Kind::Stream { input: Some(Box::new(input)), spool: Spool::default() })
    }

    pub(crate) fn is_stream(&self) -> bool {
        matches!(self.0, Kind::Stream { .. })
    }

    /// A view of the bytes before `end`, or of all if there are fewer.
    pub(crate) fn up_to(&mut self, end: u64) -> Result<View<'_>, Error> {
        match &mut self.0 {
            Kind::Random { medium, size } => {
                let known = size.map_or_else(|| medium.size(), Ok).map_err(Error::Read)?;
                Ok(View { medium: &**medium, end: end.min(*size.insert(known)) })
            }
            Kind::Stream { input, spool } => {
                while let Some(reader) = input.as_mut().filter(|_| spool.end < end) {
                    if !spool.extend(reader)? {
                        *input = None;
                    }
                }
                Ok(View { end: end.min(spool.end), medium: spool })
            }
        }
    }

    /// Lets a pipe forget the bytes before `offset`.
    pub(crate) fn release(&mut self, offset: u64) {
        if let Kind::Stream { spool, .. } = &mut self.0 {
            while spool.start + SPOOL_CHUNK as u64 <= offset.min(spool.end) {
                let chunk = spool.chunks.pop_front();
                spool.spare.extend(chunk.filter(|_| spool.spare.len() < SPARE_CHUNKS));
                spool.start += SPOOL_CHUNK as u64;
            }
        }
    }

    /// The number of bytes. A pipe is read to its end, and forgotten.
    pub(crate) fn drain(&mut self) -> Result<u64, Error> {
        let mut end = 0;
        loop {
            let wanted = match &self.0 {
                Kind::Random { .. } => u64::MAX,
                Kind::Stream { .. } => end + SPOOL_CHUNK as u64,
            };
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

/// How the read of one sector went.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Fetch {
    Whole,
    CutOff,
    Unreadable,
}

/// The bytes of a source that are at hand.
#[derive(Clone, Copy)]
pub(crate) struct View<'a> {
    medium: &'a dyn ReadAt,
    pub(crate) end: u64,
}

impl View<'_> {
    /// Fills `buffer`, with zeros where the source has nothing, and says how each sector went.
    pub(crate) fn read(self, buffer: &mut [u8], offset: u64) -> Vec<Fetch> {
        let mut fetches = vec![Fetch::Whole; buffer.len().div_ceil(SECTOR)];
        let (present, absent) =
            buffer.split_at_mut(self.end.saturating_sub(offset).min(buffer.len() as u64) as usize);
        if !absent.is_empty() {
            absent.fill(0);
            fetches[present.len() / SECTOR..].fill(Fetch::CutOff);
        }
        if !present.is_empty() && self.medium.read_exact_at(present, offset).is_err() {
            for (i, sector) in present.chunks_mut(SECTOR).enumerate() {
                if self.medium.read_exact_at(sector, offset + (i * SECTOR) as u64).is_err() {
                    sector.fill(0);
                    fetches[i] = Fetch::Unreadable;
                }
            }
        }
        fetches
    }
}

const SPOOL_CHUNK: usize = 4 << 20;
/// Released chunks that are kept, since fresh memory is slow to touch.
const SPARE_CHUNKS: usize = 4;

/// The part of a pipe that has been read and not yet released.
#[derive(Default)]
struct Spool {
    chunks: VecDeque<Buffer>,
    spare: Vec<Buffer>,
    start: u64,
    end: u64,
}

impl Spool {
    /// Reads one more chunk, and says whether more may follow.
    fn extend(&mut self, input: &mut impl Read) -> Result<bool, Error> {
        let mut chunk = self.spare.pop().unwrap_or_default();
        let size = fill(input, chunk.resize(SPOOL_CHUNK as u64)?).map_err(Error::Read)?;
        self.chunks.push_back(chunk);
        self.end += size as u64;
        Ok(size == SPOOL_CHUNK)
    }
}

impl ReadAt for Spool {
    fn size(&self) -> io::Result<u64> {
        Ok(self.end)
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let mut at = offset.checked_sub(self.start).ok_or(io::ErrorKind::NotSeekable)? as usize;
        let mut rest = buffer;
        while !rest.is_empty() {
            let size = (&self.chunks[at / SPOOL_CHUNK].bytes()[at % SPOOL_CHUNK..]).read(rest)?;
            (at, rest) = (at + size, &mut rest[size..]);
        }
        Ok(())
    }
}
