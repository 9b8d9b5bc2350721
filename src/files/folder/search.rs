//! Which file of a tree a listed one has become: the one with its content, else one that has kept
//! its time and looks like it, else the one with its name.
//!
//! Only a file found by its hash is certain. Any other is a guess until the two have been compared.

use std::collections::{HashMap, HashSet};
use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::path::Path;

use super::paths::{find, name_of, shown};
use super::scene::Scene;
use crate::archive::dealt::sidecar::Sidecar;
use crate::archive::format::list::Entry;
use crate::files::context::Context;
use crate::files::error::Error;
use crate::files::moves::{Mark, Newcomers, sample};
use crate::files::verdict::Time;

/// Here a *file* is a number in the list, and what is *found* a number in the tree.
pub(super) struct Search<'a> {
    scene: &'a Scene,
    sidecar: &'a Sidecar<'a>,
    sought: Vec<usize>,
    locations: Vec<Option<usize>>,
    /// What has the name of each file that is sought, and the reverse.
    homes: HashMap<usize, usize>,
    owners: HashMap<usize, usize>,
    /// What no file has taken yet.
    free: Newcomers,
}

/// What a guess must rest on, besides being the likeliest. The strongest goes first, so that a
/// deleted file does not take another's.
#[derive(Clone, Copy, PartialEq)]
enum Needs {
    NameLengthAndTime,
    Sample,
    LengthAndTime,
    Nothing,
}

impl<'a> Search<'a> {
    /// The files that are not `sought` stay where the scene has them.
    pub(super) fn new(scene: &'a Scene, sidecar: &'a Sidecar<'a>, sought: Vec<usize>) -> Self {
        let (mut locations, tree) = (scene.locations.clone(), &scene.tree);
        sought.iter().for_each(|&file| locations[file] = None);
        let home = |&file: &usize| Some((file, find(&tree.entries, &scene.entries[file].path)?));
        let homes = sought.iter().filter_map(home);
        let homes = HashMap::from_iter(homes.filter(|&(_, found)| !tree.entries[found].is_folder));
        let owners = homes.iter().map(|(&file, &found)| (found, file)).collect();
        let mut free = Newcomers::default();
        for found in scene.new_files(locations.iter().flatten().copied()) {
            free.add(found, &tree.paths[found], &mark(&tree.entries[found], &tree.paths[found]));
        }
        Self { scene, sidecar, sought, locations, homes, owners, free }
    }

    /// Takes a file's name, length and time for its content, where no other has them. That spares
    /// a folder that has moved a second reading.
    pub(super) fn trust_names(&mut self) {
        let key = |entry: &'a Entry| (name_of(entry), entry.length, entry.modified.as_held());
        let mut alike = HashMap::<_, [Vec<usize>; 2]>::new();
        for &file in &self.sought {
            alike.entry(key(&self.scene.entries[file])).or_default()[0].push(file);
        }
        for found in self.free() {
            alike
                .entry(key(&self.scene.tree.entries[found]))
                .and_modify(|[_, all]| all.push(found));
        }
        for [files, all] in alike.values() {
            if let (&[file], &[found]) = (&files[..], &all[..]) {
                self.take(file, found);
            }
        }
    }

    /// Returns the location of every entry. A file that another was moved over, and that is nowhere
    /// else, shares that one's.
    pub(super) fn run(mut self, context: &Context<'_>) -> Result<Vec<Option<usize>>, Error> {
        self.match_hashes(context)?;
        self.guess();
        self.return_home();
        for file in self.unlocated() {
            self.locations[file] = self.homes.get(&file).copied();
        }
        Ok(self.locations)
    }

    fn match_hashes(&mut self, context: &Context<'_>) -> Result<(), Error> {
        let (entries, tree) = (&self.scene.entries, &self.scene.tree);
        let key = |entry: &Entry| (entry.length, entry.modified.as_held());
        let (mut lengths, mut alike) = (HashSet::new(), HashMap::<_, Vec<usize>>::new());
        for file in self.unlocated().into_iter().filter(|&file| entries[file].length > 0) {
            lengths.insert(entries[file].length);
            alike.entry(key(&entries[file])).or_default().push(file);
        }
        let mut by_hash = HashMap::<_, Vec<usize>>::new();
        for found in self.free().into_iter().rev() {
            let (entry, path) = (&tree.entries[found], &tree.paths[found]);
            // Damage can make one file a copy of another, such as a blank one, but keeps its time.
            let is_another =
                |owner| alike.get(&key(entry)).is_some_and(|files| files[..] != [owner]);
            if self.owners.get(&found).copied().map_or(lengths.contains(&entry.length), is_another)
            {
                context.advance(0).map_err(Error::of_archive(path, path))?;
                let Ok(hash) = hash_of(path) else { continue };
                for name in [Some(name_of(entry)), None] {
                    by_hash.entry((hash, name)).or_default().push(found);
                }
            }
        }
        for by_name in [true, false] {
            for file in self.unlocated() {
                let key = (entries[file].hash, by_name.then(|| name_of(&entries[file])));
                let mut alike = std::iter::from_fn(|| by_hash.get_mut(&key)?.pop());
                if let Some(found) = alike.find(|&found| self.free.has(found)) {
                    self.take(file, found);
                }
            }
        }
        // A new copy of an intact file has not rotted, however like a missing one it is.
        for copies in entries.iter().filter_map(|entry| by_hash.remove(&(entry.hash, None))) {
            let new = copies.into_iter().filter(|found| !self.owners.contains_key(found));
            new.for_each(|found| self.free.take(found));
        }
        Ok(())
    }

