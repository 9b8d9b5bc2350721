//! Writing a file without filling its holes.

use std::fs::{File, Metadata};
use std::io::{self, Seek, SeekFrom, Write};

use crate::archive::ReadAt;
use crate::archive::format::layout::SECTOR;

/// Whether a file takes less room than its length.
#[cfg(unix)]
pub(crate) fn has_holes(metadata: &Metadata) -> bool {
    std::os::unix::fs::MetadataExt::blocks(metadata) * 512 < metadata.len()
}

#[cfg(not(unix))]
pub(crate) fn has_holes(_: &Metadata) -> bool {
    false
}

/// Writes at an offset of a new file. If `is_sparse`, sectors of zeros are left out, and the file
/// must be given its length in the end.
pub(crate) fn write_at(
    mut file: &File,
    mut offset: u64,
    bytes: &[u8],
    is_sparse: bool,
) -> io::Result<()> {
    let is_blank = |sector: &[u8]| is_sparse && *sector == [0; SECTOR][..sector.len()];
    let mut rest = bytes;
    while !rest.is_empty() {
        let first = rest.len().min(SECTOR - (offset % SECTOR as u64) as usize);
        let blank = is_blank(&rest[..first]);
        let alike = rest[first..].chunks(SECTOR).take_while(|sector| is_blank(sector) == blank);
        let (run, after) = rest.split_at(first + alike.map(<[u8]>::len).sum::<usize>());
        if !blank || !holds_zeros(file, offset, run.len())? {
            file.seek(SeekFrom::Start(offset))?;
            file.write_all(run)?;
        }
        (offset, rest) = (offset + run.len() as u64, after);
    }
    Ok(())
}

/// Whether an earlier write has left nothing else there.
fn holds_zeros(file: &File, offset: u64, size: usize) -> io::Result<bool> {
    let mut present =
        vec![0; file.metadata()?.len().saturating_sub(offset).min(size as u64) as usize];
    file.read_exact_at(&mut present, offset)?;
    Ok(present.iter().all(|&byte| byte == 0))
}
