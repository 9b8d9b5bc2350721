use std::fmt;
use std::fs::File;
use std::io::{self, Read};

use super::elements::{Element, Rows};
use super::text::TextWords;
use super::{Format, npy, reverse_bytes};
use crate::Error;
use crate::words::batch::{CHUNK_BYTES, whole_words};
use crate::words::map::{MappedFile, Piece};

/// A file of words, for a stream to read.
pub struct Reader<'a> {
    input: Input<'a>,
    format: Format,
    progress: Progress<'a>,
}

enum Input<'a> {
    Stream(Box<dyn Read + Send + 'a>),
    File(File),
}

type Progress<'a> = Box<dyn FnMut(u64) + Send + 'a>;

impl<'a> Reader<'a> {
    /// Reads from any source, which needs no buffer of its own.
    pub fn new(input: impl Read + Send + 'a, format: Format) -> Self {
        Self { input: Input::Stream(Box::new(input)), format, progress: Box::new(|_| ()) }
    }

    /// Maps a packed file from its start, which saves a copy. What cannot be mapped is read.
    ///
    /// The file must not change meanwhile, which no program can enforce on others. If it does,
    /// words may come out wrong, and if it shrinks, the system may kill the process. Where that
    /// cannot be ruled out, use [`Reader::new`].
    pub fn mapped(file: File, format: Format) -> Self {
        Self { input: Input::File(file), format, progress: Box::new(|_| ()) }
    }

    /// Calls `progress` with the number of bytes taken from the input since its last call.
    #[must_use]
    pub fn with_progress(self, progress: impl FnMut(u64) + Send + 'a) -> Self {
        Self { progress: Box::new(progress), ..self }
    }

    pub(in crate::words) fn open(self, bits: usize) -> Result<Source<'a>, Error> {
        let Self { input, format, progress } = self;
        let stride = bits.div_ceil(8);
        let input = match input {
            Input::Stream(input) => input,
            Input::File(file) if format == Format::Packed => match MappedFile::new(file) {
                Ok(file) => {
                    whole_words(file.size(), stride)?;
                    return Ok(Source { stride, kind: Kind::Mapped(file, progress) });
                }
                Err(file) => Box::new(file),
            },
            Input::File(file) => Box::new(file),
        };
        let input = Counted { input, progress };
        let parser: Box<dyn Parser + 'a> = match format {
            Format::Packed | Format::PackedMsb => {
                Box::new(PackedWords { input, format, stride, size: 0 })
            }
            Format::Unpacked => Box::new(Rows::new(input, Element::byte(), bits, None)),
            Format::Text | Format::Csv | Format::Tsv => Box::new(TextWords::new(input, bits)?),
            Format::Npy => npy::open(input, bits)?,
        };
        Ok(Source { stride, kind: Kind::Parsed(parser) })
    }
}

impl fmt::Debug for Reader<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reader").field("format", &self.format).finish_non_exhaustive()
    }
}

/// A format's reader, for words of one length.
pub(super) trait Parser: Send {
    /// Fills a buffer of whole words, and returns how many. They are fewer only at the end.
    fn parse(&mut self, packed: &mut [u8]) -> Result<usize, Error>;
}

/// An open [`Reader`].
pub(in crate::words) struct Source<'a> {
    stride: usize,
    kind: Kind<'a>,
}

enum Kind<'a> {
    Mapped(MappedFile, Progress<'a>),
    Parsed(Box<dyn Parser + 'a>),
}

impl Source<'_> {
    /// Threads that map small chunks wait for each other's page tables.
    pub(in crate::words) fn chunk_bytes(&self) -> usize {
        if let Kind::Mapped(..) = self.kind { 4 * CHUNK_BYTES } else { CHUNK_BYTES }
    }

    /// The next `words` packed words, or all that are left.
    pub(in crate::words) fn read<'b>(
        &mut self,
        words: usize,
        buffer: &'b mut Vec<u8>,
    ) -> Result<Chunk<'b>, Error> {
        match &mut self.kind {
            Kind::Mapped(file, progress) => {
                let piece = file.next(words * self.stride).map_err(Error::Read)?;
                progress(piece.len() as u64);
                Ok(Chunk::Mapped(piece))
            }
            Kind::Parsed(parser) => {
                buffer.resize(words * self.stride, 0);
                let words = parser.parse(buffer)?;
                Ok(Chunk::Buffered(&buffer[..words * self.stride]))
            }
        }
    }
}

pub(in crate::words) enum Chunk<'a> {
    Mapped(Piece),
    Buffered(&'a [u8]),
}

impl Chunk<'_> {
    pub(in crate::words) fn len(&self) -> usize {
        match self {
            Self::Mapped(piece) => piece.len(),
            Self::Buffered(bytes) => bytes.len(),
        }
    }

    pub(in crate::words) fn load(&self) -> Result<&[u8], Error> {
        match self {
            Self::Mapped(piece) => piece.load().map_err(Error::Read),
            Self::Buffered(bytes) => Ok(bytes),
        }
    }
}

struct Counted<'a> {
    input: Box<dyn Read + Send + 'a>,
    progress: Progress<'a>,
}

impl Read for Counted<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.input.read(buffer).inspect(|&size| (self.progress)(size as u64))
    }
}

struct PackedWords<R> {
    input: R,
    format: Format,
    stride: usize,
    size: u64,
}

impl<R: Read + Send> Parser for PackedWords<R> {
    fn parse(&mut self, packed: &mut [u8]) -> Result<usize, Error> {
        let size = crate::io::fill(&mut self.input, packed).map_err(Error::Read)?;
        self.size += size as u64;
        whole_words(self.size, self.stride)?;
        if self.format == Format::PackedMsb {
            reverse_bytes(&mut packed[..size]);
        }
        Ok(size / self.stride)
    }
}
