//! The command's one memory map, and the signals by which memory fails.

#![allow(unsafe_code)]

use std::fs::File;

use wozen::words::{Format, Reader};

/// Maps a file of words, where its format allows that.
pub fn reader<'a>(file: File, format: Format) -> Reader<'a> {
    // SAFETY: the manual asks that the file be left alone, and offers --no-mmap where it cannot be.
    unsafe { Reader::memory_mapped(file, format) }
}

/// Installs handlers with `watch`, and then keeps a thread that meets one of these faults waiting,
/// so that another can clean up and end the process.
///
/// A map whose file has shrunk raises SIGBUS, and an allocation that fails raises SIGABRT.
#[cfg(unix)]
pub fn hold_faults<T>(
    faults: &[i32],
    watch: impl FnOnce() -> std::io::Result<T>,
) -> std::io::Result<T> {
    // SAFETY: the default action is always valid. The runtime's own handler would restore it at
    // the first fault, and a second thread's would then kill the process.
    unsafe { libc::signal(libc::SIGBUS, libc::SIG_DFL) };
    let watching = watch()?;
    for &fault in faults {
        // SAFETY: the action only calls `sleep`, which is safe in a signal handler.
        unsafe { signal_hook::low_level::register(fault, || _ = libc::sleep(10)) }?;
    }
    Ok(watching)
}

/// Whether this process was started with a signal ignored.
#[cfg(unix)]
pub fn is_ignored(signal: i32) -> bool {
    // SAFETY: zeros are a valid `sigaction`, and without a new action the call only fills it.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &raw mut action) == 0
            && action.sa_sigaction == libc::SIG_IGN
    }
}
