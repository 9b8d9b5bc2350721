//! The [`Facts`] that a scan gathers about a file, and the verdict that follows from them: whether
//! the file has decayed or was edited. This is the table in `docs/files.md`.
//!
//! The verdict rests on the modification time and on the kind of the difference. Decay leaves the
//! time alone, but a copy to another file system may round the time or move it by a time zone.

use std::cmp::Ordering;

use crate::archive::Timestamp;

const SECOND: i128 = 1_000_000_000;
/// The resolutions of file systems' times in nanoseconds, from NTFS's 100 ns to FAT's 2 s.
const TIME_STEPS: [i128; 6] = [100, 1000, 1_000_000, 10_000_000, SECOND, 2 * SECOND];
/// Time zones differ by multiples of a quarter of an hour.
const ZONE_STEP: i128 = 900 * SECOND;
/// The largest difference between time zones is 26 hours.
const MAX_ZONE_STEPS: i128 = 4 * 26;

/// What has become of a protected file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    /// Its bytes are the protected ones.
    Intact,
    /// It is not there.
    Missing,
    /// It differs, and nobody has written to it.
    Damaged,
    /// Its time and the kind of its change disagree about whether it was edited. Only its owner can
    /// tell.
    Doubtful,
    /// It has a new time and new content.
    Edited,
}

/// A file's modification time, compared with the recorded one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Time {
    /// Equal to the recorded time.
    #[default]
    Recorded,
    /// Rounded to a file system's step.
    Rounded,
    /// Moved by a time zone, and perhaps rounded too. This is weak evidence of a copy: where times
    /// are whole seconds, a program that rewrites a file every hour gives it such a time too.
    Shifted,
    /// Any other time, so something has written to the file or copied it.
    New,
}

/// Whether a protected file is there.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Presence {
    #[default]
    Present,
    Missing,
    /// It is an empty folder, and is missing.
    MissingFolder,
    /// It, or a folder above it, could not be opened.
    Inaccessible,
}

/// All that the plan needs to know of one protected file. The default is an intact file.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Facts {
    pub(super) presence: Presence,
    /// Its bytes are not the protected ones, or have not been compared yet.
    pub(super) differs: bool,
    pub(super) time: Time,
    /// Its size compared with the recorded size. `None` if they are equal.
    pub(super) resized: Option<Ordering>,
    /// The difference consists only of scattered flipped bits, blank sectors and a cut-off end.
    pub(super) looks_like_decay: bool,
    pub(super) has_unreadable_sectors: bool,
    /// The difference is a few whole sectors that hold other bytes throughout.
    pub(super) has_foreign_sectors: bool,
    /// It matches the protected file no better than chance.
    pub(super) is_unrelated: bool,
    /// Some of its bytes are past repair.
    pub(super) is_lost: bool,
    /// The user has named this very file.
    pub(super) is_named: bool,
    /// It was found under another name.
    pub(super) is_moved: bool,
    /// Another protected file was moved over it.
    pub(super) is_overwritten: bool,
    /// It has the content of a protected file that is missing. That is what a move over it leaves if
    /// the moved file's time is lost, as in a copy of the folder.
    pub(super) equals_missing_file: bool,
    /// A repair of it in place was interrupted, which accounts for its new time.
    pub(super) is_interrupted: bool,
    /// It cannot be repaired in place.
    pub(super) is_unpatchable: bool,
    /// It is missing, and something else has taken its name or that of a folder above it.
    pub(super) is_blocked: bool,
    /// It is in the manifest, but a new `--exclude` pattern matches it.
    pub(super) is_excluded: bool,
    /// An earlier scrub has kept an old version of it, and waits for the user to accept or undo the
    /// change.
    pub(super) is_pending: bool,
    /// It is pending, but has the content of its oldest kept version again.
    pub(super) is_back: bool,
    /// What the user has asked this scrub to do with it.
    pub(super) decision: Option<Decision>,
}

/// The user's decision on a changed file, given to a scrub by `--accept` or `--restore`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Decision {
    /// Keep the file as it is now, and give up its old version.
    Accept,
    /// Put the old version back. `is_named` is false if the user named only a folder above the
    /// file.
    Restore { is_named: bool },
}

impl Facts {
    /// Judges the file by its time and the kind of its change. `None` if it is inaccessible.
    pub(super) fn verdict(self) -> Option<Verdict> {
        let may_be_decay = self.looks_like_decay || self.has_unreadable_sectors;
        Some(match (self.presence, self.time) {
            (Presence::Inaccessible, _) => return None,
            (Presence::Missing | Presence::MissingFolder, _) => Verdict::Missing,
            _ if !self.differs => Verdict::Intact,
            _ if self.is_overwritten => Verdict::Edited,
            (_, Time::Recorded) => Verdict::Damaged,
            (_, Time::Rounded) if self.looks_like_decay || self.resized.is_none() => {
                Verdict::Damaged
            }
            (_, Time::Shifted) if self.looks_like_decay => Verdict::Damaged,
            (_, Time::Shifted) if self.resized.is_none() => Verdict::Doubtful,
            _ if may_be_decay => Verdict::Doubtful,
            _ => Verdict::Edited,
        })
    }

