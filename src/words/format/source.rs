//! An open file of words, which gives them packed, a chunk at a time.

use std::io::Read;

use super::elements::{Element, Rows};
use super::kind::Format;
use super::meter::{Meter, Metered};
use super::parser::Parser;
use super::ratio_text::RatioText;
use super::text::TextWords;
use super::{bits, npy};
use crate::Error;
use crate::words::batch::{Cell, whole_words};
use crate::words::map::{MappedFile, Piece};

pub(crate) struct Source<'a> {
    stride: usize,
    shape: Option<Vec<u64>>,
    kind: Kind<'a>,
}

enum Kind<'a> {
    Mapped(MappedFile, Box<dyn Fn(usize) -> std::io::Result<()> + 'a>),
    Parsed(Box<dyn Parser + 'a>),
}

impl<'a> Source<'a> {
    pub(super) fn mapped(
        file: MappedFile,
        bits: usize,
        meter: &'a Meter<'_>,
    ) -> Result<Self, Error> {
        let stride = bits.div_ceil(8);
        let shape = Some(vec![whole_words(file.size(), stride)?]);
        Ok(Self { stride, shape, kind: Kind::Mapped(file, Box::new(|bytes| meter.advance(bytes))) })
    }

    pub(super) fn parsed(
        input: impl Read + 'a,
        format: Format,
        bits: usize,
        cell: Cell,
        meter: &'a Meter<'_>,
    ) -> Result<Self, Error> {
        let (input, stride) = (Metered(input, meter), cell.stride(bits));
        let (parser, shape): (Box<dyn Parser + 'a>, _) = match (format, cell != Cell::Bit) {
            (Format::Packed | Format::PackedMsb, false) | (Format::F32 | Format::I8, true) => {
                (Box::new(PackedWords { input, format, stride, size: 0 }), None)
            }
            (Format::Unpacked, false) => {
                (Box::new(Rows::new(input, Element::byte(), bits, None)), None)
            }
            (Format::Text | Format::Csv | Format::Tsv, false) => {
                (Box::new(TextWords::new(input, bits)?), None)
            }
            (Format::Text | Format::Csv | Format::Tsv, true) => {
                (Box::new(RatioText::new(input, bits)?), None)
            }
            (Format::Npy, soft) => {
                npy::open(input, bits, soft).map(|(parser, shape)| (parser, Some(shape)))?
            }
            (Format::Packed | Format::PackedMsb | Format::Unpacked, true) => {
                return Err(holds_no_ratios());
            }
            (Format::F32 | Format::I8, false) => return Err(holds_no_bits()),
        };
        Ok(Self { stride, shape, kind: Kind::Parsed(parser) })
    }

    /// The words along each axis, if the file tells that in advance.
    pub(crate) fn shape(&self) -> Option<&[u64]> {
        self.shape.as_deref()
    }

    /// Takes the next `words` words, or all that are left, and returns how many.
    pub(crate) fn read(&mut self, words: usize, chunk: &mut Chunk) -> Result<usize, Error> {
        match &mut self.kind {
            Kind::Mapped(file, advance) => {
                let piece =
                    chunk.piece.insert(file.next(words * self.stride).map_err(Error::Read)?);
                advance(piece.len()).map_err(Error::Read)?;
                Ok(piece.len() / self.stride)
            }
            Kind::Parsed(parser) => {
                chunk.buffer.resize(words * self.stride, 0);
                let words = parser.parse(&mut chunk.buffer)?;
                chunk.buffer.truncate(words * self.stride);
                Ok(words)
            }
        }
    }

    /// Ends the reading, once every chunk is consumed.
    pub(crate) fn finish(self) -> Result<(), Error> {
        match self.kind {
            Kind::Mapped(file, _) => file.check_size().map_err(Error::Read),
            Kind::Parsed(_) => Ok(()),
        }
    }
}

pub(super) fn holds_no_ratios() -> Error {
    Error::Invalid("soft input must be npy, text, f32 or i8; name its format".into())
}

pub(super) fn holds_no_bits() -> Error {
    Error::Invalid("f32 and i8 hold log-likelihood ratios, which are only a decoder's input".into())
}

/// Packed words: a piece of a map, or else the contents of a buffer.
#[derive(Default)]
pub(crate) struct Chunk {
    piece: Option<Piece>,
    buffer: Vec<u8>,
}

impl Chunk {
    /// Shows the words to `work`, and then lets go of their map.
    pub(crate) fn consume<T>(
        &mut self,
        work: impl FnOnce(&[u8]) -> Result<T, Error>,
    ) -> Result<T, Error> {
        match self.piece.take() {
            Some(piece) => work(piece.load().map_err(Error::Read)?),
            None => work(&self.buffer),
        }
    }
}

struct PackedWords<R> {
    input: R,
    format: Format,
    stride: usize,
    size: u64,
}

impl<R: Read> Parser for PackedWords<R> {
    fn parse(&mut self, packed: &mut [u8]) -> Result<usize, Error> {
        let size = crate::io::fill(&mut self.input, packed).map_err(Error::Read)?;
        self.size += size as u64;
        whole_words(self.size, self.stride)?;
        if self.format == Format::PackedMsb {
            bits::reverse(&mut packed[..size]);
        }
        Ok(size / self.stride)
    }
}
