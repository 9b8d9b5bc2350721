//! Encoding a stripe, and writing protected files and sidecars of format version 1.
//!
//! A *stripe* is a part of the file that is encoded independently. It has `span` bytes of data,
//! their parity, and a table with a header and each sector's checksum. Each stripe is read, hashed
//! and encoded on all threads, while the stripe before it is written.

use std::io::{self, Write};
use std::time::SystemTime;

use super::error::Error;
use super::format::header::{Header, Kind};
use super::format::layout::{Regions, SECTOR};
use super::format::stripe::{Buffer, Stripe, checksums_of, write_stored};
use super::format::{bands, presets};
use super::locate::survey::Cursor;
use super::options::Options;
use super::report::Info;
use super::source::input::Source;
use super::source::load::{Loader, Part};
use super::source::view::ReadStatus;
use crate::Backend;
use crate::pipeline::{self, Drainer, Filled};

/// Writes a protected file: the data, with parity and checksums among it.
///
/// `data` is any reader, or a [`Source::random`], which is faster. The same data and options give
/// the same bytes, on any back end and any number of threads.
pub fn encode<'a>(
    data: impl Into<Source<'a>>,
    mut stored: impl Write + Send,
    options: &Options,
) -> Result<Info, Error> {
    write(data.into(), Kind::Protected, options, &mut stored)
}

/// Writes a sidecar: the protection alone, to keep beside a file last modified at that time.
pub fn protect<'a>(
    data: impl Into<Source<'a>>,
    modified: SystemTime,
    mut sidecar: impl Write + Send,
    options: &Options,
) -> Result<Info, Error> {
    write(data.into(), Kind::Sidecar(modified.into()), options, &mut sidecar)
}

/// Cuts `source` into stripes, and encodes and writes each in turn.
fn write(
    mut source: Source<'_>,
    kind: Kind,
    options: &Options,
    output: &mut (dyn Write + Send),
) -> Result<Info, Error> {
    // `Options` allows no span below 1 MiB, so every stripe but the last advances the cursor.
    let span = options.span as u64;
    let mut cursor = Cursor::default();
    let mut info = None;
    let mut spare = Buffer::default();
    let fill = |encoded: &mut EncodedStripe| {
        // The stripe begins at `start` in the output and at `position` in the data. `previous` is
        // the hash of the stripe before, which chains the stripes together.
        let Cursor { start, position, previous, .. } = cursor;
        // A short stripe would survive only a short burst of damage. So the last stripe takes all
        // that is left once that is less than two spans.
        let available = source.up_to(position + 2 * span)?.end - position;
        let last = available < 2 * span;
        // A file of one stripe keeps five copies of its table, even if that breaks the size bound.
        let min_table_copies = if last && position == 0 { 5 } else { 3 };
        let length = if last { available } else { span };
        let shape = options.shape(length as usize, min_table_copies, None)?;
        let header = Header { kind, last, start, position, previous, ..shape };
        encoded.encode(header, &mut source, &mut spare, options.backend)?;
        cursor = Cursor::after(&encoded.header);
        info = Some(Info::after(info.as_ref(), &encoded.header));
        Ok(if last { Filled::Last } else { Filled::More })
    };
    // With two slots, one stripe is encoded while the other is written.
    pipeline::run(
        2,
        Drainer::OwnThread,
        fill,
        |_| (),
        |encoded| encoded.write(|_, bytes| output.write_all(bytes)),
    )?;
    output.flush().map_err(Error::Write)?;
    Ok(info.expect("even an empty file has a stripe"))
}

/// A stripe that waits to be written.
#[derive(Default)]
pub(super) struct EncodedStripe {
    pub(super) header: Header,
    buffers: Regions<Buffer>,
}

impl EncodedStripe {
    /// Reads a stripe's data, and computes its hash, parity and table. Returns the data's checksums.
    ///
    /// A sidecar does not store the data, so the data need not wait to be written. All stripes of a
    /// sidecar therefore share one data buffer, `spare`, which saves a stripe's worth of memory.
    pub(super) fn encode(
        &mut self,
        header: Header,
        source: &mut Source<'_>,
        spare: &mut Buffer,
        backend: Backend,
    ) -> Result<Vec<u32>, Error> {
        if header.is_sidecar() {
            self.buffers.data = std::mem::take(spare);
        }
        let mut stripe = Stripe::new(header, &mut self.buffers)?;
        // The input is not needed again, so a pipe may free it. It is hashed as it is read.
        let mut loader =
            Loader { frees_input: true, subtrees: Some(Vec::new()), ..Loader::default() };
        loader.read(&mut stripe, Part::Data, source)?;
        if let Some(sector) = loader.reads.data.iter().position(|&read| read != ReadStatus::Whole) {
            let offset = stripe.header.position + (sector * SECTOR) as u64;
            let reason = format!("the sector at byte {offset} is unreadable, or the file shrank");
            return Err(Error::Read(io::Error::other(reason)));
        }
        stripe.header.hash = stripe.header.hash_of(loader.hash(stripe.data()));
        let codec = presets::codec(&stripe.header.spec)?;
        // Computes the parity, with the codewords divided among the threads.
        bands::encode(&mut stripe, &codec, backend);
        loader.checksums.parity = checksums_of(stripe.bytes.parity);
        stripe.fill_table(&loader.checksums);
        self.header = stripe.header;
        if self.header.is_sidecar() {
            *spare = std::mem::take(&mut self.buffers.data);
        }
        Ok(loader.checksums.data)
    }

    /// Calls `write(offset, bytes)` for the stripe's sectors, in the order in which they are
    /// stored.
    pub(super) fn write(
        &self,
        write: impl FnMut(u64, &[u8]) -> io::Result<()>,
    ) -> Result<(), Error> {
        write_stored(&self.header, Regions::from_fn(|region| self.buffers[region].bytes()), write)
    }
}
