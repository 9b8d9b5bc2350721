//! Step 2 of the engine: gathering the [`Facts`] about every file that a sidecar protects. Nothing
//! here writes.
//!
//! A *listed* file is an entry of the sidecar's manifest, and a *found* file is an entry of the
//! [`Tree`], which is what the folder holds now. A [`Member`] joins a listed file to its found
//! file.
//!
//! [`Scan::locate`] walks the folder and hashes its files in order, in a pass called the *sweep*.
//! That shows which listed files are intact, which have moved and which differ. [`Scan::compare`]
//! then decodes the stripes of those that differ, which shows how they differ and whether they can
//! be restored. Format version 1 records no hash of a file, so there the comparison does all the
//! reading.

use std::cmp::Ordering;
use std::collections::{BTreeSet, HashSet};
use std::io;
use std::path::PathBuf;

use super::context::Context;
use super::error::Error;
use super::exclude::Excludes;
use super::kept::{Decisions, KeptFolder};
use super::moves::{self, is_same_file};
use super::open::{Kind, Set};
use super::options::{Options, Span, Task};
use super::paths::{ancestors, check_vacant, display_path, local_path};
use super::plan::{Goal, Policy, SidecarFacts};
use super::system::input::{drop_cached_pages, open_regular};
use super::system::marker;
use super::tree::Tree;
use super::verdict::{Facts, Presence, Time};
use crate::archive::{
    self, Damage, Data, Effort, Entry, History, Manifest, Meter, Open, Protection, Report,
    Restorer, SECTOR, SIDECAR, Settings, Sink, Sweep,
};

/// A listed file, or a listed empty folder that is missing.
pub(super) struct Member {
    /// Its index in the manifest.
    pub(super) index: usize,
    /// Its index in the tree, unless it is missing.
    pub(super) found: Option<usize>,
    pub(super) facts: Facts,
    /// The damage, if it differs or is the set's only file.
    pub(super) report: Option<Box<Report>>,
    /// The error that makes it inaccessible, if any.
    pub(super) error: Option<io::Error>,
}

/// Everything that is known about a set of files and their sidecar.
#[derive(Default)]
pub(super) struct Scan {
    pub(super) tree: Tree,
    /// In the manifest's order. The comparison drops those that the job does not cover.
    pub(super) members: Vec<Member>,
    /// The indices in the tree of the new files, which match no listed file.
    pub(super) new: Vec<usize>,
    /// The indices in the manifest of the empty folders that the job covers.
    pub(super) empty_folders: Vec<usize>,
    pub(super) sidecar: SidecarFacts,
    /// The damage counts of the whole set.
    pub(super) whole: Report,
    pub(super) excludes: Excludes,
    /// The old versions that earlier scrubs have kept. Only a scrub reads them.
    pub(super) kept: KeptFolder,
    /// The result of hashing the tree. A new sidecar can reuse it, and save one reading of the
    /// files.
    pub(super) sweep: Option<Sweep>,
}

