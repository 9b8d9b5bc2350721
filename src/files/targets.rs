//! From the paths that a job is given, to the files and folders that it works on.

use std::collections::HashSet;
use std::fs;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use walkdir::{DirEntry, WalkDir};

use super::error::Error;
use super::options::Options;
use super::system::input::{Input, is_dash};
use super::system::names::{IMPOSSIBLE, is_ours, is_possible, sidecar_of, without_sidecar_suffix};
use super::system::output::{canonical, resolve};
use crate::archive::{self, Archive};

/// A file or a folder, which may be gone if its sidecar is not.
#[derive(Clone)]
pub(super) struct Target {
    pub(super) path: PathBuf,
    pub(super) sidecar: PathBuf,
    /// Whether it was named outright, and not found in a folder.
    pub(super) is_named: bool,
    /// The missing file whose sidecar this one has turned out to match.
    pub(super) moved_from: Option<PathBuf>,
    /// Where its other copies would be.
    pub(super) copies: Vec<PathBuf>,
    /// Its share of the job's progress.
    pub(super) size: u64,
}

impl Target {
    fn new(path: PathBuf, sidecar: PathBuf, is_named: bool, copies: Vec<PathBuf>) -> Self {
        let size =
            fs::metadata(&path).ok().filter(fs::Metadata::is_file).map_or(0, |file| file.len());
        Self { path, sidecar, is_named, moved_from: None, copies, size }
    }

    /// A sidecar's name stands for its file, unless it is an ordinary file that only ends so.
    fn named(path: &Path, options: &Options) -> Result<Self, Error> {
        let stands_for = |file: &PathBuf| {
            let is_foreign = || {
                let input = Input::open(path).ok().filter(|input| input.size().is_some());
                input.is_some_and(|input| {
                    matches!(Archive::new(input.source()).info(), Err(archive::Error::NotProtected))
                })
            };
            options.sidecar.is_none()
                && !sidecar_of(path).exists()
                && !path.is_dir()
                && (file.exists() || !is_foreign())
        };
        let path = without_sidecar_suffix(path).filter(stands_for).unwrap_or_else(|| path.into());
        let sidecar = match &options.sidecar {
            Some(sidecar) => sidecar.clone(),
            // A folder's name may end in a slash, also when the folder is gone.
            None if path.file_name().is_some() => sidecar_of(path.components().as_path()),
            None if !path.is_dir() => sidecar_of(&path),
            None => match canonical(&path).map_err(Error::reading(&path))? {
                folder if folder.file_name().is_some() => sidecar_of(&folder),
                _ => {
                    return Err(Error::refused(
                        &path,
                        "nothing lies beside this folder; say where its sidecar is",
                    ));
                }
            },
        };
        Ok(Self::new(path, sidecar, true, options.copies.clone()))
    }

    pub(super) fn has_sidecar(&self) -> bool {
        !is_dash(&self.path) && fs::symlink_metadata(&self.sidecar).is_ok()
    }

    pub(super) fn is_missing(&self) -> bool {
        fs::symlink_metadata(&self.path).is_err_and(|error| error.kind() == ErrorKind::NotFound)
    }

    /// Whether the file or its sidecar is a link, a device, or a folder that is not protected.
    pub(super) fn is_irregular(&self) -> bool {
        let is_odd = |path| fs::symlink_metadata(path).is_ok_and(|file| !file.is_file());
        // A sidecar that is past recognition may have been the folder's, and must be reported.
        let may_be_its_own = || recognise_beside(&self.path).is_some_and(|known| known.is_err());
        is_odd(&self.sidecar) || (is_odd(&self.path) && !may_be_its_own())
    }
}

/// The sidecar that a job would use for this folder if it were not recursive.
pub fn sidecar_of_folder(folder: &Path) -> Option<PathBuf> {
    let target = folder.is_dir().then(|| Target::named(folder, &Options::default()))?.ok()?;
    Some(target.sidecar).filter(|sidecar| sidecar.is_file())
}

