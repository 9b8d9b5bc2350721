//! Restored files on their way into a folder: written in any order, checked, and then named.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::fs::{self, File};
use std::io::{self, Seek};
use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::paths::{Spellings, find, folders_of, local, nearest_folder};
use crate::archive;
use crate::archive::dealt::check::Check;
use crate::archive::dealt::sharing::Sink;
use crate::archive::format::list::Entry;
use crate::files::error::Error;
use crate::files::system::access::{Access, PRIVATE};
use crate::files::system::output::failure_to_name;
use crate::files::system::sparse::write_at;
use crate::files::system::temporary::{Existing, Temporary, sync, sync_folder};

/// After so many files, syncing their whole file system once is quicker.
const FEW_FILES: usize = 16;

pub(super) struct Staging<'a> {
    /// The folder that is written. For a lone file, that file.
    root: &'a Path,
    entries: &'a [Entry],
    /// Who owns the sidecar.
    author: Access,
    files: HashMap<usize, Result<Temporary, Error>>,
    /// Whether each has its recorded hash, as far as that is known.
    hashed: HashMap<usize, bool>,
    /// The one file that is open.
    open: Option<(usize, File)>,
    /// The folders that were made, which stay private until all is in them.
    made: BTreeSet<usize>,
    spellings: Spellings,
    touched: BTreeSet<PathBuf>,
    prepared: usize,
    /// One file on each file system that is yet to be synced.
    unsynced: BTreeMap<u64, File>,
}

impl<'a> Staging<'a> {
    pub(super) fn new(root: &'a Path, entries: &'a [Entry], author: Access) -> Self {
        Self {
            root,
            entries,
            author,
            files: HashMap::new(),
            hashed: HashMap::new(),
            open: None,
            made: BTreeSet::new(),
            spellings: Spellings::default(),
            touched: BTreeSet::new(),
            prepared: 0,
            unsynced: BTreeMap::new(),
        }
    }

    /// Mends the stripes, and writes the sidecar and the files of which `is_sparse` says whether
    /// they may have holes.
    pub(super) fn fill(
        &mut self,
        check: &mut Check<'_>,
        is_sparse: &dyn Fn(usize) -> Option<bool>,
        sidecar: Option<&File>,
    ) -> Result<(), archive::Error> {
        loop {
            // A file that is right is left alone by a later try.
            let mut right = std::mem::take(&mut self.hashed);
            right.retain(|_, is_right| *is_right);
            let wants = &|number| is_sparse(number).is_some() && !right.contains_key(&number);
            let write = &mut |number: usize, offset: u64, bytes: &[u8]| {
                self.write(number, offset, bytes, is_sparse(number) == Some(true))
            };
            check.mend(&mut Sink { wants, only_damaged: false, write, sidecar })?;
            self.open = None;
            // An error comes again when the file is prepared.
            let written = self.files.par_iter().filter(|(number, _)| !right.contains_key(number));
            let hashed = written.filter_map(|(&number, temporary)| {
                let file = reopen(temporary.as_ref().ok()?).ok()?;
                Some((number, is_right(&file, &self.entries[number]).ok()?))
            });
            self.hashed = hashed.collect();
            self.hashed.extend(right);
            let wrong = self.hashed.iter().filter(|(_, is_right)| !**is_right);
            if !check.grow_warier(wrong.map(|(&number, _)| number)) {
                return Ok(());
            }
        }
    }

    /// A failure waits until the file is [prepared](Self::prepare).
    fn write(&mut self, number: usize, offset: u64, bytes: &[u8], is_sparse: bool) {
        let path = self.root.to_owned();
        let written = self.file(number).map(|file| write_at(file, offset, bytes, is_sparse));
        if let Some(Err(error)) = written {
            self.open = None;
            self.files.insert(
                number,
                Err(Error::writing(&local(&path, &self.entries[number].path).unwrap_or(path))(
                    error,
                )),
            );
        }
    }

    fn file(&mut self, number: usize) -> Option<&File> {
        if self.open.as_ref().is_none_or(|(open, _)| *open != number) {
            self.open = None;
            let opened = match self.files.remove(&number) {
                Some(Ok(temporary)) => reopen(&temporary)
                    .map(|file| (file, temporary))
                    .map_err(Error::writing(self.root)),
                Some(Err(error)) => Err(error),
                None => self.create(number),
            };
            let temporary = opened.map(|(file, temporary)| {
                self.open = Some((number, file));
                temporary
            });
            self.files.insert(number, temporary);
        }
        self.open.as_ref().map(|(_, file)| file)
    }

    /// It lies as near to its place as there is a folder, and so on the same file system.
    fn create(&self, number: usize) -> Result<(File, Temporary), Error> {
        let listed = &self.entries[number].path;
        let path = local(self.root, listed)?;
        let folder = match nearest_folder(self.root, listed)? {
            folder if folder.is_dir() => folder,
            root => root.parent().unwrap_or(&root).join("."),
        };
        Temporary::create(&folder, PRIVATE).map_err(Error::writing(&path))
    }

    /// What the list says of a file's access, as far as its author could have made it so.
    fn recorded(&self, entry: &Entry) -> Access {
        let mode = entry.mode & if entry.is_folder { 0o7777 } else { 0o777 };
        match self.author.user {
            0 => Access::new(entry.mode, entry.user, entry.group),
            user if user == entry.user => Access::new(mode, user, entry.group),
            user => Access::new(mode, user, self.author.group),
        }
    }

