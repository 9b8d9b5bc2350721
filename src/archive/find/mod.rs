//! Finding headers, and sectors that have shifted, in a file of which any part may be wrong.

pub(crate) mod election;
pub(crate) mod survey;
pub(crate) mod trailer;
