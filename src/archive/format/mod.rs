//! What the format *is*: the code behind `docs/format.md`. Nothing here knows of damage.

pub(crate) mod columns;
pub(crate) mod frame;
pub(crate) mod header;
pub(crate) mod layout;
pub(crate) mod leaves;
pub(crate) mod list;
pub(crate) mod presets;
pub(crate) mod stamp;
pub(crate) mod stripe;
