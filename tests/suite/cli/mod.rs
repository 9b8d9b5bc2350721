//! The command, run as a user would run it.

mod archives;
mod codes;
mod folders;
mod nand;
mod outputs;
mod recursive;
mod scrub;
mod sidecars;
mod simulate;
mod soft;
#[cfg(target_os = "linux")]
mod system;
#[cfg(windows)]
mod windows;
mod words;

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::fs;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::io::Write;
use std::path::{MAIN_SEPARATOR, Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, SystemTime};

use serde_json::Value;

fn wozen() -> Vec<OsString> {
    crate::invocation(env!("CARGO_BIN_EXE_wozen"))
}

/// Paths as the tests write them, whatever the system's separator.
fn with_slashes(text: &str) -> String {
    text.replace(MAIN_SEPARATOR, "/")
}

/// An empty directory in which commands run.
struct Sandbox(tempfile::TempDir);

struct Ran {
    stdout: Vec<u8>,
    stderr: String,
}

impl Sandbox {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: impl AsRef<Path>, bytes: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(&name).parent().unwrap()).unwrap();
        fs::write(self.path(name), bytes).unwrap();
    }

    fn read(&self, name: impl AsRef<Path>) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    /// Changes a file's bytes and not its time, as decay does.
    fn decay(&self, name: &str, change: impl FnOnce(&mut Vec<u8>)) {
        let mut bytes = self.read(name);
        let time = self.modified(name);
        change(&mut bytes);
        self.write(name, bytes);
        self.set_modified(name, time);
    }

    fn modified(&self, name: &str) -> SystemTime {
        fs::metadata(self.path(name)).unwrap().modified().unwrap()
    }

    fn set_modified(&self, name: &str, time: SystemTime) {
        fs::File::options().write(true).open(self.path(name)).unwrap().set_modified(time).unwrap();
    }

    /// Makes the temporary files and folders two days old, unless this is Linux. Only Linux can tell
    /// at once that their process is dead, and other systems wait for a day.
    fn let_temporaries_expire(&self) {
        let then = SystemTime::now() - Duration::from_secs(2 * 24 * 3600);
        let times = fs::FileTimes::new().set_modified(then);
        #[cfg(windows)]
        let times = std::os::windows::fs::FileTimesExt::set_created(times, then);
        #[cfg(target_os = "macos")]
        let times = std::os::macos::fs::FileTimesExt::set_created(times, then);
        let mut options = fs::File::options();
        options.read(true).write(cfg!(windows));
        // FILE_FLAG_BACKUP_SEMANTICS, without which Windows opens no folder.
        #[cfg(windows)]
        std::os::windows::fs::OpenOptionsExt::custom_flags(&mut options, 0x0200_0000);
        let expires = |path: &String| path.contains(".wozen-") && !cfg!(target_os = "linux");
        for path in self.contents("").into_keys().filter(expires) {
            options.open(self.path(path)).unwrap().set_times(times).unwrap();
        }
    }

    /// What tells a file from another that has taken its name.
    fn identity(&self, name: &str) -> u64 {
        let handle = same_file::Handle::from_path(self.path(name)).unwrap();
        BuildHasherDefault::<DefaultHasher>::new().hash_one(handle)
    }

    /// Gives a file or a folder these permissions, on a system that has them.
    fn set_mode(&self, name: &str, mode: u32) {
        #[cfg(unix)]
        fs::set_permissions(self.path(name), std::os::unix::fs::PermissionsExt::from_mode(mode))
            .unwrap();
        let _ = (name, mode);
    }

    #[cfg(unix)]
    fn mode(&self, name: &str) -> u32 {
        std::os::unix::fs::MetadataExt::mode(&fs::metadata(self.path(name)).unwrap()) & 0o777
    }

    fn rename(&self, from: &str, to: &str) {
        fs::rename(self.path(from), self.path(to)).unwrap();
    }

    /// Removes files, and folders with all that they hold.
    fn remove(&self, names: &[&str]) {
        for path in names.iter().map(|name| self.path(name)) {
            if path.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) }.unwrap();
        }
    }

    /// The paths below a folder, with the bytes of those that are files.
    fn contents(&self, folder: &str) -> BTreeMap<String, Option<Vec<u8>>> {
        let root = self.path(folder);
        let describe = |path: PathBuf| {
            let name = with_slashes(path.strip_prefix(&root).unwrap().to_str().unwrap());
            (name, path.is_file().then(|| fs::read(&path).unwrap()))
        };
        let entries = walkdir::WalkDir::new(&root).into_iter().skip(1);
        entries.map(|entry| describe(entry.unwrap().into_path())).collect()
    }

    fn names(&self) -> Vec<String> {
        let entries = fs::read_dir(self.0.path()).unwrap();
        let mut names: Vec<String> =
            entries.map(|entry| entry.unwrap().file_name().to_string_lossy().into()).collect();
        names.sort();
        names
    }

    fn spawn(
        &self,
        program: impl AsRef<OsStr>,
        arguments: impl IntoIterator<Item = impl AsRef<OsStr>>,
    ) -> Child {
        let mut command = Command::new(program);
        command.args(arguments).current_dir(self.0.path()).env("WOZEN", wozen().join(" ".as_ref()));
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
    }

    fn start(&self, arguments: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Child {
        let mut words = wozen();
        words.extend(arguments.into_iter().map(|argument| argument.as_ref().into()));
        self.spawn(&words[0], &words[1..])
    }

    /// Runs wozen with arguments split at spaces, and asserts its status.
    #[track_caller]
    fn run(&self, status: i32, arguments: &str) -> Ran {
        self.pipe(status, arguments, &[])
    }

    #[track_caller]
    fn pipe(&self, status: i32, arguments: &str, input: &[u8]) -> Ran {
        finish(self.start(arguments.split(' ')), status, input)
    }

    /// Runs a script in which `$WOZEN` is the command.
    #[cfg(unix)]
    #[track_caller]
    fn shell(&self, status: i32, script: &str) -> Ran {
        finish(self.spawn("bash", ["-o", "pipefail", "-c", script]), status, &[])
    }
}

#[track_caller]
fn finish(mut child: Child, status: i32, input: &[u8]) -> Ran {
    let mut stdin = child.stdin.take().unwrap();
    let output = std::thread::scope(|scope| {
        // The command may rightly end before it has read everything.
        scope.spawn(move || stdin.write_all(input).ok());
        child.wait_with_output().unwrap()
    });
    let ran = Ran { stdout: output.stdout, stderr: String::from_utf8(output.stderr).unwrap() };
    assert_eq!(output.status.code(), Some(status), "{}", ran.stderr);
    ran
}

impl Ran {
    fn text(&self) -> &str {
        str::from_utf8(&self.stdout).unwrap()
    }

    fn json(&self) -> Value {
        serde_json::from_str(self.text()).unwrap()
    }

    /// Each line's file and status, from JSON lines.
    fn statuses(&self) -> Vec<String> {
        let objects = self.text().lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
        objects
            .map(|object| {
                format!(
                    "{} {}",
                    with_slashes(object["file"].as_str().unwrap()),
                    object["status"].as_str().unwrap()
                )
            })
            .collect()
    }

    #[track_caller]
    fn says(&self, expected: &str) -> &Self {
        let all = format!("{}{}", String::from_utf8_lossy(&self.stdout), self.stderr);
        assert!(with_slashes(&all).contains(expected), "{expected:?} is not in:\n{all}");
        self
    }
}
