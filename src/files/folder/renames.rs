//! The moves that a length and a time identify: those that keep a file's name, those that give it
//! another listed one, and those that leave its name to a new file.

use std::collections::{HashMap, HashSet};

use super::paths::name_of;
use crate::archive::format::list::Entry;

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
        is_hidden: impl Fn(usize) -> bool,
        differs: impl Fn(usize, usize) -> bool,
        locations: &mut [Option<usize>],
    ) -> Self {
        let mark = |entry: &Entry| (entry.length, entry.modified.as_held());
        let (mut owners, mut astray) = (HashMap::new(), HashMap::<_, [Vec<usize>; 2]>::new());
        for (file, entry) in listed.iter().enumerate() {
            owners.extend(locations[file].map(|found| (found, file)));
            let is_there =
                locations[file].is_some_and(|found| mark(&present[found]) == mark(entry));
            if entry.length > 0 && !is_there && !is_hidden(file) {
                astray.entry(mark(entry)).or_default()[0].push(file);
            }
        }
        for (found, now) in present.iter().enumerate() {
            // A file with its recorded time is itself, however damaged.
            if owners.get(&found).is_none_or(|&owner| mark(&listed[owner]).1 != mark(now).1) {
                astray.entry(mark(now)).and_modify(|[_, strays]| strays.push(found));
            }
        }

        let (mut moves, mut takings) = (Vec::new(), HashMap::new());
        for [files, strays] in astray.values() {
            let (&[taker], &[found]) = (&files[..], &strays[..]) else { continue };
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
