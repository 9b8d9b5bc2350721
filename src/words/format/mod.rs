//! Files of words as people have them. Every format is converted to or from packed batches.

mod elements;
mod npy;
mod reader;
mod text;
mod writer;

pub use reader::Reader;
pub use writer::Writer;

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
}

/// Converts between the two bit orders.
fn reverse_bytes(bytes: &mut [u8]) {
    bytes.iter_mut().for_each(|byte| *byte = byte.reverse_bits());
}
