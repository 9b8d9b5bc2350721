//! Bare words: one at a time, in batches, and in files.
//!
//! In a batch, each word or message starts on a byte boundary, with coordinate i in bit i mod 8 of
//! byte ⌊i/8⌋. Batches and streams use the threads of the current [`rayon`] pool.

pub(crate) mod batch;
mod channel;
mod decoder;
mod encoder;
mod format;
mod map;
mod pipeline;
mod single;

pub use channel::Channel;
pub use decoder::{Decoder, Report};
pub use encoder::Encoder;
pub use format::{Format, Reader, Writer};
