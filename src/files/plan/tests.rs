//! The plan, against the tables of the manual.

use super::Action::{Accept, Export, Hold, Keep, Leave, Patch, Refuse, Replace};
use super::*;

const GOALS: [Goal; 4] = [Goal::Repair, Goal::RepairInPlace, Goal::Export, Goal::Update];

/// A file that differs, with the facts that `words` name.
fn file(words: &str) -> Facts {
    let has = |word| words.split(' ').any(|it| it == word);
    Facts {
        presence: if has("missing") { Presence::Missing } else { Presence::Present },
        differs: !has("intact"),
        time: if has("new-time") {
            Time::New
        } else if has("zone") {
            Time::Shifted
        } else {
            Time::Recorded
        },
        resized: has("resized").then_some(std::cmp::Ordering::Greater),
        has_foreign_sectors: has("sectors"),
        is_overwritten: has("overwritten"),
        equals_missing_file: has("equals-missing"),
        is_pending: has("pending"),
        is_back: has("back"),
        decision: if has("accept") {
            Some(Decision::Accept)
        } else {
            has("restore").then_some(Decision::Restore { is_named: false })
        },
        looks_like_decay: has("decay"),
        is_unrelated: has("unrelated"),
        is_lost: has("lost"),
        is_named: has("named"),
        is_moved: has("moved"),
        is_interrupted: has("interrupted"),
        is_unpatchable: has("shifted"),
        is_blocked: has("blocked"),
        ..Facts::default()
    }
}

#[test]
fn each_file_gets_the_action_of_the_manual() {
    let unrelated = Refuse(Refusal::Unrelated);
    let blocked = Refuse(Refusal::Blocked);
    let patch = Patch { keeps_copy: false };
    // The action for each goal, and then for a repair and an update with --force.
    let table = [
        ("intact", [Leave, Leave, Export, Leave], [Leave, Leave]),
        ("intact interrupted", [patch, patch, Export, Leave], [patch, Leave]),
        ("decay", [Replace, patch, Export, Leave], [Replace, Leave]),
        ("", [Replace, Patch { keeps_copy: true }, Export, Leave], [Replace, Leave]),
        ("zone", [Leave, Leave, Export, Leave], [Leave, Accept]),
        ("decay lost", [Replace, Leave, Export, Leave], [Replace, Leave]),
        ("decay moved", [Replace, Replace, Export, Leave], [Replace, Leave]),
        ("shifted", [Replace, Refuse(Refusal::Unpatchable), Export, Leave], [Replace, Leave]),
        ("decay new-time", [Leave, Leave, Export, Leave], [Leave, Accept]),
        ("new-time", [Leave, Leave, Export, Accept], [Leave, Accept]),
        ("decay new-time named", [Replace, patch, Export, Leave], [Replace, Accept]),
        ("unrelated named", [unrelated, unrelated, Export, Leave], [Replace, Leave]),
        ("missing", [Replace, Replace, Export, Leave], [Replace, Accept]),
        ("missing blocked", [blocked, blocked, Export, Leave], [blocked, Accept]),
    ];
    for (words, plain, forced) in table {
        let action = |goal, force| {
            plan(&[file(words)], SidecarFacts::default(), Policy { goal, force }).files[0]
        };
        assert_eq!(GOALS.map(|goal| action(goal, false)), plain, "{words}");
        assert_eq!([Goal::Repair, Goal::Update].map(|goal| action(goal, true)), forced, "{words}");
    }
}

#[test]
fn the_sidecar_gets_the_action_of_the_manual() {
    use SidecarAction::{Leave, Patch, Refuse, Renew, Replace, Retime};
    let folder = SidecarFacts { is_unpatchable: true, ..SidecarFacts::default() };
    let single = SidecarFacts { kind: Kind::File, is_version_1: true, ..SidecarFacts::default() };
    let damaged = |sidecar| SidecarFacts { is_damaged: true, ..sidecar };
    let kept = Replace { keeps_copy: true };
    let dropped = Replace { keeps_copy: false };
    let table = [
        ("intact", folder, [Leave; 4]),
        ("intact", damaged(folder), [kept, dropped, Leave, Renew]),
        ("intact", damaged(single), [kept, Patch, Leave, Leave]),
        (
            "decay",
            SidecarFacts { has_other_version: true, ..damaged(folder) },
            [kept, kept, Leave, Leave],
        ),
        ("intact new-time", folder, [Leave, Leave, Leave, Renew]),
        ("intact new-time", single, [Leave, Leave, Leave, Retime]),
        (
            "intact",
            SidecarFacts { has_other_strength: true, ..single },
            [Leave, Leave, Leave, Renew],
        ),
        ("missing", SidecarFacts { is_outdated: true, ..folder }, [Leave; 4]),
        (
            "new-time",
            SidecarFacts { is_partial: true, ..damaged(folder) },
            [Leave, Leave, Leave, Refuse(Refusal::Partial)],
        ),
    ];
    for (words, sidecar, actions) in table {
        let action = |goal| plan(&[file(words)], sidecar, Policy { goal, force: false }).sidecar;
        assert_eq!(GOALS.map(action), actions, "{words}, {sidecar:?}");
    }
}

