//! The moves that a length and a time identify: those that keep a file's name, those that give it
//! another listed one, and those that leave its name to a new file. Files that share their time
//! can only be told apart once they have been read.

use std::collections::{HashMap, HashSet};

use super::paths::{find, name_of};
use crate::archive::format::list::Entry;
use crate::archive::format::stamp::Stamp;

/// The listed paths of files that were found whole under another listed path, each with that one.
pub(super) type Sightings = Vec<(Vec<u8>, Vec<u8>)>;

/// For each entry whose name another has taken, how that came about.
pub(super) struct Renames(HashMap<usize, Taking>);

struct Taking {
    taker: usize,
    /// The file in the tree that has the name.
    found: usize,
    /// The one that has the taker's own.
    left: Option<usize>,
}

impl Renames {
    /// `locations` has each listed entry's number among those that are `present`. `differs`
    /// compares the contents of one of each.
    pub(super) fn follow(
        listed: &[Entry],
        present: &[Entry],
        sightings: &Sightings,
        is_hidden: impl Fn(usize) -> bool,
        differs: impl Fn(usize, usize) -> bool,
        locations: &mut [Option<usize>],
    ) -> Self {
        let sighted: HashMap<usize, usize> = sightings
            .iter()
            .filter_map(|(path, seen)| find(listed, path).zip(find(present, seen)))
            .collect();
        let seen: HashSet<usize> = sighted.values().copied().collect();
        let (mut owners, mut astray) = (HashMap::new(), HashMap::<_, [Vec<usize>; 2]>::new());
        for (file, entry) in listed.iter().enumerate() {
            owners.extend(locations[file].map(|found| (found, file)));
            let is_there =
                locations[file].is_some_and(|found| mark(&present[found]) == mark(entry));
            if entry.length > 0 && !is_there && !is_hidden(file) && !sighted.contains_key(&file) {
                astray.entry(mark(entry)).or_default()[0].push(file);
            }
        }
        for (found, now) in present.iter().enumerate().filter(|(found, _)| !seen.contains(found)) {
            // A file with its recorded time is otherwise itself, however damaged.
            if owners.get(&found).is_none_or(|&owner| mark(&listed[owner]).1 != mark(now).1) {
                astray.entry(mark(now)).and_modify(|[_, strays]| strays.push(found));
            }
        }

        let (mut moves, mut takings) = (Vec::new(), HashMap::new());
        let pairs = astray.values().filter(|sides| sides.iter().all(|side| side.len() == 1));
        for (taker, found) in pairs.map(|[files, strays]| (files[0], strays[0])).chain(sighted) {
            let left = locations[taker];
            if let Some(&owner) = owners.get(&found) {
                takings.insert(owner, Taking { taker, found, left });
            } else if let Some(left) = left {
                // An edit with an intact backup is only an edit. A rotted one needs the parity.
                if present[left].modified == mark(&listed[taker]).1 || !differs(taker, found) {
                    continue;
                }
            } else if name_of(&listed[taker]) != name_of(&present[found]) {
                continue;
            }
            moves.push((taker, found));
        }
        takings.keys().for_each(|&owner| locations[owner] = None);
        moves.into_iter().for_each(|(file, found)| locations[file] = Some(found));
        Self(takings)
    }

    /// An entry that is found nowhere else was written over, and could not be restored under its
    /// name. So it has that name back and counts as edited, and the taker counts as missing.
    pub(super) fn give_back(mut self, locations: &mut [Option<usize>]) {
        let used: HashSet<usize> = locations.iter().flatten().copied().collect();
        let mut homeless = Vec::from_iter(self.0.keys().copied());
        homeless.retain(|&owner| locations[owner].is_none());
        while let Some(owner) = homeless.pop() {
            let Some(Taking { taker, found, left }) = self.0.remove(&owner) else { continue };
            locations[owner] = Some(found);
            locations[taker] = left.filter(|left| !used.contains(left));
            homeless.push(taker);
        }
    }
}

/// What a move keeps of a file.
pub(super) fn mark(entry: &Entry) -> (u64, Stamp) {
    (entry.length, entry.modified.as_held())
}
