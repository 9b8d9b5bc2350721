//! Files of words as people have them. Every format is converted to or from packed batches.

pub(super) mod bits;
mod cells;
mod elements;
mod fortran;
mod kind;
mod meter;
mod npy;
mod npy_header;
mod parser;
mod preamble;
mod ratio_text;
mod ratios;
mod reader;
mod source;
mod text;
mod writer;

pub(super) use elements::Element;
pub use kind::Format;
pub(crate) use meter::Meter;
pub use ratios::narrow;
pub use reader::Reader;
pub(crate) use source::{Chunk, Source};
pub(crate) use writer::Sink;
pub use writer::Writer;
