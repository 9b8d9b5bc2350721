//! The memory map: a file seen through one window at a time, so that memory does not grow with it.

#![allow(unsafe_code)]

use std::fs::File;
use std::io;

use memmap2::{Mmap, MmapOptions};

/// A part of a file, mapped for reading.
pub(super) struct Window(Mmap);

impl Window {
    pub(super) fn new(file: &File, offset: u64, size: usize) -> io::Result<Self> {
        if file.metadata()?.len() < offset + size as u64 {
            return Err(io::Error::new(
                io::ErrorKind::UnexpectedEof,
                "the file shrank while it was read",
            ));
        }
        // SAFETY: the file must not change while it is mapped, which `Reader::mapped` asks of its
        // caller. The bytes are only copied or transposed, and never used as an index or a length.
        unsafe { MmapOptions::new().offset(offset).len(size).map(file) }.map(Self)
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    /// The bytes. On Linux they are faulted in by one call, which is faster than page by page, and
    /// which turns an unreadable page into an error where touching it would raise SIGBUS.
    pub(super) fn load(&self) -> io::Result<&[u8]> {
        #[cfg(target_os = "linux")]
        if let Err(error) = self.0.advise(memmap2::Advice::PopulateRead)
            && error.raw_os_error() == Some(EFAULT)
        {
            return Err(io::Error::other("a part of the file is unreadable, or it shrank"));
        }
        Ok(&self.0)
    }
}

/// What `madvise` reports in place of SIGBUS. Its other errors only mean that it is not supported.
#[cfg(target_os = "linux")]
const EFAULT: i32 = 14;
