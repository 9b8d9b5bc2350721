//! One word a line, as numpy, MATLAB, a spreadsheet or Python would write it.

use std::io::Read;

use super::bits;
use super::cells::{parse_word, trim};
use super::parser::Parser;
use super::preamble::{Heading, classify, is_title, rows};
use crate::Error;
use crate::lines::Lines;

pub(super) struct TextWords<R> {
    lines: Lines<R>,
    bits: usize,
    /// Words that were read and not yet taken. A nested list has many on one line.
    pending: Vec<u8>,
    taken: usize,
    heading: Heading,
}

impl<R: Read> TextWords<R> {
    pub(super) fn new(input: R, bits: usize) -> Result<Self, Error> {
        let (lines, pending) = (Lines::new(input)?, Vec::new());
        Ok(Self { lines, bits, pending, taken: 0, heading: Heading::default() })
    }

    /// Takes the next line if it is as programs write it: bare digits, together or one byte apart.
    fn take_plain_line(&mut self, word: &mut [u8]) -> bool {
        let separated = |text: &[u8], word: &mut [u8]| match *text {
            [_, mark @ (b',' | b';' | b' ' | b'\t'), ..] => bits::pack_separated(text, mark, word),
            _ => false,
        };
        !self.heading.is_open()
            && !self.heading.has_labels()
            && (self.lines.take_if(self.bits, |text| bits::pack(text, b'0', word))
                || self.lines.take_if(2 * self.bits - 1, |text| separated(text, word)))
    }

    /// Reads one more line of any kind into `pending`. Returns false at the end.
    fn read_line(&mut self) -> Result<bool, Error> {
        let Some(line) = self.lines.next()? else {
            return self.heading.finish().map(|()| false);
        };
        self.pending.clear();
        self.taken = 0;
        let is_list = !(self.heading.is_open() && is_title(trim(line.text), self.bits));
        for (raw, row) in rows(line.text, is_list) {
            let (start, cells) = (self.pending.len(), self.heading.unlabelled(raw));
            self.pending.resize(start + self.bits.div_ceil(8), 0);
            let Err(error) = parse_word(line, cells, self.bits, &mut self.pending[start..]) else {
                self.heading.close();
                continue;
            };
            self.pending.truncate(start);
            match self.heading.is_open().then(|| classify(raw, row, self.bits)).flatten() {
                Some(kind) => self.heading.add(kind, Some(error)),
                None => return Err(error),
            }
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
