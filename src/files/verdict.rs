//! Whether a file has decayed or was edited. This is the table in `docs/files.md`.

use crate::archive::Report;
use crate::archive::format::stamp::Stamp;

const SECOND: i128 = 1_000_000_000;
/// The steps in which file systems keep time, in nanoseconds: NTFS's, and so on up to FAT's.
const STEPS: [i128; 6] = [100, 1000, 1_000_000, 10_000_000, SECOND, 2 * SECOND];
/// Time zones differ by quarters of an hour, and by at most 26 hours.
const ZONE: i128 = 900 * SECOND;
const ZONES: i128 = 4 * 26;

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
    /// It has a new time, but the change looks like decay. Only its owner can tell.
    Doubtful,
    /// It has a new time and new content.
    Edited,
}

impl Verdict {
    /// Whether an update may give up the protection of a file that differs.
    pub(super) fn yields_sidecar(self, is_named: bool, force: bool) -> bool {
        match self {
            Self::Edited => force || !is_named,
            Self::Doubtful => force,
            Self::Intact | Self::Missing | Self::Damaged => false,
        }
    }
}

/// A file's modification time, beside the recorded one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Time {
    Recorded,
    /// Rounded to a file system's step, moved by a time zone, or both.
    Rounded,
    New,
}

/// All that a verdict on a file that is there rests on.
#[derive(Clone, Copy, Debug)]
pub(super) struct Facts {
    pub(super) differs: bool,
    pub(super) time: Time,
    pub(super) same_length: bool,
    /// The change is only flipped bits, blank sectors and a lost end.
    pub(super) looks_like_decay: bool,
    pub(super) unreadable: bool,
}

impl Facts {
    pub(super) fn verdict(self) -> Verdict {
        match self {
            Self { differs: false, .. } => Verdict::Intact,
            Self { time: Time::Recorded, .. } => Verdict::Damaged,
            Self { time: Time::Rounded, same_length: true, .. }
            | Self { time: Time::Rounded, looks_like_decay: true, .. } => Verdict::Damaged,
            Self { looks_like_decay: true, .. } | Self { unreadable: true, .. } => {
                Verdict::Doubtful
            }
            _ => Verdict::Edited,
        }
    }

    /// For a file that has `size` bytes, and had `length` if that is known.
    pub(super) fn of(report: &Report, time: Time, size: u64, length: Option<u64>) -> Self {
        Self {
            differs: report.data_damaged,
            time,
            same_length: length == Some(size),
            looks_like_decay: length.is_none_or(|length| size <= length)
                && report.change.looks_like_decay(),
            unreadable: report.change.unreadable,
        }
    }
}

impl Time {
    pub(super) fn of(now: Stamp, recorded: Stamp) -> Self {
        if now == recorded || now == recorded.as_held() {
            return Self::Recorded;
        }
        let (now, moved) = (now.total(), now.total() - recorded.total());
        let zones = (moved + ZONE / 2).div_euclid(ZONE);
        let rest = (moved - zones * ZONE).abs();
        // Windows may have recorded the time of a file that lies on a server with finer ones.
        let was_rounded = recorded.total() % STEPS[0] == 0 && rest < STEPS[0];
        let is_rounded =
            rest == 0 || was_rounded || STEPS.iter().any(|&step| now % step == 0 && rest < step);
        if zones.abs() <= ZONES && is_rounded { Self::Rounded } else { Self::New }
    }
}

#[cfg(test)]
mod tests {
    use super::Time::{New, Recorded, Rounded};
    use super::Verdict::{Damaged, Doubtful, Edited};
    use super::*;

    #[test]
    fn the_verdicts_are_those_of_the_manual() {
        // The change: decay, decay with a cut end, an edit of the same length, any other edit.
        let table = [
            (Recorded, [Damaged, Damaged, Damaged, Damaged]),
            (Rounded, [Damaged, Damaged, Damaged, Edited]),
            (New, [Doubtful, Doubtful, Edited, Edited]),
        ];
        for (time, verdicts) in table {
            let changes = [(true, true), (true, false), (false, true), (false, false)];
            for ((looks_like_decay, same_length), verdict) in changes.into_iter().zip(verdicts) {
                let facts =
                    Facts { differs: true, time, same_length, looks_like_decay, unreadable: false };
                assert_eq!(facts.verdict(), verdict, "{facts:?}");
                assert_eq!(Facts { differs: false, ..facts }.verdict(), Verdict::Intact);
                let unreadable = if verdict == Edited { Doubtful } else { verdict };
                assert_eq!(Facts { unreadable: true, ..facts }.verdict(), unreadable);
            }
        }
    }

    #[test]
    fn a_time_may_have_been_recorded_by_windows() {
        let at = |nanoseconds| Stamp { seconds: 1_000_001, nanoseconds };
        assert_eq!([789, 801].map(|now| Time::of(at(now), at(700))), [Rounded, New]);
    }

    #[test]
    fn a_time_may_be_rounded_either_way_and_moved_by_a_zone() {
        let recorded = Stamp { seconds: 1_000_001, nanoseconds: 123_456_789 };
        let cases = [
            (1_000_001, 123_456_789, Recorded),
            (1_000_001, 123_456_700, if cfg!(windows) { Recorded } else { Rounded }),
            (1_000_001, 123_456_800, Rounded),
            (1_000_001, 130_000_000, Rounded),
            (1_000_000, 0, Rounded),
            (1_000_002, 0, Rounded),
            (1_000_001 - 3600, 123_456_789, Rounded),
            (1_000_002 + 20_700, 0, Rounded),
            (1_000_001, 123_456_790, New),
            (1_000_001, 140_000_000, New),
            (1_000_003, 0, New),
            (1_000_004, 0, New),
            (1_000_001 + 27 * 3600, 123_456_789, New),
        ];
        for (seconds, nanoseconds, time) in cases {
            assert_eq!(
                Time::of(Stamp { seconds, nanoseconds }, recorded),
                time,
                "{seconds} {nanoseconds}"
            );
        }
    }
}
