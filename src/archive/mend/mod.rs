//! Restoring a stripe, and judging what was wrong with it.

pub(crate) mod assess;
pub(crate) mod change;
pub(crate) mod copies;
pub(crate) mod erasures;
pub(crate) mod findings;
mod likeness;
pub(crate) mod locate;
pub(crate) mod mender;
pub(crate) mod relocate;
pub(crate) mod restorer;