impl Scan {
    /// Finds each listed file in the tree, under its own name or another.
    ///
    /// The facts are provisional until [`Self::compare`] has run: a file that may differ is assumed
    /// to have decayed, and the sidecar is assumed to be damaged.
    pub(super) fn locate(
        context: &Context<'_>,
        set: &Set<'_>,
        protection: &Protection,
        task: Task,
    ) -> Result<Self, Error> {
        let listed = &set.manifest.entries;
        let given = if set.kind == Kind::Folder { &context.options.exclude[..] } else { &[] };
        let excludes = Excludes::new(&set.manifest.excludes, given);
        let mut tree = match set.kind {
            Kind::Folder => Tree::walk(&set.root, &set.target.sidecar, listed, &excludes)?,
            Kind::File | Kind::Protected => Tree::of_file(set.single()),
        };
        let sweep = (set.version == 2).then(|| hash_tree(context, set, &mut tree, task));
        let sweep = sweep.transpose().map_err(set.blame(&set.root))?;

        let files = (0..listed.len()).filter(|&index| !listed[index].is_folder);
        let mut locations = Vec::from_iter(listed.iter().map(|entry| tree.find(entry)));
        let is_intact = |index: usize, found: Option<usize>| {
            let is_whole =
                |it| sweep.as_ref().is_some_and(|sweep| !sweep.failures.contains_key(&it));
            found.is_some_and(|it| tree.entries[it].hash == listed[index].hash && is_whole(it))
        };
        let hiding_error = |index: usize| tree.error_above(&set.root, &listed[index]);
        let (intact, to_find): (Vec<_>, Vec<_>) =
            files.clone().partition(|&it| is_intact(it, locations[it]));
        // A file that is not intact under its own name may have moved. One that lies in an
        // unreadable folder is not looked for, since it is probably still there.
        if set.kind == Kind::Folder && !to_find.is_empty() {
            let to_find = to_find
                .into_iter()
                .filter(|&index| locations[index].is_some() || hiding_error(index).is_none());
            let to_find = to_find.map(|index| (index, locations[index])).collect();
            let unmatched = tree
                .files_except(intact.into_iter().filter_map(|index| locations[index]))
                .collect();
            let samples = &|index| protection.samples(index);
            let files = moves::Files {
                listed,
                found: &tree.entries,
                paths: &tree.paths,
                to_find,
                unmatched,
                samples,
                compare: &|_, _| None,
            };
            for (index, found) in moves::locate(files) {
                locations[index] = Some(found);
            }
        }

        let is_moved = |index: usize| {
            locations[index].is_some_and(|it| tree.entries[it].path != listed[index].path)
        };
        let taken = HashSet::<usize>::from_iter(
            files.clone().filter(|&it| is_moved(it)).filter_map(|it| locations[it]),
        );
        let missing = HashSet::<&[u8; 32]>::from_iter(
            files.clone().filter(|&it| locations[it].is_none()).map(|it| &listed[it].hash),
        );
        let member = |index: usize| {
            let found = locations[index];
            let error = found.is_none().then(|| hiding_error(index)).flatten();
            let facts = Facts {
                presence: if found.is_some() { Presence::Present } else { Presence::Missing },
                differs: !is_intact(index, found),
                resized: found
                    .and_then(|it| resized(&tree.entries[it], &listed[index], set.version)),
                is_excluded: renews(task)
                    && excludes.covers_listed(found.map_or(&listed[index], |it| &tree.entries[it])),
                is_named: index == set.subject && set.target.is_named && task != Task::Scrub,
                is_moved: is_moved(index) || set.target.moved_from.is_some(),
                is_overwritten: !is_moved(index) && found.is_some_and(|it| taken.contains(&it)),
                equals_missing_file: found
                    .is_some_and(|it| missing.contains(&tree.entries[it].hash)),
                ..Facts::default()
            };
            let mut member = Member { index, found, facts, report: None, error };
            member.facts.looks_like_decay = facts.resized != Some(Ordering::Greater);
            member.check_time(set, &tree, task);
            member
        };
        let members = files.map(member).collect();
        let sidecar = SidecarFacts {
            kind: set.kind,
            is_version_1: set.version == 1,
            is_damaged: set.kind != Kind::Protected,
            is_unpatchable: set.version == 2,
            is_partial: set.subject != 0,
            has_unknown_extensions: set.manifest.has_unknown_extensions,
            is_outdated: excludes.patterns != set.manifest.excludes,
            is_empty: tree.entries.iter().all(|entry| entry.is_folder),
            is_gone: tree.entries.is_empty(),
            ..SidecarFacts::default()
        };
        let mut scan = Self { tree, members, sidecar, sweep, excludes, ..Self::default() };
        if task == Task::Scrub {
            scan.add_pending(context.options, set)?;
        }
        Ok(scan)
    }

