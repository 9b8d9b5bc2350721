//! A folder, or one file whose stripes span all of it, and its sidecar of version 2.

mod commit;
mod elsewhere;
mod examine;
mod paths;
pub(super) mod protect;
mod repair;
mod run;
mod scene;
mod search;
mod staging;
mod tree;

pub(super) use run::run;
