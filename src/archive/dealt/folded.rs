//! Reading and writing a sidecar as if its lists and stripes lay one after another.

use std::fs::File;
use std::io::{self, ErrorKind, Seek, SeekFrom, Write};

use crate::archive::format::frame::{Frame, runs};
use crate::archive::source::medium::ReadAt;
use crate::archive::source::view::{Fetch, View};

#[derive(Clone, Copy)]
pub(super) struct Unfolded<'a> {
    pub(super) view: View<'a>,
    pub(super) frame: Frame,
}

impl ReadAt for Unfolded<'_> {
    fn size(&self) -> io::Result<u64> {
        Ok(self.frame.bytes())
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        for (part, stored) in runs(offset, buffer.len(), |offset| self.frame.stored(offset)) {
            match self.view.read(&mut buffer[part], stored)?.into_iter().max() {
                Some(Fetch::CutOff) => return Err(ErrorKind::UnexpectedEof.into()),
                Some(Fetch::Unreadable) => return Err(io::Error::other("an unreadable sector")),
                _ => {}
            }
        }
        Ok(())
    }
}

/// Writes from an unfolded offset on.
pub(super) struct Folding<'a> {
    pub(super) file: &'a File,
    pub(super) frame: Frame,
    pub(super) offset: u64,
}

impl Write for Folding<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        for (part, stored) in runs(self.offset, bytes.len(), |offset| self.frame.stored(offset)) {
            self.file.seek(SeekFrom::Start(stored))?;
            self.file.write_all(&bytes[part])?;
        }
        self.offset += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
