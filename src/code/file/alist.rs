//! MacKay's alist format for sparse matrices.
//!
//! ```text
//!   columns rows
//!   largest column weight, largest row weight
//!   each column's weight
//!   each row's weight
//!   for each column, its rows, counted from 1 and perhaps padded with zeros
//!   for each row, its columns, likewise
//! ```

use std::io::{self, BufWriter, Read, Write};

use super::numbers::Numbers;
use crate::code::paper::Matrix;
use crate::gf2::Sparse;
use crate::{Error, limits};

pub(super) fn read(mut numbers: Numbers<impl Read>) -> Result<Matrix, Error> {
    let columns = numbers.expect("the number of columns", 1..=limits::LENGTH - 1)?;
    let rows = numbers.expect("the number of rows", 1..=limits::LENGTH - columns)?;
    let heaviest_column = numbers.expect("the largest column weight", 0..=limits::LENGTH)?;
    let heaviest_row = numbers.expect("the largest row weight", 0..=limits::LENGTH)?;
    let column_weights =
        numbers.weights("a column's weight", columns, heaviest_column.min(rows))?;
    let row_weights = numbers.weights("a row's weight", rows, heaviest_row.min(columns))?;

    let lists = column_weights.into_iter().map(|weight| numbers.list("a row number", weight, rows));
    let matrix = Matrix::plain(rows, lists.collect::<Result<_, _>>()?);
    for (row, (weight, expected)) in (1..).zip(row_weights.into_iter().zip(matrix.row_lists())) {
        if numbers.list("a column number", weight, columns)? != expected {
            return Err(
                numbers.error(format!("the list of row {row} disagrees with the column lists"))
            );
        }
    }
    match numbers.next_unpadded()? {
        Some(_) => Err(numbers.error("there is more after the last row's list".into())),
        None => Ok(matrix),
    }
}

impl<R: Read> Numbers<R> {
    fn next_unpadded(&mut self) -> Result<Option<usize>, Error> {
        loop {
            match self.next()? {
                Some(0) => {}
                other => return Ok(other),
            }
        }
    }

    fn weights(&mut self, what: &str, count: usize, heaviest: usize) -> Result<Vec<usize>, Error> {
        let weights =
            (0..count).map(|_| self.expect(what, 0..=heaviest)).collect::<Result<Vec<_>, _>>()?;
        self.afford_ones(weights.iter().map(|&weight| weight as u64).sum())?;
        Ok(weights)
    }

    /// A list's entries, counted from 0 and rising.
    fn list(&mut self, what: &str, weight: usize, most: usize) -> Result<Vec<usize>, Error> {
        let mut list = Vec::new();
        for _ in 0..weight {
            let number = self.next_unpadded()?;
            list.push(self.check(number, what, 1..=most)? - 1);
        }
        list.sort_unstable();
        match list.windows(2).find(|pair| pair[0] == pair[1]) {
            Some(pair) => Err(self.error(format!("this list has {} twice", pair[0] + 1))),
            None => Ok(list),
        }
    }
}

/// Writes the padded form, which every reader takes.
pub(in crate::code) fn write(
    rows: usize,
    columns: impl Iterator<Item = Vec<usize>> + Clone,
    output: impl Write,
) -> Result<(), Error> {
    let row_lists = Sparse::from_columns(rows, columns.clone());
    let weights: [Vec<usize>; 2] = [
        columns.clone().map(|list| list.len()).collect(),
        row_lists.iter().map(<[u32]>::len).collect(),
    ];
    let heaviest = weights.each_ref().map(|weights| weights.iter().copied().max().unwrap_or(0));
    let padded = |list: Vec<usize>, width: usize| {
        list.into_iter().map(|index| index + 1).chain(std::iter::repeat(0)).take(width).collect()
    };
    let lines = [vec![weights[0].len(), rows], heaviest.to_vec()].into_iter().chain(weights);
    let mut lines = lines
        .chain(columns.map(|list| padded(list, heaviest[0])))
        .chain((0..rows).map(|row| padded(row_lists.indices(row).collect(), heaviest[1])));
    let mut output = BufWriter::new(output);
    lines
        .try_for_each(|line| write_line(&mut output, &line))
        .and_then(|()| output.flush())
        .map_err(Error::Write)
}

fn write_line(output: &mut impl Write, numbers: &[usize]) -> io::Result<()> {
    for (i, number) in numbers.iter().enumerate() {
        write!(output, "{}{number}", if i == 0 { "" } else { " " })?;
    }
    writeln!(output)
}
