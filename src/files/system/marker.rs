//! A repair in place, and the mark that it has begun and not finished.
//!
//! Writing changes a file's time, so a repair that was cut short would pass for an edit. The mark
//! is touched before each write, and excuses no later change and no earlier time. It is kept as
//! far as the folder allows: without it, only that distinction is lost.

use std::fs::{self, File};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::Path;
use std::time::{Duration, SystemTime};

use super::names::{UNFINISHED, beside};
use super::temporary::sync;

/// The coarsest file systems keep time in steps of this.
const SLACK: Duration = Duration::from_secs(2);

/// A file that is being written over.
pub(crate) struct Patient {
    file: File,
    marker: Option<File>,
    size: u64,
}

impl Patient {
    /// `size` is its length as it was examined. `is_marked` is for the files whose time matters.
    pub(crate) fn open(path: &Path, size: u64, is_marked: bool) -> io::Result<Self> {
        let (file, marker) = (File::options().write(true).open(path)?, beside(path, UNFINISHED));
        // Only a regular file is opened, so that no link is followed.
        let left_over = fs::symlink_metadata(&marker).is_ok_and(|metadata| metadata.is_file());
        let marker =
            is_marked.then(|| File::options().write(true).create_new(!left_over).open(marker).ok());
        Ok(Self { file, marker: marker.flatten(), size })
    }

    fn touch(&self) {
        let _ = self.marker.as_ref().map(|marker| marker.set_modified(SystemTime::now()));
    }

    pub(crate) fn write(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.touch();
        self.file.seek(SeekFrom::Start(offset))?;
        self.file.write_all(bytes)
    }

    /// Gives the file its length and its time, and syncs it.
    pub(crate) fn finish(self, length: u64, modified: Option<SystemTime>) -> io::Result<()> {
        let metadata = self.file.metadata()?;
        if metadata.len() > self.size.max(length) {
            return Err(io::Error::other("something was added to it during the repair"));
        }
        self.touch();
        if metadata.is_file() {
            self.file.set_len(length)?;
            // Only its owner may set a file's time, and the repair stands without that.
            let _ = modified.map(|time| self.file.set_modified(time));
        }
        sync(&self.file)
    }
}

/// Whether an unfinished repair accounts for a file's having this time.
pub(crate) fn explains(file: &Path, modified: SystemTime) -> bool {
    let Ok(marker) = fs::symlink_metadata(beside(file, UNFINISHED)) else { return false };
    let Ok(touched) = marker.modified() else { return false };
    let begun = marker.created().map_or(touched, |created| created.min(touched));
    let is_no_later = |a: SystemTime, b| a.duration_since(b).unwrap_or_default() <= SLACK;
    is_no_later(begun, modified) && is_no_later(modified, touched)
}

pub(crate) fn remove(file: &Path) {
    let _ = fs::remove_file(beside(file, UNFINISHED));
}
