//! Between the paths of a list and those of this system, without ever leaving the folder.

use std::collections::{HashMap, HashSet};
use std::ffi::{OsStr, OsString};
use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use crate::archive::format::list::Entry;
use crate::files::error::Error;
use crate::files::system::names::{IMPOSSIBLE, is_possible, without_sidecar_suffix};

/// A path inside a folder, as a list has it.
pub(super) fn to_listed(inside: &Path) -> Vec<u8> {
    Vec::from_iter(inside.iter().map(OsStr::as_encoded_bytes)).join(&b'/')
}

pub(super) fn find(entries: &[Entry], path: &[u8]) -> Option<usize> {
    entries.binary_search_by(|entry| entry.path[..].cmp(path)).ok()
}

/// The listed paths of the folders that hold this one, the innermost first.
pub(super) fn folders_of(path: &[u8]) -> impl Iterator<Item = &[u8]> {
    let inner = (0..path.len()).rev().filter(|&at| path[at] == b'/').map(|at| &path[..at]);
    inner.chain((!path.is_empty()).then_some(&path[..0]))
}

/// Where a listed path lies, unless this system cannot have a file of that name.
pub(super) fn local(root: &Path, listed: &[u8]) -> Result<PathBuf, Error> {
    let names = listed.split(|&byte| byte == b'/').filter(|name| !name.is_empty());
    let path = { names }.try_fold(root.to_owned(), |path, name| Some(path.join(local_name(name)?)));
    path.ok_or_else(|| Error::refused(&shown(root, listed), IMPOSSIBLE))
}

/// The same for messages, whatever the name.
pub(super) fn shown(root: &Path, listed: &[u8]) -> PathBuf {
    let mut path = root.as_os_str().to_owned();
    for name in listed.split(|&byte| byte == b'/').filter(|name| !name.is_empty()) {
        if !path.as_encoded_bytes().last().is_some_and(|&last| std::path::is_separator(last.into()))
        {
            path.push(std::path::MAIN_SEPARATOR_STR);
        }
        path.push(
            local_name(name)
                .map_or_else(|| String::from_utf8_lossy(name).into_owned().into(), OsStr::to_owned),
        );
    }
    path.into()
}

fn local_name(name: &[u8]) -> Option<&OsStr> {
    #[cfg(unix)]
    let name = std::os::unix::ffi::OsStrExt::from_bytes(name);
    #[cfg(not(unix))]
    let name = OsStr::new(str::from_utf8(name).ok()?);
    is_possible(name).then_some(name)
}

pub(super) fn name_of(entry: &Entry) -> &[u8] {
    entry.path.rsplit(|&byte| byte == b'/').next().unwrap_or_default()
}

/// The names in some folders, as they were when each was first asked about.
///
/// Which names are the same, be it by case, Unicode form or a short alias, is up to the file
/// system. So a path that exists, and whose name is not among these, is that of something else.
#[derive(Default)]
pub(super) struct Spellings(HashMap<PathBuf, Option<HashSet<OsString>>>);

impl Spellings {
    /// Whether something had exactly this name. A folder that cannot be listed is taken on trust.
    pub(super) fn had(&mut self, path: &Path) -> bool {
        let Some((folder, name)) = path.parent().zip(path.file_name()) else { return true };
        let list = || fs::read_dir(folder).ok()?.map(|file| Some(file.ok()?.file_name())).collect();
        let names = self.0.entry(folder.into()).or_insert_with(list);
        names.as_ref().is_none_or(|names| names.contains(name))
    }
}

/// The innermost folder on the way to a listed path that exists. Every one between the root and
/// that is a real folder, and no link.
pub(super) fn nearest_folder(root: &Path, listed: &[u8]) -> Result<PathBuf, Error> {
    let mut nearest = root.to_owned();
    for folder in Vec::from_iter(folders_of(listed)).into_iter().rev().skip(1) {
        let path = local(root, folder)?;
        match fs::symlink_metadata(&path) {
            Ok(metadata) if metadata.is_dir() => nearest = path,
            Ok(_) => {
                return Err(Error::refused(
                    &path,
                    "a folder belongs here, and a link or a file is in its way",
                ));
            }
            Err(error) if error.kind() == ErrorKind::NotFound => break,
            Err(error) => return Err(Error::reading(&path)(error)),
        }
    }
    Ok(nearest)
}

/// The protected folder that a path stands in or for, and the path's entry.
///
/// The sidecar's place or name settles that if it can. Otherwise a path may end like a listed one
/// by chance, so each reading must be borne out by other files that are there.
pub(super) fn root_of(path: &Path, sidecar: &Path, entries: &[Entry]) -> Option<(PathBuf, usize)> {
    let absolute = std::path::absolute(path).ok()?;
    let reading = |(depth, root): (usize, &Path)| {
        let entry = find(entries, &to_listed(absolute.strip_prefix(root).ok()?))?;
        let fits =
            fs::metadata(path).map_or(true, |file| file.is_dir() == entries[entry].is_folder);
        let is_root =
            |given: &&Path| !given.as_os_str().is_empty() && given.file_name() == root.file_name();
        let as_given =
            if depth == 0 { Some(path) } else { path.ancestors().nth(depth).filter(is_root) };
        fits.then(|| (as_given.unwrap_or(root).to_owned(), entry))
    };
    let roots = || absolute.ancestors().enumerate();
    let namesake =
        std::path::absolute(sidecar).ok().and_then(|sidecar| without_sidecar_suffix(&sidecar));
    if let Some(beside) = roots().find(|(_, root)| Some(*root) == namesake.as_deref()) {
        return reading(beside);
    }
    let name = namesake.as_deref().and_then(Path::file_name);
    if let Some(named) =
        roots().filter(|(_, root)| name.is_some() && root.file_name() == name).find_map(reading)
    {
        return Some(named);
    }

    let is_at_top = |entry: &&Entry| !entry.path.is_empty() && !entry.path.contains(&b'/');
    let top = Vec::from_iter(entries.iter().filter(is_at_top).take(256));
    let witnesses = |root: &Path| {
        let paths = top.iter().filter_map(|entry| local(root, &entry.path).ok());
        paths.filter(|other| *other != absolute && other.exists()).count()
    };
    let (depth, root) =
        roots().max_by_key(|&(depth, root)| (witnesses(root), std::cmp::Reverse(depth)))?;
    // Where nothing is left, the path is the only file if it can be, and else the whole folder.
    let only_file =
        roots().nth(1).filter(|_| witnesses(root) == 0 && top.len() == 1).and_then(reading);
    only_file.or_else(|| reading((depth, root)))
}
