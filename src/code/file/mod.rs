//! Files of sparse matrices.

pub(super) mod alist;
mod detect;
mod numbers;
mod qc;

pub(super) use detect::{read_check, read_design};
