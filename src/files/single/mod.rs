//! One file and its sidecar of version 1, or one protected file.

mod healing;
pub(super) mod orphans;
pub(super) mod protect;
pub(super) mod repair;
pub(super) mod subject;
