//! The code that a parity-check matrix H defines.
//!
//! Decoders read only its rows. Encoding solves H·x = 0 for the parity, which for most standard
//! matrices is a staircase or nearly so: `triangle` peels what it can, `solver` eliminates the
//! rest, and `systematic` chooses the positions to solve for.

mod built;
mod solver;
mod systematic;
mod triangle;

pub(crate) use built::CheckCode;
