//! Arrays in Fortran order, whose first axis varies fastest.

use std::io::{Read, Seek, SeekFrom, Write};

use tempfile::SpooledTempFile;

use super::elements::{Element, spool, wrong_array_size};
use super::parser::Parser;
use crate::Error;
use crate::io::fill;

/// An array in Fortran order, where no word is whole before the last column. The columns are
/// packed into a spool, from which each chunk takes a piece of each.
pub(super) struct Columns {
    spool: SpooledTempFile,
    bits: usize,
    words: u64,
    next: u64,
}

impl Columns {
    pub(super) fn new(
        mut input: impl Read,
        element: &Element,
        bits: usize,
        words: u64,
    ) -> Result<Self, Error> {
        const PIECE: usize = 1 << 16;
        let (mut numbers, mut packed, mut spool) =
            (vec![0; PIECE * element.size()], vec![0; PIECE / 8], spool());
        for coordinate in 0..bits {
            for first in (0..words).step_by(PIECE) {
                let count = (words - first).min(PIECE as u64) as usize;
                let (numbers, packed) =
                    (&mut numbers[..count * element.size()], &mut packed[..count.div_ceil(8)]);
                if fill(&mut input, numbers).map_err(Error::Read)? < numbers.len() {
                    return Err(wrong_array_size());
                }
                element
                    .pack(numbers, packed)
                    .map_err(|i| element.not_a_bit(first + i as u64, coordinate))?;
                spool.write_all(packed).map_err(Error::Read)?;
            }
        }
        if fill(&mut input, &mut [0]).map_err(Error::Read)? > 0 {
            return Err(wrong_array_size());
        }
        Ok(Self { spool, bits, words, next: 0 })
    }
}

impl Parser for Columns {
    fn parse(&mut self, packed: &mut [u8]) -> Result<usize, Error> {
        let stride = self.bits.div_ceil(8);
        let count = (self.words - self.next).min((packed.len() / stride) as u64) as usize;
        let mut piece = vec![0; count.div_ceil(8)];
        packed.fill(0);
        for coordinate in 0..self.bits {
            // Every chunk but the last is a multiple of eight words.
            let offset = coordinate as u64 * self.words.div_ceil(8) + self.next / 8;
            self.spool
                .seek(SeekFrom::Start(offset))
                .and_then(|_| self.spool.read_exact(&mut piece))
                .map_err(Error::Read)?;
            for (i, word) in packed.chunks_exact_mut(stride).take(count).enumerate() {
                word[coordinate / 8] |= (piece[i / 8] >> (i % 8) & 1) << (coordinate % 8);
            }
        }
        self.next += count as u64;
        Ok(count)
    }
}

/// The words of such an array with several leading axes, put into C order through a second spool.
pub(super) struct Reordered {
    spool: SpooledTempFile,
    stride: usize,
    shape: Vec<u64>,
    rest: std::ops::Range<u64>,
}

impl Reordered {
    pub(super) fn new(
        mut columns: Box<dyn Parser + '_>,
        stride: usize,
        shape: &[u64],
    ) -> Result<Self, Error> {
        let mut spool = spool();
        let mut packed = vec![0; (1usize << 20).next_multiple_of(8 * stride)];
        while let count @ 1.. = columns.parse(&mut packed)? {
            spool.write_all(&packed[..count * stride]).map_err(Error::Read)?;
        }
        Ok(Self { spool, stride, shape: shape.to_vec(), rest: 0..shape.iter().product() })
    }
}

impl Parser for Reordered {
    fn parse(&mut self, packed: &mut [u8]) -> Result<usize, Error> {
        let first = self.rest.start;
        for (word, index) in packed.chunks_exact_mut(self.stride).zip(&mut self.rest) {
            let axes = self.shape.iter().rev();
            let (place, _) = axes
                .fold((0, index), |(place, rest), size| (place * size + rest % size, rest / size));
            self.spool
                .seek(SeekFrom::Start(place * self.stride as u64))
                .and_then(|_| self.spool.read_exact(word))
                .map_err(Error::Read)?;
        }
        Ok((self.rest.start - first) as usize)
    }
}