/// For a folder with a regular file as its sidecar, how reading that as version 1 begins.
fn recognise_beside(folder: &Path) -> Option<Result<bool, archive::Error>> {
    let (sidecar, kind) = (sidecar_of(folder), |path: &Path| fs::symlink_metadata(path).ok());
    if !(kind(folder)?.is_dir() && kind(&sidecar)?.is_file()) {
        return None;
    }
    Some(match Input::open(&sidecar) {
        Ok(input) => Archive::new(input.source()).recognise(),
        Err(error) => Err(archive::Error::Read(io::Error::other(error))),
    })
}

fn is_protected_folder(path: &Path) -> bool {
    matches!(recognise_beside(path), Some(Err(archive::Error::Dealt)))
}

/// Each target once, however the paths overlap: a shell's `*` names both a file and its sidecar.
pub(super) fn expand(paths: &[&Path], options: &Options) -> Vec<Result<Target, Error>> {
    let (mut targets, mut seen) = (Vec::new(), HashSet::new());
    for &path in paths {
        if let Some(error) = options
            .copies
            .iter()
            .find_map(|copy| fs::metadata(copy).map_err(Error::reading(copy)).err())
        {
            targets.push(Err(error));
        } else if options.recursive && !is_dash(path) && path.is_dir() {
            let root = canonical(path).unwrap_or_else(|_| path.into());
            let is_new = |target: &Result<(Target, PathBuf), Error>| {
                target.as_ref().map_or(true, |(_, inside)| seen.insert(root.join(inside)))
            };
            targets.extend(
                below(path, options).filter(is_new).map(|target| target.map(|(target, _)| target)),
            );
        } else {
            let place = |target: &Target| {
                let (folder, name) = (target.path.parent()?, target.path.file_name()?);
                Some(resolve(&folder.join(".")).ok()?.join(name))
            };
            let is_new =
                |target: &Target| seen.insert(place(target).unwrap_or_else(|| target.path.clone()));
            targets.extend(
                Target::named(path, options).map(|target| Some(target).filter(is_new)).transpose(),
            );
        }
    }
    targets
}

/// The targets below a folder, each with its path inside that. A folder that has its own sidecar
/// is one target, for which that sidecar stands.
fn below<'a>(
    root: &'a Path,
    options: &'a Options,
) -> impl Iterator<Item = Result<(Target, PathBuf), Error>> + 'a {
    let is_entered = |entry: &DirEntry| {
        entry.depth() == 0 || !(entry.file_type().is_dir() && is_protected_folder(entry.path()))
    };
    let steps = WalkDir::new(root).sort_by_file_name().into_iter().filter_entry(is_entered);
    steps.filter_map(move |entry| match checked(root, entry) {
        Ok(entry) if entry.file_type().is_file() => found(entry.path()).map(|path| {
            let inside = path.strip_prefix(root).unwrap_or(&path).to_owned();
            let (sidecar, copies) =
                (sidecar_of(&path), options.copies.iter().map(|copy| copy.join(&inside)).collect());
            Ok((Target::new(path, sidecar, false, copies), inside))
        }),
        Ok(_) => None,
        Err(error) => Some(Err(error)),
    })
}

/// One step of a walk. A disk that another system has written can hold names by which this one
/// would open something else, and those are errors.
pub(super) fn checked(
    root: &Path,
    step: Result<DirEntry, walkdir::Error>,
) -> Result<DirEntry, Error> {
    let entry = step.map_err(|error| walk_error(root, error))?;
    match entry.path().iter().rev().take(entry.depth()).all(is_possible) {
        true => Ok(entry),
        false => Err(Error::refused(entry.path(), IMPOSSIBLE)),
    }
}

fn walk_error(root: &Path, error: walkdir::Error) -> Error {
    let path = error.path().unwrap_or(root).to_owned();
    Error::reading(&path)(
        error.into_io_error().unwrap_or_else(|| io::Error::other("a loop of folders")),
    )
}

/// The file that a regular file in a folder stands for, if any.
fn found(path: &Path) -> Option<PathBuf> {
    let has_sidecar = || fs::symlink_metadata(sidecar_of(path)).is_ok();
    match without_sidecar_suffix(path) {
        // A file that is there has a turn of its own.
        Some(file) if fs::symlink_metadata(&file).is_ok_and(|file| file.is_file()) => None,
        Some(file) if !has_sidecar() => Some(file),
        _ => (!is_ours(path) || has_sidecar()).then(|| path.into()),
    }
}