    /// Adds what earlier scrubs have left pending, and what the user has decided.
    fn add_pending(&mut self, options: &Options, set: &Set<'_>) -> Result<(), Error> {
        let Self { tree, members, kept, sidecar, .. } = self;
        *kept = KeptFolder::read(set)?;
        let is_known = |path: &[u8]| {
            [&set.manifest.entries, &tree.entries]
                .iter()
                .any(|entries| Manifest::find(entries, path).is_some())
                || kept
                    .pending
                    .keys()
                    .any(|it| it == path || ancestors(it).any(|folder| folder == path))
        };
        let decisions = Decisions::new(options, set, is_known)?;
        for (path, pending) in &mut kept.pending {
            // Format version 1 has no sweep, so the file is hashed here, but only if its size and
            // time suggest that it may be the old version.
            let hash_of = |found: usize| match set.single().filter(|_| set.version == 1) {
                None => Some(tree.entries[found].hash),
                Some(file) => {
                    let old = pending.versions[0].file.metadata().ok()?;
                    let is_written = members[0].facts.time != Time::Recorded
                        || file.modified() == old.modified().ok();
                    (is_written && file.size() == Some(old.len())).then(|| file.open.hash().ok())?
                }
            };
            let hash = Manifest::find(&tree.entries, path).and_then(hash_of);
            pending.is_back = pending.oldest().is_some_and(|record| Some(record.hash) == hash);
            pending.decision = decisions.of(path);
            sidecar.restores_pending |= pending.is_to_be_restored();
        }
        for Member { index, found, facts, .. } in members {
            let listed = &set.manifest.entries[*index].path;
            let path = found.map_or(listed, |found| &tree.entries[found].path);
            facts.decision = decisions.of(path).or(decisions.of(listed));
            facts.is_pending = kept.pending.contains_key(path);
            facts.is_back = kept.pending.get(path).is_some_and(|pending| pending.is_back);
        }
        Ok(())
    }

