//! Lanes, back ends and the three kernels that everything above is made of:
//! transposition, wired XOR and the vote.

mod adders;
mod ahead;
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
mod sums;
mod tally;
mod taps;
pub(crate) mod transpose;
mod votes;
mod wiring;
#[cfg(target_arch = "x86_64")]
mod x86;

pub use backend::Backend;
pub(crate) use enable::{Instructions, enable};
pub(crate) use lanes::{Bits, CACHE_LINE, Kernel, Lanes, MAX_VECTOR_BYTES, set_bits};
pub(crate) use sums::Sums;
pub(crate) use tally::{Weights, reaches, reaches_by_fours};
pub(crate) use votes::Votes;
pub(crate) use wiring::{Rotation, wired_planes};
