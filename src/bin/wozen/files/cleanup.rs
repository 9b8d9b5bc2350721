//! Temporary files that a signal does not leave behind.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use tempfile::{Builder, NamedTempFile};

const PREFIX: &str = ".wozen-";
const SUFFIX: &str = ".tmp";

/// The temporary files that may still exist. The signal thread holds the lock until the process
/// is dead, so none can be made after it has swept.
fn pending() -> MutexGuard<'static, Vec<PathBuf>> {
    static PENDING: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());
    PENDING.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(super) fn temporary_in(
    directory: &Path,
    builder: &mut Builder<'_, '_>,
) -> io::Result<NamedTempFile> {
    #[cfg(unix)]
    signals::watch()?;
    let mut pending = pending();
    // The error would name the temporary file, which means nothing to the user.
    let file = builder
        .prefix(PREFIX)
        .suffix(SUFFIX)
        .tempfile_in(directory)
        .map_err(|error| error.kind())?;
    pending.retain(|path| path.exists());
    pending.push(file.path().into());
    Ok(file)
}

/// Whether a name is that of a temporary file, which only a crash or SIGKILL leaves.
pub(super) fn is_temporary(name: &str) -> bool {
    name.starts_with(PREFIX) && name.ends_with(SUFFIX)
}

#[cfg(unix)]
mod signals {
    use std::io;
    use std::sync::atomic::{AtomicBool, Ordering};

    use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
    use signal_hook::iterator::Signals;

    pub(super) fn watch() -> io::Result<()> {
        static STARTED: AtomicBool = AtomicBool::new(false);
        if STARTED.swap(true, Ordering::Relaxed) {
            return Ok(());
        }
        let mut signals = Signals::new(
            [SIGINT, SIGTERM, SIGXFSZ].into_iter().chain(hangups_kill().then_some(SIGHUP)),
        )?;
        std::thread::Builder::new().stack_size(1 << 16).spawn(move || {
            // Once it is caught, a file size limit is an ordinary write error.
            if let Some(signal) = signals.forever().find(|&signal| signal != SIGXFSZ) {
                let pending = super::pending();
                pending.iter().for_each(|path| drop(std::fs::remove_file(path)));
                let _ = signal_hook::low_level::emulate_default_handler(signal);
            }
        })?;
        Ok(())
    }

    /// Under `nohup` a hangup must stay ignored. Where that cannot be seen, it is left alone.
    fn hangups_kill() -> bool {
        let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
        let ignored = status
            .lines()
            .find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
        ignored.is_some_and(|ignored| ignored >> (SIGHUP - 1) & 1 == 0)
    }
}