    /// Decodes what is needed to complete the facts. The repaired bytes of the `expected` files go
    /// to `sink` on the way. Returns the restorer, which can supply the bytes of any other file
    /// later.
    pub(super) fn compare<'a>(
        &mut self,
        context: &'a Context<'_>,
        set: &Set<'_>,
        protection: Protection,
        task: Task,
        expected: &BTreeSet<usize>,
        sink: &mut dyn Sink,
    ) -> Result<Box<dyn Restorer + 'a>, Error> {
        let options = context.options;
        let goal = Policy::of(task, options).goal;
        let effort = match goal {
            _ if task == Task::Verify => Effort::Estimate,
            Goal::Export if options.salvage => Effort::Salvage,
            // Sector checksums are enough here, because each new file's own hash is checked before
            // the file gets its name.
            Goal::Repair | Goal::Export => Effort::Checksums,
            Goal::RepairInPlace | Goal::Update | Goal::Scrub => Effort::Hash,
        };
        // The kind of a difference is computed only where the plan depends on it.
        let classifies = matches!(goal, Goal::RepairInPlace | Goal::Scrub)
            || self.members.iter().any(|it| it.facts.time != Time::Recorded || it.facts.is_moved);
        let settings = Settings {
            backend: options.backend,
            effort,
            classifies,
            memory: options.memory.unwrap_or(0),
        };
        let data = (set.kind != Kind::Protected).then(|| self.data(set));
        let compared = protection.compare(data, settings, context, expected, sink);
        let (mut damage, restorer) =
            compared.map_err(set.blame(options.output.as_ref().unwrap_or(&set.root)))?;

        damage.whole.copied_sectors.resize(set.target.copies.len(), 0);
        for member in &mut self.members {
            member.add_damage(set, &self.tree, &mut damage);
        }
        self.new =
            self.tree.files_except(self.members.iter().filter_map(|member| member.found)).collect();
        self.new.retain(|&found| !self.excludes.covers_listed(&self.tree.entries[found]));
        self.add_missing_folders(set);
        self.members.retain(|member| set.concerns(member.index));
        for member in self.members.iter_mut().filter(|member| member.found.is_none()) {
            member.facts.is_blocked =
                check_vacant(&set.root, &set.manifest.entries[member.index].path).is_err();
        }

        let info = damage.whole.info.as_ref().filter(|_| task == Task::Protect);
        let strength = info.map(|info| Ok(!options.applied_to(info.options()?)?.matches(info)));
        self.sidecar.has_other_strength = strength.transpose().map_err(set.blame(&set.root))?
            == Some(true)
            || (set.version == 1 && options.span == Some(Span::All));
        self.sidecar.is_damaged &= damage.whole.stored_damaged;
        self.sidecar.has_other_version = damage.whole.other_version;
        self.sidecar.is_unpatchable = damage.unpatchable.contains(&SIDECAR);
        self.sidecar.is_outdated |= self.tree.has_new_entries_or_access(&set.manifest.entries);
        self.whole = damage.whole;
        Ok(restorer)
    }

    /// Describes the members and their copies to the archive, which knows files only by index.
    fn data(&self, set: &Set<'_>) -> Data<'static> {
        let entries = &set.manifest.entries;
        let opener = |path_of: &dyn Fn(&Member) -> Option<PathBuf>| -> Open<'static> {
            let mut paths = vec![None; entries.len()];
            self.members.iter().for_each(|member| paths[member.index] = path_of(member));
            Box::new(move |index| paths[index].as_deref().map(open_regular).transpose())
        };
        let own = |member: &Member| member.found.map(|found| self.tree.paths[found].clone());
        let copies = set.copies.iter().map(|&(number, copy)| {
            // Small files share sectors, so reading a sector of a copy needs its neighbours too.
            // For a neighbour that is intact, the file itself is read instead of its copy.
            let path_of = |member: &Member| match member.facts.differs {
                false => own(member),
                true if member.index == set.subject && !copy.is_dir() => {
                    copy.exists().then(|| copy.into())
                }
                true => {
                    local_path(copy, &entries[member.index].path).ok().filter(|path| path.is_file())
                }
            };
            (number, opener(&path_of))
        });
        let history =
            |Facts { presence, is_named, is_moved, is_overwritten, time, .. }| match presence {
                Presence::Present if is_named || is_moved => History::Unknown,
                Presence::Present if is_overwritten || time != Time::Recorded => History::Written,
                Presence::Present => History::Untouched,
                _ => History::Missing,
            };
        let differing = self.members.iter().filter(|member| member.facts.differs);
        // The sweep's digests of stripes are valid only if every file is at its recorded offset.
        let is_in_place = |member: &Member| {
            let length = member.found.map(|found| self.tree.entries[found].length);
            !member.facts.is_moved && length == Some(entries[member.index].length)
        };
        let sweep = self.sweep.as_ref().filter(|_| self.members.iter().all(is_in_place));
        Data {
            open: match set.data.as_ref().map(|data| data.open.clone()) {
                Some(file) => Box::new(move |_| Ok(Some(file.clone()))),
                None => opener(&own),
            },
            copies: copies.collect(),
            differing: differing.map(|member| (member.index, history(member.facts))).collect(),
            size: self.tree.entries.iter().fold(0, |sum, entry| sum.saturating_add(entry.length)),
            digests: sweep.and_then(|sweep| sweep.digests_for(&set.manifest)),
        }
    }

    /// Lists the manifest's empty folders, and adds a member for each that is missing. An empty
    /// folder is not missing if the files of a folder above it have moved away, since it has moved
    /// with them.
    fn add_missing_folders(&mut self, set: &Set<'_>) {
        let listed = &set.manifest.entries;
        let is_gone = |index: usize| {
            self.tree.find(&listed[index]).is_none()
                && self.tree.error_above(&set.root, &listed[index]).is_none()
        };
        let folders = Vec::from_iter(
            (0..listed.len()).filter(|&it| listed[it].is_folder && set.concerns(it)),
        );
        let moved = self.members.iter().filter(|member| member.facts.is_moved);
        let mut moved =
            HashSet::<&[u8]>::from_iter(moved.flat_map(|it| ancestors(&listed[it.index].path)));
        moved.retain(|folder| Manifest::find(listed, folder).is_some_and(is_gone));
        // The manifest is sorted, so a folder's contents would begin at the first path that is not
        // less than `FOLDER/`.
        let is_empty = |&index: &usize| {
            let prefix =
                if index == 0 { Vec::new() } else { [&listed[index].path[..], b"/"].concat() };
            let first = listed.partition_point(|entry| entry.path < prefix).max(1);
            listed.get(first).is_none_or(|entry| !entry.path.starts_with(&prefix))
        };
        self.empty_folders = folders.into_iter().filter(is_empty).collect();
        for &index in &self.empty_folders {
            let path = &listed[index].path[..];
            if is_gone(index) && !ancestors(path).any(|folder| moved.contains(folder)) {
                let facts = Facts {
                    presence: Presence::MissingFolder,
                    is_named: index == set.subject,
                    ..Facts::default()
                };
                self.members.push(Member { index, found: None, facts, report: None, error: None });
            }
        }
        self.members.sort_by_key(|member| member.index);
    }

    /// The position in `members` of the member that has this index in the manifest.
    pub(super) fn position(&self, index: usize) -> Option<usize> {
        self.members.binary_search_by_key(&index, |member| member.index).ok()
    }

    /// The member that has this index in the manifest.
    pub(super) fn member(&self, index: usize) -> Option<&Member> {
        self.position(index).map(|position| &self.members[position])
    }

    /// The path that a new manifest would have for the file with this index in the old one.
    pub(super) fn listed_path<'a>(&'a self, manifest: &'a Manifest, index: usize) -> &'a [u8] {
        let found = self.member(index).and_then(|member| member.found);
        &found.map_or(&manifest.entries[index], |found| &self.tree.entries[found]).path
    }

    pub(super) fn facts(&self) -> Vec<Facts> {
        self.members.iter().map(|member| member.facts).collect()
    }

    /// Where a member is, or where it belongs if it is missing.
    pub(super) fn path(&self, set: &Set<'_>, member: &Member) -> PathBuf {
        let listed = || display_path(&set.root, &set.manifest.entries[member.index].path);
        member.found.map_or_else(listed, |found| self.tree.paths[found].clone())
    }
}

