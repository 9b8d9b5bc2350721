//! SIMD: the back ends, and the kernels from which every encoder and decoder is built.
//!
//! Most kernels are bit-sliced. A vector, called a *plane*, holds one coordinate of 128 to 512
//! different words, one word in each *lane*. A *block* is the planes of those words.
//!
//! | file | subject |
//! |---|---|
//! | `lanes.rs`, `bytes.rs` | the vector traits, over which each kernel is written once |
//! | `backend.rs`, `enable.rs` | choosing an instruction set at run time, and compiling for it |
//! | `portable.rs`, `avx2.rs`, `avx512.rs`, `x86.rs` | the vector types |
//! | `transpose.rs` | packed words to planes, and back |
//! | `product.rs`, `votes.rs` | the product with a sparse matrix, and majority votes along one |
//! | `schedule.rs`, `indices.rs` | a sparse matrix compiled for those two |
//! | `counter.rs` | counting ones in every lane |
//! | `planes.rs`, `prefetch.rs` | plain loops over planes, their memory, and prefetching |
//! | `clmul.rs` | carry-less multiplication, for single words |

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod backend;
mod bytes;
mod clmul;
mod counter;
mod enable;
mod indices;
mod lanes;
pub(crate) mod planes;
mod portable;
mod prefetch;
mod product;
mod schedule;
pub(crate) mod transpose;
mod votes;
#[cfg(target_arch = "x86_64")]
mod x86;

pub use backend::Backend;
pub(crate) use clmul::Clmul;
pub(crate) use counter::{
    FEW_VOTES, Weights, at_least, at_least_by_fours, at_least_few, weight_of_each_lane,
};
pub(crate) use enable::{Instructions, enable};
pub(crate) use lanes::{Bits, CACHE_LINE, Kernel, Lanes, MAX_VECTOR_BYTES, set_bits};
pub(crate) use planes::Buffer;
pub(crate) use prefetch::Prefetcher;
pub(crate) use product::SparseProduct;
pub(crate) use schedule::{Rotation, scheduled_planes};
pub(crate) use votes::Votes;
