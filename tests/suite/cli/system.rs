//! What Linux and its file systems really do.

use std::fs;
use std::os::unix::fs::{MetadataExt, chown};

use rustix::fs::{XattrFlags, getxattr, setxattr};

use super::Sandbox;
use crate::noise;

fn attribute(sandbox: &Sandbox, file: &str, name: &str) -> Option<Vec<u8>> {
    let mut value = [0; 256];
    getxattr(sandbox.path(file), name, &mut value[..]).ok().map(|size| value[..size].to_vec())
}

const ACL: &str = "system.posix_acl_access";

/// The owner and user 1234 may read and write, and the group and all others nothing.
fn acl() -> Vec<u8> {
    let entries = [
        (1u16, 6u16, u32::MAX),
        (2, 6, 1234),
        (4, 0, u32::MAX),
        (16, 6, u32::MAX),
        (32, 0, u32::MAX),
    ];
    let entries = entries.map(|(tag, rights, id)| {
        [&tag.to_le_bytes()[..], &rights.to_le_bytes(), &id.to_le_bytes()].concat()
    });
    [&2u32.to_le_bytes()[..], &entries.concat()].concat()
}

/// Whether a script works here. If it does not, the test says that it is skipped.
fn works(script: &str) -> bool {
    let works = Sandbox::new().spawn("bash", ["-c", script]).wait().unwrap().success();
    if !works {
        eprintln!("skipped, since this fails here: {script}");
    }
    works
}

pub fn can_trace() -> bool {
    works("strace -o /dev/null true")
}

/// Calls `trial` for each system call of a command that changes a name, a time or permissions, or
/// syncs. `trial` gets a function that runs the command, kills it before that call, and says whether
/// it came so far. `trial` returns that answer, and this function the number of kills.
pub fn for_each_step(trial: impl Fn(&dyn Fn(&Sandbox, &str) -> bool) -> bool) -> usize {
    let calls = "rename renameat renameat2 linkat unlink unlinkat mkdir mkdirat rmdir fchmod \
                 utimensat ftruncate fsync syncfs";
    let kills = |call: &str| {
        let kill = |number: usize, sandbox: &Sandbox, command: &str| {
            let script = format!(
                "strace -f -o /dev/null -e trace=?{call} -e inject=?{call}:signal=KILL:when={number} \
                 $WOZEN {command} --threads 1; [ $? = 137 ]"
            );
            sandbox.spawn("bash", ["-c", &script]).wait_with_output().unwrap().status.success()
        };
        (1..)
            .take_while(|&number| trial(&|sandbox, command| kill(number, sandbox, command)))
            .count()
    };
    calls.split_whitespace().map(kills).sum()
}

#[test]
fn access_lists_attributes_and_owners_are_carried_over() {
    let sandbox = Sandbox::new();
    sandbox.write("f", noise(50_000, 1));
    // Where the file system or the user cannot have one of these, there is none to carry.
    let _ = setxattr(sandbox.path("f"), ACL, &acl(), XattrFlags::empty());
    let _ = setxattr(sandbox.path("f"), "user.note", b"kept", XattrFlags::empty());
    let _ = chown(sandbox.path("f"), Some(4321), Some(4321));
    let state = |file: &str| {
        (attribute(&sandbox, file, ACL), fs::metadata(sandbox.path(file)).unwrap().uid())
    };
    let before = state("f");
    let note = attribute(&sandbox, "f", "user.note");

    sandbox.shell(0, "umask 002; $WOZEN encode f && $WOZEN protect f");
    sandbox.decay("f", |bytes| bytes[9] ^= 1);
    sandbox.run(0, "repair f");
    assert_eq!(attribute(&sandbox, "f", "user.note"), note);
    assert_eq!(["f", "f.wz", "f.wzp"].map(state), [(); 3].map(|()| before.clone()));
    sandbox.shell(0, "umask 002; rm f; $WOZEN repair f");
    assert_eq!(state("f"), before);
}

#[test]
fn a_subfolder_that_cannot_be_read_is_named_every_time() {
    let sandbox = Sandbox::new();
    sandbox.write("d/f", "data");
    // Its path is too long for any user.
    sandbox.shell(0, "cd d; n=$(printf %0250d 0); for _ in {1..17}; do mkdir $n; cd $n; done");
    for command in ["protect d", "verify d", "repair d", "protect --update d"] {
        assert_eq!(sandbox.run(4, command).stderr.matches("cannot read").count(), 1, "{command}");
    }
}

