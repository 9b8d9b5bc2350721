//! Lines of text, however an editor or a spreadsheet saved them.

use std::io::{self, BufRead, BufReader, Read};

use encoding_rs::{UTF_16BE, UTF_16LE};
use encoding_rs_io::{DecodeReaderBytes, DecodeReaderBytesBuilder};

use crate::{Error, limits};

/// Cells that would otherwise turn the rest of their row into a comment.
const SPREADSHEET_ERRORS: [&str; 8] =
    ["#N/A", "#DIV/0!", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#SPILL!", "#VALUE!"];

type Decoded<R> = DecodeReaderBytes<io::Chain<io::Cursor<Vec<u8>>, R>, Vec<u8>>;

/// Reads UTF-8 or UTF-16, with or without a byte-order mark, and with any kind of line end.
pub(crate) struct Lines<R> {
    input: BufReader<Decoded<R>>,
    line: Vec<u8>,
    number: u64,
    after_return: bool,
}

/// One line, less its `#` comment.
#[derive(Clone, Copy)]
pub(crate) struct Line<'a> {
    pub(crate) text: &'a str,
    pub(crate) number: u64,
}

impl Line<'_> {
    /// An error at `place`, which is a part of this line's text.
    pub(crate) fn error(&self, place: &str, reason: String) -> Error {
        let offset = place.as_ptr().addr() - self.text.as_ptr().addr();
        Error::Syntax { line: self.number, column: self.text[..offset].chars().count() + 1, reason }
    }
}

impl<R: Read> Lines<R> {
    pub(crate) fn new(mut input: R) -> Result<Self, Error> {
        let mut start = Vec::new();
        input.by_ref().take(2).read_to_end(&mut start).map_err(Error::Read)?;
        // These formats begin with an ASCII character, so a zero byte gives UTF-16 away.
        let unmarked = match start[..] {
            [1..=127, 0] => Some(UTF_16LE),
            [0, 1..=127] => Some(UTF_16BE),
            _ => None,
        };
        let decoded = DecodeReaderBytesBuilder::new()
            .encoding(unmarked)
            .build(io::Cursor::new(start).chain(input));
        Ok(Self {
            input: BufReader::new(decoded),
            line: Vec::new(),
            number: 0,
            after_return: false,
        })
    }

    pub(crate) fn next(&mut self) -> Result<Option<Line<'_>>, Error> {
        if !self.read_line()? {
            return Ok(None);
        }
        // A comment may be in any code page.
        let is_comment = |&at: &usize| {
            !SPREADSHEET_ERRORS.iter().any(|error| self.line[at..].starts_with(error.as_bytes()))
        };
        let line = &self.line
            [..memchr::memchr_iter(b'#', &self.line).find(is_comment).unwrap_or(self.line.len())];
        let number = self.number;
        let text = str::from_utf8(line).map_err(|error| Error::Syntax {
            line: number,
            column: String::from_utf8_lossy(&line[..error.valid_up_to()]).chars().count() + 1,
            reason: "this is neither UTF-8 nor UTF-16 text".into(),
        })?;
        // Files that were joined end to end keep their byte-order marks.
        Ok(Some(Line { text: text.trim_start_matches('\u{feff}'), number }))
    }

    fn read_line(&mut self) -> Result<bool, Error> {
        self.line.clear();
        self.number += 1;
        loop {
            let buffer = match self.input.fill_buf() {
                Ok([]) => return Ok(!self.line.is_empty()),
                Ok(buffer) => buffer,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                Err(error) => return Err(Error::Read(error)),
            };
            if std::mem::take(&mut self.after_return) && buffer[0] == b'\n' {
                self.input.consume(1);
                continue;
            }
            let end = memchr::memchr2(b'\n', b'\r', buffer);
            let taken = end.unwrap_or(buffer.len());
            if self.line.len() + taken > limits::LINE_BYTES {
                let reason =
                    format!("the line is longer than the limit of {} bytes", limits::LINE_BYTES);
                return Err(Error::Syntax { line: self.number, column: 1, reason });
            }
            self.line.extend_from_slice(&buffer[..taken]);
            if end.is_some() {
                self.after_return = buffer[taken] == b'\r';
                self.input.consume(taken + 1);
                return Ok(true);
            }
            self.input.consume(taken);
        }
    }
}
