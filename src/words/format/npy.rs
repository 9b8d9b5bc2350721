//! numpy's `.npy` files. `npyz` reads and writes the header; the body is bare numbers.

use std::io::{self, Read, Seek, SeekFrom, Write};

use npyz::{DType, Endianness, NpyHeader, Order, TypeChar, WriterBuilder};
use tempfile::SpooledTempFile;

use super::elements::{Element, Rows, not_a_bit, wrong_array_size};
use super::reader::Parser;
use crate::Error;
use crate::error::abridge;
use crate::io::fill;

const MAGIC: &[u8] = b"\x93NUMPY";
/// numpy's own limit on a header that it trusts.
const HEADER_BYTES: usize = 10_000;

/// Room for packed bits that must wait: in memory while they are few, and then on disk.
pub(super) fn spool() -> SpooledTempFile {
    SpooledTempFile::new(16 << 20)
}

pub(super) fn open<'a>(
    mut input: impl Read + Send + 'a,
    bits: usize,
) -> Result<Box<dyn Parser + 'a>, Error> {
    let header = read_header(&mut input)?;
    let element = element(&header.dtype()).ok_or_else(|| {
        Error::Invalid(format!(
            "the array holds {}, and not bool, integers or floats of up to 64 bits",
            abridge(&header.dtype().descr())
        ))
    })?;
    let words = match *header.shape() {
        [0] => 0,
        [length] if length == bits as u64 => 1,
        [words, length] if length == bits as u64 => words,
        ref shape => {
            return Err(Error::Invalid(format!(
                "the array's shape is {shape:?}, but each row must be a word of {bits} bits"
            )));
        }
    };
    if header.order() == Order::Fortran && words > 1 {
        Ok(Box::new(Columns::new(input, &element, bits, words)?))
    } else {
        Ok(Box::new(Rows::new(input, element, bits, Some(words))))
    }
}

fn read_header(input: &mut impl Read) -> Result<NpyHeader, Error> {
    let mut header = Vec::new();
    let mut extend = |header: &mut Vec<u8>, size: usize| match input
        .take(size as u64)
        .read_to_end(header)
    {
        Ok(read) if read == size && header.starts_with(MAGIC) => Ok(header.len() - size),
        Ok(_) => Err(Error::Invalid("this is not a whole .npy file; is it another format?".into())),
        Err(error) => Err(Error::Read(error)),
    };
    extend(&mut header, MAGIC.len() + 2)?;
    let size_bytes = if header[MAGIC.len()] == 1 { 2 } else { 4 };
    let start = extend(&mut header, size_bytes)?;
    let size = header[start..].iter().rev().fold(0, |size, &byte| size << 8 | usize::from(byte));
    if size > HEADER_BYTES {
        return Err(Error::Invalid(format!(
            "the .npy header's {size} bytes are past the limit of {HEADER_BYTES}"
        )));
    }
    let start = extend(&mut header, size)?;
    if !is_simple(&header[start..]) {
        return Err(Error::Invalid(
            "the .npy header does not describe a plain array of a possible size".into(),
        ));
    }
    NpyHeader::from_reader(&header[..]).map_err(|error| {
        Error::Invalid(format!(
            "the .npy header is malformed: {}",
            abridge(&error.to_string().replace('\n', " "))
        ))
    })
}

/// The header is a Python literal. Its parser takes exponential time on nested brackets, and the
/// shape is multiplied out unchecked; so only short, flat literals reach it.
fn is_simple(text: &[u8]) -> bool {
    let plain = text
        .iter()
        .all(|byte| byte.is_ascii_alphanumeric() || b"{}()'\":,<>|=_ \t\r\n".contains(byte));
    let brackets = text.iter().filter(|byte| b"{(".contains(byte)).count();
    let tokens = text.split(|byte| !byte.is_ascii_alphanumeric() && *byte != b'_');
    let numbers = tokens.filter(|token| token.first().is_some_and(u8::is_ascii_digit));
    let product = numbers.map(|token| str::from_utf8(token).ok()?.parse::<u64>().ok());
    let product = { product }.try_fold(1u64, |product, factor| product.checked_mul(factor?.max(1)));
    plain && brackets <= 2 && product.is_some()
}

fn element(dtype: &DType) -> Option<Element> {
    let DType::Plain(kind) = dtype else { return None };
    let size = kind.num_bytes()?;
    let bytes = |value: u64| {
        let mut bytes = value.to_le_bytes()[..size].to_vec();
        if kind.endianness() == Endianness::Big {
            bytes.reverse();
        }
        bytes
    };
    let float =
        |one: u64| Element { one: bytes(one), other_zero: Some(bytes(1 << (8 * size - 1))) };
    match (kind.type_char(), size) {
        (TypeChar::Bool | TypeChar::Int | TypeChar::Uint, 1..=8) => {
            Some(Element { one: bytes(1), other_zero: None })
        }
        (TypeChar::Float, 2) => Some(float(0x3c00)),
        (TypeChar::Float, 4) => Some(float(1f32.to_bits().into())),
        (TypeChar::Float, 8) => Some(float(1f64.to_bits())),
        _ => None,
    }
}

/// An array in Fortran order, where no word is whole before the last column. The columns are
/// packed into a spool, from which each chunk takes a piece of each.
struct Columns {
    spool: SpooledTempFile,
    bits: usize,
    words: u64,
    next: u64,
}

impl Columns {
    fn new(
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
                    .map_err(|i| not_a_bit(first + i as u64, coordinate))?;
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

/// The header of a `uint8` array in C order.
pub(super) fn header(words: u64, bits: usize) -> io::Result<Vec<u8>> {
    let mut header = Vec::new();
    npyz::WriteOptions::<u8>::new()
        .default_dtype()
        .shape(&[words, bits as u64])
        .writer(&mut header)
        .begin_nd()?;
    Ok(header)
}
