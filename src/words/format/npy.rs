//! numpy's `.npy` files as words: the last axis is a word, and the body is bare numbers.

use std::io::Read;

use npyz::{DType, Endianness, Order, TypeChar};

use super::elements::{Element, Rows};
use super::fortran::{Columns, Reordered};
use super::npy_header;
use super::parser::Parser;
use super::ratios::{Number, Ratios};
use crate::Error;
use crate::error::abridge;
use crate::words::batch::Cell;

/// The words of an array, in C order, and their number along each axis. `soft` ones are ratios.
pub(super) fn open<'a>(
    mut input: impl Read + 'a,
    bits: usize,
    soft: bool,
) -> Result<(Box<dyn Parser + 'a>, Vec<u64>), Error> {
    let header = npy_header::read(&mut input)?;
    let holds = |wanted: &str| {
        Error::Invalid(format!(
            "the array holds {}, and not {wanted}",
            abridge(&header.dtype().descr())
        ))
    };
    let shape = match *header.shape() {
        [size] if size.is_multiple_of(bits as u64) => vec![size / bits as u64],
        [ref leading @ .., length] if length == bits as u64 => leading.to_vec(),
        ref shape => {
            return Err(Error::Invalid(format!(
                "the array's shape is {shape:?}, but each row must be a word of {bits} bits"
            )));
        }
    };
    let words = shape.iter().product();
    let by_columns = header.order() != Order::C && header.shape().len() > 1 && words > 1;
    let (parser, cell): (Box<dyn Parser + 'a>, _) = if soft {
        let number = Number::of(&header.dtype())
            .ok_or_else(|| holds("ratios, which are signed integers or floats of up to 64 bits"))?;
        (Box::new(Ratios::new(input, number, bits, words, by_columns)?), Cell::Float)
    } else {
        let element = element(&header.dtype())
            .ok_or_else(|| holds("bool, integers or floats of up to 64 bits"))?;
        match by_columns {
            true => (Box::new(Columns::new(input, &element, bits, words)?), Cell::Bit),
            false => (Box::new(Rows::new(input, element, bits, Some(words))), Cell::Bit),
        }
    };
    if by_columns && !shape.contains(&words) {
        Ok((Box::new(Reordered::new(parser, cell.stride(bits), &shape)?), shape))
    } else {
        Ok((parser, shape))
    }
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
    let float = |one: u64| Element {
        one: bytes(one),
        other_zero: Some(bytes(1 << (8 * size - 1))),
        is_signed: true,
    };
    match (kind.type_char(), size) {
        (TypeChar::Bool | TypeChar::Int | TypeChar::Uint, 1..=8) => Some(Element {
            one: bytes(1),
            other_zero: None,
            is_signed: kind.type_char() == TypeChar::Int,
        }),
        (TypeChar::Float, 2) => Some(float(0x3c00)),
        (TypeChar::Float, 4) => Some(float(1f32.to_bits().into())),
        (TypeChar::Float, 8) => Some(float(1f64.to_bits())),
        _ => None,
    }
}
