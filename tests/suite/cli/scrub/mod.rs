//! `wozen scrub`: each row of the manual's table, and the decisions on pending changes.

mod model;

use std::fs;
use std::time::{Duration, SystemTime};

use serde_json::Value;

use super::recursive::recorded;
use super::{Sandbox, with_slashes};
use crate::noise;

const SIZE: usize = 40_000;

fn name(number: u64) -> String {
    format!("d/{}/{number:02}", if number < 16 { "a" } else { "b" })
}

fn content(number: u64) -> Vec<u8> {
    noise(SIZE, number)
}

/// The folder `d` with 24 files: 00 to 15 in `a`, and the rest in `b`.
fn protected(redundancy: u8) -> Sandbox {
    let sandbox = Sandbox::new();
    for number in 0..24 {
        sandbox.write(name(number), content(number));
        sandbox.set_modified(&name(number), recorded() + Duration::from_secs(7 * number));
    }
    sandbox.run(0, &format!("protect d --redundancy {redundancy}"));
    sandbox
}

/// Scrubs, and returns the status of each file that is not intact, or its reason if it is pending.
#[track_caller]
fn scrub(sandbox: &Sandbox, status: i32, arguments: &str) -> Vec<String> {
    let ran = sandbox.run(status, &format!("scrub --json {arguments}"));
    let lines = ran.text().lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    let describe = |line: Value| {
        let state = if line["status"] == "pending" { &line["reason"] } else { &line["status"] };
        format!("{} {}", with_slashes(line["file"].as_str().unwrap()), state.as_str().unwrap())
    };
    let news = lines.filter(|line| line["status"] != "intact" && line["kind"] != "folder");
    let mut news = Vec::from_iter(news.map(describe));
    news.sort();
    news
}

/// The contents of the files that scrubs have replaced.
fn replaced(sandbox: &Sandbox, sidecar: &str) -> Vec<Vec<u8>> {
    let folder = format!("{sidecar}.kept/replaced");
    let contents = sandbox.path(&folder).exists().then(|| sandbox.contents(&folder));
    contents.unwrap_or_default().into_values().flatten().collect()
}

