use std::fmt;
use std::io::{self, Seek, Write};

use tempfile::SpooledTempFile;

use super::{Format, npy, reverse_bytes};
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

    pub(in crate::words) fn open(self, bits: usize) -> Sink<'a> {
        Sink { writer: self, bits, words: 0, spool: npy::spool() }
    }
}

impl fmt::Debug for Writer<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Writer").field("format", &self.format).finish_non_exhaustive()
    }
}

/// An open [`Writer`].
pub(in crate::words) struct Sink<'a> {
    writer: Writer<'a>,
    bits: usize,
    words: u64,
    /// An array's header states the number of words, so they wait here, packed, until the last.
    spool: SpooledTempFile,
}

impl Sink<'_> {
    /// Writes packed words, and may change them.
    pub(in crate::words) fn write(&mut self, packed: &mut [u8]) -> Result<(), Error> {
        self.words += (packed.len() / self.bits.div_ceil(8)) as u64;
        let written = match self.writer.format {
            Format::Packed => self.writer.output.write_all(packed),
            Format::PackedMsb => {
                reverse_bytes(packed);
                self.writer.output.write_all(packed)
            }
            Format::Npy => self.spool.write_all(packed),
            Format::Unpacked | Format::Text | Format::Csv | Format::Tsv => {
                self.write_unpacked(packed)
            }
        };
        written.map_err(Error::Write)
    }

    /// Returns the number of words.
    pub(in crate::words) fn finish(mut self) -> Result<u64, Error> {
        if self.writer.format == Format::Npy {
            self.write_array().map_err(Error::Write)?;
        }
        self.writer.output.flush().map_err(Error::Write)?;
        Ok(self.words)
    }

    fn write_array(&mut self) -> io::Result<()> {
        self.writer.output.write_all(&npy::header(self.words, self.bits)?)?;
        self.spool.rewind()?;
        let mut packed = vec![0; BUFFER_BYTES.next_multiple_of(self.bits.div_ceil(8))];
        loop {
            match fill(&mut self.spool, &mut packed)? {
                0 => return Ok(()),
                size => self.write_unpacked(&packed[..size])?,
            }
        }
    }

    /// Writes a byte or a digit for each bit.
    fn write_unpacked(&mut self, packed: &[u8]) -> io::Result<()> {
        let (zero, separator) = match self.writer.format {
            Format::Text => (b'0', None),
            Format::Csv => (b'0', Some(b',')),
            Format::Tsv => (b'0', Some(b'\t')),
            _ => (0, None),
        };
        let mut buffer = Vec::new();
        for word in packed.chunks_exact(self.bits.div_ceil(8)) {
            let digits = (0..self.bits).map(|i| zero + (word[i / 8] >> (i % 8) & 1));
            match separator {
                Some(separator) => {
                    buffer.extend(digits.flat_map(|digit| [separator, digit]).skip(1))
                }
                None => buffer.extend(digits),
            }
            buffer.extend((zero == b'0').then_some(b'\n'));
            if buffer.len() >= BUFFER_BYTES {
                self.writer.output.write_all(&buffer)?;
                buffer.clear();
            }
        }
        self.writer.output.write_all(&buffer)
    }
}
