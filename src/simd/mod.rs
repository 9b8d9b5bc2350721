//! Lanes, back ends and the three kernels that everything above is made of:
//! transposition, wired XOR and the vote.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod backend;
pub(crate) mod bytes;
mod enable;
mod lanes;
pub(crate) mod planes;
mod portable;
mod tally;
pub(crate) mod transpose;
mod wiring;
#[cfg(target_arch = "x86_64")]
mod x86;

pub use backend::Backend;
pub(crate) use enable::{Instructions, enable};
pub(crate) use lanes::{Bits, CACHE_LINE, Kernel, Lanes, MAX_VECTOR_BYTES};
pub(crate) use tally::{Weights, reaches};
pub(crate) use wiring::{Rotation, Wiring};
