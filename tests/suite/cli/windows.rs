//! What only Windows does.

use std::fs::File;
use std::os::windows::fs::OpenOptionsExt;
use std::process::{Command, Stdio};

use super::{Sandbox, wozen};
use crate::noise;

#[test]
fn wildcards_are_expanded_and_brackets_are_not() {
    let sandbox = Sandbox::new();
    for name in ["-f.jpg", "a1.jpg", "a[1].jpg", "b.JPG", "my photos/c.jpg", "my photos/plain"] {
        sandbox.write(name, "data");
    }
    let protected = |pattern: &str| {
        let child = sandbox.start(["protect", "--force", "--json", pattern]);
        super::finish(child, 0, &[]).statuses().join(", ").replace(" protected", "")
    };
    assert_eq!(protected("a[1].jpg"), "a[1].jpg");
    assert_eq!(protected("a[?].jpg"), "a[1].jpg");
    assert_eq!(protected("*.jpg"), "./-f.jpg, a1.jpg, a[1].jpg, b.JPG");
    assert_eq!(protected(r"my photos\*.*"), "my photos/c.jpg, my photos/plain");
    sandbox.run(4, "verify *.png").says("*.png");
}

#[test]
fn devices_are_read_and_written_directly() {
    let sandbox = Sandbox::new();
    sandbox.write("in", "data");
    for device in ["nul", "NUL", r"\\.\nul"] {
        sandbox.run(0, &format!("encode in -o {device}"));
    }
    let mut command = Command::new(&wozen()[0]);
    let encoded = command.args(["encode", "-"]).stdin(Stdio::null()).output().unwrap().stdout;
    assert!(sandbox.pipe(0, "decode -", &encoded).stdout.is_empty());
    assert_eq!(sandbox.names(), ["in"]);
}

#[test]
fn a_file_that_another_program_holds_is_left_as_it_is() {
    const FILE_SHARE_READ: u32 = 1;
    let sandbox = Sandbox::new();
    sandbox.write("f", noise(50_000, 1));
    sandbox.run(0, "protect f");
    sandbox.decay("f", |bytes| bytes[5] ^= 1);
    let damaged = sandbox.read("f");
    let held = File::options().read(true).share_mode(FILE_SHARE_READ).open(sandbox.path("f"));
    sandbox.run(4, "repair f").says("f: cannot write");
    drop(held.unwrap());
    assert!(sandbox.read("f") == damaged);
    assert_eq!(sandbox.names(), ["f", "f.wzp"]);
    sandbox.run(0, "repair f");
}
