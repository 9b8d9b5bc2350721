//! Bytes that are read by offset, and which of their errors mean that a sector is gone.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};

/// Bytes that several threads can read at any offset, and of which some may be unreadable.
pub trait ReadAt: Sync {
    /// The number of bytes.
    fn size(&self) -> io::Result<u64>;

    /// Fills `buffer` from `offset` on.
    ///
    /// After an error of the medium, each sector is asked for once more, and those that fail again
    /// count as lost. Such errors are the system's for a bad sector or a failed checksum, and
    /// any of your own making. The system's other errors, such as a stale handle, end the work.
    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()>;
}

/// Whether an error says that the bytes are gone, and not only out of reach for now.
pub(crate) fn is_of_the_medium(error: &io::Error) -> bool {
    error.raw_os_error().is_none_or(|code| MEDIUM_ERRORS.contains(&code))
}

/// The block layer reports a medium error as ENODATA, and a failed integrity tag as EILSEQ. File
/// systems report a failed checksum as EBADMSG, and a broken structure as EUCLEAN.
#[cfg(any(target_os = "linux", target_os = "android"))]
const MEDIUM_ERRORS: [i32; 5] = {
    use rustix::io::Errno;
    [
        Errno::IO.raw_os_error(),
        Errno::NODATA.raw_os_error(),
        Errno::ILSEQ.raw_os_error(),
        Errno::BADMSG.raw_os_error(),
        Errno::UCLEAN.raw_os_error(),
    ]
};

/// ERROR_CRC, _SECTOR_NOT_FOUND, _READ_FAULT, _DATA_CHECKSUM_ERROR, _DEVICE_HARDWARE_ERROR,
/// _IO_DEVICE and _FILE_CORRUPT.
#[cfg(windows)]
const MEDIUM_ERRORS: [i32; 7] = [23, 27, 30, 323, 483, 1117, 1392];

/// EIO.
#[cfg(not(any(target_os = "linux", target_os = "android", windows)))]
const MEDIUM_ERRORS: [i32; 1] = [5];

impl ReadAt for File {
    /// Found by seeking, since the metadata of a block device says zero.
    fn size(&self) -> io::Result<u64> {
        if self.metadata()?.is_dir() {
            return Err(ErrorKind::IsADirectory.into());
        }
        { self }.seek(SeekFrom::End(0))
    }

    #[cfg(unix)]
    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        std::os::unix::fs::FileExt::read_exact_at(self, buffer, offset)
    }

    #[cfg(windows)]
    fn read_exact_at(&self, mut buffer: &mut [u8], mut offset: u64) -> io::Result<()> {
        while !buffer.is_empty() {
            match std::os::windows::fs::FileExt::seek_read(self, buffer, offset)? {
                0 => return Err(ErrorKind::UnexpectedEof.into()),
                size => (buffer, offset) = (&mut buffer[size..], offset + size as u64),
            }
        }
        Ok(())
    }

    #[cfg(not(any(unix, windows)))]
    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        // The cursor is shared, so one thread at a time may move it.
        static CURSOR: std::sync::Mutex<()> = std::sync::Mutex::new(());
        let (_held, mut file) = (CURSOR.lock(), self);
        file.seek(SeekFrom::Start(offset))?;
        file.read_exact(buffer)
    }
}

impl ReadAt for [u8] {
    fn size(&self) -> io::Result<u64> {
        Ok(self.len() as u64)
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let rest = usize::try_from(offset).ok().and_then(|offset| self.get(offset..));
        rest.unwrap_or_default().read_exact(buffer)
    }
}

impl<T: ReadAt + ?Sized> ReadAt for &T {
    fn size(&self) -> io::Result<u64> {
        T::size(self)
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        T::read_exact_at(self, buffer, offset)
    }
}
