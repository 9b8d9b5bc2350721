//! From the paths that `protect`, `verify` and `repair` are given, to the files that they work on.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use clap::Args;
use walkdir::WalkDir;

use super::cleanup::is_temporary;
use super::{marker, with_suffix, without_extension};
use crate::args::Global;
use crate::failure::{Failure, Outcome, Status};
use crate::line::Line;

#[derive(Args)]
pub struct Targets {
    /// Files, or with --recursive directories
    #[arg(required = true, value_name = "PATH")]
    pub paths: Vec<PathBuf>,
    /// Work on every file below each directory, without following symbolic links
    #[arg(short, long)]
    pub recursive: bool,
}

/// A file, which may be gone if its sidecar is not.
pub struct Target {
    pub path: PathBuf,
    /// Whether it was found in a directory, and not named outright.
    pub found: bool,
}

impl Target {
    /// A sidecar's name stands for its file.
    pub fn named(path: &Path) -> Self {
        let has_sidecar = with_suffix(path, ".wzp").exists();
        Self {
            path: without_extension(path, "wzp")
                .filter(|_| !has_sidecar)
                .unwrap_or_else(|| path.into()),
            found: false,
        }
    }

    pub fn sidecar(&self) -> PathBuf {
        with_suffix(&self.path, ".wzp")
    }

    pub fn has_sidecar(&self) -> bool {
        !super::is_dash(&self.path) && fs::symlink_metadata(self.sidecar()).is_ok()
    }

    pub fn is_missing(&self) -> bool {
        fs::symlink_metadata(&self.path)
            .is_err_and(|error| error.kind() == std::io::ErrorKind::NotFound)
    }

    /// Whether the file or its sidecar is a link, a directory or a device.
    fn is_irregular(&self) -> bool {
        [&self.path, &self.sidecar()]
            .iter()
            .any(|path| fs::symlink_metadata(path).is_ok_and(|metadata| !metadata.is_file()))
    }
}

impl Targets {
    /// Prints a line for each file. One failure does not stop the rest, and the worst status wins.
    pub fn for_each(
        &self,
        global: &Global,
        mut work: impl FnMut(&Target) -> Result<Line, Failure>,
    ) -> Outcome {
        let mut worst = Status::Done;
        let mut named = HashSet::new();
        for path in &self.paths {
            for (path, target) in self.expand(path) {
                // A shell's `*` names both a file and its sidecar.
                if target.as_ref().is_ok_and(|target| !target.found) && !named.insert(path.clone())
                {
                    continue;
                }
                let line = target.and_then(|target| match target.found && target.is_irregular() {
                    true => {
                        Ok(Line::new("skipped", "skipped: it or its sidecar is not a regular file"))
                    }
                    false => work(&target),
                });
                worst = worst.max(line.unwrap_or_else(Line::failed).print(&path, global, false)?);
            }
        }
        Ok(worst)
    }

    fn expand<'a>(
        &self,
        path: &'a Path,
    ) -> Box<dyn Iterator<Item = (PathBuf, Result<Target, Failure>)> + 'a> {
        if !path.is_dir() || super::is_dash(path) {
            let target = Target::named(path);
            return Box::new(std::iter::once((target.path.clone(), Ok(target))));
        }
        if !self.recursive {
            let failure = Failure::at(path, Status::Usage, "this is a directory; use --recursive");
            return Box::new(std::iter::once((path.into(), Err(failure))));
        }
        Box::new(WalkDir::new(path).sort_by_file_name().into_iter().filter_map(move |entry| {
            match entry {
                Ok(entry) if entry.file_type().is_file() => {
                    found(entry.path()).map(|target| (target.path.clone(), Ok(target)))
                }
                Ok(_) => None,
                Err(error) => {
                    let path = error.path().unwrap_or(path).to_owned();
                    let cause = error
                        .into_io_error()
                        .unwrap_or_else(|| std::io::Error::other("a loop of directories"));
                    let failure = Failure::reading(&path)(cause);
                    Some((path, Err(failure)))
                }
            }
        }))
    }
}

/// The target that a regular file in a directory stands for, if any.
fn found(path: &Path) -> Option<Target> {
    if let Some(file) = without_extension(path, "wzp") {
        // A file that is there has a turn of its own.
        let is_there = fs::symlink_metadata(&file).is_ok_and(|metadata| metadata.is_file());
        return (!is_there).then_some(Target { path: file, found: true });
    }
    let name = path.file_name()?.to_string_lossy();
    let numbered = name.rsplit_once('.').filter(|(_, number)| number.parse::<u64>().is_ok());
    let is_kept_copy = numbered.map_or(&*name, |(stem, _)| stem).ends_with(".damaged");
    let target = Target { path: path.into(), found: true };
    let is_ours = is_kept_copy || name.ends_with(marker::SUFFIX) || is_temporary(&name);
    (!is_ours || target.has_sidecar()).then_some(target)
}
