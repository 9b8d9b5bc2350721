//! The decoders, bit-sliced: plane i holds coordinate i of many words, one in each lane.
//!
//! Every decoder works in place, and turns received words into their error patterns:
//!
//! ```text
//!   (w₀ | w₁)  ──add A·w₀──▶  (w₀ | s)  ──estimate──▶  (e₀ | s)  ──add A·e₀──▶  (e₀ | e₁)
//! ```
//!
//! Whatever the estimate e₀ is, the received word plus (e₀ | e₁) is a codeword. (Iterated voting
//! keeps e₁ as it goes, and needs no second product. Reed's decoder needs neither.) So the last
//! step, which weighs the pattern, is all that soundness rests on. The figures differ in the estimate.
//!
//! | the paper | file |
//! |---|---|
//! | Figure 1, for design matrices | `majority.rs`; `packed.rs` runs it on one word |
//! | Figure 2, for cyclic codes | `two_stage.rs`, over `reed.rs` or `table.rs` |
//! | Figure 3, for Weldon and Wozencraft codes | `weldon.rs` |

pub(crate) mod belief;
pub(crate) mod erasure;
mod iterated;
mod majority;
pub(crate) mod packed;
mod plan;
mod reed;
mod sliced;
mod table;
mod two_stage;
mod verdict;
mod weldon;
mod wire;

#[cfg(feature = "_internals")]
pub(crate) use plan::Estimate;
pub(crate) use plan::Plan;
pub(crate) use sliced::Sliced;
pub(crate) use verdict::Reach;