/// Whether a task may write a new sidecar.
fn renews(task: Task) -> bool {
    matches!(task, Task::Protect | Task::Scrub)
}

/// Compares a file's size with the recorded one. `None` if they are equal, and also in format
/// version 1, where the recorded size is known only after the comparison.
fn resized(now: &Entry, listed: &Entry, version: u16) -> Option<Ordering> {
    Some(now.length.cmp(&listed.length)).filter(|order| order.is_ne() && version == 2)
}

/// Reads the tree's files from the medium, bypassing the cache, and stores their hashes in the
/// tree. Unless a new sidecar may follow, it reads only the files that have the length of some
/// listed file.
fn hash_tree(
    context: &Context<'_>,
    set: &Set<'_>,
    tree: &mut Tree,
    task: Task,
) -> Result<Sweep, archive::Error> {
    let listed = &set.manifest.entries;
    let mut span = set.manifest.shape.span.into();
    if renews(task) {
        tree.drop_unopenable(listed);
    }
    if task == Task::Protect {
        span =
            context.options.applied_to(archive::Options::default().with_span(span)?)?.span as u64;
    }
    let lengths = HashSet::<u64>::from_iter(listed.iter().map(|entry| entry.length));
    let is_read = |length: u64| renews(task) || lengths.contains(&length);
    let read = Vec::from_iter(
        tree.entries.iter().map(|it| if is_read(it.length) { it.length } else { 0 }),
    );
    tree.entries
        .iter()
        .zip(&tree.paths)
        .filter(|it| it.0.length > 0)
        .for_each(|(_, path)| drop_cached_pages(path));
    context.expect(read.iter().sum());
    let sweep = Sweep::new(read.into_iter(), span, tree.opener(), context)?;
    for (entry, hash) in tree.entries.iter_mut().zip(&sweep.hashes) {
        if !entry.is_folder && is_read(entry.length) {
            entry.hash = *hash;
        }
    }
    Ok(sweep)
}

