//! Arithmetic: packed polynomials and their ring, finite fields, and matrices.

mod basis;
mod field;
pub(crate) mod integers;
mod matrix;
mod poly;
pub(crate) mod ring;
mod sparse;

pub(crate) use basis::Basis;
pub(crate) use field::Field;
pub(crate) use matrix::BitMatrix;
pub(crate) use poly::Poly;
pub(crate) use sparse::Sparse;
