//! Files that get their name only when they are whole, and that a signal does not leave behind.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::names::{DAMAGED, TEMPORARY, beside};

/// What to do about a file that is already there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Existing {
    Refuse,
    Replace,
    /// Replace it, and keep it as FILE.damaged.
    KeepDamaged,
}

impl Existing {
    pub(crate) fn replaced_if(replace: bool) -> Self {
        if replace { Self::Replace } else { Self::Refuse }
    }
}

/// The temporary files of this process.
fn pending() -> MutexGuard<'static, BTreeSet<PathBuf>> {
    static PENDING: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());
    PENDING.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Removes the temporary files of all unfinished work, and calls `end`, which should end the
/// process. Until it returns, no thread can begin or finish an output.
///
/// The library installs no signal handlers. A program that does can call this from a thread.
pub fn abandon_outputs(end: impl FnOnce()) {
    let pending = pending();
    pending.iter().for_each(|path| drop(fs::remove_file(path)));
    end();
}

/// The name of a file that is removed when this is dropped.
#[derive(Debug)]
pub(crate) struct Temporary(PathBuf);

impl Temporary {
    /// `mode` has the permissions that Unix is asked for.
    pub(crate) fn create(folder: &Path, mode: u32) -> io::Result<(File, Self)> {
        let open = |path: &Path| {
            let mut options = File::options();
            #[cfg(unix)]
            std::os::unix::fs::OpenOptionsExt::mode(&mut options, mode);
            let _ = mode;
            options.read(true).write(true).create_new(true).open(path)
        };
        let mut pending = pending();
        let mut builder = tempfile::Builder::new();
        let made = builder
            .prefix(TEMPORARY.0)
            .suffix(TEMPORARY.1)
            .disable_cleanup(true)
            .make_in(folder, open);
        // The error would name the temporary file, which means nothing to the user.
        let (file, path) = made.map_err(|error| error.kind())?.into_parts();
        pending.insert(path.to_path_buf());
        Ok((file, Self(path.to_path_buf())))
    }

    pub(crate) fn path(&self) -> &Path {
        &self.0
    }

    /// Gives the file its name. Returns where a damaged file was kept, if one was.
    ///
    /// On Windows, nothing may have the file of that name open.
    pub(crate) fn persist(self, target: &Path, existing: Existing) -> io::Result<Option<PathBuf>> {
        let mut pending = pending();
        let kept = (existing == Existing::KeepDamaged).then(|| keep_damaged(target)).transpose()?;
        let renamed = if existing == Existing::Refuse {
            rename_new(&self.0, target)
        } else {
            replace(&self.0, target)
        };
        match (&renamed, &kept) {
            (Ok(()), _) => _ = pending.remove(&self.0),
            (Err(_), Some(kept)) if target.exists() => _ = fs::remove_file(kept),
            (Err(_), Some(kept)) => _ = fs::rename(kept, target),
            (Err(_), None) => {}
        }
        drop(pending);
        renamed.map(|()| kept)
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        let mut pending = pending();
        if pending.remove(&self.0) {
            let _ = fs::remove_file(&self.0);
        }
    }
}

/// Renames a file, unless the new name is taken.
///
/// Some file systems have neither an exclusive rename nor hard links. There it can only look first.
pub(crate) fn rename_new(from: &Path, to: &Path) -> io::Result<()> {
    let mut path = tempfile::TempPath::try_from_path(from)?;
    path.disable_cleanup(true);
    match path.persist_noclobber(to).map_err(|error| error.error) {
        Err(_) if fs::symlink_metadata(to).is_ok() => Err(ErrorKind::AlreadyExists.into()),
        Err(_) => fs::rename(from, to),
        done => done,
    }
}

fn replace(from: &Path, to: &Path) -> io::Result<()> {
    // Windows replaces no file that is read-only.
    #[cfg(windows)]
    if let Some(old) =
        fs::metadata(to).ok().map(|file| file.permissions()).filter(fs::Permissions::readonly)
    {
        let mut writable = old.clone();
        #[expect(clippy::permissions_set_readonly_false, reason = "this is not Unix")]
        writable.set_readonly(false);
        fs::set_permissions(to, writable)?;
        return fs::rename(from, to).inspect_err(|_| _ = fs::set_permissions(to, old));
    }
    fs::rename(from, to)
}

/// Gives a file a second name, so that its first is never vacant. Without hard links, moves it.
fn keep_damaged(path: &Path) -> io::Result<PathBuf> {
    let name = |number: u64| {
        beside(path, &if number == 0 { DAMAGED.into() } else { format!("{DAMAGED}.{number}") })
    };
    let kept = (0..)
        .map(name)
        .find(|kept| fs::symlink_metadata(kept).is_err())
        .expect("some number is free");
    match fs::hard_link(path, &kept) {
        Err(error) if error.kind() != ErrorKind::AlreadyExists => fs::rename(path, &kept),
        linked => linked,
    }
    .map(|()| kept)
}

/// Makes the names in a folder last. Some file systems cannot, and then there is no more to do.
pub(crate) fn sync_folder(folder: &Path) -> io::Result<()> {
    let folder = if folder.as_os_str().is_empty() { Path::new(".") } else { folder };
    let cannot = [ErrorKind::InvalidInput, ErrorKind::Unsupported, ErrorKind::PermissionDenied];
    match if cfg!(unix) { File::open(folder).and_then(|folder| folder.sync_all()) } else { Ok(()) }
    {
        Err(error) if cannot.contains(&error.kind()) => Ok(()),
        synced => synced,
    }
}
