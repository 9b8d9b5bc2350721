//! What may stand above the words of a text file: titles, and the names of the columns.
//!
//! A line that could be a mistyped word is neither, so that no word is ever dropped in silence.

use std::collections::HashSet;

use super::cells::{bit, cells, separator, trim};
use crate::Error;

/// The most titles and headers above the words. A longer run of prose is some other file.
const PREAMBLE_ROWS: usize = 8;
/// What pandas, R and people call a first column that numbers the rows.
const INDEX_NAMES: [&str; 7] = ["", "unnamed: 0", "index", "idx", "id", "row", "word"];

pub(super) enum Preamble {
    Title,
    /// The names of the columns.
    Header,
    /// The same after one more column, which labels the rows and ends at this separator.
    IndexedHeader(char),
}

/// What a reader has learnt from the rows above the words.
#[derive(Default)]
pub(super) struct Heading {
    rows: usize,
    has_words: bool,
    /// What is wrong with a title, if no word follows it.
    lone_title: Option<Error>,
    /// The separator after each row's label, if the header has announced labels.
    index: Option<char>,
}

impl Heading {
    /// Whether the next row may still belong to it.
    pub(super) fn is_open(&self) -> bool {
        !self.has_words && self.rows < PREAMBLE_ROWS
    }

    pub(super) fn has_labels(&self) -> bool {
        self.index.is_some()
    }

    /// A row without its label.
    pub(super) fn unlabelled<'a>(&self, raw: &'a str) -> &'a str {
        trim(self.index.and_then(|index| raw.split_once(index)).map_or(raw, |(_, cells)| cells))
    }

    /// Adds a row, with the reason why it is no word.
    pub(super) fn add(&mut self, row: Preamble, error: Option<Error>) {
        match row {
            Preamble::Title => self.lone_title = self.lone_title.take().or(error),
            Preamble::Header => {}
            Preamble::IndexedHeader(index) => self.index = Some(index),
        }
        self.rows += 1;
    }

    /// A word has come.
    pub(super) fn close(&mut self) {
        (self.has_words, self.lone_title) = (true, None);
    }

    /// The file has ended.
    pub(super) fn finish(&mut self) -> Result<(), Error> {
        self.lone_title.take().map_or(Ok(()), Err)
    }
}

/// The rows of a line, each before and after trimming. Brackets part the words of a list, but not
/// a title.
pub(super) fn rows(line: &str, is_list: bool) -> impl Iterator<Item = (&str, &str)> {
    let rows = line.split(move |c| is_list && matches!(c, '[' | ']')).map(|raw| (raw, trim(raw)));
    rows.filter(|(_, row)| !row.is_empty() && *row != "\"\"")
}

/// What a row above the first word is, if it is not a word. `raw` is the row before trimming.
pub(super) fn classify(raw: &str, row: &str, bits: usize) -> Option<Preamble> {
    let names: Vec<&str> = cells(row).take(bits + 2).collect();
    if let [first, rest @ ..] = &names[..]
        && rest.len() == bits
        && let Some(separator) = separator(row).or(row.contains('\t').then_some('\t'))
    {
        let known = INDEX_NAMES.iter().any(|name| first.eq_ignore_ascii_case(name));
        if (known && are_names(rest))
            || ((known || is_name(first)) && bits > 2 && are_numbered(rest))
        {
            return Some(Preamble::IndexedHeader(separator));
        }
    }
    if let [name] = names[..]
        && is_name(name)
        && !name.contains(['0', '1'])
        && name.chars().count() != bits
    {
        return Some(Preamble::Header);
    }
    if names.len() > 1 && (are_names(&names) || (names.len() > 4 && are_numbered(&names))) {
        return Some(match names.len() == bits {
            true if raw.starts_with('\t') && row.contains('\t') => Preamble::IndexedHeader('\t'),
            true => Preamble::Header,
            false => Preamble::Title,
        });
    }
    is_title(row, bits).then_some(Preamble::Title)
}

/// Whether text is prose: it has a word of letters, not the size of a codeword, and less than half
/// of a codeword's bits.
pub(super) fn is_title(text: &str, bits: usize) -> bool {
    let words = || text.split(|c: char| !c.is_alphabetic());
    let is_prose = |word: &str| word.chars().count() > 2 && is_name(word);
    // A short number with other digits, such as a year, holds no bits.
    let digits = text.split(|c: char| !c.is_ascii_digit());
    let digits = digits.filter(|run| run.len() > 4 || run.bytes().all(|digit| digit <= b'1'));
    let bits_seen = digits.map(str::len).sum::<usize>() + words().filter_map(bit).count();
    let size = match cells(text).take(bits + 1).collect::<Vec<_>>()[..] {
        [cell] => cell.chars().count(),
        ref cells if cells.iter().all(|cell| !cell.contains(' ')) => cells.len(),
        _ => 0,
    };
    words().any(is_prose) && 2 * bits_seen < bits && size != bits
}

/// pandas numbers the columns that have no names.
fn are_numbered(cells: &[&str]) -> bool {
    cells.iter().enumerate().all(|(i, cell)| cell.parse() == Ok(i as f64))
}

fn are_names(cells: &[&str]) -> bool {
    cells.iter().all(|cell| is_name(cell))
        && cells.iter().collect::<HashSet<_>>().len() == cells.len()
}

fn is_name(cell: &str) -> bool {
    cell.starts_with(|c: char| c.is_alphabetic() || c == '_')
        && bit(cell).is_none()
        && cell.parse::<f64>().is_err()
}
