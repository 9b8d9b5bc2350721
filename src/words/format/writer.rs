use std::fmt;
use std::io::{self, Seek, Write};

use tempfile::SpooledTempFile;

use super::elements::spool;
use super::kind::Format;
use super::meter::Meter;
use super::source::holds_no_bits;
use super::{bits, npy_header};
use crate::Error;
use crate::io::fill;

/// The bytes that are gathered before a write.
const BUFFER_BYTES: usize = 1 << 18;

/// A file of words, for a stream to write.
pub struct Writer<'a> {
    output: Box<dyn Write + Send + 'a>,
    format: Format,
}

impl<'a> Writer<'a> {
    /// Writes to any destination, which needs no buffer of its own.
    pub fn new(output: impl Write + Send + 'a, format: Format) -> Self {
        Self { output: Box::new(output), format }
    }

    /// `shape` is the words along each axis, if the input tells that in advance.
    pub(crate) fn open(self, bits: usize, shape: Option<&[u64]>) -> Result<Sink<'a>, Error> {
        if matches!(self.format, Format::F32 | Format::I8) {
            return Err(holds_no_bits());
        }
        let mut sink = Sink { writer: self, bits, words: 0, spool: None, buffer: Vec::new() };
        if sink.writer.format == Format::Npy {
            let size = |shape: &&[u64]| {
                shape.iter().try_fold(bits as u64, |size, &axis| size.checked_mul(axis.max(1)))
            };
            match shape.filter(|shape| size(shape).is_some()) {
                Some(shape) => sink.write_header(shape).map_err(Error::Write)?,
                None => sink.spool = Some(spool()),
            }
        }
        Ok(sink)
    }
}

impl fmt::Debug for Writer<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Writer").field("format", &self.format).finish_non_exhaustive()
    }
}

/// An open [`Writer`].
pub(crate) struct Sink<'a> {
    writer: Writer<'a>,
    bits: usize,
    words: u64,
    /// An array's header states the number of words. Where the input does not, they wait here,
    /// packed, until the last.
    spool: Option<SpooledTempFile>,
    buffer: Vec<u8>,
}

impl Sink<'_> {
    /// Writes packed words, and may change them.
    pub(crate) fn write(&mut self, packed: &mut [u8]) -> Result<(), Error> {
        self.words += (packed.len() / self.bits.div_ceil(8)) as u64;
        let written = match self.writer.format {
            Format::Packed => self.writer.output.write_all(packed),
            Format::PackedMsb => {
                bits::reverse(packed);
                self.writer.output.write_all(packed)
            }
            Format::Npy => match &mut self.spool {
                Some(spool) => spool.write_all(packed),
                None => self.write_unpacked(packed),
            },
            _ => self.write_unpacked(packed),
        };
        written.map_err(Error::Write)
    }

    /// Returns the number of words.
    pub(crate) fn finish(mut self, meter: &Meter<'_>) -> Result<u64, Error> {
        if let Some(spool) = self.spool.take() {
            self.write_array(spool, meter).map_err(Error::Write)?;
        }
        self.writer.output.flush().map_err(Error::Write)?;
        Ok(self.words)
    }

    fn write_header(&mut self, shape: &[u64]) -> io::Result<()> {
        self.writer.output.write_all(&npy_header::of_bytes(&[shape, &[self.bits as u64]].concat())?)
    }

    fn write_array(&mut self, mut spool: SpooledTempFile, meter: &Meter<'_>) -> io::Result<()> {
        self.write_header(&[self.words])?;
        spool.rewind()?;
        let mut packed = vec![0; BUFFER_BYTES.next_multiple_of(self.bits.div_ceil(8))];
        while let size @ 1.. = fill(&mut spool, &mut packed)? {
            meter.poll()?;
            self.write_unpacked(&packed[..size])?;
        }
        Ok(())
    }

    /// Writes a byte or a digit for each bit.
    fn write_unpacked(&mut self, packed: &[u8]) -> io::Result<()> {
        let (bits, stride) = (self.bits, self.bits.div_ceil(8));
        let (zero, separator, row) = match self.writer.format {
            Format::Text => (b'0', None, bits + 1),
            Format::Csv => (b'0', Some(b','), 2 * bits),
            Format::Tsv => (b'0', Some(b'\t'), 2 * bits),
            _ => (0, None, bits),
        };
        let rows = BUFFER_BYTES.div_ceil(row);
        // A word's padding spills into the next row, which is written later.
        self.buffer.resize(self.buffer.len().max(rows.min(packed.len() / stride) * row + 8), 0);
        let mut digits = vec![0; 8 * stride];
        for words in packed.chunks(rows * stride) {
            for (i, word) in words.chunks_exact(stride).enumerate() {
                let line = &mut self.buffer[i * row..];
                if let Some(separator) = separator {
                    bits::unpack(word, zero, &mut digits);
                    let cells = line[..row].as_chunks_mut::<2>().0.iter_mut();
                    cells.zip(&digits).for_each(|(cell, &digit)| *cell = [digit, separator]);
                } else {
                    bits::unpack(word, zero, line);
                }
                if zero == b'0' {
                    line[row - 1] = b'\n';
                }
            }
            self.writer.output.write_all(&self.buffer[..words.len() / stride * row])?;
        }
        Ok(())
    }
}
