//! The mark of a repair in place that has begun and not finished.
//!
//! Writing changes a file's time, so a repair that was cut short would pass for an edit. The mark
//! is touched before each write, and excuses no later change. It is kept as far as the directory
//! allows: without it, only that distinction is lost.

use std::fs::{self, File};
use std::path::Path;
use std::time::{Duration, SystemTime};

use super::with_suffix;

pub(super) const SUFFIX: &str = ".wzp.unfinished";
/// The coarsest file systems keep time in steps of this.
const SLACK: Duration = Duration::from_secs(2);

pub struct Marker(Option<File>);

impl Marker {
    pub fn place(file: &Path) -> Self {
        let path = with_suffix(file, SUFFIX);
        // Only a regular file is opened, so that no link is followed.
        let left_over = fs::symlink_metadata(&path).is_ok_and(|metadata| metadata.is_file());
        Self(File::options().write(true).create_new(!left_over).open(path).ok())
    }

    pub fn touch(&self) {
        let _ = self.0.as_ref().map(|marker| marker.set_modified(SystemTime::now()));
    }
}

/// Whether an unfinished repair accounts for a file's having this time.
pub fn explains(file: &Path, modified: SystemTime) -> bool {
    let touched =
        fs::symlink_metadata(with_suffix(file, SUFFIX)).and_then(|metadata| metadata.modified());
    touched.is_ok_and(|touched| modified.duration_since(touched).unwrap_or_default() <= SLACK)
}

pub fn remove(file: &Path) {
    let _ = fs::remove_file(with_suffix(file, SUFFIX));
}
