//! Where a reader's bytes come from, and how a stripe's sectors get into memory.

pub(crate) mod input;
pub(crate) mod load;
pub(crate) mod medium;
pub(crate) mod shifts;
mod spool;
pub(crate) mod view;
