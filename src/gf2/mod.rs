//! Arithmetic: packed polynomials and their ring, finite fields, and dense matrices.

mod field;
pub(crate) mod integers;
mod matrix;
mod poly;
pub(crate) mod ring;

pub(crate) use field::Field;
pub(crate) use matrix::BitMatrix;
pub(crate) use poly::Poly;
