#![doc = include_str!("../README.md")]

pub mod archive;
mod code;
mod decode;
mod error;
mod gf2;
#[cfg(feature = "_internals")]
#[doc(hidden)]
pub mod internals;
mod io;
mod limits;
mod lines;
mod pipeline;
mod progress;
mod simd;
pub mod words;

/// The version of `bitvec` whose slices the one-word methods take.
pub use bitvec;
pub use code::{Code, ExactDistance};
pub use error::Error;
pub use progress::Progress;
pub use simd::Backend;
pub use words::decoder::{Decoder, Report};
pub use words::encoder::Encoder;
