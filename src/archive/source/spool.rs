//! A pipe, made readable by offset.

use std::collections::VecDeque;
use std::io::{self, Read};

use super::medium::ReadAt;
use crate::archive::buffer::Buffer;
use crate::archive::error::Error;
use crate::io::fill;

pub(super) const SPOOL_CHUNK: usize = 4 << 20;
/// Released chunks that are kept, since fresh memory is slow to touch.
const SPARE_CHUNKS: usize = 4;

/// The part of a pipe that has been read and not yet released.
#[derive(Default)]
pub(super) struct Spool {
    chunks: VecDeque<Buffer>,
    spare: Vec<Buffer>,
    pub(super) start: u64,
    pub(super) end: u64,
}

impl Spool {
    /// Reads one more chunk, and says whether more may follow.
    pub(super) fn extend(&mut self, input: &mut impl Read) -> Result<bool, Error> {
        let mut chunk = self.spare.pop().unwrap_or_default();
        let size = fill(input, chunk.resize(SPOOL_CHUNK as u64)?).map_err(Error::Read)?;
        self.chunks.push_back(chunk);
        self.end += size as u64;
        Ok(size == SPOOL_CHUNK)
    }

    /// Forgets the whole chunks before `offset`.
    pub(super) fn release(&mut self, offset: u64) {
        while self.start + SPOOL_CHUNK as u64 <= offset.min(self.end) {
            let chunk = self.chunks.pop_front();
            self.spare.extend(chunk.filter(|_| self.spare.len() < SPARE_CHUNKS));
            self.start += SPOOL_CHUNK as u64;
        }
    }
}

impl ReadAt for Spool {
    fn size(&self) -> io::Result<u64> {
        Ok(self.end)
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let mut at = offset.checked_sub(self.start).ok_or(io::ErrorKind::NotSeekable)? as usize;
        let mut rest = buffer;
        while !rest.is_empty() {
            let size = (&self.chunks[at / SPOOL_CHUNK].bytes()[at % SPOOL_CHUNK..]).read(rest)?;
            (at, rest) = (at + size, &mut rest[size..]);
        }
        Ok(())
    }
}
