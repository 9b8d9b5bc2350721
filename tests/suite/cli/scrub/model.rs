//! Seeded histories of a scrubbed folder, against a model of the scrub's promise.
//!
//! The model knows what happened to each file, and so which version must be in the folder, which
//! must be pending, and which must have been kept. Runs are killed on the way, and must then come to
//! the same end.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, SystemTime};

use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::Value;

use super::{DOUBTS, make_doubtful, name, protected, replaced};
use crate::cli::{Sandbox, with_slashes};
use crate::{noise, random};

struct Model {
    sandbox: Sandbox,
    random: Xoshiro256PlusPlus,
    /// What the folder must hold after the next scrub.
    files: BTreeMap<String, Vec<u8>>,
    /// The oldest version of each pending path.
    pending: BTreeMap<String, Vec<u8>>,
    /// What the scrubs must have kept among the replaced files.
    replaced: Vec<Vec<u8>>,
    /// What has happened, for the message of a failure.
    log: Vec<String>,
}

impl Model {
    fn new(seed: u64) -> Self {
        Self {
            sandbox: protected(100),
            random: random(seed),
            files: (0..24).map(|number| (name(number), super::content(number))).collect(),
            pending: BTreeMap::new(),
            replaced: Vec::new(),
            log: vec![format!("seed {seed}")],
        }
    }

    /// Writes a file with new content, of a size that no other version has had.
    fn write_new(&mut self, file: &str) {
        let bytes = noise(41_000 + 500 * self.log.len(), self.random.random());
        self.sandbox.write(file, &bytes);
        self.files.insert(file.into(), bytes);
    }

    /// The file's version must become pending, and `now` is what is left in its place.
    fn doubt(&mut self, file: &str, now: Option<Vec<u8>>) {
        let old = self.files.remove(file).unwrap();
        self.pending.entry(file.into()).or_insert(old);
        self.files.extend(now.map(|now| (file.into(), now)));
    }

    /// Up to four things happen, each to files of its own.
    fn live_a_month(&mut self) {
        let is_copied = self.random.random_bool(0.15);
        if is_copied {
            self.log.push("copy".into());
            self.files.keys().for_each(|file| self.sandbox.set_modified(file, SystemTime::now()));
        }
        let mut untouched = Vec::from_iter(self.files.keys().cloned());
        untouched.shuffle(&mut self.random);
        let mut absent = Vec::from_iter(self.pending.keys().cloned());
        absent.retain(|file| !self.files.contains_key(file));
        for _ in 0..self.random.random_range(0..=4) {
            let file = &untouched.pop().unwrap();
            let fresh = format!("d/{}/new{}", ["a", "b"][self.log.len() % 2], self.log.len());
            let event = self.random.random_range(0..10);
            self.log.push(format!("event {event} on {file}"));
            match event {
                0 => self.write_new(&fresh),
                1 => self.write_new(file),
                2 => {
                    self.sandbox.rename(file, &fresh);
                    let bytes = self.files.remove(file).unwrap();
                    self.files.insert(fresh, bytes);
                }
                3 => {
                    let place = self.random.random_range(100..20_000);
                    self.sandbox.decay(file, |bytes| bytes[place] ^= 1);
                    let decayed = self.sandbox.read(file);
                    if is_copied {
                        self.doubt(file, Some(decayed))
                    } else {
                        self.replaced.push(decayed)
                    }
                }
                4 => {
                    self.sandbox.remove(&[file]);
                    self.doubt(file, None);
                }
                // After a copy, some of these changes would have a new time and pass for edits.
                5 | 6 if !is_copied && !self.pending.contains_key(file) && self.is_whole(file) => {
                    let doubt = *DOUBTS.choose(&mut self.random).unwrap();
                    self.log.push(doubt.2.into());
                    let changed = make_doubtful(&self.sandbox, file, doubt);
                    self.doubt(file, Some(changed));
                }
                7 => {
                    let other = untouched.pop().unwrap();
                    self.sandbox.rename(&other, file);
                    self.doubt(file, Some(self.files[&other].clone()));
                    // Without its time, the moved file counts as missing, so it is kept too.
                    if is_copied {
                        self.doubt(&other, None);
                    }
                    self.files.remove(&other);
                }
                8 => match absent.pop() {
                    Some(file) if self.random.random() => self.write_new(&file),
                    Some(file) => {
                        let bytes = self.pending.remove(&file).unwrap();
                        self.sandbox.write(&file, &bytes);
                        self.files.insert(file, bytes);
                    }
                    None => {}
                },
                _ => self.sandbox.decay("d.wzp", |bytes| bytes[50_000..60_000].fill(0)),
            }
        }
    }

    /// Whether a file has had none of the doubtful changes, which may do nothing a second time.
    fn is_whole(&self, file: &str) -> bool {
        let bytes = &self.files[file];
        bytes.len() >= super::SIZE
            && bytes[..300] != [b'x'; 300]
            && bytes[8192..12_288] != noise(4096, 99)
    }

