//! The memory map: a file seen through one window at a time, so that memory does not grow with it.

#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::ops::Range;
use std::sync::Arc;

use memmap2::{Mmap, MmapOptions};

/// Mapping and unmapping stop every thread of the process, so one window serves many chunks.
const WINDOW_BYTES: usize = 16 << 20;

/// A regular file, read from its start in pieces.
pub(super) struct MappedFile {
    file: File,
    /// The part of the file that no window has shown yet.
    unmapped: Range<u64>,
    /// The part of the current window that is not yet taken.
    rest: Piece,
}

/// Some bytes of a window, which stays mapped while any piece of it lives.
pub(super) struct Piece {
    window: Arc<Mmap>,
    range: Range<usize>,
}

impl MappedFile {
    /// Gives the file back if it cannot be mapped. Devices and some virtual files report a size
    /// of zero, and some file systems cannot map.
    ///
    /// # Safety
    ///
    /// The file must not change while this value or any [`Piece`] of it lives.
    pub(super) unsafe fn new(file: File) -> Result<Self, File> {
        let size = file
            .metadata()
            .ok()
            .filter(|metadata| metadata.is_file())
            .map_or(0, |metadata| metadata.len());
        match map(&file, 0, 1) {
            Ok(window) if size > 0 => {
                Ok(Self { file, unmapped: 0..size, rest: Piece { window, range: 0..0 } })
            }
            _ => Err(file),
        }
    }

    pub(super) fn size(&self) -> u64 {
        self.unmapped.end
    }

    /// A file that is cut within its last page shows zeros there, and raises no signal. So a
    /// stream checks once more at its end.
    pub(super) fn check_size(&self) -> io::Result<()> {
        check_size(&self.file, self.size())
    }

    /// The next `size` bytes, or all that are left. The size must be the same in every call.
    pub(super) fn next(&mut self, size: usize) -> io::Result<Piece> {
        if self.rest.range.is_empty() && !self.unmapped.is_empty() {
            let bytes = (self.unmapped.end - self.unmapped.start)
                .min(WINDOW_BYTES.next_multiple_of(size) as u64);
            self.rest = Piece {
                window: map(&self.file, self.unmapped.start, bytes as usize)?,
                range: 0..bytes as usize,
            };
            self.unmapped.start += bytes;
        }
        let range = self.rest.range.start..self.rest.range.end.min(self.rest.range.start + size);
        self.rest.range.start = range.end;
        Ok(Piece { window: Arc::clone(&self.rest.window), range })
    }
}

/// Fails if a file is no longer as long as this.
pub(super) fn check_size(file: &File, size: u64) -> io::Result<()> {
    if file.metadata()?.len() < size {
        return Err(io::Error::new(
            io::ErrorKind::UnexpectedEof,
            "the file shrank while it was read",
        ));
    }
    Ok(())
}

fn map(file: &File, offset: u64, size: usize) -> io::Result<Arc<Mmap>> {
    check_size(file, offset + size as u64)?;
    // SAFETY: the file does not change while it is mapped, which `MappedFile::new` asks of its
    // caller. The bytes are only copied or transposed, and never used as an index or a length.
    let window = unsafe { MmapOptions::new().offset(offset).len(size).map(file) }?;
    #[cfg(unix)]
    let _ = window.advise(memmap2::Advice::Sequential);
    Ok(Arc::new(window))
}

impl Piece {
    pub(super) fn len(&self) -> usize {
        self.range.len()
    }

    /// The bytes. On Linux they are faulted in by one call, which turns an unreadable page into an
    /// error where touching it would raise SIGBUS. That is worth the few percent that it can cost.
    pub(super) fn load(&self) -> io::Result<&[u8]> {
        #[cfg(target_os = "linux")]
        if let Err(error) =
            self.window.advise_range(memmap2::Advice::PopulateRead, self.range.start, self.len())
            && error.raw_os_error() == Some(EFAULT)
        {
            return Err(io::Error::other("a part of the file is unreadable, or it shrank"));
        }
        Ok(&self.window[self.range.clone()])
    }
}

/// What `madvise` reports in place of SIGBUS. Its other errors only mean that it is not supported.
#[cfg(target_os = "linux")]
const EFAULT: i32 = 14;
