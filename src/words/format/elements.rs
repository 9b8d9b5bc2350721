//! One binary number for each bit: the unpacked format, and the body of a numpy array.

use std::io::{BufRead, BufReader, Read};

use tempfile::SpooledTempFile;

use super::bits;
use super::parser::Parser;
use crate::Error;
use crate::io::fill;
use crate::words::batch::whole_words;

/// How a number type stores 0 and 1. Zero bytes are 0 in every type.
pub(in crate::words) struct Element {
    pub(super) one: Vec<u8>,
    /// Floating-point −0.
    pub(super) other_zero: Option<Vec<u8>>,
    pub(super) is_signed: bool,
}

impl Element {
    pub(in crate::words) fn byte() -> Self {
        Self { one: vec![1], other_zero: None, is_signed: false }
    }

    pub(super) fn size(&self) -> usize {
        self.one.len()
    }

    /// Packs numbers into bits, or returns the index of the first that is neither 0 nor 1.
    pub(in crate::words) fn pack(&self, numbers: &[u8], packed: &mut [u8]) -> Result<(), usize> {
        if self.size() == 1 && bits::pack(numbers, 0, packed) {
            return Ok(());
        }
        packed.fill(0);
        for (i, number) in numbers.chunks_exact(self.size()).enumerate() {
            let equals = |value: &Vec<u8>| number.iter().eq(value);
            if equals(&self.one) {
                packed[i / 8] |= 1 << (i % 8);
            } else if number.iter().any(|&byte| byte != 0)
                && !self.other_zero.as_ref().is_some_and(equals)
            {
                return Err(i);
            }
        }
        Ok(())
    }

    pub(in crate::words) fn not_a_bit(&self, word: u64, coordinate: usize) -> Error {
        let hint = if self.is_signed { SOFT_HINT } else { "; is this the right format?" };
        Error::Invalid(format!("word {word}, coordinate {coordinate}, is neither 0 nor 1{hint}"))
    }
}

pub(super) const SOFT_HINT: &str = "; decode log-likelihood ratios with --soft";

pub(super) fn wrong_array_size() -> Error {
    Error::Invalid("the array's data is not the size that its header states".into())
}

/// Room for packed bits that must wait: in memory while they are few, and then on disk.
pub(super) fn spool() -> SpooledTempFile {
    SpooledTempFile::new(16 << 20)
}

/// Words stored one after another.
pub(super) struct Rows<R> {
    input: BufReader<R>,
    element: Element,
    row: Vec<u8>,
    stride: usize,
    words: u64,
    /// The words that a header has announced.
    announced: Option<u64>,
}

impl<R: Read> Rows<R> {
    pub(super) fn new(input: R, element: Element, bits: usize, announced: Option<u64>) -> Self {
        let (input, row) =
            (BufReader::with_capacity(1 << 17, input), vec![0; bits * element.size()]);
        Self { input, element, row, stride: bits.div_ceil(8), words: 0, announced }
    }
}

impl<R: Read> Parser for Rows<R> {
    fn parse(&mut self, packed: &mut [u8]) -> Result<usize, Error> {
        for (count, word) in packed.chunks_exact_mut(self.stride).enumerate() {
            // A row that lies whole in the input's buffer is packed from there.
            let buffered = self.input.buffer().len() >= self.row.len();
            let size = match buffered {
                true => self.row.len(),
                false => fill(&mut self.input, &mut self.row).map_err(Error::Read)?,
            };
            let expected = |words: u64| if self.words < words { self.row.len() } else { 0 };
            if self.announced.is_some_and(|words| size != expected(words)) {
                return Err(wrong_array_size());
            }
            if size < self.row.len() {
                whole_words(self.words * self.row.len() as u64 + size as u64, self.row.len())?;
                return Ok(count);
            }
            let row = if buffered { &self.input.buffer()[..size] } else { &self.row };
            self.element
                .pack(row, word)
                .map_err(|coordinate| self.element.not_a_bit(self.words, coordinate))?;
            self.input.consume(if buffered { size } else { 0 });
            self.words += 1;
        }
        Ok(packed.len() / self.stride)
    }
}
