//! Layered belief propagation, with one word in each byte of a vector.
//!
//! `steps` turns what was received into bytes, `round` passes messages along a `graph`, and `pool`
//! keeps all its `lanes` busy. `flipping` spares them the hard words that a vote can mend.
//!
//! Lanes never mix, and all arithmetic is in integers. So a word's result depends on nothing else.

mod flipping;
mod graph;
mod lanes;
mod pool;
mod round;
mod steps;

pub(crate) use flipping::Flipping;
pub(crate) use graph::Graph;
pub(crate) use pool::Beliefs;
pub(crate) use steps::{Loader, NotANumber, Received};
