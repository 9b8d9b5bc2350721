//! Finding headers, and sectors that have shifted, in a file of which any part may be wrong.

pub(crate) mod election;
mod roll;
pub(crate) mod search;
pub(crate) mod sighting;
pub(crate) mod survey;
pub(crate) mod trailer;