    /// Gives a file its time and access: that of the file it replaces, or the recorded one.
    /// Returns whether it has the recorded hash.
    pub(super) fn prepare(
        &mut self,
        number: usize,
        replaced: Option<&Path>,
    ) -> Result<bool, Error> {
        let (entry, path) = (&self.entries[number], local(self.root, &self.entries[number].path)?);
        let inherited = |path: &Path| {
            File::open(path)
                .and_then(|file| Access::to_inherit(&file))
                .map_err(Error::reading(path))
        };
        let access = replaced.map_or_else(|| Ok(self.recorded(entry)), inherited)?;
        self.file(number);
        let (open, temporary) = (self.open.take(), self.files.remove(&number));
        let temporary = temporary.expect("asking for a file leaves it or its error")?;
        let (_, file) = open.expect("a file without an error is open");
        let known = self.hashed.get(&number).copied();
        let is_right =
            known.map_or_else(|| is_right(&file, entry), Ok).map_err(Error::writing(&path))?;
        let _ = file.set_modified(entry.modified.time());
        access.bestow(&file);
        self.files.insert(number, Ok(temporary));
        self.prepared += 1;
        match file_system_of(&file).filter(|_| self.prepared > FEW_FILES) {
            Some(device) => _ = self.unsynced.insert(device, file),
            None => sync(&file).map_err(Error::writing(&path))?,
        }
        Ok(is_right)
    }

    /// Makes the prepared files last, before any takes the place of another.
    pub(super) fn sync(&mut self) -> io::Result<()> {
        #[cfg(target_os = "linux")]
        for file in self.unsynced.values() {
            rustix::fs::syncfs(file)?;
        }
        self.unsynced.clear();
        Ok(())
    }

    /// Makes the folders on the way to an entry, and the entry itself if it is one.
    pub(super) fn make_folders(&mut self, number: usize) -> Result<PathBuf, Error> {
        let entry = &self.entries[number];
        let way = Vec::from_iter(
            entry.is_folder.then_some(&entry.path[..]).into_iter().chain(folders_of(&entry.path)),
        );
        nearest_folder(self.root, &entry.path)?;
        for listed in way.into_iter().rev() {
            let path = local(self.root, listed)?;
            let metadata =
                if listed.is_empty() { fs::metadata(&path) } else { fs::symlink_metadata(&path) };
            if !metadata.is_ok_and(|metadata| metadata.is_dir()) {
                let mut builder = fs::DirBuilder::new();
                #[cfg(unix)]
                std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
                builder.recursive(false).create(&path).map_err(in_the_way(&path))?;
                self.made.extend(find(self.entries, listed));
                self.touched.extend(path.parent().map(Path::to_owned));
            } else if !listed.is_empty()
                && !find(self.entries, listed).is_some_and(|folder| self.made.contains(&folder))
                && !self.spellings.had(&path)
            {
                return Err(Error::refused(&path, IN_THE_WAY));
            }
        }
        local(self.root, &entry.path)
    }

    /// Gives a prepared file a name. Returns where a damaged file was kept, if one was.
    pub(super) fn commit(
        &mut self,
        number: usize,
        path: &Path,
        existing: Existing,
    ) -> Result<Option<PathBuf>, Error> {
        let temporary = self.files.remove(&number).expect("the file was prepared")?;
        self.touched.extend(path.parent().map(Path::to_owned));
        let is_other = existing == Existing::Replace && !self.spellings.had(path);
        let existing = if is_other { Existing::Refuse } else { existing };
        temporary.persist(path, existing).map_err(failure_to_name(path))
    }

    /// Opens the new folders to those whom the list names, and makes all new names last.
    pub(super) fn finish(mut self) -> Result<(), Error> {
        (self.open, self.files) = (None, HashMap::new());
        for folder in &self.touched {
            sync_folder(folder).map_err(Error::writing(folder))?;
        }
        for entry in
            self.made.iter().rev().map(|&number| &self.entries[number]).filter(|_| cfg!(unix))
        {
            let path = local(self.root, &entry.path)?;
            self.recorded(entry).bestow(&File::open(&path).map_err(Error::writing(&path))?);
        }
        Ok(())
    }
}

fn reopen(temporary: &Temporary) -> io::Result<File> {
    File::options().read(true).write(true).open(temporary.path())
}

/// Gives a written file its length, and says whether it then has its recorded hash.
pub(super) fn is_right(mut file: &File, entry: &Entry) -> io::Result<bool> {
    file.set_len(entry.length)?;
    file.rewind()?;
    Ok(blake3::Hasher::new().update_reader(file)?.finalize() == entry.hash)
}

/// `None` where a whole file system cannot be synced.
fn file_system_of(file: &File) -> Option<u64> {
    #[cfg(target_os = "linux")]
    let device =
        file.metadata().ok().map(|metadata| std::os::unix::fs::MetadataExt::dev(&metadata));
    #[cfg(not(target_os = "linux"))]
    let device = file.metadata().ok().and(None);
    device
}

fn in_the_way(path: &Path) -> impl Fn(io::Error) -> Error {
    move |error| match error.kind() {
        io::ErrorKind::AlreadyExists => Error::refused(path, IN_THE_WAY),
        _ => Error::writing(path)(error),
    }
}

pub(super) const IN_THE_WAY: &str = "something else has this name, or one that differs only in case or Unicode form; it is left alone";
