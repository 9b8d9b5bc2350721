//! Who may read an output.

use std::fs::{File, Metadata};
use std::io;
#[cfg(unix)]
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::Path;

use tempfile::{Builder, NamedTempFile};

use super::cleanup::temporary_in;

/// A temporary file that is no more open to others than `source`, nor than the umask allows.
#[cfg(unix)]
pub(super) fn temporary_like(
    directory: &Path,
    source: Option<&Metadata>,
) -> io::Result<NamedTempFile> {
    let mode = source.map_or(0o666, |source| source.mode() & 0o666 | 0o600);
    let temporary =
        temporary_in(directory, Builder::new().permissions(PermissionsExt::from_mode(mode)))?;
    let (file, made) = (temporary.as_file(), temporary.as_file().metadata()?);
    if source.is_some_and(|source| {
        source.gid() != made.gid() && fchown(file, None, Some(source.gid())).is_err()
    }) {
        // Another group gets only what everyone gets. Some file systems have no modes to set.
        let _ = file.set_permissions(PermissionsExt::from_mode(
            made.mode() & (0o707 | (made.mode() & 0o7) << 3),
        ));
    }
    Ok(temporary)
}

#[cfg(not(unix))]
pub(super) fn temporary_like(
    directory: &Path,
    _source: Option<&Metadata>,
) -> io::Result<NamedTempFile> {
    temporary_in(directory, &mut Builder::new())
}

/// Gives a file the owner and the permissions of the one that it replaces, as far as allowed.
pub(super) fn inherit(file: &File, original: &Metadata) -> io::Result<()> {
    #[cfg(unix)]
    if fchown(file, Some(original.uid()), Some(original.gid())).is_err() {
        // Under another owner or group, these bits would grant what they did not before.
        let same_group = file.metadata()?.gid() == original.gid();
        return file.set_permissions(PermissionsExt::from_mode(
            original.mode() & if same_group { 0o777 } else { 0o707 },
        ));
    }
    file.set_permissions(original.permissions())
}
