//! Where a reader's bytes come from, and how a stripe's sectors get into memory.

pub(crate) mod input;
pub(crate) mod load;
