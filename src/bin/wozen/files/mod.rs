//! Inputs, outputs that appear whole or not at all, and the files that commands are pointed at.

mod cleanup;
mod input;
pub mod marker;
mod output;
mod permissions;
pub mod targets;

use std::path::{Path, PathBuf};

pub use input::Input;
pub use output::{Existing, Output};

/// Whether a path stands for standard input or output.
pub fn is_dash(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// `photo.jpg` and `.wzp` make `photo.jpg.wzp`.
pub fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// The path without this extension, if it has it.
pub fn without_extension(path: &Path, extension: &str) -> Option<PathBuf> {
    (path.extension()? == extension).then(|| path.with_extension(""))
}

/// A standard stream as a file, which has no line buffer and can be asked for its metadata.
#[cfg(unix)]
fn duplicate(stream: impl std::os::fd::AsFd) -> std::io::Result<std::fs::File> {
    Ok(stream.as_fd().try_clone_to_owned()?.into())
}

#[cfg(windows)]
fn duplicate(stream: impl std::os::windows::io::AsHandle) -> std::io::Result<std::fs::File> {
    Ok(stream.as_handle().try_clone_to_owned()?.into())
}
