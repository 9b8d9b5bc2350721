//! Format version 2: one sidecar for many files, or for all of a large one.
//!
//! The files are laid end to end, and dealt out to ordinary stripes. All here only maps offsets,
//! so that the writer and the mending code of version 1 do the work. Files are known by their
//! number in the list.

pub(crate) mod check;
mod folded;
mod forecast;
mod mending;
pub(crate) mod sharing;
mod shifted;
pub(crate) mod sidecar;
pub(crate) mod stream;
mod survey;
mod sweep;
pub(crate) mod writer;
