//! The driver of every decoder of hard bits, with or without erasures.
//!
//! | file | subject |
//! |---|---|
//! | `driver.rs` | the choice of a way for each word of a chunk |
//! | `small_batch.rs` | the short way for a batch that needs no chunk |
//! | `costs.rs` | the estimates on which both rest |
//! | `block.rs`, `word.rs` | the two ways: a block at a time, and a word at a time |
//! | `erasures.rs` | errors and erasures together, in both ways |
//! | `job.rs` | the chunk, and the memory that is reused |

mod block;
mod costs;
mod driver;
mod erasures;
mod job;
mod small_batch;
mod word;

pub(super) use block::{store, transposition_cycles};
pub(super) use job::{Job, Scratch};
pub(super) use small_batch::SmallBatch;
