//! The header of an `.npy` file. `npyz` parses and writes it; this file keeps from `npyz` what it
//! cannot take, and respells what numpy reads and it does not.

use std::io::{self, Read};

use npyz::{NpyHeader, WriterBuilder};

use crate::Error;
use crate::error::abridge;

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";
/// numpy's own limit on a header that it trusts.
const HEADER_BYTES: usize = 10_000;

pub(super) fn read(input: &mut impl Read) -> Result<NpyHeader, Error> {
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
    let literal = respell(&String::from_utf8_lossy(&header[start..]));
    if !is_simple(literal.as_bytes()) {
        return Err(Error::Invalid(
            "the .npy header does not describe a plain array of a possible size".into(),
        ));
    }
    header.truncate(start - size_bytes);
    header.extend(&literal.len().to_le_bytes()[..size_bytes]);
    header.extend(literal.as_bytes());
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

/// Python 2's `12L` and `u'text'` as Python 3 writes them, and the type under its full name.
fn respell(literal: &str) -> String {
    let mut parts: Vec<String> = literal.split(['\'', '"']).map(String::from).collect();
    for unquoted in parts.iter_mut().step_by(2) {
        *unquoted = unquoted.trim_end_matches('u').replace("L,", ",").replace("L)", ")");
    }
    if let Some(key) = parts.iter().position(|part| part == "descr")
        && let Some(descr) = parts.get_mut(key + 2)
    {
        *descr = full_type(descr);
    }
    parts.join("'")
}

/// A type as `numpy.dtype` takes it, in the form that `numpy.save` writes: `B` is `<u1`.
fn full_type(descr: &str) -> String {
    let name = descr.trim_start_matches(['<', '>', '=', '|']);
    let big = descr.starts_with('>') || (cfg!(target_endian = "big") && !descr.starts_with('<'));
    let kind = match name {
        "?" | "bool" | "bool_" | "bool8" | "b1" => "b1",
        "b" | "int8" | "byte" | "i1" => "i1",
        "B" | "uint8" | "ubyte" | "u1" => "u1",
        "h" | "int16" | "short" | "i2" => "i2",
        "H" | "uint16" | "ushort" | "u2" => "u2",
        "i" | "int32" | "intc" | "i4" => "i4",
        "I" | "uint32" | "uintc" | "u4" => "u4",
        "q" | "l" | "int64" | "int" | "i8" => "i8",
        "Q" | "L" | "uint64" | "uint" | "u8" => "u8",
        "e" | "float16" | "half" | "f2" => "f2",
        "f" | "float32" | "single" | "f4" => "f4",
        "d" | "float64" | "double" | "float" | "f8" => "f8",
        _ => return descr.into(),
    };
    format!("{}{kind}", if big { '>' } else { '<' })
}

/// The header of a `uint8` array in C order.
pub(super) fn of_bytes(shape: &[u64]) -> io::Result<Vec<u8>> {
    let mut header = Vec::new();
    npyz::WriteOptions::<u8>::new().default_dtype().shape(shape).writer(&mut header).begin_nd()?;
    Ok(header)
}
