//! The `.qc` format for quasi-cyclic parity-check matrices, as AFF3CT has it.
//!
//! ```text
//!   columns rows Z                 counted in blocks of Z × Z
//!   for each row, its shifts       s puts row r's one in column (r + s) mod Z; −1 is a zero block
//!   perhaps, a 1 for each column that is sent and a 0 for each that is punctured
//! ```

use std::io::Read;

use super::numbers::Numbers;
use crate::code::paper::Matrix;
use crate::{Error, limits};

pub(super) const HEADER_NUMBERS: usize = 3;

/// The matrix, and its punctured columns.
pub(super) fn read(mut numbers: Numbers<impl Read>) -> Result<(Matrix, Vec<usize>), Error> {
    let columns = numbers.expect("the number of block columns", 1..=limits::LENGTH)?;
    let rows = numbers.expect("the number of block rows", 1..=limits::LENGTH)?;
    let size = numbers.expect("the block size", 1..=limits::LENGTH / columns.max(rows))?;
    let (mut lists, mut ones) = (vec![Vec::new(); columns * size], 0);
    for row in 0..rows {
        expect_line(&mut numbers, columns, &format!("block row {}", row + 1))?;
        for block in lists.chunks_exact_mut(size) {
            if numbers.skip("-1")? {
                continue;
            }
            let shift = numbers.expect("a shift other than -1", 0..=limits::LENGTH)?;
            ones += size as u64;
            numbers.afford_ones(ones)?;
            (0..size).for_each(|i| block[(i + shift) % size].push(row * size + i));
        }
    }
    let mut punctured = Vec::new();
    if numbers.left_on_line()? > 0 {
        expect_line(&mut numbers, columns, "the puncturing line")?;
        for column in 0..columns {
            if numbers.expect("an entry of the puncturing line", 0..=1)? == 0 {
                punctured.extend(column * size..(column + 1) * size);
            }
        }
    }
    match numbers.next()? {
        Some(_) => Err(numbers.error("there is more after the puncturing line".into())),
        None => Ok((Matrix::plain(rows * size, lists), punctured)),
    }
}

/// A row must fill its line, or a missing entry would shift all that follow.
fn expect_line(numbers: &mut Numbers<impl Read>, count: usize, what: &str) -> Result<(), Error> {
    match numbers.left_on_line()? {
        found if found == count => Ok(()),
        0 => Err(numbers.error(format!("the file ends where {what} should follow"))),
        found => Err(numbers.error(format!("{what} has {found} entries, and not {count}"))),
    }
}