impl Member {
    /// Compares the file's modification time with the recorded one, and sets the facts about it.
    fn check_time(&mut self, set: &Set<'_>, tree: &Tree, task: Task) {
        let Some(found) = self.found.filter(|_| set.kind != Kind::Protected) else { return };
        let now = tree.entries[found].modified;
        let time = Time::of(now, set.manifest.entries[self.index].modified);
        self.facts.is_interrupted =
            time != Time::Recorded && marker::explains(&tree.paths[found], now.time());
        // A file that the user has named is repaired whatever its time, so the time is ignored. An
        // update still needs it, because it may give up the old version.
        if !self.facts.is_interrupted && (!self.facts.is_named || task == Task::Protect) {
            self.facts.time = time;
        }
    }

    /// Takes this member's results out of the comparison's `damage`, and completes its facts.
    fn add_damage(&mut self, set: &Set<'_>, tree: &Tree, damage: &mut Damage) {
        let mut report = damage.files.remove(&self.index);
        let mut length = Some(set.manifest.entries[self.index].length);
        if set.kind != Kind::Folder {
            // The file is all that the sidecar protects, so the counts of the whole are its own.
            let own = report.unwrap_or_default();
            let junk_bytes =
                damage.whole.junk_bytes + if set.version == 2 { own.junk_bytes } else { 0 };
            report = Some(Report {
                lost: own.lost,
                difference: own.difference,
                unrelated: own.unrelated,
                junk_bytes,
                ..damage.whole.clone()
            });
            length =
                damage.whole.info.as_ref().filter(|info| info.complete).map(|info| info.length);
        }
        let size = self.found.map_or(0, |found| tree.entries[found].length);
        let facts = &mut self.facts;
        if let Some(report) = &mut report {
            facts.differs =
                report.data_damaged || (set.kind == Kind::Protected && !report.is_intact());
            facts.resized =
                Some(length.map_or(Ordering::Less, |it| size.cmp(&it))).filter(|it| it.is_ne());
            facts.looks_like_decay =
                facts.resized != Some(Ordering::Greater) && report.difference.looks_like_decay();
            facts.has_unreadable_sectors = report.difference.unreadable;
            facts.has_foreign_sectors = report.difference.is_a_few_whole_sectors(size);
            facts.is_lost = !report.is_recoverable();
            facts.is_unpatchable = damage.unpatchable.contains(&self.index);
            // A file that was blanked matches no better than chance, but that is decay and not
            // another file.
            report.unrelated &= !facts.looks_like_decay;
            facts.is_unrelated = report.unrelated;
        }
        let is_wrong_guess = |report| !is_same_file(*facts, report, size, length.unwrap_or(0));
        // Treat a moved file as missing if the comparison shows that the match was wrong. Do the
        // same if the user has named it, since it is then wanted under its old name.
        if set.kind == Kind::Folder
            && facts.is_moved
            && (facts.is_named || report.as_ref().is_some_and(is_wrong_guess))
        {
            *facts = Facts {
                presence: Presence::Missing,
                is_lost: facts.is_lost,
                is_named: facts.is_named,
                decision: facts.decision,
                ..Facts::default()
            };
            self.found = None;
        }
        if self.found.is_none() {
            let sectors = length.unwrap_or(0).div_ceil(SECTOR as u64);
            let report = report.get_or_insert(Report { sectors, ..Report::default() });
            report.data_damaged = true;
            report.unrelated = false;
        }
        self.report = report.map(Box::new);
        self.error = self.error.take().or(damage.errors.remove(&self.index));
        if self.error.is_some() {
            facts.presence = Presence::Inaccessible;
        }
    }
}
