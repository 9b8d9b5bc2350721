//! One sidecar for a whole folder.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::time::SystemTime;

use super::Sandbox;
use super::scrub::recorded;
use crate::noise;

const FILES: [(&str, usize); 7] = [
    ("big", 3 << 20),
    ("decayed", 300_000),
    ("doubtful", 9000),
    ("edited", 100),
    ("none", 0),
    ("old/moved", 20_000),
    ("sub/gone", 5000),
];

fn content(name: &str) -> Vec<u8> {
    let (seed, (_, size)) = (0..).zip(FILES).find(|(_, file)| file.0 == name).unwrap();
    noise(size, seed)
}

fn protected(options: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    for (name, _) in FILES {
        sandbox.write(format!("d/{name}"), content(name));
        sandbox.set_modified(&format!("d/{name}"), recorded());
    }
    sandbox.shell(0, "mkdir d/empty; chmod 640 d/sub/gone; chmod 750 d/sub; cp -a d original");
    sandbox.run(0, &format!("protect d/ --redundancy 10{options}")).says("7 files");
    sandbox
}

/// The states of all but the intact files.
fn news(sandbox: &Sandbox, status: i32, command: &str) -> String {
    let all = sandbox.run(status, &format!("{command} --json")).statuses();
    Vec::from_iter(all.into_iter().filter(|state| !state.ends_with(" intact")))
        .join(", ")
        .replace("d/", "")
}

#[test]
fn a_folder_goes_through_months_of_life() {
    let sandbox = protected("");
    let sidecar = || fs::metadata(sandbox.path("d.wzp")).unwrap().ino();
    let first = sidecar();
    assert_eq!(news(&sandbox, 0, "protect --update d"), "");
    assert_eq!(sandbox.run(0, "info d.wzp --json").json()["files"], 7);

    sandbox.shell(0, "cd d; rm -r sub empty; mv old there; echo more >> edited; echo new > new");
    sandbox.decay("d/decayed", |bytes| bytes[5000..9000].fill(0));
    sandbox.decay("d/there/moved", |bytes| bytes[5] ^= 1);
    sandbox.decay("d/doubtful", |bytes| bytes[5] ^= 1);
    sandbox.set_modified("d/doubtful", SystemTime::now());
    let found = "decayed repairable, doubtful doubtful, edited modified, empty missing, there/moved moved, sub/gone missing, new unprotected, d repairable";
    for command in ["verify d.wzp", "protect --update --force d"] {
        assert_eq!(news(&sandbox, 1, command), found);
    }
    assert_eq!(
        news(&sandbox, 1, "repair d"),
        "decayed repaired, doubtful doubtful, edited modified, empty repaired, there/moved moved, sub/gone repaired, new unprotected, d modified"
    );
    assert!(
        sandbox.read("d/there/moved") == content("old/moved") && !sandbox.path("d/old").exists()
    );
    let modes = ["d/sub", "d/sub/gone"]
        .map(|name| fs::metadata(sandbox.path(name)).unwrap().mode() & 0o777);
    assert_eq!((modes, sandbox.modified("d/sub/gone")), ([0o750, 0o640], recorded()));

    sandbox.run(1, "protect --update d").says("wozen repair d/doubtful --sidecar d.wzp");
    assert_eq!(news(&sandbox, 0, "repair d/doubtful --sidecar d.wzp"), "doubtful repaired");
    fs::remove_file(sandbox.path("d/decayed")).unwrap();
    // The copy that the repair kept is not the file under another name.
    sandbox.run(1, "protect --update d").says("d/decayed: missing");
    assert_eq!(sidecar(), first);
    sandbox.run(0, "protect --update --force d");
    assert_eq!(news(&sandbox, 0, "verify d"), "");
    assert_eq!(sandbox.run(0, "info d.wzp --json").json()["redundancy"], 10);
}

#[test]
fn past_repair_the_lost_files_are_named_and_a_copy_saves_them() {
    let sandbox = protected(" --sidecar elsewhere");
    sandbox.decay("d/big", |bytes| bytes[..1 << 20].fill(0));
    sandbox.decay("d/decayed", |bytes| bytes[70_000] ^= 1);
    let damaged = sandbox.read("d/big");
    assert_eq!(
        news(&sandbox, 3, "verify d --sidecar elsewhere"),
        "big unrecoverable, decayed repairable, d unrecoverable"
    );
    sandbox.run(3, "repair d --sidecar elsewhere -o out").says("lost bytes 0..1048576");
    assert!(!sandbox.path("out/big").exists() && sandbox.read("out/decayed") == content("decayed"));
    assert_eq!(
        news(&sandbox, 3, "repair d --sidecar elsewhere"),
        "big unrecoverable, decayed repaired, d unrecoverable"
    );
    assert!(sandbox.read("d/big") == damaged);

    sandbox.decay("original/big", |bytes| drop(bytes.splice(2 << 20.., [])));
    sandbox.decay("original/big", |bytes| bytes.insert(9, 9));
    sandbox.run(0, "repair d --sidecar elsewhere --copy original").says("from copy 1");
    assert!(sandbox.read("d/big") == content("big"));
}

