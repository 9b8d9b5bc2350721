//! Memory for stripes.

use memmap2::MmapMut;

use super::error::Error;

/// An anonymous map. Unlike a vector, it costs nothing until it is touched, goes back to the
/// system when dropped, fails without aborting, and can ask for huge pages. Those matter, since a
/// kernel reads a few bytes from each of thousands of planes.
#[derive(Default)]
pub(crate) struct Buffer(Option<MmapMut>);

impl Buffer {
    /// The first `size` bytes, which hold junk if the buffer has been used.
    pub(crate) fn resize(&mut self, size: u64) -> Result<&mut [u8], Error> {
        let bytes = usize::try_from(size).map_err(|_| Error::Memory(size))?;
        let map = match self.0.take().filter(|map| map.len() >= bytes) {
            Some(map) => map,
            None => {
                let map = MmapMut::map_anon(bytes).map_err(|_| Error::Memory(size))?;
                // Only a hint. A small file stays in the first pages, and is faster without.
                #[cfg(target_os = "linux")]
                if let Some(rest) = bytes.checked_sub(SMALL) {
                    let _ = map.advise_range(memmap2::Advice::HugePage, SMALL, rest);
                }
                map
            }
        };
        Ok(&mut self.0.insert(map)[..bytes])
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        self.0.as_deref().unwrap_or_default()
    }
}

#[cfg(target_os = "linux")]
const SMALL: usize = 1 << 18;
