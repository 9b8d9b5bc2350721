//! Tells the two formats apart: a `.qc` file has three numbers on its first line, and alist two.

use std::io::Read;

use super::numbers::Numbers;
use super::{alist, qc};
use crate::Error;
use crate::code::paper::Matrix;

/// A parity-check matrix, and its punctured columns.
pub(in crate::code) fn read_check(input: impl Read) -> Result<(Matrix, Vec<usize>), Error> {
    let mut numbers = Numbers::new(input)?;
    if numbers.left_on_line()? == qc::HEADER_NUMBERS {
        qc::read(numbers)
    } else {
        Ok((alist::read(numbers)?, Vec::new()))
    }
}

/// A design matrix, which only an alist file can hold.
pub(in crate::code) fn read_design(input: impl Read) -> Result<Matrix, Error> {
    let mut numbers = Numbers::new(input)?;
    let looks_like_qc = numbers.left_on_line()? == qc::HEADER_NUMBERS;
    alist::read(numbers).map_err(|mut error| {
        if looks_like_qc && let Error::Syntax { reason, .. } = &mut error {
            *reason += "; if this is a .qc file of a parity-check matrix, use check:FILE";
        }
        error
    })
}
