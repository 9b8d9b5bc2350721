//! The one writer, of protected files and sidecars alike.

use std::io::{self, Write};
use std::time::SystemTime;

use super::options::Options;
use crate::Backend;
use crate::archive::buffer::Buffer;
use crate::archive::error::Error;
use crate::archive::find::survey::Cursor;
use crate::archive::format::header::{Header, Kind};
use crate::archive::format::layout::{Regions, SECTOR};
use crate::archive::format::stripe::{Checksums, Stripe, checksums_of};
use crate::archive::format::{columns, leaves, presets};
use crate::archive::report::Info;
use crate::archive::source::input::Source;
use crate::archive::source::load::Loader;
use crate::archive::source::view::Fetch;
use crate::pipeline::{self, Filled};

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

fn write(
    mut source: Source<'_>,
    kind: Kind,
    options: &Options,
    output: &mut (dyn Write + Send),
) -> Result<Info, Error> {
    let (mut cursor, mut info, mut spare) = (Cursor::default(), None, Buffer::default());
    let fill = |coded: &mut Coded| {
        let (Cursor { start, position, previous, .. }, span) = (cursor, options.span as u64);
        // A short stripe would be a weak one, so a stripe is cut off only when a whole one follows.
        let ahead = source.up_to(position + 2 * span)?.end - position;
        let last = ahead < 2 * span;
        let shape =
            options.shape(if last { ahead } else { span } as usize, last && position == 0)?;
        let header = Header { kind, last, start, position, previous, ..shape };
        coded.code(header, &mut source, &mut spare, options.backend)?;
        (cursor, info) =
            (Cursor::after(&coded.header), Some(Info::after(info.as_ref(), &coded.header)));
        Ok(if last { Filled::Last } else { Filled::More })
    };
    pipeline::run(2, fill, |_| (), |coded| coded.write(output).map_err(Error::Write))?;
    output.flush().map_err(Error::Write)?;
    Ok(info.expect("even an empty file has a stripe"))
}

/// A stripe that waits to be written.
#[derive(Default)]
pub(crate) struct Coded {
    pub(crate) header: Header,
    buffers: Regions<Buffer>,
}

impl Coded {
    /// Reads a stripe's data, and makes its hash, parity and table. Returns the checksums.
    ///
    /// A sidecar's data is not written, so it goes into `spare`, which all its stripes share.
    pub(crate) fn code(
        &mut self,
        header: Header,
        source: &mut Source<'_>,
        spare: &mut Buffer,
        backend: Backend,
    ) -> Result<Checksums, Error> {
        if header.is_sidecar() {
            self.buffers.data = std::mem::take(spare);
        }
        let mut stripe = Stripe::new(header, &mut self.buffers)?;
        let mut loader = Loader { releases: true, hashes: true, ..Loader::default() };
        loader.read_data(stripe.bytes.data, source, &stripe.header)?;
        if let Some(sector) = loader.fetches.data.iter().position(|&fetch| fetch != Fetch::Whole) {
            let offset = stripe.header.position + (sector * SECTOR) as u64;
            return Err(Error::Read(io::Error::other(format!(
                "the sector at byte {offset} is unreadable, or the file shrank"
            ))));
        }
        stripe.header.hash = stripe.header.hash_of(leaves::root(stripe.data(), &loader.leaves));
        let plan = presets::plan(&stripe.header.spec)?;
        columns::encode(&mut stripe, &plan, backend);
        loader.checksums.parity = checksums_of(stripe.bytes.parity);
        stripe.seal(&loader.checksums);
        self.header = stripe.header;
        if self.header.is_sidecar() {
            *spare = std::mem::take(&mut self.buffers.data);
        }
        Ok(loader.checksums)
    }

    pub(crate) fn write(&self, output: &mut (impl Write + ?Sized)) -> io::Result<()> {
        self.header.layout().write(Regions::from_fn(|region| self.buffers[region].bytes()), output)
    }
}
