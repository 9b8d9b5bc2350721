//! An `.npy` array of log-likelihood ratios, converted to little-endian `f32`.

use std::io::{self, Read, Seek, SeekFrom};

use npyz::{DType, Endianness, TypeChar};
use tempfile::SpooledTempFile;

use super::elements::{spool, wrong_array_size};
use super::parser::Parser;
use crate::Error;
use crate::io::fill;

/// A type of signed numbers.
#[derive(Clone, Copy)]
pub(super) struct Number {
    size: usize,
    is_float: bool,
    is_big_endian: bool,
}

impl Number {
    pub(super) fn of(dtype: &DType) -> Option<Self> {
        let DType::Plain(kind) = dtype else { return None };
        let (size, is_big_endian) = (kind.num_bytes()?, kind.endianness() == Endianness::Big);
        match (kind.type_char(), size) {
            (TypeChar::Int, 1..=8) => Some(Self { size, is_float: false, is_big_endian }),
            (TypeChar::Float, 2 | 4 | 8) => Some(Self { size, is_float: true, is_big_endian }),
            _ => None,
        }
    }

    /// May change `numbers`.
    fn convert<'a>(self, numbers: &mut [u8], ratios: impl Iterator<Item = &'a mut [u8; 4]>) {
        fn each<'a, const N: usize>(
            numbers: &[u8],
            ratios: impl Iterator<Item = &'a mut [u8; 4]>,
            value: impl Fn([u8; N]) -> f32,
        ) {
            let pairs = ratios.zip(numbers.as_chunks().0);
            pairs.for_each(|(ratio, &number)| *ratio = value(number).to_le_bytes());
        }
        if self.is_big_endian {
            numbers.chunks_exact_mut(self.size).for_each(<[u8]>::reverse);
        }
        match (self.is_float, self.size) {
            (true, 2) => each(numbers, ratios, |x| half::f16::from_le_bytes(x).to_f32()),
            (true, 4) => each(numbers, ratios, f32::from_le_bytes),
            (true, _) => each(numbers, ratios, |x| narrow(f64::from_le_bytes(x))),
            (false, 1) => each(numbers, ratios, |x| i8::from_le_bytes(x).into()),
            (false, 2) => each(numbers, ratios, |x| i16::from_le_bytes(x).into()),
            (false, 4) => each(numbers, ratios, |x| i32::from_le_bytes(x) as f32),
            (false, _) => each(numbers, ratios, |x| i64::from_le_bytes(x) as f32),
        }
    }
}

/// Rounds a ratio, and makes neither an erasure nor a certainty of one that was not.
/// Not a stable interface.
pub fn narrow(ratio: f64) -> f32 {
    if ratio == 0.0 || !ratio.is_finite() {
        return ratio as f32;
    }
    (ratio.abs() as f32).clamp(f32::MIN_POSITIVE, f32::MAX).copysign(ratio as f32)
}

/// The body of an array.
pub(super) struct Ratios<R> {
    body: Body<R>,
    number: Number,
    length: usize,
    words: u64,
    next: u64,
    numbers: Vec<u8>,
}

enum Body<R> {
    /// Words one after another.
    Rows(R),
    /// Fortran order, where each chunk takes a piece of each column.
    Columns(SpooledTempFile),
}

impl<R: Read> Ratios<R> {
    pub(super) fn new(
        mut input: R,
        number: Number,
        length: usize,
        words: u64,
        by_columns: bool,
    ) -> Result<Self, Error> {
        let body = if by_columns {
            let size = words.saturating_mul((length * number.size) as u64);
            let (mut spool, mut input) = (spool(), input.by_ref().take(size.saturating_add(1)));
            if io::copy(&mut input, &mut spool).map_err(Error::Read)? != size {
                return Err(wrong_array_size());
            }
            Body::Columns(spool)
        } else {
            Body::Rows(input)
        };
        Ok(Self { body, number, length, words, next: 0, numbers: Vec::new() })
    }
}

impl<R: Read> Parser for Ratios<R> {
    fn parse(&mut self, ratios: &mut [u8]) -> Result<usize, Error> {
        /// The numbers that are converted at a time, so that they stay in the cache.
        const PIECE: usize = 1 << 14;
        let (ratios, size) = (ratios.as_chunks_mut::<4>().0, self.number.size);
        let count = (self.words - self.next).min((ratios.len() / self.length) as u64) as usize;
        match &mut self.body {
            Body::Rows(input) => {
                for piece in ratios[..count * self.length].chunks_mut(PIECE) {
                    self.numbers.resize(piece.len() * size, 0);
                    if fill(input, &mut self.numbers).map_err(Error::Read)? < self.numbers.len() {
                        return Err(wrong_array_size());
                    }
                    self.number.convert(&mut self.numbers, piece.iter_mut());
                }
                let is_last = self.next + count as u64 == self.words;
                if is_last && fill(input, &mut [0]).map_err(Error::Read)? > 0 {
                    return Err(wrong_array_size());
                }
            }
            Body::Columns(spool) => {
                self.numbers.resize(count * size, 0);
                for coordinate in 0..self.length {
                    let offset = (coordinate as u64 * self.words + self.next) * size as u64;
                    spool
                        .seek(SeekFrom::Start(offset))
                        .and_then(|_| spool.read_exact(&mut self.numbers))
                        .map_err(Error::Read)?;
                    let column = ratios[coordinate..].iter_mut().step_by(self.length);
                    self.number.convert(&mut self.numbers, column);
                }
            }
        }
        self.next += count as u64;
        Ok(count)
    }
}