#[test]
fn a_long_name_and_a_sparse_file_are_repaired() {
    let sandbox = Sandbox::new();
    let name = "n".repeat(250);
    sandbox.shell(
        0,
        &format!("echo data > {name}; truncate -s 8M {name}; $WOZEN protect {name} --redundancy 5"),
    );
    let blocks = || fs::metadata(sandbox.path(&name)).unwrap().blocks();
    let before = blocks();
    sandbox.shell(
        0,
        &format!(
            "printf X | dd of={name} conv=notrunc; $WOZEN repair {name} && $WOZEN verify -r ."
        ),
    );
    assert!(
        blocks() <= before + 16
            && sandbox.read(&name).starts_with(b"data")
            && sandbox.names().len() == 3
    );
}

#[test]
fn a_file_that_changes_while_it_is_encoded_is_refused() {
    let sandbox = Sandbox::new();
    sandbox.write("f", noise(4 << 20, 2));
    let script = "$WOZEN encode f --span 1M -o - | { head -c 1 > /dev/null; echo more >> f; cat > /dev/null; }";
    sandbox.shell(4, script).says("changed while it was read");
}

#[test]
fn signals_leave_no_temporary_file_and_an_ignored_one_stays_ignored() {
    let start = "ulimit -c 0; mkfifo in; $RESET $WOZEN encode in -o out & exec 3> in; until ls -A | grep -q tmp; do sleep 0.01; done";
    for (signal, status) in [("QUIT", 131), ("USR1", 138), ("BUS", 4), ("ABRT", 4)] {
        let sandbox = Sandbox::new();
        sandbox.shell(
            status,
            &format!("RESET='env --default-signal'; {start}; kill -{signal} $!; wait $!"),
        );
        assert_eq!(sandbox.names(), ["in"]);
    }
    // A shell without job control has its background commands ignore SIGINT.
    let sandbox = Sandbox::new();
    sandbox.shell(0, &format!("{start}; kill -INT $!; exec 3>&-; wait $!"));
    assert_eq!(sandbox.names(), ["in", "out"]);
}

#[test]
fn a_mapped_input_that_is_cut_short_is_status_4() {
    let sandbox = Sandbox::new();
    let script = "head -c 64000000 /dev/zero > in; $WOZEN words decode --code sidon:256 in -o - --failures list \
                  | { head -c 1 > /dev/null; : > in; cat > /dev/null; }";
    sandbox.shell(4, script).says("cannot read");
    assert_eq!(sandbox.names(), ["in"]);
}

#[test]
fn a_cap_on_memory_leaves_no_temporary_file() {
    let sandbox = Sandbox::new();
    sandbox.write("in", vec![0; 512 * 32_768]);
    sandbox
        .shell(4, "ulimit -d 30000; $WOZEN words decode --code sidon:131072 in -o out --threads 1")
        .says("memory");
    assert_eq!(sandbox.names(), ["in"]);
}

#[test]
fn a_deleted_file_gets_its_access_list_back_and_a_patched_one_keeps_its_capabilities() {
    const CAPABILITY: &str = "security.capability";
    let sandbox = Sandbox::new();
    sandbox.write("d/acl", noise(9000, 1));
    sandbox.write("d/program", noise(50_000, 2));
    let _ = setxattr(sandbox.path("d/acl"), ACL, &acl(), XattrFlags::empty());
    sandbox.run(0, "protect d");
    sandbox.decay("d/program", |bytes| bytes[9] ^= 1);
    // Revision 2, with CAP_NET_RAW permitted.
    let capability = [0x0200_0000u32, 1 << 13, 0, 0, 0].map(u32::to_le_bytes).concat();
    let _ = setxattr(sandbox.path("d/program"), CAPABILITY, &capability, XattrFlags::empty());
    let state = || {
        let attributes = [("d/acl", ACL), ("d/program", CAPABILITY)];
        (attributes.map(|(file, name)| attribute(&sandbox, file, name)), sandbox.mode("d/acl"))
    };
    let before = state();
    sandbox.remove(&["d/acl"]);
    sandbox.run(0, "repair --in-place d");
    assert_eq!(state(), before);
}

#[test]
fn a_repair_that_is_killed_at_any_step_is_finished_by_the_next_without_a_trace() {
    if !can_trace() {
        return;
    }
    for command in ["repair d", "repair --in-place d", "repair --in-place -r d/one"] {
        let kills = for_each_step(|kill| {
            let sandbox = Sandbox::new();
            sandbox.write("d/a/b/gone", noise(9000, 1));
            sandbox.write("d/one/rotten", noise(9000, 2));
            sandbox.set_modified("d/one/rotten", std::time::UNIX_EPOCH);
            sandbox.set_mode("d/a/b", 0o751);
            sandbox.run(0, if command.contains("-r") { "protect -r d/one" } else { "protect d" });
            let state = || {
                let mut contents = sandbox.contents("");
                contents.retain(|name, _| !name.contains(".damaged"));
                (
                    contents,
                    ["d/a", "d/a/b"].map(|it| sandbox.mode(it)),
                    sandbox.modified("d/one/rotten"),
                )
            };
            let before = state();
            sandbox.decay("d/one/rotten", |bytes| bytes[5] ^= 1);
            if !command.contains("-r") {
                sandbox.remove(&["d/a"]);
            }
            let is_killed = kill(&sandbox, command);
            sandbox.run(0, command);
            let after = state();
            assert!(after == before, "{command}: {:?}, {:?}", after.0.keys(), (after.1, after.2));
            is_killed
        });
        assert!(kills > 2, "{command}: {kills}");
    }
}

