//! The command's one memory map.

#![allow(unsafe_code)]

use std::fs::File;

use wozen::words::{Format, Reader};

/// Maps a file of words, where its format allows that.
pub fn reader<'a>(file: File, format: Format) -> Reader<'a> {
    // SAFETY: the manual asks that the file be left alone, and offers --no-mmap where it cannot be.
    unsafe { Reader::memory_mapped(file, format) }
}