    /// Looks for the files that have rotted as well as moved, and for empty ones.
    fn guess(&mut self) {
        let time = |entry: &Entry| entry.modified.as_held();
        let free = self.free().into_iter();
        let times: HashSet<_> = free.map(|found| time(&self.scene.tree.entries[found])).collect();
        let may_have_moved = |search: &Self, file: usize| {
            search.homes.get(&file).is_none_or(|&home| {
                let is_itself = search.free.has(home) && search.has_its_time(file, home);
                !is_itself && times.contains(&time(&search.scene.entries[file]))
            })
        };
        let mut files = self.unlocated();
        // Each file that is found may leave another without its name.
        while !files.is_empty() {
            files.retain(|&file| may_have_moved(self, file));
            let needs = [Needs::NameLengthAndTime, Needs::Sample, Needs::LengthAndTime];
            let taken = needs.map(|needs| self.guess_by(needs, &files));
            let owners = taken.iter().flatten().filter_map(|found| self.owners.get(found));
            files = owners.copied().collect();
        }
        files = self.unlocated();
        files.retain(|file| !self.homes.contains_key(file));
        self.guess_by(Needs::Nothing, &files);
    }

    /// Returns what was taken.
    fn guess_by(&mut self, needs: Needs, files: &[usize]) -> Vec<usize> {
        let mut taken = Vec::new();
        for &file in files {
            if self.locations[file].is_some() || self.free.is_empty() {
                continue;
            }
            let entry = &self.scene.entries[file];
            let path = shown(&self.scene.root, &entry.path);
            let samples =
                if needs == Needs::NameLengthAndTime { Vec::new() } else { self.samples(file) };
            let fits = |search: &Self, found: usize| {
                let now = &search.scene.tree.entries[found];
                let is_alike = now.length == entry.length && search.has_its_time(file, found);
                let has_evidence = match needs {
                    Needs::NameLengthAndTime => is_alike && name_of(now) == name_of(entry),
                    Needs::Sample => search.shared(&samples, found) > 0,
                    Needs::LengthAndTime => is_alike,
                    Needs::Nothing => (entry.length > 0) == (now.length > 0),
                };
                has_evidence && search.may_take(file, found)
            };
            let candidates = self.free.candidates(&mark(entry, &path), &samples);
            if let Some(found) = candidates.into_iter().find(|&found| fits(self, found)) {
                self.take(file, found);
                taken.push(found);
            }
        }
        taken
    }

    /// Only its time lets a guess overrule a name, be it the file's own or another's.
    fn may_take(&self, file: usize, found: usize) -> bool {
        let (home, owner) = (self.homes.get(&file), self.owners.get(&found));
        if home.is_none() && owner.is_none() {
            return true;
        }
        let likeness = |file: usize, found: usize| self.shared(&self.samples(file), found);
        let fits =
            |file: usize| self.scene.entries[file].length == self.scene.tree.entries[found].length;
        let is_still_there = |&home: &usize| {
            self.free.has(home) && likeness(file, home) >= likeness(file, found).max(1)
        };
        // Similar files share sectors, so those alone take no file from an owner that needs it.
        let is_given_up_by = |&owner: &usize| {
            let (own, other) = (likeness(file, found), likeness(owner, found));
            match self.locations[owner] {
                Some(_) => own > other || (fits(file) && (own > 0 || other == 0)),
                None => !fits(owner) && own > 0 && other == 0,
            }
        };
        self.has_its_time(file, found)
            && !home.is_some_and(is_still_there)
            && owner.filter(|&&owner| self.has_its_time(owner, found)).is_none_or(is_given_up_by)
    }

    /// A file that was damaged or edited under its name has not moved to its intact backup.
    fn return_home(&mut self) {
        for (&file, &home) in &self.homes {
            let is_new = |found: &usize| !self.owners.contains_key(found) && self.free.has(home);
            let Some(found) = self.locations[file].filter(is_new) else { continue };
            let is_intact = |hash| hash == self.scene.entries[file].hash;
            if self.has_its_time(file, home)
                || hash_of(&self.scene.tree.paths[found]).is_ok_and(is_intact)
            {
                self.locations[file] = Some(home);
            }
        }
    }

    fn take(&mut self, file: usize, found: usize) {
        self.locations[file] = Some(found);
        self.free.take(found);
    }

    fn free(&self) -> Vec<usize> {
        (0..self.scene.tree.entries.len()).filter(|&found| self.free.has(found)).collect()
    }

    fn unlocated(&self) -> Vec<usize> {
        self.sought.iter().copied().filter(|&file| self.locations[file].is_none()).collect()
    }

    fn has_its_time(&self, file: usize, found: usize) -> bool {
        let (now, recorded) = (&self.scene.tree.entries[found], &self.scene.entries[file]);
        Time::of(now.modified, recorded.modified) != Time::New
    }

    fn samples(&self, file: usize) -> Vec<(u64, u32)> {
        self.sidecar.samples(&self.scene.places[file])
    }

    /// How many of the sampled sectors it has.
    fn shared(&self, samples: &[(u64, u32)], found: usize) -> usize {
        let (path, length) = (&self.scene.tree.paths[found], self.scene.tree.entries[found].length);
        samples.iter().filter(|&&(offset, sum)| sample(path, offset, length) == Some(sum)).count()
    }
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
