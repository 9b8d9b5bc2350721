//! The formats, and how a file shows which it has.

use std::path::Path;

use super::npy_header::MAGIC;

/// How a file stores words. `docs/words.md` has the details.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Each word on a byte boundary, with coordinate i in bit i mod 8 of byte ⌊i/8⌋.
    #[default]
    Packed,
    /// The same with each byte reversed, as numpy and GNU Radio pack.
    PackedMsb,
    /// One byte of 0 or 1 for each bit.
    Unpacked,
    /// One word a line. It is written with the digits together, and read with any separator.
    Text,
    /// Text that is written with commas.
    Csv,
    /// Text that is written with tabs.
    Tsv,
    /// A numpy array with one word in each row.
    Npy,
    /// Log-likelihood ratios as little-endian `f32`, for
    /// [`decode_soft_stream`](crate::Decoder::decode_soft_stream) to read.
    F32,
    /// The same as signed bytes.
    I8,
}

impl Format {
    /// The bytes of a file that [`of_content`](Self::of_content) needs.
    pub const MAGIC_BYTES: usize = MAGIC.len();

    /// The format that an extension names, in any case: `.npy`, `.txt`, `.csv` or `.tsv`.
    pub fn of_path(path: &Path) -> Option<Self> {
        match path.extension()?.to_ascii_lowercase().to_str()? {
            "npy" => Some(Self::Npy),
            "txt" => Some(Self::Text),
            "csv" => Some(Self::Csv),
            "tsv" => Some(Self::Tsv),
            _ => None,
        }
    }

    /// The format that a file's first bytes name. Only npy has such a mark.
    pub fn of_content(start: &[u8]) -> Option<Self> {
        start.starts_with(MAGIC).then_some(Self::Npy)
    }
}
