//! Protected files and sidecars: any bytes, guarded against bit rot and lost sectors.
//!
//! The two share one format, `docs/format.md`. A sidecar is a protected file without the
//! data. All functions use the threads of the current [`rayon`] pool, and memory for one stripe.
//!
//! ```
//! use wozen::archive::{self, Options};
//!
//! let data = b"Nothing here is safe from a flipped bit. ".repeat(1000);
//! let mut stored = archive::encode_slice(&data, &Options::default())?;
//! stored[..5000].fill(0);
//! assert_eq!(archive::decode_slice(&stored)?, data);
//! # Ok::<(), archive::Error>(())
//! ```

mod buffer;
mod error;
mod find;
mod format;
mod mend;
mod reader;
mod report;
mod source;
mod walk;
mod write;

use std::io::{Read, Write};

pub use error::Error;
pub use reader::{Archive, Part};
pub use report::{Info, Report};
pub use source::input::{ReadAt, Source};
pub use write::options::Options;
pub use write::writer::{encode, protect};

/// Restores the data of a protected file. Only bytes that the hash has confirmed are written.
///
/// A read error ends the work. To treat unreadable sectors as lost, use [`Source::random`].
pub fn decode(stored: impl Read, output: impl Write + Send) -> Result<Report, Error> {
    Archive::new(Source::stream(stored)).decode(output)
}

/// Checks every byte of a protected file.
pub fn verify(stored: impl Read) -> Result<Report, Error> {
    Archive::new(Source::stream(stored)).verify()
}

/// [`encode`], from a slice to a vector.
pub fn encode_slice(data: &[u8], options: &Options) -> Result<Vec<u8>, Error> {
    let mut stored = Vec::new();
    encode(Source::random(data), &mut stored, options)?;
    Ok(stored)
}

/// [`decode`], from a slice to a vector.
pub fn decode_slice(stored: &[u8]) -> Result<Vec<u8>, Error> {
    let mut data = Vec::new();
    Archive::new(Source::random(stored)).decode(&mut data)?;
    Ok(data)
}

/// Does `work` on this thread while `write` runs on another. A write error goes first.
fn while_writing<T>(
    write: impl FnOnce() -> std::io::Result<()> + Send,
    work: impl FnOnce() -> Result<T, Error>,
) -> Result<T, Error> {
    let mut written = Ok(());
    let result = rayon::in_place_scope(|scope| {
        scope.spawn(|_| written = write());
        work()
    });
    written.map_err(Error::Write).and(result)
}
