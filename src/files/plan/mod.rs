//! Step 3 of the engine: deciding what to do with each file and with the sidecar.
//!
//! [`plan`] is a pure function of the scan's facts and of a policy, so every rule is written here
//! once. `verify` reports the plan that `repair` would apply, so the two cannot disagree. There is
//! one function for each kind of goal: [`repair`], [`update`] and [`scrub`]. `tests.rs` checks them
//! against the tables in the manual.
//!
//! A scrub runs unattended, so it gives up a file's old version only after a *plain edit*: a change
//! with a new time that cannot be mistaken for damage. For any other change it saves the old
//! version in the *kept folder* beside the sidecar, and the change is *pending* until the user
//! accepts or undoes it.

use super::open::Kind;
use super::options::{Options, Task};
use super::outcome::Reason;
use super::verdict::{Decision, Facts, Presence, Time, Verdict};

/// A scrub stops if more than this many files have changed, and they are more than half of all.
const MANY_FILES: usize = 10;

/// What the user has asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Goal {
    /// Replace damaged files, and keep the replaced ones.
    Repair,
    /// Overwrite only the damaged sectors.
    RepairInPlace,
    /// Write every file elsewhere, as it was protected.
    Export,
    /// Protect the files as they are now, unless that would make damage permanent.
    Update,
    /// Repair and update, and give up a file's old version only after a plain edit.
    Scrub,
}

/// The goal, and whether `--force` was given.
#[derive(Clone, Copy, Debug)]
pub(super) struct Policy {
    pub(super) goal: Goal,
    pub(super) force: bool,
}

impl Policy {
    pub(super) fn of(task: Task, options: &Options) -> Self {
        let goal = match task {
            Task::Protect => Goal::Update,
            Task::Scrub => Goal::Scrub,
            Task::Repair if options.output.is_some() => Goal::Export,
            Task::Repair if options.in_place => Goal::RepairInPlace,
            Task::Repair | Task::Verify => Goal::Repair,
        };
        Self { goal, force: options.force && task != Task::Verify }
    }
}

/// All that the plan needs to know of the sidecar. The default is an intact one that is up to date.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct SidecarFacts {
    pub(super) kind: Kind,
    /// It is of format version 1, which records nothing of its file but the content and the time.
    pub(super) is_version_1: bool,
    pub(super) is_damaged: bool,
    /// Sectors of another version of it lie among its own.
    pub(super) has_other_version: bool,
    /// It cannot be repaired in place.
    pub(super) is_unpatchable: bool,
    /// The job covers only one file or subfolder of its folder.
    pub(super) is_partial: bool,
    /// There are new files, folders or patterns, or some permissions differ from the recorded ones.
    pub(super) is_outdated: bool,
    /// Its folder holds no file, as when the disk is not mounted.
    pub(super) is_empty: bool,
    /// Its folder or its single file does not exist.
    pub(super) is_gone: bool,
    /// The user has asked for a pending version to be put back.
    pub(super) restores_pending: bool,
    /// The options ask for another redundancy, code or span.
    pub(super) has_other_strength: bool,
    /// A later release has recorded something in it that a new sidecar would lack.
    pub(super) has_unknown_extensions: bool,
}

/// What to do with one file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Action {
    Leave,
    /// Write the protected version as a new file, and keep the file that it replaces, if any.
    Replace,
    /// Overwrite the damaged sectors. If `keeps_copy` is true, first copy the file to
    /// `FILE.damaged`.
    Patch {
        keeps_copy: bool,
    },
    /// Write the protected version to the output.
    Export,
    /// Give up the protected version, for the file as it is now.
    Accept,
    /// Leave the file as it is, and write the protected version to the kept folder. With a reason,
    /// the change becomes pending. Without one, the version is stored among the replaced files.
    Keep(Option<Reason>),
    /// The scrub has stopped: leave the file and the sidecar as they are, until the user decides.
    Hold(Reason),
    Refuse(Refusal),
}

/// What to do with the sidecar.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum SidecarAction {
    Leave,
    /// Write it again as it was first written. If `keeps_copy` is true, keep the damaged one.
    Replace {
        keeps_copy: bool,
    },
    /// Overwrite its damaged sectors.
    Patch,
    /// Write it again with the same parity and its file's new time. This is for format version 1.
    Retime,
    /// Protect the files as they are now.
    Renew,
    Refuse(Refusal),
}

