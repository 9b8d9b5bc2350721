//! What file systems really do: inputs, outputs that appear whole, access, and names.

pub(super) mod access;
pub(super) mod attributes;
pub(super) mod input;
pub(super) mod marker;
pub(super) mod names;
pub(super) mod output;
pub(super) mod sparse;
pub(super) mod temporary;
