//! One row of text: its cells, and the word that they spell.

use super::elements::SOFT_HINT;
use crate::Error;
use crate::error::abridge;
use crate::lines::Line;

/// A row's cells, without their quotes. A row has one kind of separator, so that a decimal comma
/// is never taken for one.
pub(super) fn cells(row: &str) -> Box<dyn Iterator<Item = &str> + '_> {
    // Between tabs, only a name has a space in it.
    let tabbed_names =
        || row.contains('\t') && row.trim_start_matches('"').starts_with(char::is_alphabetic);
    match separator(row) {
        Some(separator) => Box::new(row.split(separator).map(unquote)),
        None if tabbed_names() => Box::new(row.split('\t').map(unquote)),
        None => Box::new(row.split_whitespace().map(unquote)),
    }
}

/// The mark between a row's cells, unless that is white space.
pub(super) fn separator(row: &str) -> Option<char> {
    [';', ','].into_iter().find(|&separator| row.contains(separator))
}

fn unquote(cell: &str) -> &str {
    let cell = cell.trim();
    let inside = |quote: char| cell.strip_prefix(quote)?.strip_suffix(quote);
    inside('"').or_else(|| inside('\'')).map_or(cell, str::trim)
}

pub(super) fn bit(cell: &str) -> Option<bool> {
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

pub(super) fn parse_word(
    line: Line<'_>,
    row: &str,
    bits: usize,
    word: &mut [u8],
) -> Result<(), Error> {
    // A wrong number of columns is the likelier cause of whatever else is wrong.
    let error = |place: &str, fault: String, hint: &str| {
        let reason = match cells(row).count() {
            columns if columns > 1 && columns != bits => {
                let excess = if columns > bits { "many" } else { "few" };
                format!(
                    "{fault}: the row has {columns} columns, {} too {excess} for a word of {bits} bits; check the code",
                    columns.abs_diff(bits)
                )
            }
            _ => fault + hint,
        };
        line.error(place, reason)
    };
    let mut count = 0;
    let mut push = |cell: &str| {
        let value = bit(cell).ok_or_else(|| {
            let is_ratio = |cell: &str| {
                cell.contains(['.', '-']) && bit(cell).is_none() && cell.parse::<f64>().is_ok()
            };
            let hint = if cells(row).any(is_ratio) { SOFT_HINT } else { "" };
            error(cell, format!("expected 0 or 1, but found {:?}", abridge(cell)), hint)
        })?;
        if count == bits {
            return Err(error(
                cell,
                format!("the word goes on after its {bits} bits"),
                "; check the code",
            ));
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
        let fault = format!("the word ends after {count} of its {bits} bits");
        return Err(error(&row[row.len()..], fault, "; check the code"));
    }
    Ok(())
}

/// Spreadsheets pad short and empty rows with separators.
pub(super) fn trim(row: &str) -> &str {
    row.trim_end_matches(|c: char| c.is_whitespace() || matches!(c, ',' | ';' | '\x1a'))
        .trim_start()
}