/// Why the plan will not do what was asked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Refusal {
    /// The file matches its sidecar no better than chance.
    Unrelated,
    /// Something else has taken the missing file's name.
    Blocked,
    /// The file cannot be repaired in place.
    Unpatchable,
    /// A folder's sidecar cannot be updated for only a part of the folder.
    Partial,
    /// The folder is empty or gone, so its disk may not be mounted.
    Empty,
    /// A new sidecar would lose what a later release has recorded in the old one.
    UnknownExtensions,
}

pub(super) struct Plan {
    /// One action for each file, in the order of the facts.
    pub(super) files: Vec<Action>,
    pub(super) sidecar: SidecarAction,
}

impl Plan {
    /// A plan that leaves all files alone.
    fn only(files: &[Facts], sidecar: SidecarAction) -> Self {
        Self { files: vec![Action::Leave; files.len()], sidecar }
    }
}

/// Chooses an action for each file and for the sidecar.
pub(super) fn plan(files: &[Facts], sidecar: SidecarFacts, policy: Policy) -> Plan {
    match policy.goal {
        Goal::Update | Goal::Scrub if sidecar.is_partial => {
            return Plan::only(files, SidecarAction::Refuse(Refusal::Partial));
        }
        Goal::Update => return update(files, sidecar, policy.force),
        Goal::Scrub => return scrub(files, sidecar, policy.force),
        _ => {}
    }
    let in_place = policy.goal == Goal::RepairInPlace;
    let action = match sidecar {
        SidecarFacts { is_damaged: false, .. } | SidecarFacts { is_partial: true, .. } => {
            SidecarAction::Leave
        }
        _ if policy.goal == Goal::Export => SidecarAction::Leave,
        SidecarFacts { is_unpatchable: false, .. } if in_place => SidecarAction::Patch,
        // Even in place, keep a sidecar that holds sectors of another version: they may be all that
        // is left of that version.
        _ => SidecarAction::Replace { keeps_copy: !in_place || sidecar.has_other_version },
    };
    Plan {
        files: files.iter().map(|&file| repair(file, sidecar.kind, policy)).collect(),
        sidecar: action,
    }
}

/// The action for one file in a repair or an export.
fn repair(file: Facts, kind: Kind, Policy { goal, force }: Policy) -> Action {
    // One lost sector can be all of a small file, which then looks unrelated. So in a folder, a
    // file that has its recorded name and time is taken to be the protected one.
    let is_known_by_time =
        kind == Kind::Folder && file.time == Time::Recorded && !file.is_named && !file.is_moved;
    match file.presence {
        Presence::Inaccessible => Action::Leave,
        _ if goal == Goal::Export => Action::Export,
        // A file that seems past repair is still tried. It may only share a lost sector with a
        // neighbour, and then its own hash holds.
        Presence::Missing | Presence::MissingFolder if file.is_blocked && !file.is_lost => {
            Action::Refuse(Refusal::Blocked)
        }
        Presence::Missing | Presence::MissingFolder => Action::Replace,
        // An interrupted repair wrote all its patches, but did not restore the file's time.
        _ if file.is_interrupted && !file.differs => Action::Patch { keeps_copy: false },
        _ if !file.needs_repair() => Action::Leave,
        _ if file.is_unrelated && !(file.is_lost || is_known_by_time || force) => {
            Action::Refuse(Refusal::Unrelated)
        }
        // A moved file was identified only by similarity, so it is never patched: replacing it
        // keeps the old bytes.
        _ if goal == Goal::Repair || file.is_moved => Action::Replace,
        _ if file.is_lost => Action::Leave,
        _ if file.is_unpatchable => Action::Refuse(Refusal::Unpatchable),
        // A change that does not look like decay may be an edit that has kept the time.
        _ => Action::Patch { keeps_copy: kind != Kind::Protected && !file.looks_like_decay },
    }
}

