//! What is in a folder now.

use std::ffi::OsStr;
use std::fs::{self, Metadata};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use walkdir::WalkDir;

use super::paths::{find, to_listed};
use crate::archive::format::list::Entry;
use crate::files::error::Error;
use crate::files::system::access::Access;
use crate::files::system::input::changed;
use crate::files::system::names::{is_transient, kept_copy_of};
use crate::files::system::output::{canonical, resolve};
use crate::files::targets::checked;

/// The regular files and the folders below a root, which is first. No link is followed.
#[derive(Default)]
pub(super) struct Tree {
    /// In a list's order, without their hashes.
    pub(super) entries: Vec<Entry>,
    pub(super) paths: Vec<PathBuf>,
    /// Links, devices and the like.
    pub(super) skipped: Vec<PathBuf>,
    /// What could not be looked into.
    pub(super) errors: Vec<Error>,
}

impl Tree {
    /// Leaves out the sidecar, and what repairs have left unless `listed` has it.
    pub(super) fn read(root: &Path, sidecar: &Path, listed: &[Entry]) -> Result<Self, Error> {
        let (mut tree, mut found) = (Self::default(), Vec::new());
        match fs::metadata(root) {
            Err(error) if error.kind() == ErrorKind::NotFound && !listed.is_empty() => {
                return Ok(tree);
            }
            Ok(file) if file.is_file() => {
                found.push((entry(root, Vec::new(), &file)?, root.to_owned()))
            }
            Ok(folder) if folder.is_dir() => {}
            Ok(_) => {
                return Err(Error::refused(
                    root,
                    "only a regular file or a folder can have this kind of sidecar",
                ));
            }
            Err(error) => return Err(Error::reading(root)(error)),
        }
        let inside =
            |path: PathBuf| Some(path.strip_prefix(canonical(root).ok()?).ok()?.to_owned());
        let sidecar = resolve(sidecar).ok().and_then(inside);
        for item in
            WalkDir::new(root).into_iter().take(if found.is_empty() { usize::MAX } else { 0 })
        {
            let examine = |item: walkdir::DirEntry| {
                let metadata = if item.depth() == 0 {
                    fs::metadata(root)
                } else {
                    fs::symlink_metadata(item.path())
                };
                Ok((metadata.map_err(Error::reading(item.path()))?, item.into_path()))
            };
            let (metadata, path) = match checked(root, item).and_then(examine) {
                Ok(found) => found,
                Err(error) if error.path == root => return Err(error),
                Err(error) => {
                    tree.errors.push(error);
                    continue;
                }
            };
            let inside = path.strip_prefix(root).unwrap_or(&path);
            let name = to_listed(inside);
            let is_left_over = || {
                metadata.is_file()
                    && is_left_by_repair(root, inside, listed)
                    && find(listed, &name).is_none()
            };
            if !metadata.is_file() && !metadata.is_dir() {
                tree.skipped.push(path);
            } else if sidecar.as_deref() != Some(inside) && !is_left_over() {
                found.push((entry(&path, name, &metadata)?, path));
            }
        }
        found.sort_by(|a, b| a.0.path.cmp(&b.0.path));
        tree.skipped.sort();
        (tree.entries, tree.paths) = found.into_iter().unzip();
        Ok(tree)
    }

    /// Fails if somebody has written to a file since the folder was read.
    pub(super) fn check_unchanged(&self, number: usize) -> Result<(), Error> {
        let (entry, path) = (&self.entries[number], &self.paths[number]);
        let now = || fs::metadata(path).and_then(|now| Ok((now.len(), now.modified()?.into())));
        let is_unchanged =
            entry.is_folder || now().is_ok_and(|now| now == (entry.length, entry.modified));
        if is_unchanged { Ok(()) } else { Err(changed(path)) }
    }

    /// The most access that all of the files give, and whether the root's owner can read them all.
    pub(super) fn access(&self) -> (Access, bool) {
        let root = &self.entries[0];
        let (mut mode, mut is_owners) = (0o666, true);
        for entry in &self.entries {
            // A folder shows its files to those who may both list and enter it.
            let open = |bits: u32| if entry.is_folder && bits & 5 != 5 { 0 } else { bits & 6 };
            let (group, others) = (open(entry.mode >> 3), open(entry.mode));
            let (group, others) = if entry.group == root.group {
                (group, others)
            } else {
                (group & others, group & others)
            };
            mode &= 0o600 | group << 3 | others;
            is_owners &= entry.user == root.user || group & others & 4 != 0;
        }
        (Access::new(mode, root.user, root.group), is_owners)
    }
}

fn entry(path: &Path, name: Vec<u8>, metadata: &Metadata) -> Result<Entry, Error> {
    let Access { mode, user, group, .. } = Access::plain(path, metadata);
    let entry =
        Entry { path: name, is_folder: metadata.is_dir(), mode, user, group, ..Entry::default() };
    if entry.is_folder {
        return Ok(entry);
    }
    Ok(Entry {
        length: metadata.len(),
        modified: metadata.modified().map_err(Error::reading(path))?.into(),
        ..entry
    })
}

/// A listed entry as a tree would have it here, if nothing has changed.
pub(super) fn as_found(listed: &Entry) -> Entry {
    let Access { mode, user, group, .. } =
        Access::new(listed.mode, listed.user, listed.group).held_here(listed.is_folder);
    let modified = listed.modified.as_held();
    Entry { hash: [0; 32], modified, mode, user, group, ..listed.clone() }
}

/// A user's own file may end in `.damaged` too, but then has no namesake, there or in the list.
fn is_left_by_repair(root: &Path, inside: &Path, listed: &[Entry]) -> bool {
    let has_namesake = |name: &OsStr| {
        let namesake = inside.with_file_name(name);
        root.join(&namesake).exists() || find(listed, &to_listed(&namesake)).is_some()
    };
    let was_cut = |name: &OsStr| name.len() > 230;
    is_transient(inside)
        || kept_copy_of(inside).is_some_and(|name| was_cut(name) || has_namesake(name))
}