fn scrubbed(files: &[(usize, &str)], sidecar: SidecarFacts) -> (Vec<Action>, SidecarAction) {
    let files = Vec::from_iter(files.iter().flat_map(|&(count, words)| vec![file(words); count]));
    let mut plan = plan(&files, sidecar, Policy { goal: Goal::Scrub, force: false });
    plan.files.dedup();
    (plan.files, plan.sidecar)
}

#[test]
fn a_scrub_lets_go_of_an_old_version_only_after_a_plain_edit() {
    let pending = |reason| Keep(Some(reason));
    let table = [
        ("intact", Leave, false),
        ("intact new-time", Leave, true),
        ("intact moved", Leave, true),
        ("new-time", Accept, true),
        ("new-time resized", Accept, true),
        ("new-time restore", Accept, true),
        ("decay", Replace, false),
        ("decay zone", Replace, false),
        ("decay accept", Replace, false),
        ("decay lost accept", Accept, true),
        ("unrelated", Replace, false),
        ("missing", pending(Reason::Missing), true),
        ("decay new-time", pending(Reason::Decay), true),
        ("zone", pending(Reason::TimeZone), true),
        ("zone resized", pending(Reason::TimeZone), true),
        ("resized", pending(Reason::OldTime), true),
        ("new-time sectors", pending(Reason::Sectors), true),
        ("overwritten", pending(Reason::Overwritten), true),
        ("new-time resized equals-missing", pending(Reason::Overwritten), true),
        ("decay equals-missing", Replace, false),
        ("missing accept", Accept, true),
        ("missing restore", Replace, false),
        ("missing restore pending", Keep(None), true),
        ("missing restore pending lost", Accept, true),
        ("new-time restore pending", Accept, true),
        ("decay pending back", Keep(None), true),
    ];
    for (words, action, renews) in table {
        let sidecar = if renews { SidecarAction::Renew } else { SidecarAction::Leave };
        assert_eq!(
            scrubbed(&[(1, words)], SidecarFacts::default()),
            (vec![action], sidecar),
            "{words}"
        );
    }
}

#[test]
fn a_scrub_judges_an_edit_by_the_other_files_too() {
    use SidecarAction::Renew;
    let stop = SidecarAction::Leave;
    let mass = Hold(Reason::Mass);
    let table: [(&[_], &[_], _); 9] = [
        (
            &[(1, "new-time"), (2, "intact new-time"), (1, "intact")],
            &[Keep(Some(Reason::Copied)), Leave],
            Renew,
        ),
        (&[(1, "new-time"), (2, "intact new-time"), (2, "intact")], &[Accept, Leave], Renew),
        (&[(10, "new-time")], &[Accept], Renew),
        (&[(11, "new-time"), (11, "intact")], &[Accept, Leave], Renew),
        (
            &[(10, "new-time"), (1, "missing"), (10, "decay")],
            &[mass, Hold(Reason::Missing), Leave],
            stop,
        ),
        (
            &[(30, "missing accept"), (1, "missing"), (1, "new-time")],
            &[Accept, Keep(Some(Reason::Missing)), Accept],
            Renew,
        ),
        (
            &[(30, "new-time restore"), (11, "new-time")],
            &[Replace, Keep(Some(Reason::Mass))],
            Renew,
        ),
        (
            &[(1, "new-time restore"), (1, "new-time accept"), (30, "new-time")],
            &[Replace, mass],
            stop,
        ),
        (&[(1, "new-time"), (1, "intact lost")], &[Accept, Leave], stop),
    ];
    for (files, actions, sidecar) in table {
        assert_eq!(
            scrubbed(files, SidecarFacts::default()),
            (actions.to_vec(), sidecar),
            "{files:?}"
        );
    }
    let empty = SidecarFacts { is_empty: true, ..SidecarFacts::default() };
    assert_eq!(scrubbed(&[(1, "missing")], empty), (vec![Hold(Reason::Missing)], stop));
    assert_eq!(scrubbed(&[(1, "missing accept")], empty), (vec![Accept], Renew));
}