/// The plan for `protect --update`. If any file's old version must not be given up, nothing is
/// written.
fn update(files: &[Facts], sidecar: SidecarFacts, force: bool) -> Plan {
    let accept_if = |is_accepted: bool| is_accepted.then_some(Action::Accept);
    // `None` means that this file prevents the update.
    let action = |file: &Facts| match file.verdict() {
        _ if file.is_excluded => Some(Action::Accept),
        // A sidecar that is past repair cannot show that the file is intact.
        Some(Verdict::Intact) => (!file.is_lost).then_some(Action::Leave),
        Some(Verdict::Edited) => accept_if(force || !file.is_named),
        Some(Verdict::Doubtful) => accept_if(force),
        Some(Verdict::Missing) if sidecar.kind != Kind::Folder => None,
        Some(Verdict::Missing) => accept_if(force || file.presence == Presence::MissingFolder),
        Some(Verdict::Damaged) | None => None,
    };
    let Some(actions) = files.iter().map(action).collect::<Option<Vec<_>>>() else {
        return Plan::only(files, SidecarAction::Leave);
    };
    let has_lost_files = files.iter().any(|file| file.presence == Presence::Missing);
    if sidecar.is_gone || (sidecar.is_empty && has_lost_files) {
        return Plan::only(files, SidecarAction::Refuse(Refusal::Empty));
    }
    // A damaged sidecar of format version 2 is simply written anew.
    let sidecar =
        SidecarFacts { is_outdated: sidecar.is_outdated || sidecar.is_damaged, ..sidecar };
    let action = renewal(files, &actions, sidecar, force);
    Plan { files: actions, sidecar: action.unwrap_or(SidecarAction::Leave) }
}

/// How to bring the sidecar up to date after these actions. `None` if it still describes the files.
fn renewal(
    files: &[Facts],
    actions: &[Action],
    sidecar: SidecarFacts,
    force: bool,
) -> Option<SidecarAction> {
    let has_other_content =
        actions.iter().any(|action| matches!(action, Action::Accept | Action::Keep(_)));
    let has_new_time = files
        .iter()
        .zip(actions)
        .any(|(file, &it)| it == Action::Leave && file.time != Time::Recorded);
    let needs_parity = has_other_content || sidecar.has_other_strength || sidecar.restores_pending;
    let needs_manifest =
        has_new_time || sidecar.is_outdated || files.iter().any(|file| file.is_moved);
    if !needs_parity && sidecar.is_version_1 {
        has_new_time.then_some(SidecarAction::Retime)
    } else if sidecar.has_unknown_extensions && !force {
        (needs_parity || needs_manifest)
            .then_some(SidecarAction::Refuse(Refusal::UnknownExtensions))
    } else {
        (needs_parity || needs_manifest).then_some(SidecarAction::Renew)
    }
}

/// How a scrub classifies the change to one file.
#[derive(Clone, Copy, PartialEq)]
enum Change {
    None,
    Damage,
    PlainEdit,
    Doubtful(Reason),
}

/// Classifies one file's change. `is_copy` says that most intact files have new times, as after `cp
/// -r`, so that a new time is no sign of an edit.
fn classify(file: &Facts, is_copy: bool) -> Change {
    let has_old_size = file.resized.is_none();
    Change::Doubtful(match (file.verdict(), file.time) {
        _ if file.is_excluded || file.is_back || file.presence == Presence::MissingFolder => {
            return Change::None;
        }
        (None | Some(Verdict::Intact), _) => return Change::None,
        (Some(Verdict::Missing), _) => Reason::Missing,
        _ if file.is_overwritten => Reason::Overwritten,
        (_, Time::New) if file.looks_like_decay || file.has_unreadable_sectors => Reason::Decay,
        (_, Time::New) if file.equals_missing_file => Reason::Overwritten,
        (_, Time::New) if has_old_size && file.has_foreign_sectors => Reason::Sectors,
        (_, Time::New) if has_old_size && is_copy => Reason::Copied,
        (_, Time::New) => return Change::PlainEdit,
        _ if file.looks_like_decay => return Change::Damage,
        (_, Time::Shifted) => Reason::TimeZone,
        _ if has_old_size => return Change::Damage,
        _ => Reason::OldTime,
    })
}

