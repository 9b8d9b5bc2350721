//! Any bytes are a folder's list or are refused, and no path in a list leads out of its folder.

#![no_main]

use libfuzzer_sys::fuzz_target;

fuzz_target!(|bytes: &[u8]| {
    let Some(paths) = wozen::archive::listed_paths(bytes) else { return };
    assert!(paths[0].is_empty() && paths.is_sorted_by(|a, b| a < b));
    for name in paths[1..].iter().flat_map(|path| path.split(|&byte| byte == b'/')) {
        assert!(!matches!(name, b"" | b"." | b"..") && !name.contains(&0));
    }
});
