//! One word a line, as numpy, MATLAB, a spreadsheet or Python would write it.

use std::io::Read;

use super::bits;
use super::cells::{parse_word, trim};
use super::parser::Parser;
use super::preamble::{PREAMBLE_ROWS, Preamble, classify, is_title};
use crate::Error;
use crate::lines::Lines;

pub(super) struct TextWords<R> {
    lines: Lines<R>,
    bits: usize,
    /// Words that were read and not yet taken. A nested list has many on one line.
    pending: Vec<u8>,
    taken: usize,
    /// The rows that may yet be titles or headers. None may, after the first word.
    preamble: usize,
    /// What is wrong with a title, if no word follows it.
    lone_title: Option<Error>,
    /// The separator after each row's label, if the header has announced labels.
    index: Option<char>,
}

impl<R: Read> TextWords<R> {
    pub(super) fn new(input: R, bits: usize) -> Result<Self, Error> {
        let (lines, pending) = (Lines::new(input)?, Vec::new());
        Ok(Self {
            lines,
            bits,
            pending,
            taken: 0,
            preamble: PREAMBLE_ROWS,
            lone_title: None,
            index: None,
        })
    }

    /// Takes the next line if it is as programs write it: bare digits, together or one byte apart.
    fn take_plain_line(&mut self, word: &mut [u8]) -> bool {
        let separated = |text: &[u8], word: &mut [u8]| matches!(text, [_, separator @ (b',' | b';' | b' ' | b'\t'), ..] if bits::pack_separated(text, *separator, word));
        self.preamble == 0
            && self.index.is_none()
            && (self.lines.take_if(self.bits, |text| bits::pack(text, b'0', word))
                || self.lines.take_if(2 * self.bits - 1, |text| separated(text, word)))
    }

    /// Reads one more line of any kind into `pending`. Returns false at the end.
    fn read_line(&mut self) -> Result<bool, Error> {
        let Some(line) = self.lines.next()? else {
            return self.lone_title.take().map_or(Ok(false), Err);
        };
        self.pending.clear();
        self.taken = 0;
        // Brackets part the words of a list, but not a title.
        let whole = self.preamble > 0 && is_title(trim(line.text), self.bits);
        for raw in line.text.split(|c| !whole && matches!(c, '[' | ']')) {
            let row = trim(raw);
            if row.is_empty() || row == "\"\"" {
                continue;
            }
            let unlabelled = self.index.and_then(|index| raw.split_once(index));
            let start = self.pending.len();
            self.pending.resize(start + self.bits.div_ceil(8), 0);
            let cells = unlabelled.map_or(row, |(_, cells)| trim(cells));
            let Err(error) = parse_word(line, cells, self.bits, &mut self.pending[start..]) else {
                (self.preamble, self.lone_title) = (0, None);
                continue;
            };
            self.pending.truncate(start);
            match (self.preamble > 0).then(|| classify(raw, row, self.bits)).flatten() {
                Some(Preamble::Title) => _ = self.lone_title.get_or_insert(error),
                Some(Preamble::Header) => {}
                Some(Preamble::IndexedHeader(index)) => self.index = Some(index),
                None => return Err(error),
            }
            self.preamble -= 1;
        }
        Ok(true)
    }
}

impl<R: Read> Parser for TextWords<R> {
    fn parse(&mut self, packed: &mut [u8]) -> Result<usize, Error> {
        let (stride, mut filled) = (self.bits.div_ceil(8), 0);
        while filled < packed.len() {
            if self.taken < self.pending.len() {
                let size = (self.pending.len() - self.taken).min(packed.len() - filled);
                packed[filled..][..size].copy_from_slice(&self.pending[self.taken..][..size]);
                (filled, self.taken) = (filled + size, self.taken + size);
            } else if self.take_plain_line(&mut packed[filled..][..stride]) {
                filled += stride;
            } else if !self.read_line()? {
                break;
            }
        }
        Ok(filled / stride)
    }
}