/// The plan for a scrub. It repairs damage, accepts plain edits, and keeps the old version of every
/// doubtful change. It stops if most files have changed or the folder is empty, and then only
/// carries out the user's `--restore`.
fn scrub(files: &[Facts], sidecar: SidecarFacts, force: bool) -> Plan {
    let intact = || files.iter().filter(|file| file.verdict() == Some(Verdict::Intact));
    let is_copy = 2 * intact().filter(|file| file.time == Time::New).count() > intact().count();
    let changes = Vec::from_iter(files.iter().map(|file| (file, classify(file, is_copy))));
    // Counts the edits and doubtful changes that satisfy a condition.
    let count = |is_counted: &dyn Fn(&Facts, Change) -> bool| {
        let changed = changes
            .iter()
            .filter(|(_, change)| matches!(change, Change::PlainEdit | Change::Doubtful(_)));
        changed.filter(|(file, change)| is_counted(file, *change)).count()
    };
    let listed =
        files.iter().filter(|it| it.presence != Presence::MissingFolder && !it.is_excluded).count();
    let is_mass = |changed: usize| changed > MANY_FILES && 2 * changed > listed;
    let has_mass_change = is_mass(count(&|_, _| true));
    let undecided = count(&|file, _| file.decision.is_none());
    let restores = sidecar.restores_pending
        || count(&|file, _| matches!(file.decision, Some(Decision::Restore { .. }))) > 0;
    let stays_empty = sidecar.is_empty && !restores;
    if stays_empty && sidecar.is_gone && undecided == 0 {
        return Plan::only(files, SidecarAction::Refuse(Refusal::Empty));
    }
    let stops = is_mass(undecided) || (stays_empty && undecided > 0);
    // If the user decides on only a part of a mass change, the rest must not count as plain edits.
    let doubts_edits = has_mass_change
        && count(&|file, it| file.decision.is_none() && it == Change::PlainEdit) > MANY_FILES;

    let action = |&(file, change): &(&Facts, Change)| match (change, file.decision) {
        (Change::None, _) if file.presence == Presence::Inaccessible && !file.is_excluded => {
            Action::Leave
        }
        // The version to restore is the pending one in the kept folder, and not the sidecar's. Unless
        // the file is the sidecar's version or a plain edit of it, that version is saved too.
        (_, Some(Decision::Restore { .. })) if file.is_pending && !file.is_back => match change {
            Change::Damage | Change::Doubtful(_) if !file.is_lost => Action::Keep(None),
            _ => Action::Accept,
        },
        (Change::Doubtful(_), Some(Decision::Restore { .. })) if file.is_blocked => {
            Action::Refuse(Refusal::Blocked)
        }
        (Change::Doubtful(_), Some(Decision::Restore { .. })) => Action::Replace,
        (Change::PlainEdit, Some(Decision::Restore { is_named }))
            if is_named || has_mass_change =>
        {
            Action::Replace
        }
        (Change::Doubtful(reason), _) if stops => Action::Hold(reason),
        (Change::PlainEdit, _) if stops => Action::Hold(Reason::Mass),
        _ if stops => Action::Leave,
        (Change::Doubtful(_), Some(Decision::Accept)) => Action::Accept,
        (Change::Doubtful(reason), None) => Action::Keep(Some(reason)),
        (Change::PlainEdit, None) if doubts_edits => Action::Keep(Some(Reason::Mass)),
        (Change::PlainEdit, _) => Action::Accept,
        (_, Some(Decision::Accept)) if file.is_lost => Action::Accept,
        (Change::Damage, _) => Action::Replace,
        _ if file.is_excluded || file.presence == Presence::MissingFolder => Action::Accept,
        // The file has its pending version's content again. The sidecar holds the version in
        // between, which is saved among the replaced files if it can be decoded.
        _ if file.is_back && file.differs => {
            if file.is_lost {
                Action::Accept
            } else {
                Action::Keep(None)
            }
        }
        _ if file.is_interrupted => Action::Patch { keeps_copy: false },
        _ => Action::Leave,
    };
    let actions = Vec::from_iter(changes.iter().map(action));
    // Keep the old sidecar if a file could not be checked, since a new one might protect damage.
    let is_unchecked = |(file, &action): (&Facts, &Action)| {
        action == Action::Leave && (file.is_lost || file.verdict().is_none())
    };
    let renewal = match files.iter().zip(&actions).any(is_unchecked) {
        true => None,
        false => renewal(files, &actions, sidecar, force),
    };
    let repair = if sidecar.is_damaged {
        SidecarAction::Replace { keeps_copy: true }
    } else {
        SidecarAction::Leave
    };
    Plan {
        sidecar: if stops { SidecarAction::Leave } else { renewal.unwrap_or(repair) },
        files: actions,
    }
}

#[cfg(test)]
mod tests;
