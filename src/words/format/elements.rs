//! One binary number for each bit: the unpacked format, and the body of a numpy array.

use std::io::{BufReader, Read};

use super::reader::Parser;
use crate::Error;
use crate::io::fill;
use crate::words::batch::whole_words;

/// How a number type stores 0 and 1. Zero bytes are 0 in every type.
pub(super) struct Element {
    pub(super) one: Vec<u8>,
    /// Floating-point −0.
    pub(super) other_zero: Option<Vec<u8>>,
}

impl Element {
    pub(super) fn byte() -> Self {
        Self { one: vec![1], other_zero: None }
    }

    pub(super) fn size(&self) -> usize {
        self.one.len()
    }

    /// Packs numbers into bits, or returns the index of the first that is neither 0 nor 1.
    pub(super) fn pack(&self, numbers: &[u8], packed: &mut [u8]) -> Result<(), usize> {
        if self.size() == 1 && numbers.iter().fold(0, |any, byte| any | byte) <= 1 {
            for (byte, bits) in packed.iter_mut().zip(numbers.chunks(8)) {
                *byte = bits.iter().rev().fold(0, |byte, bit| byte << 1 | bit);
            }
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
}

pub(super) fn not_a_bit(word: u64, coordinate: usize) -> Error {
    Error::Invalid(format!(
        "word {word}, coordinate {coordinate}, is neither 0 nor 1; is this the right format?"
    ))
}

pub(super) fn wrong_array_size() -> Error {
    Error::Invalid("the array's data is not the size that its header states".into())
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
            (BufReader::with_capacity(1 << 16, input), vec![0; bits * element.size()]);
        Self { input, element, row, stride: bits.div_ceil(8), words: 0, announced }
    }
}

impl<R: Read + Send> Parser for Rows<R> {
    fn parse(&mut self, packed: &mut [u8]) -> Result<usize, Error> {
        for (count, word) in packed.chunks_exact_mut(self.stride).enumerate() {
            let size = fill(&mut self.input, &mut self.row).map_err(Error::Read)?;
            let expected = |words: u64| if self.words < words { self.row.len() } else { 0 };
            if self.announced.is_some_and(|words| size != expected(words)) {
                return Err(wrong_array_size());
            }
            if size < self.row.len() {
                whole_words(self.words * self.row.len() as u64 + size as u64, self.row.len())?;
                return Ok(count);
            }
            self.element
                .pack(&self.row, word)
                .map_err(|coordinate| not_a_bit(self.words, coordinate))?;
            self.words += 1;
        }
        Ok(packed.len() / self.stride)
    }
}
