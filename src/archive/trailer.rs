//! What follows the end of a protected file: junk, or another one.

use super::header::{HEADER_BYTES, MAGIC, Sealed};
use super::source::Source;
use super::{Error, SECTOR};

const BLOCK: usize = 1 << 20;

/// Reads the source from `end` on, and returns the number of bytes there if they are junk.
pub(super) fn junk_after(source: &mut Source<'_>, end: u64) -> Result<u64, Error> {
    let mut start = end;
    loop {
        // Blocks overlap, so that a header across the boundary is seen whole.
        let view = source.up_to(start + (BLOCK + HEADER_BYTES) as u64)?;
        let mut block = vec![0; view.end.saturating_sub(start) as usize];
        view.read(&mut block, start);
        let belongs_to_another = |at: usize| {
            let origin = Sealed::intact(&block[at..])
                .and_then(|sealed| (start + at as u64).checked_sub(sealed.offset()));
            // Either it was appended, or this file was written over it. A header from anywhere
            // else is a stray sector, such as a tape's padding may repeat.
            origin.is_some_and(|origin| origin >= end || origin < SECTOR as u64)
        };
        if memchr::memmem::find_iter(&block, &MAGIC).any(belongs_to_another) {
            return Err(Error::SecondFile(end));
        }
        if block.len() <= BLOCK {
            return Ok(view.end.saturating_sub(end));
        }
        start += BLOCK as u64;
        source.release(start);
    }
}
