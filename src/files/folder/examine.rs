//! The verdict on each entry of a list, and on the whole.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use super::paths::{folders_of, local, nearest_folder, shown};
use super::scene::Scene;
use super::staging::IN_THE_WAY;
use crate::archive::Report;
use crate::archive::dealt::check::{Check, History, Presence};
use crate::archive::format::layout::SECTOR;
use crate::files::error::{Cause, Error};
use crate::files::moves::is_the_same;
use crate::files::outcome::{Examined, Outcome, Status};
use crate::files::system::marker;
use crate::files::targets::Target;
use crate::files::verdict::{Facts, Time, Verdict};

/// A listed file, or a listed empty folder that is gone.
pub(super) struct Member {
    pub(super) number: usize,
    /// Its number in the tree, unless it is missing.
    pub(super) location: Option<usize>,
    /// Whether a repair should write it.
    pub(super) is_due: bool,
    pub(super) outcome: Outcome,
}

impl Member {
    /// Whether it could be restored, but may be another file altogether.
    pub(super) fn is_unrelated(&self) -> bool {
        let report = self.outcome.report.as_ref();
        report.is_some_and(|report| report.unrelated && report.is_recoverable())
    }
}

pub(super) struct Examiner<'a> {
    pub(super) target: &'a Target,
    pub(super) scene: &'a Scene,
}