    /// Whether a repair should write the file. A file that the user has named is repaired whenever
    /// it differs, whatever its time.
    pub(super) fn needs_repair(self) -> bool {
        match self.verdict() {
            Some(Verdict::Missing | Verdict::Damaged) => true,
            Some(Verdict::Doubtful | Verdict::Edited) => self.is_named,
            Some(Verdict::Intact) | None => false,
        }
    }
}

impl Time {
    /// Classifies a file's present modification time against the recorded one.
    pub(super) fn of(now: Timestamp, recorded: Timestamp) -> Self {
        if now == recorded || now == recorded.as_stored_here() {
            return Self::Recorded;
        }
        let now = now.total();
        let moved = now - recorded.total();
        // Split the difference into the nearest whole number of quarter hours, and a remainder.
        let zones = (moved + ZONE_STEP / 2).div_euclid(ZONE_STEP);
        let rest = (moved - zones * ZONE_STEP).abs();
        // The recorded time may be the rounded one: Windows sees a server's finer times in steps of
        // 100 ns.
        let was_rounded = recorded.total() % TIME_STEPS[0] == 0 && rest < TIME_STEPS[0];
        let is_rounded = rest == 0
            || was_rounded
            || TIME_STEPS.iter().any(|&step| now % step == 0 && rest < step);
        match zones.abs() {
            0 if is_rounded => Self::Rounded,
            1..=MAX_ZONE_STEPS if is_rounded => Self::Shifted,
            _ => Self::New,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Time::{New, Recorded, Rounded, Shifted};
    use super::Verdict::{Damaged, Doubtful, Edited};
    use super::*;

    #[test]
    fn the_verdicts_are_those_of_the_manual() {
        // The change: decay, decay with a cut end, an edit of the same length, any other edit.
        let table = [
            (Recorded, [Damaged, Damaged, Damaged, Damaged]),
            (Rounded, [Damaged, Damaged, Damaged, Edited]),
            (Shifted, [Damaged, Damaged, Doubtful, Edited]),
            (New, [Doubtful, Doubtful, Edited, Edited]),
        ];
        for (time, verdicts) in table {
            let changes = [(true, true), (true, false), (false, true), (false, false)];
            for ((looks_like_decay, same_length), verdict) in changes.into_iter().zip(verdicts) {
                let resized = (!same_length).then_some(Ordering::Less);
                let facts =
                    Facts { differs: true, time, resized, looks_like_decay, ..Facts::default() };
                assert_eq!(facts.verdict(), Some(verdict), "{facts:?}");
                assert_eq!(Facts { differs: false, ..facts }.verdict(), Some(Verdict::Intact));
                let unreadable = if verdict == Edited { Doubtful } else { verdict };
                assert_eq!(
                    Facts { has_unreadable_sectors: true, ..facts }.verdict(),
                    Some(unreadable)
                );
            }
        }
    }

    #[test]
    fn a_time_may_have_been_recorded_by_windows() {
        let at = |nanoseconds| Timestamp { seconds: 1_000_001, nanoseconds };
        assert_eq!([789, 801].map(|now| Time::of(at(now), at(700))), [Rounded, New]);
    }

    #[test]
    fn a_time_may_be_rounded_either_way_and_moved_by_a_zone() {
        let recorded = Timestamp { seconds: 1_000_001, nanoseconds: 123_456_789 };
        let cases = [
            (1_000_001, 123_456_789, Recorded),
            (1_000_001, 123_456_700, if cfg!(windows) { Recorded } else { Rounded }),
            (1_000_001, 123_456_800, Rounded),
            (1_000_001, 130_000_000, Rounded),
            (1_000_000, 0, Rounded),
            (1_000_002, 0, Rounded),
            (1_000_001 - 3600, 123_456_789, Shifted),
            (1_000_002 + 20_700, 0, Shifted),
            (1_000_001, 123_456_790, New),
            (1_000_001, 140_000_000, New),
            (1_000_003, 0, New),
            (1_000_004, 0, New),
            (1_000_001 + 27 * 3600, 123_456_789, New),
        ];
        for (seconds, nanoseconds, time) in cases {
            assert_eq!(
                Time::of(Timestamp { seconds, nanoseconds }, recorded),
                time,
                "{seconds} {nanoseconds}"
            );
        }
    }
}
