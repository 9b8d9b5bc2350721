//! A list beside what is there now: where each of its files is, and which files are new.

use std::collections::{HashMap, HashSet};
use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::paths::{find, name_of, root_of, shown};
use super::renames::{self, Renames, Sightings};
use super::tree::Tree;
use crate::archive::dealt::sidecar::Sidecar;
use crate::archive::format::list::{self, Entry};
use crate::files::context::Context;
use crate::files::error::Error;
use crate::files::moves::{Mark, Newcomers, sample};
use crate::files::system::input::forget_cached;
use crate::files::targets::Target;

pub(super) struct Scene {
    pub(super) root: PathBuf,
    pub(super) tree: Tree,
    /// Where each entry lies in the stream.
    pub(super) places: Vec<Range<u64>>,
    /// For each entry, its number in the tree. That of a moved file is only a guess until the
    /// two have been compared.
    pub(super) locations: Vec<Option<usize>>,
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
        sightings: &Sightings,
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
        let mut scene =
            Self { root, tree, places: list::places(entries), locations, hidden, subject };
        let is_hidden = |file: usize| scene.hidden.contains_key(&file);
        let differs = |file: usize, found: usize| {
            hash_of(&scene.tree.paths[found]).is_ok_and(|hash| hash != entries[file].hash)
        };
        let (present, locations) = (&scene.tree.entries, &mut scene.locations);
        let renames = Renames::follow(entries, present, sightings, is_hidden, differs, locations);
        scene.guess_moves(context, sidecar)?;
        renames.give_back(&mut scene.locations);
        scene
            .locations
            .iter()
            .flatten()
            .filter(|&&found| scene.tree.entries[found].length > 0)
            .for_each(|&found| forget_cached(&scene.tree.paths[found]));
        Ok(scene)
    }

    /// Finds the files that differ only because they have each other's names.
    pub(super) fn sightings(&self, entries: &[Entry], differing: &HashSet<usize>) -> Sightings {
        let mut differing = Vec::from_iter(differing.iter().copied());
        differing.sort_unstable();
        let (mut marks, mut by_hash) = (HashMap::new(), HashMap::<_, Vec<usize>>::new());
        for &file in differing.iter().rev().filter(|&&file| entries[file].length > 0) {
            *marks.entry(renames::mark(&entries[file])).or_insert(0) += 1;
            by_hash.entry(entries[file].hash).or_default().push(file);
        }
        let sighting = |&file: &usize| {
            let found = self.locations[file]?;
            let now = &self.tree.entries[found];
            let itself = usize::from(renames::mark(now) == renames::mark(&entries[file]));
            marks.get(&renames::mark(now)).filter(|&&alike| alike > itself)?;
            find(entries, &now.path)?;
            let hash = hash_of(&self.tree.paths[found]).ok()?;
            Some((entries[by_hash.get_mut(&hash)?.pop()?].path.clone(), now.path.clone()))
        };
        differing.iter().filter_map(sighting).filter(|(path, seen)| path != seen).collect()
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

    /// First by their hashes, and then, for those that have rotted too, by the best of the clues.
    fn guess_moves(&mut self, context: &Context<'_>, sidecar: &Sidecar<'_>) -> Result<(), Error> {
        let entries = &sidecar.list.entries;
        let is_missing = |scene: &Self, file: usize| {
            !entries[file].is_folder && scene.locations[file].is_none() && !scene.is_hidden(file)
        };
        let missing: Vec<usize> =
            (0..entries.len()).filter(|&file| is_missing(self, file)).collect();
        if missing.is_empty() {
            return Ok(());
        }
        let lengths: HashSet<u64> = missing.iter().map(|&file| entries[file].length).collect();
        let (mut newcomers, mut by_hash) = (Newcomers::default(), HashMap::<_, Vec<usize>>::new());
        for found in self.new_files(self.locations.iter().flatten().copied()).into_iter().rev() {
            let (entry, path) = (&self.tree.entries[found], &self.tree.paths[found]);
            newcomers.add(found, path, &mark(entry, path));
            context.advance(0).map_err(Error::of_archive(path, path))?;
            if let Some(Ok(hash)) =
                (entry.length > 0 && lengths.contains(&entry.length)).then(|| hash_of(path))
            {
                for name in [Some(name_of(entry)), None] {
                    by_hash.entry((hash, name)).or_default().push(found);
                }
            }
        }

        let mut taken = HashSet::new();
        for by_name in [true, false] {
            for &file in &missing {
                let alike = by_hash
                    .get_mut(&(entries[file].hash, by_name.then(|| name_of(&entries[file]))));
                if let Some(alike) = alike.filter(|_| self.locations[file].is_none()) {
                    self.locations[file] =
                        std::iter::from_fn(|| alike.pop()).find(|&found| taken.insert(found));
                    self.locations[file].inspect(|&found| newcomers.take(found));
                }
            }
        }
        // A guess that rests on more goes first, so that a deleted file does not take another's.
        for needs in [Needs::Time, Needs::Sample, Needs::Nothing] {
            for &file in &missing {
                if self.locations[file].is_some() || newcomers.is_empty() {
                    continue;
                }
                let (entry, path) = (&entries[file], shown(&self.root, &entries[file].path));
                let samples = if needs == Needs::Time {
                    Vec::new()
                } else {
                    sidecar.samples(&self.places[file])
                };
                let fits = |&found: &usize| {
                    let now = &self.tree.entries[found];
                    let shares_a_sector = || {
                        samples.iter().any(|&(offset, checksum)| {
                            sample(&self.tree.paths[found], offset, now.length) == Some(checksum)
                        })
                    };
                    match needs {
                        Needs::Time => {
                            (now.length, now.modified, name_of(now))
                                == (entry.length, entry.modified.as_held(), name_of(entry))
                        }
                        Needs::Sample => shares_a_sector(),
                        Needs::Nothing => (entry.length > 0) == (now.length > 0),
                    }
                };
                self.locations[file] =
                    newcomers.candidates(&mark(entry, &path), &samples).into_iter().find(fits);
                self.locations[file].inspect(|&found| newcomers.take(found));
            }
        }
        Ok(())
    }
}

/// What a guess at a rotted file must rest on, besides being the likeliest.
#[derive(Clone, Copy, PartialEq)]
enum Needs {
    /// The same name, length and time.
    Time,
    Sample,
    Nothing,
}

fn mark<'a>(entry: &Entry, path: &'a Path) -> Mark<'a> {
    Mark {
        name: path.file_name().unwrap_or(OsStr::new("")),
        length: entry.length,
        modified: entry.modified.as_held(),
    }
}

pub(super) fn hash_of(path: &Path) -> io::Result<[u8; 32]> {
    Ok(blake3::Hasher::new().update_reader(File::open(path)?)?.finalize().into())
}
