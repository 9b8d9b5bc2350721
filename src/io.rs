//! What `std::io` lacks.

use std::io::{ErrorKind, Read, Result};

/// Reads until the buffer is full or the input ends, and returns the bytes read.
pub(crate) fn fill(input: &mut (impl Read + ?Sized), buffer: &mut [u8]) -> Result<usize> {
    let mut filled = 0;
    while filled < buffer.len() {
        match input.read(&mut buffer[filled..]) {
            Ok(0) => break,
            Ok(size) => filled += size,
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(filled)
}