impl Examiner<'_> {
    /// Whether the job is about this entry.
    pub(super) fn concerns(&self, number: usize) -> bool {
        let (subject, path) =
            (&self.scene.entries[self.scene.subject].path, &self.scene.entries[number].path);
        number == self.scene.subject
            || subject.is_empty()
            || folders_of(path).any(|folder| folder == subject)
    }

    /// Whether this entry was named outright, and is judged by its content alone.
    pub(super) fn is_named(&self, number: usize) -> bool {
        number == self.scene.subject && self.target.is_named
    }

    /// Whether a repair in place was cut short, and the file has not changed since.
    pub(super) fn is_unfinished(&self, number: usize) -> bool {
        self.scene.locations[number].is_some_and(|found| {
            let now = self.scene.tree.entries[found].modified;
            now != self.scene.entries[number].modified.as_held()
                && marker::explains(&self.scene.tree.paths[found], now.time())
        })
    }

    pub(super) fn time(&self, number: usize) -> Time {
        match self.scene.locations[number] {
            _ if self.scene.is_displaced(number) => Time::New,
            Some(found) if !self.is_unfinished(number) => Time::of(
                self.scene.tree.entries[found].modified,
                self.scene.entries[number].modified,
            ),
            _ => Time::Recorded,
        }
    }

    pub(super) fn presence(&self, number: usize) -> Option<Presence> {
        let history = match self.time(number) {
            _ if self.is_named(number) || self.scene.is_moved(number) => History::Unknown,
            Time::Recorded => History::Untouched,
            Time::Rounded | Time::New => History::Written,
        };
        let size = self.scene.tree.entries[self.scene.locations[number]?].length;
        Some(Presence { size, history })
    }

    fn path(&self, number: usize) -> PathBuf {
        shown(&self.scene.root, &self.scene.entries[number].path)
    }

    /// Every member that the job is about, once the stripes have been mended.
    pub(super) fn members(&self, check: &Check<'_>) -> Vec<Member> {
        let concerned = || (0..self.scene.entries.len()).filter(|&number| self.concerns(number));
        let mut members: Vec<Member> = concerned()
            .filter(|&number| !self.scene.entries[number].is_folder)
            .map(|number| self.file(check, number))
            .collect();

        // A folder whose files have moved has moved with them, and so have its empty ones.
        let listed_folders = |number: usize| folders_of(&self.scene.entries[number].path);
        let moved = members.iter().filter(|member| member.outcome.moved_from.is_some());
        let left: HashSet<&[u8]> = moved.flat_map(|member| listed_folders(member.number)).collect();
        let is_gone =
            |number: usize| self.scene.locations[number].is_none() && !self.scene.is_hidden(number);
        let vacated: HashSet<&[u8]> = concerned()
            .filter(|&number| is_gone(number))
            .map(|number| &self.scene.entries[number].path[..])
            .filter(|path| left.contains(path))
            .collect();
        let filled: HashSet<&[u8]> =
            concerned().filter_map(|number| listed_folders(number).next()).collect();
        for number in
            concerned().filter(|&number| self.scene.entries[number].is_folder && is_gone(number))
        {
            if !filled.contains(&self.scene.entries[number].path[..])
                && !listed_folders(number).any(|folder| vacated.contains(folder))
            {
                let outcome = Outcome {
                    needs_attention: true,
                    verdict: Some(Verdict::Missing),
                    ..Outcome::new(&self.path(number), Status::Missing)
                };
                members.push(Member { number, location: None, is_due: true, outcome });
            }
        }
        members.sort_by_key(|member| member.number);
        members
    }

    fn file(&self, check: &Check<'_>, number: usize) -> Member {
        let (entry, mut location, is_named) =
            (&self.scene.entries[number], self.scene.locations[number], self.is_named(number));
        let error =
            check.stream.troubles().get_mut(&number).and_then(|trouble| trouble.error.take());
        if let Some(error) = error {
            let path = location
                .map_or_else(|| self.path(number), |found| self.scene.tree.paths[found].clone());
            return Member {
                number,
                location,
                is_due: false,
                outcome: Outcome::failed(&path, Error::reading(&path)(error)),
            };
        }
        let intact =
            || Report { sectors: entry.length.div_ceil(SECTOR as u64), ..Report::default() };
        let mut report = check
            .differences
            .get(&number)
            .map_or_else(intact, |difference| difference.report.clone());
        let size = self.scene.size(number);
        // A lost sector can be all of a small file, so the recorded time vouches for a member.
        let is_vouched_for = !is_named
            && !entry.path.is_empty()
            && !self.scene.is_moved(number)
            && self.time(number) == Time::Recorded;
        let unrelated = !is_vouched_for
            && !report.change.looks_like_decay()
            && 5 * report.change.size() > 4 * size;
        report.unrelated = unrelated;
        if entry.path.is_empty() {
            // One file is all that the sidecar has, so the figures of the whole are its own.
            let junk_bytes = report.junk_bytes + check.report.junk_bytes;
            report = Report {
                lost: report.lost,
                change: report.change,
                unrelated,
                junk_bytes,
                ..check.report.clone()
            };
        }
        let mut verdict = Facts::of(&report, self.time(number), size, Some(entry.length)).verdict();
        if self.scene.is_moved(number)
            && (is_named || !is_the_same(verdict, &report, size, entry.length))
        {
            (location, report.data_damaged, report.unrelated) = (None, true, false);
        }
        if location.is_none() {
            verdict = Verdict::Missing;
        } else if self.scene.is_displaced(number) && verdict == Verdict::Doubtful {
            verdict = Verdict::Edited;
        }
        let examined = Examined { verdict, report, cut: entry.length.saturating_sub(size) };
        let is_due = examined.report.data_damaged && examined.is_due(is_named);
        let outcome = match location.filter(|_| self.scene.is_moved(number)) {
            Some(found) => Outcome {
                needs_attention: true,
                ..Outcome::of(&self.scene.tree.paths[found], None, &examined, false)
            }
            .moved(&self.path(number)),
            None => Outcome::of(&self.path(number), None, &examined, is_named),
        };
        Member { number, location, is_due, outcome }
    }

    /// Why a repair would refuse to write a member, as far as that shows beforehand.
    pub(super) fn obstacle(&self, member: &Member) -> Option<Error> {
        let (root, listed) = (&self.scene.root, &self.scene.entries[member.number].path);
        let is_lost = member.outcome.report.as_ref().is_some_and(|it| !it.is_recoverable());
        if !member.is_due || is_lost {
            None
        } else if member.location.is_some() {
            member.is_unrelated().then(|| Error::new(&member.outcome.path, Cause::Unrelated))
        } else {
            // The root alone may be a link, which a repair follows.
            let is_taken = |path: &Path| !listed.is_empty() && path.symlink_metadata().is_ok();
            match nearest_folder(root, listed).and_then(|_| local(root, listed)) {
                Ok(path) => is_taken(&path).then(|| Error::refused(&path, IN_THE_WAY)),
                Err(error) => Some(error),
            }
        }
    }

    /// The outcomes of the members and of the new files, and then that of the folder.
    pub(super) fn conclude(
        &self,
        members: Vec<Member>,
        mut report: Report,
        own: impl FnOnce(Outcome) -> Outcome,
    ) -> Vec<Outcome> {
        let is_folder = self.scene.entries[self.scene.subject].is_folder;
        let (mut status, mut lost) =
            (if report.stored_damaged { Status::Repairable } else { Status::Intact }, Vec::new());
        for Member { number, is_due, outcome, .. } in &members {
            let is_lost =
                *is_due && outcome.report.as_ref().is_some_and(|report| !report.is_recoverable());
            lost.extend(is_lost.then(|| self.scene.places[*number].clone()));
            status = status.max(match outcome.status {
                _ if is_lost => Status::Unrecoverable,
                Status::Error => Status::Error,
                _ if *is_due && outcome.needs_attention => Status::Repairable,
                _ if outcome.needs_attention => Status::Modified,
                _ if outcome.status != Status::Intact && !outcome.written.is_empty() => {
                    Status::Repaired
                }
                _ => Status::Intact,
            });
        }
        lost.into_iter().for_each(|range| report.lose(range));

        let known = (0..self.scene.entries.len())
            .filter(|&number| !self.concerns(number))
            .filter_map(|number| self.scene.locations[number]);
        let new =
            self.scene.new_files(known.chain(members.iter().filter_map(|member| member.location)));
        let mut outcomes: Vec<Outcome> = members.into_iter().map(|member| member.outcome).collect();
        if !self.scene.entries[0].is_folder {
            outcomes.iter_mut().for_each(|file| file.needs_attention |= report.stored_damaged);
            return outcomes.pop().map(own).into_iter().collect();
        }
        if self.scene.subject == 0 {
            outcomes.extend(
                new.into_iter()
                    .map(|found| Outcome::new(&self.scene.tree.paths[found], Status::Unprotected)),
            );
        }
        outcomes
            .iter_mut()
            .for_each(|outcome| outcome.listed_in = Some(self.target.sidecar.clone()));
        if is_folder {
            let needs_attention = status > Status::Repaired;
            let obstacle = outcomes.iter().find_map(|outcome| outcome.obstacle.as_ref());
            let obstacle =
                obstacle.map(|first| Error::refused(&first.path, first.cause.to_string()));
            outcomes.push(own(Outcome {
                needs_attention,
                obstacle,
                report: Some(report),
                is_folder,
                ..Outcome::new(&self.target.path, status)
            }));
        }
        outcomes
    }
}
