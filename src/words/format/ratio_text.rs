//! Log-likelihood ratios as text, converted to little-endian `f32`: a word on each line, or one
//! long column of numbers.

use std::io::Read;

use super::cells::cells;
use super::parser::Parser;
use super::preamble::{Heading, Preamble, classify, rows};
use super::ratios::narrow;
use crate::Error;
use crate::error::abridge;
use crate::lines::{Line, Lines};

pub(super) struct RatioText<R> {
    lines: Lines<R>,
    rows: Rows,
    /// The bytes of `rows.pending` that were taken.
    taken: usize,
}

struct Rows {
    length: usize,
    /// The ratios of the last line. A nested list has many words on one.
    pending: Vec<u8>,
    /// The numbers in a row, once the first has shown it.
    width: Option<usize>,
    heading: Heading,
}

impl<R: Read> RatioText<R> {
    pub(super) fn new(input: R, length: usize) -> Result<Self, Error> {
        let rows = Rows { length, pending: vec![], width: None, heading: Heading::default() };
        Ok(Self { lines: Lines::new(input)?, rows, taken: 0 })
    }
}

impl<R: Read> Parser for RatioText<R> {
    fn parse(&mut self, ratios: &mut [u8]) -> Result<usize, Error> {
        let (length, mut filled) = (self.rows.length, 0);
        while filled < ratios.len() {
            let mut rest = &self.rows.pending[self.taken..];
            if !rest.is_empty() {
                let size = rest.read(&mut ratios[filled..]).map_err(Error::Read)?;
                (filled, self.taken) = (filled + size, self.taken + size);
            } else if let Some(line) = self.lines.next()? {
                self.taken = 0;
                self.rows.read(line)?;
            } else {
                self.rows.heading.finish()?;
                break;
            }
        }
        match filled / 4 % length {
            0 => Ok(filled / 4 / length),
            count => Err(Error::Invalid(format!(
                "the last word ends after {count} of its {length} ratios; check the code"
            ))),
        }
    }
}

impl Rows {
    fn read(&mut self, line: Line<'_>) -> Result<(), Error> {
        self.pending.clear();
        let is_list =
            self.width.is_some() || !line.text.trim_start().starts_with(char::is_alphabetic);
        for (raw, row) in rows(line.text, is_list) {
            let (start, preamble) = (self.pending.len(), self.classify(raw, row));
            match (preamble, self.push(line, self.heading.unlabelled(raw))) {
                (Some(Preamble::Title), width @ Ok(_)) | (None, width) => {
                    self.width = Some(width?);
                    self.heading.close();
                }
                (Some(kind), pushed) => {
                    self.pending.truncate(start);
                    self.heading.add(kind, pushed.err());
                }
            }
        }
        Ok(())
    }

    /// A header may be all numbers, as pandas writes it. A title may not be mostly numbers.
    fn classify(&self, raw: &str, row: &str) -> Option<Preamble> {
        if !self.heading.is_open() {
            return None;
        }
        let numbers = ratio_cells(row).filter(|cell| ratio(cell).is_some()).count();
        let is_prose = 2 * numbers < ratio_cells(row).count();
        classify(raw, row, self.length).filter(|kind| is_prose || !matches!(kind, Preamble::Title))
    }

    /// Adds a row's ratios to those that are pending, and returns how many they are.
    fn push(&mut self, line: Line<'_>, row: &str) -> Result<usize, Error> {
        let (length, mut count) = (self.length, 0);
        for cell in ratio_cells(row) {
            let ratio = ratio(cell).filter(|ratio| !ratio.is_nan()).ok_or_else(|| {
                line.error(
                    cell,
                    format!("expected a log-likelihood ratio, but found {:?}", abridge(cell)),
                )
            })?;
            self.pending.extend(narrow(ratio).to_le_bytes());
            count += 1;
        }
        let is_bits = length > 2 && row.len() == length && row.bytes().all(|byte| byte | 1 == b'1');
        let reason = match self.width {
            _ if is_bits => "this is a word of bits, and not of ratios; leave out --soft".into(),
            None if count == 1 || count == length => return Ok(count),
            Some(width) if count == width => return Ok(count),
            Some(1) => format!("the row has {count} numbers, where those above have one"),
            _ => format!("the row has {count} numbers, but a word has {length}; check the code"),
        };
        Err(line.error(row, reason))
    }
}

/// Between tabs, as between semicolons, a comma is a decimal one.
fn ratio_cells(row: &str) -> Box<dyn Iterator<Item = &str> + '_> {
    if row.contains('\t') && row.contains(',') && !row.contains(';') && !row.contains(",\t") {
        Box::new(row.split('\t').map(str::trim))
    } else {
        cells(row)
    }
}

fn ratio(cell: &str) -> Option<f64> {
    let respelled = || cell.replace(',', ".").replace('−', "-").replace('∞', "inf").parse().ok();
    cell.parse().ok().or_else(respelled)
}
