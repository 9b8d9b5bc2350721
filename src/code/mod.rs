//! What a code is: its spec, its matrices and its bounds.
//!
//! There are two kinds. A [`PaperCode`] is a message and its parity A·m, and has one of the paper's
//! decoders. A [`CheckCode`] is whatever a parity-check matrix defines. [`Code`] is either.

mod check;
mod exact;
mod file;
mod named;
mod paper;
mod refusal;

pub(crate) use check::CheckCode;
pub use exact::ExactDistance;
pub use named::Code;
pub(crate) use named::Kind;
pub(crate) use paper::{
    Cyclic, ErrorTable, Family, InnerCode, Matrix, PaperCode, ReedMuller, Shape, mix,
};