    /// Decides on a pending file or on all in its folder, and returns the arguments for that.
    fn decide(&mut self) -> Option<String> {
        let file = Vec::from_iter(self.pending.keys()).choose(&mut self.random)?.to_string();
        let path = if self.random.random() { &file } else { &file[..4] };
        let restores = self.random.random();
        let is_meant = |it: &str| if path == file { it == path } else { it.starts_with(path) };
        for file in Vec::from_iter(self.pending.keys().filter(|it| is_meant(it)).cloned()) {
            let old = self.pending.remove(&file).unwrap();
            if restores {
                self.replaced.extend(self.files.insert(file, old));
            }
        }
        Some(format!(" --{} {}", if restores { "restore" } else { "accept" }, &path[2..]))
    }

    fn scrub_and_kill(&mut self, decision: &str) {
        let delay = Duration::from_micros(self.random.random_range(0..100_000));
        let mut child = self.sandbox.start(format!("scrub d{decision}").split(' '));
        std::thread::sleep(delay);
        child.kill().unwrap();
        child.wait().unwrap();
        self.sandbox.let_temporaries_expire();
    }

    /// Scrubs, and compares the result with the model.
    fn scrub_and_check(&mut self, decision: &str) {
        self.log.push(format!("scrub{decision}"));
        let log = &self.log;
        let run = |decision: &str| {
            let command = format!("scrub d --json{decision}");
            self.sandbox.start(command.split(' ')).wait_with_output().unwrap()
        };
        let mut ran = run(decision);
        // A killed run may have accepted a deletion, and then that path is unknown.
        if ran.status.code() == Some(2) && decision.contains("--accept") {
            ran = run("");
        }
        let errors = String::from_utf8_lossy(&ran.stderr);
        assert_eq!(ran.status.code(), Some((!self.pending.is_empty()).into()), "{errors} {log:#?}");
        let lines = serde_json::Deserializer::from_slice(&ran.stdout).into_iter::<Value>();
        let pending =
            lines.map(Result::unwrap).filter(|it| it["status"] == "pending" && it["file"] != "d");
        let pending =
            BTreeSet::from_iter(pending.map(|it| with_slashes(it["file"].as_str().unwrap())));
        assert_eq!(pending, self.pending.keys().cloned().collect(), "{log:#?}");

        let all = self.sandbox.contents("");
        let leftover = all.keys().find(|path| path.contains(".wozen-"));
        assert_eq!(leftover, None, "{log:#?}");
        let files = all.iter().filter(|(path, _)| path.starts_with("d/"));
        let files = files.filter_map(|(path, bytes)| Some((path, bytes.as_ref()?)));
        assert!(files.eq(&self.files), "{log:#?}");
        let kept = replaced(&self.sandbox, "d.wzp");
        assert!(self.replaced.iter().all(|bytes| kept.contains(bytes)), "{log:#?}");
        self.sandbox.run(0, "verify d");
    }

    fn restore_all_and_check(mut self) {
        for (file, old) in std::mem::take(&mut self.pending) {
            self.replaced.extend(self.files.insert(file, old));
        }
        self.scrub_and_check(" --restore .");
    }
}

/// `WOZEN_HISTORIES` asks for more of them.
#[test]
fn random_histories_keep_every_version_that_was_not_plainly_edited() {
    let count = std::env::var("WOZEN_HISTORIES").map_or(3, |count| count.parse().unwrap());
    for seed in 0..count {
        let mut model = Model::new(seed);
        for _ in 0..8 {
            let decision = if model.random.random_bool(0.3) { model.decide() } else { None };
            if decision.is_none() {
                model.live_a_month();
            }
            let decision = decision.unwrap_or_default();
            if model.random.random() {
                model.scrub_and_kill(&decision);
            }
            model.scrub_and_check(&decision);
        }
        model.restore_all_and_check();
    }
}

/// One busy month and its undoing, each killed before every system call that changes a name.
#[test]
#[cfg(target_os = "linux")]
fn a_scrub_that_is_killed_at_any_step_is_finished_by_the_next() {
    if !crate::cli::system::can_trace() {
        return;
    }
    let busy_month = || {
        let mut model = Model::new(0);
        model.write_new("d/a/00");
        model.sandbox.decay("d/a/01", |bytes| bytes[5] ^= 1);
        model.replaced.push(model.sandbox.read("d/a/01"));
        let changed = make_doubtful(&model.sandbox, "d/a/02", DOUBTS[3]);
        model.doubt("d/a/02", Some(changed));
        model.sandbox.remove(&["d/b/16"]);
        model.doubt("d/b/16", None);
        model
    };
    for decision in ["", " --restore ."] {
        let kills = crate::cli::system::for_each_step(|kill| {
            let mut model = busy_month();
            if !decision.is_empty() {
                model.scrub_and_check("");
            }
            let is_killed = kill(&model.sandbox, &format!("scrub d{decision}"));
            if decision.is_empty() {
                model.scrub_and_check("");
            }
            model.restore_all_and_check();
            is_killed
        });
        assert!(kills > 8, "{kills}");
    }
}
