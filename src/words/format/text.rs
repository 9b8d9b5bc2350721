//! One word a line, as numpy, MATLAB, a spreadsheet or Python would write it.

use std::collections::HashSet;
use std::io::Read;

use super::reader::Parser;
use crate::Error;
use crate::error::abridge;
use crate::lines::{Line, Lines};

pub(super) struct TextWords<R> {
    lines: Lines<R>,
    bits: usize,
    /// Words that were read and not yet taken. A nested list has many on one line.
    pending: Vec<u8>,
    taken: usize,
    first_row: bool,
}

impl<R: Read> TextWords<R> {
    pub(super) fn new(input: R, bits: usize) -> Result<Self, Error> {
        Ok(Self { lines: Lines::new(input)?, bits, pending: Vec::new(), taken: 0, first_row: true })
    }

    /// Reads one more line into `pending`. Returns false at the end.
    fn read_line(&mut self) -> Result<bool, Error> {
        let Some(line) = self.lines.next()? else { return Ok(false) };
        self.pending.clear();
        self.taken = 0;
        for row in line.text.split(is_bracket) {
            // Spreadsheets pad short and empty rows with separators.
            let row = row
                .trim_end_matches(|c: char| c.is_whitespace() || matches!(c, ',' | ';' | '\x1a'))
                .trim_start();
            if row.is_empty()
                || row == "\"\""
                || (std::mem::take(&mut self.first_row) && is_header(row, self.bits))
            {
                continue;
            }
            let start = self.pending.len();
            self.pending.resize(start + self.bits.div_ceil(8), 0);
            parse_word(line, row, self.bits, &mut self.pending[start..])?;
        }
        Ok(true)
    }
}

impl<R: Read + Send> Parser for TextWords<R> {
    fn parse(&mut self, packed: &mut [u8]) -> Result<usize, Error> {
        let mut filled = 0;
        while filled < packed.len() && (self.taken < self.pending.len() || self.read_line()?) {
            let size = (self.pending.len() - self.taken).min(packed.len() - filled);
            packed[filled..][..size].copy_from_slice(&self.pending[self.taken..][..size]);
            (filled, self.taken) = (filled + size, self.taken + size);
        }
        Ok(filled / self.bits.div_ceil(8))
    }
}

fn is_bracket(c: char) -> bool {
    matches!(c, '[' | ']')
}

/// A row's cells, without their quotes. A row has one kind of separator, so that a decimal comma
/// is never taken for one.
fn cells(row: &str) -> Box<dyn Iterator<Item = &str> + '_> {
    // Between tabs, only a name has a space in it.
    let tabbed_names =
        || row.contains('\t') && row.trim_start_matches('"').starts_with(char::is_alphabetic);
    match [';', ','].into_iter().find(|&separator| row.contains(separator)) {
        Some(separator) => Box::new(row.split(separator).map(unquote)),
        None if tabbed_names() => Box::new(row.split('\t').map(unquote)),
        None => Box::new(row.split_whitespace().map(unquote)),
    }
}

fn unquote(cell: &str) -> &str {
    let cell = cell.trim();
    let inside = |quote: char| cell.strip_prefix(quote)?.strip_suffix(quote);
    inside('"').or_else(|| inside('\'')).map_or(cell, str::trim)
}

fn bit(cell: &str) -> Option<bool> {
    match cell {
        "0" => Some(false),
        "1" => Some(true),
        _ if cell.eq_ignore_ascii_case("false") => Some(false),
        _ if cell.eq_ignore_ascii_case("true") => Some(true),
        // 00 and 01 are more likely two bits that have lost their separator.
        _ if cell.bytes().all(|byte| byte.is_ascii_digit()) => None,
        _ => cell
            .parse::<f64>()
            .ok()
            .filter(|&value| value == 0.0 || value == 1.0)
            .map(|value| value == 1.0),
    }
}

fn parse_word(line: Line<'_>, row: &str, bits: usize, word: &mut [u8]) -> Result<(), Error> {
    let mut count = 0;
    let mut push = |cell: &str| {
        let value = bit(cell).ok_or_else(|| {
            line.error(cell, format!("expected 0 or 1, but found {:?}", abridge(cell)))
        })?;
        if count == bits {
            return Err(
                line.error(cell, format!("the word goes on after its {bits} bits; check the code"))
            );
        }
        word[count / 8] |= u8::from(value) << (count % 8);
        count += 1;
        Ok(())
    };
    let mut cells = cells(row).peekable();
    match (cells.next(), cells.peek()) {
        (Some(digits), None) if bits > 1 => {
            digits.split_inclusive(|_| true).try_for_each(&mut push)?
        }
        (first, _) => first.into_iter().chain(cells).try_for_each(&mut push)?,
    }
    if count < bits {
        return Err(line.error(
            &row[row.len()..],
            format!("the word ends after {count} of its {bits} bits; check the code"),
        ));
    }
    Ok(())
}

/// Whether the first row names the columns. Where it could be a damaged word instead, it does not.
fn is_header(row: &str, bits: usize) -> bool {
    let names: Vec<&str> = cells(row).take(bits + 1).collect();
    if let [name] = names[..] {
        return is_name(name) && !name.contains(['0', '1']) && name.chars().count() != bits;
    }
    // pandas numbers the columns that have no names.
    let numbered = bits > 4 && names.iter().enumerate().all(|(i, name)| name.parse() == Ok(i));
    let distinct = names.iter().collect::<HashSet<_>>().len() == names.len();
    names.len() == bits && (numbered || (distinct && names.iter().all(|name| is_name(name))))
}

fn is_name(cell: &str) -> bool {
    cell.starts_with(|c: char| c.is_alphabetic() || c == '_')
        && bit(cell).is_none()
        && cell.parse::<f64>().is_err()
}
