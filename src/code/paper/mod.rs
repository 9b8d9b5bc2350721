//! The paper's codes, whose words are a message m and its parity A·m. One file per construction.

mod bch;
mod built;
mod cyclic;
mod design;
mod error_table;
mod family;
mod matrix;
mod reed_muller;
mod sidon;
mod spec;
mod splitmix;
mod weldon;

pub(crate) use built::PaperCode;
pub(crate) use error_table::ErrorTable;
pub(super) use family::Design;
pub(crate) use family::{Cyclic, Family, InnerCode, ReedMuller};
pub(crate) use matrix::{Matrix, Shape};
pub(crate) use splitmix::mix;