#[test]
fn an_edit_just_after_a_killed_repair_in_place_is_kept() {
    if !can_trace() {
        return;
    }
    for_each_step(|kill| {
        let sandbox = Sandbox::new();
        sandbox.write("d/f", noise(50_000, 1));
        sandbox.set_modified("d/f", std::time::UNIX_EPOCH);
        sandbox.run(0, "protect d");
        sandbox.decay("d/f", |bytes| bytes[5] ^= 1);
        let is_killed = kill(&sandbox, "repair --in-place d");
        // One bit, so that it looks like decay.
        let mut edited = sandbox.read("d/f");
        edited[30_000] ^= 1;
        sandbox.write("d/f", &edited);
        sandbox.start(["repair", "--in-place", "d"]).wait_with_output().unwrap();
        assert!(sandbox.contents("d").into_values().flatten().any(|bytes| bytes == edited));
        is_killed
    });
}

#[test]
fn a_failed_repair_to_an_output_can_be_tried_again() {
    let sandbox = Sandbox::new();
    sandbox.write("d/a/small", "small");
    sandbox.write("d/b/large", noise(1 << 20, 1));
    sandbox.run(0, "protect d");
    sandbox.shell(4, "ulimit -f 100; $WOZEN repair d -o out");
    assert_eq!(sandbox.names(), ["d", "d.wzp"]);
    sandbox.run(0, "repair d -o out");
    assert!(sandbox.contents("out") == sandbox.contents("d"));
}

#[test]
fn a_pipe_in_the_place_of_a_sidecar_is_refused() {
    let sandbox = Sandbox::new();
    sandbox.write("d/f", "data");
    sandbox.shell(0, "mkfifo d.wzp d/f.wzp");
    for command in ["verify", "repair", "scrub", "protect --update", "protect --force"] {
        for path in ["d", "d/f"] {
            sandbox
                .shell(2, &format!("timeout 60 $WOZEN {command} {path}"))
                .says("not a regular file");
        }
    }
}

#[test]
fn process_1_of_a_container_ends_at_sigterm() {
    if !works("unshare --pid --fork true") {
        return;
    }
    let sandbox = Sandbox::new();
    let script = "mkfifo in; unshare --pid --fork $WOZEN encode in -o out & exec 3> in; \
                  until ls -A | grep -q tmp; do sleep 0.01; done; pkill -TERM -P $!; wait $!";
    sandbox.shell(143, script);
    assert_eq!(sandbox.names(), ["in"]);
}

#[test]
fn a_file_that_has_moved_to_another_mount_is_repaired_there() {
    if !works("unshare --mount mount -t tmpfs none .") {
        return;
    }
    for (protect, repair) in
        [("protect d", "repair d"), ("protect d", "scrub d"), ("protect -r d", "repair -r d")]
    {
        let sandbox = Sandbox::new();
        sandbox.write("d/f", noise(200_000, 1));
        sandbox.write("original", noise(200_000, 1));
        sandbox.run(0, protect);
        sandbox.decay("d/f", |bytes| bytes[9000] ^= 1);
        let script = format!(
            "mkdir d/m && mount -t tmpfs none d/m && mv d/f d/m && $WOZEN {repair} && cmp d/m/f original"
        );
        sandbox.shell(0, &format!("unshare --mount bash -c '{script}'"));
    }
}

#[test]
fn memory_stays_under_80_mib_on_a_long_mapped_file() {
    let script = "truncate -s 200M in; mkfifo pipe; \
                  $WOZEN words decode --code sidon:256 in -o - --threads 2 > pipe & exec 3< pipe; \
                  head -c 90M <&3 > /dev/null; grep VmHWM /proc/$!/status; cat <&3 > /dev/null; wait $!";
    let ran = Sandbox::new().shell(0, script);
    let kilobytes: u64 = ran.text().split_whitespace().nth(1).unwrap().parse().unwrap();
    assert!(kilobytes < 80 << 10, "{kilobytes} kB");
}
