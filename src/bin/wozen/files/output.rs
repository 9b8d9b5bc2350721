use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use same_file::Handle;
use tempfile::TempPath;

use super::input::is_storage;
use super::{Input, duplicate, is_dash, permissions, with_suffix};
use crate::args::Global;
use crate::failure::{Failure, Status};

/// What to do about a file that is already there.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Existing {
    Refuse,
    Replace,
    /// Replace it, and keep it as FILE.damaged.
    KeepDamaged,
}

impl Global {
    pub fn existing(&self) -> Existing {
        if self.force { Existing::Replace } else { Existing::Refuse }
    }
}

/// A file that appears whole when committed, and otherwise not at all. Standard output, devices
/// and FIFOs are written directly.
pub struct Output {
    pub path: PathBuf,
    pub file: File,
    existing: Existing,
    /// The temporary name, and the final one with its links resolved.
    rename: Option<(TempPath, PathBuf)>,
}

impl Output {
    /// Refuses to be any of the `inputs`, and is no more readable than the first.
    pub fn create(path: &Path, existing: Existing, inputs: &[&Input]) -> Result<Self, Failure> {
        let failure = Failure::writing(path);
        let present = fs::metadata(path).ok();
        let direct = match &present {
            _ if is_stdout(path) => Some(duplicate(io::stdout())),
            _ if path == Path::new("/dev/stderr") => Some(duplicate(io::stderr())),
            _ if path.is_dir() || path.as_os_str().as_encoded_bytes().ends_with(b"/") => {
                return Err(Failure::at(path, Status::Usage, "this is a directory"));
            }
            Some(metadata) if !metadata.is_file() => Some(File::options().write(true).open(path)),
            _ => None,
        };
        if let Some(file) = direct.transpose().map_err(&failure)? {
            if file.metadata().is_ok_and(|metadata| is_storage(&metadata)) {
                refuse_inputs(path, file.try_clone(), inputs)?;
            }
            return Ok(Self { path: path.into(), file, existing, rename: None });
        }
        if present.is_some() && existing != Existing::KeepDamaged {
            refuse_inputs(path, File::open(path), inputs)?;
        }
        if existing == Existing::Refuse && fs::symlink_metadata(path).is_ok() {
            return Err(already_there(path));
        }
        let target = resolve(path).map_err(&failure)?;
        let source =
            inputs.first().map(|input| &input.metadata).filter(|metadata| is_storage(metadata));
        let directory = target.parent().unwrap_or(&target);
        let (file, temporary) =
            permissions::temporary_like(directory, source).map_err(&failure)?.into_parts();
        Ok(Self { path: path.into(), file, existing, rename: Some((temporary, target)) })
    }

    pub fn is_stdout(&self) -> bool {
        is_stdout(&self.path)
    }

    /// Fails if the two would end up as one file.
    pub fn check_apart_from(&self, other: &Self) -> Result<(), Failure> {
        let same_name =
            self.rename.as_ref().zip(other.rename.as_ref()).is_some_and(|(a, b)| a.1 == b.1);
        if same_name || (self.is_stdout() && other.is_stdout()) {
            return Err(Failure::at(
                &self.path,
                Status::Usage,
                "two outputs may not be the same file",
            ));
        }
        Ok(())
    }

    /// Takes on the permissions of a file that this one replaces, and a modification time.
    pub fn inherit(
        &self,
        original: Option<&Metadata>,
        modified: Option<SystemTime>,
    ) -> Result<(), Failure> {
        let inherit = || {
            modified.map_or(Ok(()), |time| self.file.set_modified(time))?;
            original.map_or(Ok(()), |original| permissions::inherit(&self.file, original))
        };
        if self.rename.is_some() { inherit().map_err(Failure::writing(&self.path)) } else { Ok(()) }
    }

    /// Syncs the file and gives it its name. Returns where a damaged file was kept, if one was.
    pub fn commit(self) -> Result<Option<PathBuf>, Failure> {
        let failure = Failure::writing(&self.path);
        if !self.is_stdout() && is_storage(&self.file.metadata().map_err(&failure)?) {
            self.file.sync_all().map_err(&failure)?;
        }
        let Some((temporary, target)) = self.rename else { return Ok(None) };
        let (kept, renamed) = match self.existing {
            Existing::Refuse => (None, temporary.persist_noclobber(&target)),
            Existing::Replace => (None, temporary.persist(&target)),
            Existing::KeepDamaged => {
                (Some(keep_damaged(&target).map_err(&failure)?), temporary.persist(&target))
            }
        };
        match renamed {
            Ok(()) => Ok(kept),
            Err(error) if error.error.kind() == ErrorKind::AlreadyExists => {
                Err(already_there(&self.path))
            }
            Err(error) => Err(failure(error.error)),
        }
    }
}

fn is_stdout(path: &Path) -> bool {
    is_dash(path)
        || ["/dev/stdout", "/dev/fd/1", "/proc/self/fd/1"]
            .iter()
            .any(|name| path == Path::new(name))
}

fn already_there(path: &Path) -> Failure {
    Failure::at(path, Status::Usage, "the file exists; use --force to replace it")
}

fn refuse_inputs(path: &Path, output: io::Result<File>, inputs: &[&Input]) -> Result<(), Failure> {
    let Ok(output) = output.and_then(Handle::from_file) else { return Ok(()) };
    if inputs.iter().any(|input| {
        input.file.try_clone().and_then(Handle::from_file).is_ok_and(|input| input == output)
    }) {
        return Err(Failure::at(path, Status::Usage, "input and output may not be the same file"));
    }
    Ok(())
}

/// The absolute path that a write to `path` would reach.
fn resolve(path: &Path) -> io::Result<PathBuf> {
    fs::canonicalize(path).or_else(|error| {
        let absolute = std::path::absolute(path)?;
        match absolute.parent().zip(absolute.file_name()) {
            Some((directory, name)) if error.kind() == ErrorKind::NotFound => {
                Ok(fs::canonicalize(directory)?.join(name))
            }
            _ => Err(error),
        }
    })
}

/// Gives a file a second name, so that its first is never vacant. Without hard links, moves it.
fn keep_damaged(path: &Path) -> io::Result<PathBuf> {
    let mut kept = with_suffix(path, ".damaged");
    let mut number = 0;
    while fs::symlink_metadata(&kept).is_ok() {
        number += 1;
        kept = with_suffix(path, &format!(".damaged.{number}"));
    }
    match fs::hard_link(path, &kept) {
        Err(error) if error.kind() != ErrorKind::AlreadyExists => fs::rename(path, &kept),
        linked => linked,
    }
    .map(|()| kept)
}
