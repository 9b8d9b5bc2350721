use std::fs::{File, Metadata};
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use wozen::archive::{ReadAt, Source};

use super::{duplicate, is_dash};
use crate::console::Progress;
use crate::failure::{Failure, Status};

/// An open file, or standard input.
pub struct Input {
    pub path: PathBuf,
    pub file: File,
    pub metadata: Metadata,
    /// Known if the input can be read at any offset.
    pub size: Option<u64>,
}

impl Input {
    pub fn open(path: &Path) -> Result<Self, Failure> {
        let file = if is_dash(path) { duplicate(io::stdin()) } else { File::open(path) }
            .map_err(Failure::reading(path))?;
        let metadata = file.metadata().map_err(Failure::reading(path))?;
        if metadata.is_dir() {
            return Err(Failure::at(path, Status::Usage, "this is a directory"));
        }
        // Standard input may be part of the way through a file, and is read from there.
        let size = if is_dash(path) || !is_storage(&metadata) { None } else { measure(&file) };
        Ok(Self { path: path.into(), file, metadata, size })
    }

    /// The input from start to end.
    pub fn reader(&self, progress: &Progress) -> impl Read + use<'_> {
        Watched { file: &self.file, progress: progress.clone() }
    }

    /// The input by offset, where it allows that.
    pub fn source(&self, progress: Option<&Progress>) -> Source<'_> {
        let watched =
            progress.map(|progress| Watched { file: &self.file, progress: progress.clone() });
        match (self.size, watched) {
            (Some(_), Some(watched)) => Source::random(watched),
            (Some(_), None) => Source::random(&self.file),
            (None, Some(watched)) => Source::stream(watched),
            (None, None) => Source::stream(&self.file),
        }
    }
}

/// Virtual files, such as those in /proc, claim to be empty or to fill a page that they do not.
fn measure(mut file: &File) -> Option<u64> {
    let size = ReadAt::size(file).ok();
    let ends_there = |&size: &u64| match size.checked_sub(1) {
        Some(last) => !file
            .read_exact_at(&mut [0], last)
            .is_err_and(|error| error.kind() == io::ErrorKind::UnexpectedEof),
        None => file.read_exact_at(&mut [0], 0).is_err(),
    };
    let size = size.filter(ends_there);
    io::Seek::rewind(&mut file).ok().and(size)
}

/// Whether this is a regular file or a disk, and so holds bytes that a write would replace.
pub(super) fn is_storage(metadata: &Metadata) -> bool {
    #[cfg(unix)]
    if std::os::unix::fs::FileTypeExt::is_block_device(&metadata.file_type()) {
        return true;
    }
    metadata.is_file()
}

struct Watched<'a> {
    file: &'a File,
    progress: Progress,
}

impl Read for Watched<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.file.read(buffer).inspect(|&size| self.progress.add(size as u64))
    }
}

impl ReadAt for Watched<'_> {
    fn size(&self) -> io::Result<u64> {
        self.file.size()
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.progress.reach(offset);
        self.file.read_exact_at(buffer, offset)
    }
}
