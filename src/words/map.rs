//! The memory map of a file of words.
//!
//! The reading thread only cuts the file into *pieces*, and each worker faults in the pages of its
//! own piece. Consecutive pieces share a *window*, whose pages are released when its last piece is
//! dropped, so that memory does not grow with the file. Consecutive windows share a map.
//!
//! ```text
//!   map      |                       |                       |
//!   window   |       |       |       |       |       |       |
//!   piece    | | | | | | | | | | | | | | | | | | | | | | | | |
//! ```

#![allow(unsafe_code)]

use std::io;
use std::ops::Range;
use std::sync::Arc;

use memmap2::{Mmap, MmapOptions};

use super::input::SizedFile;

/// The largest piece that a reader should ask for.
pub(super) const MAX_PIECE_BYTES: usize = 16 << 20;
/// Releasing pages interrupts every thread of the process, so one window serves many pieces.
const WINDOW_BYTES: u64 = 8 << 20;
/// To map or unmap, a thread must wait until no other faults in or releases pages. So one map serves
/// many windows, where the system can release pages without unmapping them.
const MAP_BYTES: u64 = if cfg!(target_os = "linux") { 16 * WINDOW_BYTES } else { WINDOW_BYTES };

/// A regular file, and its latest window.
pub(crate) struct MappedFile(Arc<Window>);

struct Map {
    file: SizedFile,
    /// Where `bytes` start in the file.
    start: u64,
    bytes: Mmap,
}

struct Window {
    map: Arc<Map>,
    /// Its offsets in the file.
    range: Range<u64>,
}

/// A range of a file, which stays mapped while this value lives.
pub(crate) struct Piece(Arc<Window>);

impl MappedFile {
    /// `None` if the file cannot be mapped, as on some file systems.
    ///
    /// # Safety
    ///
    /// The file must not change while this value or any [`Piece`] of it lives.
    pub(crate) unsafe fn new(file: &SizedFile) -> Option<Self> {
        let is_regular = file.file.metadata().is_ok_and(|metadata| metadata.is_file());
        let map = is_regular.then(|| Map::new(file, 0..1))?.ok()?;
        Some(Self(Arc::new(Window { map, range: 0..1 })))
    }

    /// A piece that holds these bytes of the file.
    pub(crate) fn piece(&mut self, bytes: Range<u64>) -> io::Result<Piece> {
        let Window { map, range } = &*self.0;
        if bytes.end > map.file.size {
            return Err(io::Error::other("it grew while it was read"));
        }
        let holds = |outer: &Range<u64>, inner: &Range<u64>| {
            outer.start <= inner.start && inner.end <= outer.end
        };
        if !holds(range, &bytes) {
            // At least `size` bytes, so that pieces like this one fill them.
            let stretch = |size: u64| {
                let size = size.next_multiple_of(bytes.end - bytes.start);
                bytes.start..map.file.size.min(bytes.start + size)
            };
            let range = stretch(WINDOW_BYTES);
            let map = if holds(&(map.start..map.start + map.bytes.len() as u64), &range) {
                Arc::clone(map)
            } else {
                Map::new(&map.file, stretch(MAP_BYTES))?
            };
            self.0 = Arc::new(Window { map, range });
        }
        Ok(Piece(Arc::clone(&self.0)))
    }
}

impl Map {
    fn new(file: &SizedFile, range: Range<u64>) -> io::Result<Arc<Self>> {
        let mut options = MmapOptions::new();
        options.offset(range.start).len((range.end - range.start) as usize);
        // SAFETY: the file does not change while it is mapped, which `MappedFile::new` asks of its
        // caller. The bytes are only converted or decoded, and never used as a length.
        let bytes = unsafe { options.map(&*file.file) }?;
        #[cfg(unix)]
        let _ = bytes.advise(memmap2::Advice::Sequential);
        Ok(Arc::new(Self { file: file.clone(), start: range.start, bytes }))
    }

    /// Converts offsets in the file to indices of `bytes`.
    fn indices(&self, range: &Range<u64>) -> Range<usize> {
        (range.start - self.start) as usize..(range.end - self.start) as usize
    }
}

#[cfg(target_os = "linux")]
impl Drop for Window {
    fn drop(&mut self) {
        let range = self.map.indices(&self.range);
        let advice = memmap2::UncheckedAdvice::DontNeed;
        // SAFETY: the map is shared and read-only, so a released page comes back from the file with
        // the same bytes. That covers a page at either end which a neighbouring window still reads.
        let _ = unsafe { self.map.bytes.unchecked_advise_range(advice, range.start, range.len()) };
    }
}

impl Piece {
    /// Shows `work` some of the piece's bytes, given by their offsets in the file.
    ///
    /// The file's size is checked before, since touching a page past its end raises SIGBUS. It is
    /// checked again after, since a page that was cut in the middle shows zeros and raises nothing.
    pub(crate) fn read<T>(
        &self,
        bytes: Range<u64>,
        work: impl FnOnce(&[u8]) -> T,
    ) -> io::Result<T> {
        let Map { file, bytes: map, .. } = &*self.0.map;
        let range = self.0.map.indices(&bytes);
        file.check_reaches(bytes.end)?;
        #[cfg(target_os = "linux")]
        populate(map, range.clone())?;
        let result = work(&map[range]);
        file.check_reaches(bytes.end)?;
        Ok(result)
    }
}

/// Faults pages in by one call, which turns an unreadable page into an error where touching it
/// would raise SIGBUS. That is worth the few percent that it can cost.
#[cfg(target_os = "linux")]
fn populate(map: &Mmap, range: Range<usize>) -> io::Result<()> {
    // `madvise` reports this in place of SIGBUS. Its other errors mean that it is not supported.
    let fault = rustix::io::Errno::FAULT.raw_os_error();
    match map.advise_range(memmap2::Advice::PopulateRead, range.start, range.len()) {
        Err(error) if error.raw_os_error() == Some(fault) => {
            Err(io::Error::other("a part of the file is unreadable, or it shrank"))
        }
        _ => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use std::io::{Seek, SeekFrom, Write};

    use super::*;

    #[test]
    fn pieces_keep_their_bytes_across_windows_and_maps() {
        // Pieces of this size share a page with each neighbour. Each begins with its offset.
        const SIZE: u64 = (3 << 20) + 8;
        let starts = Vec::from_iter((0..MAP_BYTES + 2 * WINDOW_BYTES).step_by(SIZE as usize));
        let size = starts.len() as u64 * SIZE;
        let mut file = tempfile::tempfile().unwrap();
        file.set_len(size).unwrap();
        for &start in &starts {
            file.seek(SeekFrom::Start(start)).unwrap();
            file.write_all(&start.to_le_bytes()).unwrap();
        }
        let file = SizedFile { file: Arc::new(file), size };
        // SAFETY: the file has no name, and is not written again.
        let mut mapped = unsafe { MappedFile::new(&file) }.unwrap();
        let mut earlier = None;
        for start in starts {
            let piece = mapped.piece(start..start + SIZE).unwrap();
            let first = piece.read(start..start + 8, |bytes| {
                drop(earlier.take());
                u64::from_le_bytes(bytes.try_into().unwrap())
            });
            assert_eq!(first.unwrap(), start);
            earlier = Some(piece);
        }
        assert!(mapped.piece(size..size + 1).is_err());
    }
}
