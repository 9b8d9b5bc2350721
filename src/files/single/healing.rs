//! Writing a file's right bytes during the very pass that examines it.
//!
//! Nothing is written while the file is intact. At the first damage, what came before is copied,
//! and held against a checksum of what the hash confirmed.

use crate::archive::ReadAt;
use crate::archive::reader::Portion;
use crate::files::error::Error;
use crate::files::system::input::{Input, changed};
use crate::files::system::output::Output;
use crate::files::system::sparse::{has_holes, write_at};

const COPY_BYTES: usize = 1 << 20;

pub(super) struct Healing<'a> {
    /// The file as it is, unless it is gone.
    original: Option<&'a Input>,
    create: &'a (dyn Fn() -> Result<Output, Error> + Sync),
    /// A failure waits here, since it matters only if a repair turns out to be due.
    output: Option<Result<Output, Error>>,
    length: u64,
    intact: crc32fast::Hasher,
}

impl<'a> Healing<'a> {
    pub(super) fn new(
        original: Option<&'a Input>,
        create: &'a (dyn Fn() -> Result<Output, Error> + Sync),
    ) -> Self {
        Self { original, create, output: None, length: 0, intact: crc32fast::Hasher::new() }
    }

    pub(super) fn add(&mut self, portion: &Portion) {
        let bytes = portion.bytes();
        if bytes.is_empty() {
            return;
        } else if portion.data_damaged {
            let output = self.output.take().unwrap_or_else(|| self.begin());
            self.output = Some(
                output.and_then(|output| self.write(&output, self.length, bytes).map(|()| output)),
            );
        } else {
            self.intact.update(bytes);
        }
        self.length += bytes.len() as u64;
    }

    /// The whole file, ready to be committed.
    pub(super) fn finish(mut self) -> Result<Output, Error> {
        let output = self.output.take().unwrap_or_else(|| self.begin())?;
        output.file().set_len(self.length).map_err(Error::writing(output.path()))?;
        Ok(output)
    }

    fn begin(&self) -> Result<Output, Error> {
        let output = (self.create)()?;
        let Some(original) = self.original else { return Ok(output) };
        let (mut buffer, mut copied) = (vec![0; COPY_BYTES], crc32fast::Hasher::new());
        for offset in (0..self.length).step_by(COPY_BYTES) {
            let bytes = &mut buffer[..(self.length - offset).min(COPY_BYTES as u64) as usize];
            original.file.read_exact_at(bytes, offset).map_err(Error::reading(&original.path))?;
            copied.update(bytes);
            self.write(&output, offset, bytes)?;
        }
        if copied.finalize() == self.intact.clone().finalize() {
            Ok(output)
        } else {
            Err(changed(&original.path))
        }
    }

    fn write(&self, output: &Output, offset: u64, bytes: &[u8]) -> Result<(), Error> {
        let is_sparse =
            self.original.is_none_or(|original| original.metadata.as_ref().is_some_and(has_holes));
        write_at(output.file(), offset, bytes, is_sparse).map_err(Error::writing(output.path()))
    }
}
