//! Sidon sets modulo k: sets whose differences are all distinct modulo k, so that b = 1.
//!
//! Every constant and every order of search in this folder is part of what a spec means, and is
//! written down in `docs/codes.md`. None may change.

mod algebraic;
mod heaviest;
mod modular;
mod spread;
mod stretch;

pub(super) use heaviest::{SMALLEST_MODULUS, heaviest};
pub(super) use spread::spread;
