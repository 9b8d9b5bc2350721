//! What follows the end of a protected file: junk, or another one.

use crate::archive::error::Error;
use crate::archive::format::header::{Hash, MAGIC, Sealed};
use crate::archive::format::layout::HEADER_BYTES;
use crate::archive::source::input::Source;

const BLOCK: usize = 1 << 20;

/// Reads the source from `end` on, and returns the number of bytes there if they are junk.
/// `ours` has the hashes of the file's stripes.
pub(crate) fn junk_after(source: &mut Source<'_>, end: u64, ours: &[Hash]) -> Result<u64, Error> {
    let mut start = end;
    loop {
        // Blocks overlap, so that a header across the boundary is seen whole.
        let view = source.up_to(start + (BLOCK + HEADER_BYTES) as u64)?;
        let mut block = vec![0; view.end.saturating_sub(start) as usize];
        view.read(&mut block, start).map_err(Error::Read)?;
        // A tape's padding may repeat sectors of this file, but does not begin it again.
        let belongs_to_another = |at: usize| {
            Sealed::intact(&block[at..]).is_some_and(|sealed| {
                let begins_again = (1..=start + at as u64 - end).contains(&sealed.offset());
                begins_again || !sealed.open().is_some_and(|header| ours.contains(&header.hash))
            })
        };
        if memchr::memmem::find_iter(&block, &MAGIC).any(belongs_to_another) {
            return Err(Error::SecondFile(end));
        }
        if block.len() <= BLOCK {
            return Ok(view.end.saturating_sub(end));
        }
        start += BLOCK as u64;
        source.reach(start)?;
        source.release(start);
    }
}
