//! Writing: the choice of a shape, and the stripes one after another.

pub(crate) mod options;
pub(crate) mod writer;
