//! A vector as signed bytes, one for each word, for the decoders that weigh beliefs.

/// Arithmetic on every byte of a vector.
pub(crate) trait Bytes: Copy {}