#[test]
fn the_sidecar_and_shifted_files_come_back() {
    let sandbox = protected("");
    let sidecar = sandbox.read("d.wzp");
    let damages: [fn(&mut Vec<u8>); 4] = [
        |bytes| bytes[..300_000].fill(0),
        |bytes| bytes.truncate(100_000),
        |bytes| drop(bytes.splice(0..0, *b"shifted")),
        |bytes| drop(bytes.drain(200_000..200_100)),
    ];
    for damage in damages {
        sandbox.decay("d.wzp", damage);
        assert_eq!(news(&sandbox, 1, "verify d"), "d repairable");
        assert_eq!(news(&sandbox, 0, "repair d --in-place"), "d repaired");
        assert!(sandbox.read("d.wzp") == sidecar);
    }
    sandbox.decay("d/big", |bytes| bytes.insert(0, 1));
    sandbox.decay("d/decayed", |bytes| bytes.truncate(290_000));
    assert_eq!(news(&sandbox, 2, "repair d --in-place"), "big error, decayed repaired, d error");
    sandbox.run(0, "repair d").says("shifted at 1 place");
    sandbox.shell(0, "rm d/big.damaged; diff -r d original");
}

#[test]
fn a_path_that_only_ends_like_a_listed_one_is_left_alone() {
    let sandbox = protected("");
    sandbox.shell(0, "cp d.wzp other; mkdir d/new; echo mine > d/new/edited");
    for sidecar in ["d.wzp", "other"] {
        for path in ["d/new/edited", "d/new", "d/typo"] {
            sandbox.run(2, &format!("repair {path} --sidecar {sidecar}")).says("no such file");
        }
    }
    sandbox.write("d/doubtful", noise(9000, 99));
    sandbox.run(3, "repair d/doubtful --sidecar other --in-place").says("another file");
    assert!(
        sandbox.read("d/doubtful") == noise(9000, 99) && sandbox.read("d/new/edited") == b"mine\n"
    );

    let script = "mkdir -p p/p s out; echo x > p/p/x; echo top > p/top; chmod 700 p; \
                  $WOZEN protect p --sidecar s/p.wzp && rm -r p/* && $WOZEN repair p --sidecar s/p.wzp \
                  && $WOZEN repair p --sidecar s/p.wzp -o out";
    sandbox.shell(0, script);
    assert!(sandbox.read("p/p/x") == b"x\n" && sandbox.read("p/top") == b"top\n");
    assert_eq!(fs::metadata(sandbox.path("out")).unwrap().mode() & 0o055, 0);
}

#[test]
fn repair_writes_through_no_link() {
    let sandbox = protected("");
    sandbox.shell(0, "mkdir outside; echo precious > outside/file; rm -r d/sub d/edited d/empty; ln -s ../outside d/sub; ln -s ../outside/file d/edited; ln -s ../outside d/empty");
    assert_eq!(
        news(&sandbox, 2, "repair d --force"),
        "edited error, empty error, sub/gone error, d error"
    );
    assert_eq!(sandbox.shell(0, "ls -A outside; cat outside/file").text(), "file\nprecious\n");
}

#[test]
fn a_span_of_all_outlasts_a_run_of_any_stripe() {
    let (sandbox, data) = (Sandbox::new(), noise(2 << 20, 1));
    sandbox.write("f", &data);
    sandbox.run(0, "protect f --span all --redundancy 25");
    assert_eq!(sandbox.run(0, "info f.wzp --json").json()["version"], 2);
    for options in ["", " --in-place"] {
        sandbox.decay("f", |bytes| bytes[..300_000].fill(0));
        assert_eq!(news(&sandbox, 1, "verify f"), "f repairable");
        assert!(sandbox.run(0, "repair f -o -").stdout == data);
        assert_eq!(news(&sandbox, 0, &format!("repair f{options}")), "f repaired");
        assert!(sandbox.read("f") == data);
    }
    sandbox.write("f", [&data[..], b"more"].concat());
    assert_eq!(news(&sandbox, 0, "protect -r --update ."), "./f protected");
    assert_eq!(sandbox.run(0, "info f.wzp --json").json()["version"], 2);
}

#[test]
#[cfg(target_os = "linux")]
fn names_are_any_bytes_and_a_private_file_makes_the_sidecar_private() {
    let sandbox = Sandbox::new();
    sandbox.shell(0, r"umask 022; mkdir d; echo a > d/$'\xff\n\\ :'; echo b > d/secret; chmod 600 d/secret; cp -a d original");
    sandbox.shell(
        0,
        "umask 022; $WOZEN protect d && rm -r d && $WOZEN repair d && diff -r d original",
    );
    assert_eq!(fs::metadata(sandbox.path("d.wzp")).unwrap().mode() & 0o777, 0o600);
}
