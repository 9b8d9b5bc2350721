//! Bare words: the files that [`Encoder`](crate::Encoder) and [`Decoder`](crate::Decoder) stream,
//! and a channel to test them on.
//!
//! In a batch, each word or message starts on a byte boundary, with coordinate i in bit i mod 8 of
//! byte ⌊i/8⌋. Batches and streams use the threads of the current [`rayon`] pool.

pub(crate) mod batch;
pub(crate) mod belief;
pub(crate) mod blocks;
mod channel;
mod format;
pub(crate) mod hard;
mod map;
mod pace;
pub(crate) mod signs;
pub(crate) mod single;
pub(crate) mod stream;
pub(crate) mod systematic;
mod unpacked;

pub use channel::Channel;

#[doc(hidden)]
pub use format::narrow;
pub use format::{Format, Reader, Writer};
pub use unpacked::{pack, unpack};
