//! The public [`Encoder`] and [`Decoder`]. They take words in the caller's memory layout, and cut
//! them into chunks. A *driver* then converts a chunk to the layout that an algorithm needs, runs
//! that, and writes the results.
//!
//! | file | subject |
//! |---|---|
//! | `encoder.rs`, `decoder.rs` | the public types and their entry points |
//! | `decoding.rs` | the path that the decoder's entry points take |
//! | `algorithm.rs` | the kinds of decoder, and which stages each runs on a chunk |
//! | `batch.rs` | the buffers that a caller hands in |
//! | `chunks.rs` | cutting a batch into chunks for the threads, and reusing memory |
//! | `hard/` | the driver of every hard-decision decoder, with or without erasures |
//! | `elimination.rs` | the driver of the decoder of erasures alone |
//! | `syndrome.rs` | the driver of the syndrome decoder |
//! | `within_radius.rs` | bounded-distance decoding as a first stage of belief propagation |
//! | `linear.rs` | the driver of encoders and of syndromes |

mod algorithm;
mod batch;
mod chunks;
mod decoder;
mod decoding;
mod elimination;
mod encoder;
mod hard;
mod linear;
mod syndrome;
mod within_radius;

pub use algorithm::Algorithm;
pub use batch::{Outputs, Received};
pub use decoder::Decoder;
pub use decoding::Workspace;
pub use encoder::Encoder;
