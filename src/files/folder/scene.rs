//! A list beside what is there now: where each of its files is, and which files are new.

use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::PathBuf;

use super::paths::{find, root_of, shown};
use super::search::Search;
use super::tree::Tree;
use crate::archive::dealt::sidecar::Sidecar;
use crate::archive::format::list::{self, Entry};
use crate::files::context::Context;
use crate::files::error::Error;
use crate::files::system::input::forget_cached;
use crate::files::targets::Target;

pub(super) struct Scene {
    pub(super) root: PathBuf,
    pub(super) entries: Vec<Entry>,
    pub(super) tree: Tree,
    /// Where each entry lies in the stream.
    pub(super) places: Vec<Range<u64>>,
    /// For each entry, its number in the tree. That of a moved file is only a guess until the
    /// two have been compared.
    pub(super) locations: Vec<Option<usize>>,
    displaced: HashSet<usize>,
    /// The entries in a folder that could not be looked into, with their paths.
    hidden: HashMap<usize, PathBuf>,
    /// The entry that the job is about, with all that it holds.
    pub(super) subject: usize,
}

impl Scene {
    pub(super) fn read(
        context: &Context<'_>,
        target: &Target,
        sidecar: &Sidecar<'_>,
    ) -> Result<Self, Error> {
        let (entries, path) = (&sidecar.list.entries, &target.path);
        let reading = match entries[0].is_folder && context.options.sidecar.is_some() {
            true => root_of(path, &target.sidecar, entries),
            false => Some((path.clone(), 0))
                .filter(|_| !path.exists() || path.is_dir() == entries[0].is_folder),
        };
        let (root, subject) = reading
            .ok_or_else(|| Error::refused(path, "its sidecar protects no such file or folder"))?;
        let tree = Tree::read(&root, &target.sidecar, entries)?;
        let locate = |entry: &Entry| {
            find(&tree.entries, &entry.path)
                .filter(|&found| tree.entries[found].is_folder == entry.is_folder)
        };
        let locations: Vec<_> = entries.iter().map(locate).collect();
        let absent =
            (0..entries.len()).filter(|&file| locations[file].is_none() && !tree.errors.is_empty());
        let hidden = absent.map(|file| (file, shown(&root, &entries[file].path)));
        let hidden = hidden
            .filter(|(_, path)| tree.errors.iter().any(|error| path.starts_with(&error.path)))
            .collect();
        let (entries, places, displaced) = (entries.clone(), list::places(entries), HashSet::new());
        let mut scene = Self { root, entries, tree, places, locations, displaced, hidden, subject };
        let missing = (0..scene.entries.len()).filter(|&file| scene.locations[file].is_none());
        let locations = match scene.search(sidecar, missing) {
            Some(mut search) => {
                search.trust_names();
                search.run(context)?
            }
            None => scene.locations.clone(),
        };
        scene.settle(locations);
        Ok(scene)
    }

    /// Once the files have been read, some that differ may turn out to have each other's names.
    /// Returns the locations, if that changes them.
    pub(super) fn look_again(
        &self,
        context: &Context<'_>,
        sidecar: &Sidecar<'_>,
        differing: impl Iterator<Item = usize> + Clone,
    ) -> Result<Option<Vec<Option<usize>>>, Error> {
        let is_any_there = differing.clone().any(|file| self.locations[file].is_some());
        let search = is_any_there.then(|| self.search(sidecar, differing)).flatten();
        let locations = search.map(|search| search.run(context)).transpose()?;
        Ok(locations.filter(|locations| *locations != self.locations))
    }

    fn search<'a>(
        &'a self,
        sidecar: &'a Sidecar<'a>,
        entries: impl Iterator<Item = usize>,
    ) -> Option<Search<'a>> {
        let files = entries.filter(|&file| !self.entries[file].is_folder && !self.is_hidden(file));
        let files = Vec::from_iter(files);
        (!files.is_empty()).then(|| Search::new(self, sidecar, files))
    }

    /// Takes these locations, and sees to it that the files there will be read from the medium.
    pub(super) fn settle(&mut self, locations: Vec<Option<usize>>) {
        self.locations = locations;
        let (moved, stayed): (Vec<_>, Vec<_>) = (0..self.entries.len())
            .filter_map(|file| Some((file, self.locations[file]?)))
            .partition(|&(file, _)| self.is_moved(file));
        let taken: HashSet<usize> = moved.iter().map(|&(_, found)| found).collect();
        let displaced = stayed.iter().filter(|(_, found)| taken.contains(found));
        self.displaced = displaced.map(|&(file, _)| file).collect();
        for (_, found) in moved.into_iter().chain(stayed) {
            if self.tree.entries[found].length > 0 {
                forget_cached(&self.tree.paths[found]);
            }
        }
    }

    /// The length of what is at a file's location, or 0 if it has none.
    pub(super) fn size(&self, file: usize) -> u64 {
        self.locations[file].map_or(0, |found| self.tree.entries[found].length)
    }

    pub(super) fn is_moved(&self, file: usize) -> bool {
        self.locations[file]
            .is_some_and(|found| self.tree.entries[found].path != self.entries[file].path)
    }

    /// Whether another listed file was moved over this one.
    pub(super) fn is_displaced(&self, file: usize) -> bool {
        self.displaced.contains(&file)
    }

    /// Takes the errors of what could not be looked into, and hides no listed file.
    pub(super) fn take_obstacles(&mut self) -> Vec<Error> {
        let mut errors = std::mem::take(&mut self.tree.errors);
        let hides = |error: &Error| self.hidden.values().any(|path| path.starts_with(&error.path));
        errors.retain(|error| self.subject == 0 && !hides(error));
        errors
    }

    pub(super) fn is_hidden(&self, file: usize) -> bool {
        self.hidden.contains_key(&file)
    }

    pub(super) fn open(&self, file: usize) -> io::Result<Option<File>> {
        let path =
            self.locations[file].map(|found| &self.tree.paths[found]).or(self.hidden.get(&file));
        path.map(File::open).transpose()
    }

    /// The files of the tree that no entry has.
    pub(super) fn new_files(&self, locations: impl Iterator<Item = usize>) -> Vec<usize> {
        let known: HashSet<usize> = locations.collect();
        (0..self.tree.entries.len())
            .filter(|found| !self.tree.entries[*found].is_folder && !known.contains(found))
            .collect()
    }
}
