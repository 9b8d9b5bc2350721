//! Restoring a stripe, and judging what was wrong with it.

pub(crate) mod assess;
pub(crate) mod likeness;
pub(crate) mod locate;
pub(crate) mod mender;