/// A change to a file's bytes, the time that it leaves, and the reason for which it is pending.
type Doubt = (fn(&mut Vec<u8>), fn(SystemTime) -> SystemTime, &'static str);

const DOUBTS: [Doubt; 6] = [
    (|bytes| bytes[77] ^= 4, |_| SystemTime::now(), "decay"),
    (|bytes| bytes.truncate(30_000), |_| SystemTime::now(), "decay"),
    (|bytes| bytes[..300].fill(b'x'), |time| time + Duration::from_secs(3 * 3600), "time_zone"),
    (|bytes| bytes.extend(b"one more line\n"), |time| time, "old_time"),
    (|bytes| bytes.splice(..20, noise(150, 1)).for_each(drop), |time| time, "old_time"),
    (
        |bytes| bytes[8192..12_288].copy_from_slice(&noise(4096, 99)),
        |_| SystemTime::now(),
        "sectors",
    ),
];

fn make_doubtful(sandbox: &Sandbox, file: &str, (change, time, _): Doubt) -> Vec<u8> {
    sandbox.decay(file, change);
    sandbox.set_modified(file, time(sandbox.modified(file)));
    sandbox.read(file)
}

#[test]
fn an_idle_scrub_writes_nothing_and_ordinary_changes_are_protected_in_silence() {
    let sandbox = protected(25);
    let state = || (sandbox.names(), sandbox.identity("d.wzp"), sandbox.modified("d.wzp"));
    let before = state();
    let is_silent = |ran: super::Ran| ran.stdout.is_empty() && ran.stderr.is_empty();
    assert!(is_silent(sandbox.run(0, "scrub --quiet d")));
    assert_eq!(state(), before);

    sandbox.write("d/new", "new");
    sandbox.write("d/a/01", noise(50_000, 100));
    sandbox.write("d/a/02", noise(SIZE, 101));
    sandbox.rename("d/b", "d/c");
    let all = sandbox.contents("");
    let plan = scrub(&sandbox, 0, "d --dry-run");
    assert_eq!(plan[..3], ["d/a/01 protected", "d/a/02 protected", "d/c/16 moved"]);
    assert_eq!(plan[10..], ["d/new protected"]);
    sandbox.run(0, "scrub d --dry-run").says("d/new: new; would be protected");
    assert!(sandbox.contents("") == all);

    assert!(is_silent(sandbox.run(0, "scrub --quiet d")));
    sandbox.run(0, "verify d").says("25 intact");
    assert_eq!(sandbox.run(0, "info --json d.wzp").json()["redundancy"], 25);
    assert_eq!(sandbox.names(), ["d", "d.wzp"]);
}

#[test]
fn damage_is_repaired_and_the_replaced_bytes_are_kept_outside_the_folder() {
    let sandbox = protected(25);
    let before = (sandbox.contents("d"), sandbox.read("d.wzp"), sandbox.modified("d/a/03"));
    let mut damaged = Vec::new();
    for round in 1..=2 {
        sandbox.decay("d/a/03", |bytes| bytes[..4096].copy_from_slice(&noise(4096, 50 + round)));
        sandbox.decay("d.wzp", |bytes| bytes[20_000] ^= round as u8);
        damaged.extend(["d/a/03", "d.wzp"].map(|file| sandbox.read(file)));
        sandbox.run(0, "scrub --quiet d").says("d/a/03: repaired").says("d.wzp.kept/replaced/");
        assert!(
            (sandbox.contents("d"), sandbox.read("d.wzp"), sandbox.modified("d/a/03")) == before
        );
    }
    let kept = replaced(&sandbox, "d.wzp");
    assert!(kept.len() == 4 && damaged.iter().all(|bytes| kept.contains(bytes)));
    sandbox.run(0, "verify --recursive .").says("24 files: 24 intact");
}

#[test]
fn a_doubtful_change_stays_pending_and_uses_up_no_parity() {
    let sandbox = protected(50);
    let mut expected = Vec::new();
    let mut changed = Vec::new();
    for (number, doubt) in (0..).zip(DOUBTS) {
        changed.push(make_doubtful(&sandbox, &name(number), doubt));
        expected.push(format!("{} {}", name(number), doubt.2));
    }
    sandbox.remove(&["d/a/06"]);
    sandbox.rename("d/a/08", "d/a/07");
    expected.extend(["d/a/06 missing", "d/a/07 overwritten"].map(String::from));
    let as_left = sandbox.contents("d");
    for (run, arguments) in ["d --dry-run", "d", "d"].into_iter().enumerate() {
        let mut news = scrub(&sandbox, 1, arguments);
        if run < 2 {
            assert_eq!(news.remove(7), "d/a/07 moved");
        }
        assert_eq!(news, expected, "run {run}");
        assert!(sandbox.contents("d") == as_left);
    }
    sandbox.run(0, "verify d").says("22 files: 22 intact");
    let mail = sandbox.run(1, "scrub --quiet d");
    mail.says("d/a/06: pending: it went missing; to undo that, run: wozen scrub d --restore a/06");

    scrub(&sandbox, 0, "d --restore .");
    for number in 0..8 {
        assert!(sandbox.read(name(number)) == content(number), "{number}");
        assert_eq!(sandbox.modified(&name(number)), recorded() + Duration::from_secs(7 * number));
    }
    changed.push(content(8));
    assert!(replaced(&sandbox, "d.wzp") == changed);
    assert!(!sandbox.path("d.wzp.kept/pending").exists());
    sandbox.run(0, "verify d").says("23 files: 23 intact");
}

#[test]
fn a_single_file_is_scrubbed_by_the_same_rules() {
    for span in ["1M", "all"] {
        let sandbox = Sandbox::new();
        sandbox.write("f", content(0));
        sandbox.set_modified("f", recorded());
        sandbox.run(0, &format!("protect f --span {span}"));
        for doubt in DOUBTS {
            let changed = make_doubtful(&sandbox, "f", doubt);
            for _ in 0..2 {
                assert_eq!(scrub(&sandbox, 1, "f"), [format!("f {}", doubt.2)], "{span}");
            }
            assert!(sandbox.read("f") == changed);
            assert_eq!(scrub(&sandbox, 0, "f --restore ."), ["f repaired"]);
            assert!(sandbox.read("f") == content(0) && sandbox.modified("f") == recorded());
            assert!(replaced(&sandbox, "f.wzp").contains(&changed));
        }
        sandbox.decay("f", |bytes| bytes[5] ^= 1);
        assert_eq!(scrub(&sandbox, 0, "f"), ["f repaired"]);
        sandbox.remove(&["f"]);
        assert_eq!(scrub(&sandbox, 1, "f"), ["f missing"]);
        assert_eq!(scrub(&sandbox, 0, "f --restore f"), ["f repaired"]);
        assert!(sandbox.read("f") == content(0));
        sandbox.write("f", "edited");
        assert_eq!(scrub(&sandbox, 0, "f"), ["f protected"]);
        sandbox.run(0, "verify f");
    }
}

#[test]
fn after_a_copy_with_new_times_no_change_of_the_same_size_passes_for_an_edit() {
    let sandbox = protected(25);
    (0..24).for_each(|number| sandbox.write(name(number), content(number)));
    sandbox.decay("d/a/04", |bytes| bytes[100..700].copy_from_slice(&noise(600, 99)));
    sandbox.write("d/a/05", "an edit");
    assert_eq!(scrub(&sandbox, 1, "d"), ["d/a/04 copied", "d/a/05 protected"]);
    assert_eq!(scrub(&sandbox, 0, "d --restore a"), ["d/a/04 repaired"]);
    assert!(sandbox.read("d/a/04") == content(4) && sandbox.read("d/a/05") == b"an edit");
}

#[test]
fn a_decision_reaches_only_the_paths_that_it_names() {
    let sandbox = protected(100);
    sandbox.remove(&["d/b", "d/a/00", "d/a/01"]);
    sandbox.run(2, "scrub d --accept c").says("no such file or folder");
    sandbox.run(2, "scrub d --accept ../d");
    sandbox.run(2, "scrub d --accept b --restore b/").says("both");
    let news = scrub(&sandbox, 1, "d --accept b/ --restore b/17 --restore ./a/01");
    assert_eq!(
        news[..4],
        ["d/a/00 missing", "d/a/01 repaired", "d/b/16 accepted", "d/b/17 repaired"]
    );
    assert_eq!(scrub(&sandbox, 1, "d"), ["d/a/00 missing"]);
    assert_eq!(scrub(&sandbox, 0, "d --accept a/00"), ["d/a/00 accepted"]);
    assert_eq!(sandbox.names(), ["d", "d.wzp"]);
    sandbox.run(0, "verify d").says("16 files: 16 intact");
}

#[test]
fn only_the_same_bytes_end_a_pending_change() {
    let sandbox = protected(25);
    sandbox.remove(&["d/a/00", "d/a/01"]);
    scrub(&sandbox, 1, "d");
    sandbox.write("d/a/00", content(0));
    sandbox.write("d/a/01", "another file");
    assert_eq!(scrub(&sandbox, 1, "d"), ["d/a/00 protected", "d/a/01 missing"]);

    // The pending version has decayed, so it must not come back.
    sandbox.decay("d.wzp.kept/pending/a/01", |bytes| bytes[0] ^= 1);
    assert_eq!(scrub(&sandbox, 3, "d --restore a/01"), ["d/a/01 unrecoverable"]);
    assert_eq!(sandbox.read("d/a/01"), b"another file");
    sandbox.decay("d.wzp.kept/pending/a/01", |bytes| bytes[0] ^= 1);

    sandbox.remove(&["d/a/01"]);
    assert_eq!(scrub(&sandbox, 1, "d"), ["d/a/01 missing"]);
    scrub(&sandbox, 0, "d --restore a/01");
    assert!(sandbox.read("d/a/01") == content(1));
    assert_eq!(replaced(&sandbox, "d.wzp"), [b"another file"]);
}

#[test]
fn a_change_to_most_files_or_an_empty_folder_stops_the_scrub() {
    for (redundancy, status_when_empty) in [(100, 1), (10, 3)] {
        let sandbox = protected(redundancy);
        let original = sandbox.contents("d");
        (0..13).for_each(|number| sandbox.write(name(number), noise(SIZE + 16, 100 + number)));
        sandbox.decay("d/b/20", |bytes| bytes[9] ^= 1);
        let all = sandbox.contents("");
        sandbox.run(1, "scrub --quiet d").says("changed nothing").says("--accept a/12");
        assert!(sandbox.contents("") == all);

        sandbox.remove(&["d/a", "d/b"]);
        let all = sandbox.contents("");
        sandbox.run(status_when_empty, "scrub --quiet d").says("not mounted");
        sandbox.run(2, "protect --update --force d").says("not mounted");
        assert!(sandbox.contents("") == all);
        if redundancy == 100 {
            scrub(&sandbox, 0, "d --restore .");
            assert!(sandbox.contents("d") == original);
        }
    }
}

#[test]
fn a_loss_past_repair_keeps_the_old_sidecar_until_it_is_accepted() {
    let sandbox = protected(10);
    let sidecar = sandbox.read("d.wzp");
    sandbox.remove(&["d/b"]);
    sandbox.write("d/new", "new");
    sandbox.run(3, "scrub --quiet d").says("wozen scrub d --accept b/16");
    assert!(sandbox.read("d.wzp") == sidecar);
    scrub(&sandbox, 0, "d --accept b");
    sandbox.run(0, "verify d").says("17 files: 17 intact");
}

#[test]
fn a_scrub_never_creates_a_sidecar_and_needs_room_for_old_versions() {
    let sandbox = protected(25);
    sandbox.run(2, "scrub d/a").says("run wozen scrub d\n");
    sandbox.run(2, "verify d/a/00").says("add --sidecar d.wzp");
    sandbox.rename("d.wzp", "elsewhere");
    sandbox.run(2, "scrub d").says("wozen protect d");
    sandbox.run(2, "scrub d/a/00").says("wozen protect d/a/00");
    assert_eq!(sandbox.names(), ["d", "elsewhere"]);

    let sidecar = sandbox.read("elsewhere");
    sandbox.remove(&["d/a/00"]);
    sandbox.write("elsewhere.kept", "a file is in the way");
    sandbox.run(4, "scrub d --sidecar elsewhere");
    assert!(sandbox.read("elsewhere") == sidecar);
    sandbox.remove(&["elsewhere.kept"]);
    sandbox.run(1, "scrub d --sidecar elsewhere").says("d --sidecar elsewhere --restore a/00");
}

#[test]
fn the_kept_folder_of_a_sidecar_inside_its_folder_is_no_data() {
    let sandbox = protected(25);
    sandbox.rename("d.wzp", "d/set.wzp");
    sandbox.run(2, "repair d/set.wzp").says("--sidecar d/set.wzp");
    assert!(!sandbox.path("d/set").exists());
    sandbox.remove(&["d/a/00"]);
    sandbox.decay("d/a/01", |bytes| bytes[0] ^= 1);
    assert_eq!(scrub(&sandbox, 1, "d --sidecar d/set.wzp"), ["d/a/00 missing", "d/a/01 repaired"]);
    assert_eq!(scrub(&sandbox, 1, "d --sidecar d/set.wzp"), ["d/a/00 missing"]);
}

#[test]
#[cfg(unix)]
fn the_advice_can_be_pasted_into_a_shell_and_old_versions_stay_private() {
    let sandbox = Sandbox::new();
    let names = ["it's $HOME", "-dash", "line\nbreak", "x.wozen", "stays"];
    for name in names {
        sandbox.write(format!("my d/{name}"), name);
        sandbox.set_mode(&format!("my d/{name}"), 0o640);
    }
    let original = sandbox.contents("my d");
    sandbox.shell(0, "$WOZEN protect 'my d'");
    names[..4].iter().for_each(|name| sandbox.remove(&[&format!("my d/{name}")]));
    let mail = sandbox.shell(1, "$WOZEN scrub --quiet 'my d'");
    assert_eq!(sandbox.mode("my d.wzp.kept"), 0o700);
    let commands = mail.text().lines().filter_map(|line| line.split_once("that, run: wozen "));
    for (status, (_, command)) in [1, 1, 1, 0].into_iter().zip(commands) {
        sandbox.shell(status, &format!("$WOZEN {}", command.split_once(" (or").unwrap().0));
    }
    assert!(sandbox.contents("my d") == original);
    assert_eq!(sandbox.mode("my d/-dash"), 0o640);
}

#[test]
fn excluded_files_are_remembered_and_never_reported() {
    let sandbox = protected(25);
    for file in ["d/a/x.tmp", "d/a/keep.tmp", "d/cache/y", "d/a/cache"] {
        sandbox.write(file, file);
    }
    sandbox.run(2, "scrub d --exclude {a").says("pattern");
    let news = scrub(&sandbox, 0, "d --exclude *.tmp --exclude cache/ --exclude !keep.tmp");
    assert_eq!(news, ["d/a/cache protected", "d/a/keep.tmp protected"]);
    sandbox.write("d/z.tmp", "z");
    fs::remove_dir_all(sandbox.path("d/cache")).unwrap();
    assert!(scrub(&sandbox, 0, "d").is_empty());
    sandbox.run(0, "verify d").says("26 files: 26 intact");

    sandbox.run(0, "protect --update d --exclude /b");
    sandbox.remove(&["d/b"]);
    sandbox.run(0, "verify d").says("18 files: 18 intact");
    assert_eq!(scrub(&sandbox, 0, "d --exclude !z.tmp"), ["d/z.tmp protected"]);
}

#[test]
fn a_restore_keeps_a_later_version_that_has_gone_missing_too() {
    let sandbox = protected(25);
    sandbox.decay(&name(3), |bytes| *bytes = noise(SIZE + 9, 99));
    assert_eq!(scrub(&sandbox, 1, "d"), ["d/a/03 old_time"]);
    sandbox.remove(&[&name(3)]);
    assert_eq!(scrub(&sandbox, 0, "d --restore a/03"), ["d/a/03 repaired"]);
    assert!(sandbox.read(name(3)) == content(3));
    assert!(replaced(&sandbox, "d.wzp") == [noise(SIZE + 9, 99)]);
}

#[test]
fn the_marker_of_a_file_outside_the_set_stays() {
    let sandbox = protected(25);
    sandbox.write("d/own.iso", "protected by a sidecar of its own");
    sandbox.write("d/own.iso.wzp.unfinished", "");
    sandbox.write("d/a/03.wzp.unfinished", "");
    sandbox.run(0, "scrub d");
    assert!(sandbox.path("d/own.iso.wzp.unfinished").exists());
    assert!(!sandbox.path("d/a/03.wzp.unfinished").exists());
}

#[test]
fn the_temporaries_of_a_dead_process_go_at_once_on_linux_and_elsewhere_after_a_day() {
    let sandbox = protected(10);
    let temporaries = [".wozen-0-abcdef.tmp", "d/a/.wozen-0-abcdef.tmp", "d/.wozen-0-abcdef.tmp/f"];
    temporaries.iter().for_each(|name| sandbox.write(name, "half"));
    let left_by_a_scrub = || {
        assert_eq!(scrub(&sandbox, 0, "d"), [""; 0]);
        temporaries.map(|name| sandbox.path(name).exists())
    };
    assert_eq!(left_by_a_scrub(), [!cfg!(target_os = "linux"); 3]);
    sandbox.let_temporaries_expire();
    assert_eq!(left_by_a_scrub(), [false; 3]);
}

#[test]
fn a_file_is_kept_if_another_was_moved_over_it_and_has_lost_its_time() {
    let sandbox = protected(25);
    sandbox.write("d/a/00", noise(50_000, 100));
    assert_eq!(scrub(&sandbox, 0, "d"), ["d/a/00 protected"]);
    let before = sandbox.contents("d");
    sandbox.rename("d/b/16", "d/a/00");
    sandbox.set_modified("d/a/00", SystemTime::now() + Duration::from_secs(10));
    assert_eq!(scrub(&sandbox, 1, "d"), ["d/a/00 overwritten", "d/b/16 missing"]);
    scrub(&sandbox, 0, "d --restore .");
    assert!(sandbox.contents("d") == before);
}
