//! The one writer, of protected files and sidecars alike.

use std::io::{self, Write};
use std::time::SystemTime;

use super::options::Options;
use crate::archive::buffer::Buffer;
use crate::archive::error::Error;
use crate::archive::find::survey::Cursor;
use crate::archive::format::header::Header;
use crate::archive::format::layout::{Regions, SECTOR};
use crate::archive::format::stripe::{Checksums, Stripe, checksums_of};
use crate::archive::format::{columns, presets};
use crate::archive::report::Info;
use crate::archive::source::input::{Fetch, Source};
use crate::archive::source::load::Loader;
use crate::archive::while_writing;

/// Writes a protected file: the data, with parity and checksums among it.
///
/// `data` is any reader, or a [`Source::random`], which is faster. The same data and options give
/// the same bytes, on any back end and any number of threads.
pub fn encode<'a>(
    data: impl Into<Source<'a>>,
    mut stored: impl Write + Send,
    options: &Options,
) -> Result<Info, Error> {
    Writer { source: data.into(), modified: None, options }.write(&mut stored)
}

/// Writes a sidecar: the protection alone, to keep beside a file last modified at that time.
pub fn protect<'a>(
    data: impl Into<Source<'a>>,
    modified: SystemTime,
    mut sidecar: impl Write + Send,
    options: &Options,
) -> Result<Info, Error> {
    Writer { source: data.into(), modified: Some(modified), options }.write(&mut sidecar)
}

struct Writer<'a, 'o> {
    source: Source<'a>,
    modified: Option<SystemTime>,
    options: &'o Options,
}

impl Writer<'_, '_> {
    fn write(mut self, output: &mut (dyn Write + Send)) -> Result<Info, Error> {
        let (mut buffers, mut spare, mut info) =
            (Regions::<Buffer>::default(), Buffer::default(), None);
        let (mut header, mut checksums) = self.read_stripe(Cursor::default(), &mut buffers.data)?;
        loop {
            let (written, cursor) = (Info::after(info.as_ref(), &header), Cursor::after(&header));
            let mut stripe = Stripe::new(header, &mut buffers)?;
            let plan = presets::plan(&stripe.header.spec)?;
            columns::encode(&mut stripe, &plan, self.options.backend);
            checksums.parity = checksums_of(stripe.bytes.parity);
            stripe.seal(&checksums);
            if stripe.header.last {
                return stripe
                    .write(output)
                    .and_then(|()| output.flush())
                    .map(|()| written)
                    .map_err(Error::Write);
            }
            // The next stripe's data is read meanwhile. A sidecar's write needs none of this one's.
            let (current, mut data) = (stripe.header, std::mem::take(&mut buffers.data));
            if !current.is_sidecar() {
                std::mem::swap(&mut data, &mut spare);
            }
            let bytes = Regions {
                data: spare.bytes(),
                parity: buffers.parity.bytes(),
                table: buffers.table.bytes(),
            };
            (header, checksums) = while_writing(
                || current.layout().write(bytes, output),
                || self.read_stripe(cursor, &mut data),
            )?;
            buffers.data = data;
            info = Some(written);
        }
    }

    /// Reads the next stripe's data into `buffer`.
    fn read_stripe(
        &mut self,
        cursor: Cursor,
        buffer: &mut Buffer,
    ) -> Result<(Header, Checksums), Error> {
        let (Cursor { start, position, previous, .. }, span) = (cursor, self.options.span as u64);
        // A short stripe would be a weak one, so a stripe is cut off only when a whole one follows.
        let ahead = self.source.up_to(position + 2 * span)?.end - position;
        let last = ahead < 2 * span;
        let length = if last { ahead } else { span } as usize;
        let shape = self.options.shape(length, last && position == 0)?;
        let mut header =
            Header { last, start, position, previous, modified: self.modified, ..shape };

        let (data, mut loader) =
            (buffer.resize(length.next_multiple_of(SECTOR) as u64)?, Loader::default());
        loader.read_data(data, &mut self.source, &header)?;
        if let Some(sector) = loader.fetches.data.iter().position(|&fetch| fetch != Fetch::Whole) {
            let offset = position + (sector * SECTOR) as u64;
            return Err(Error::Read(io::Error::other(format!(
                "the sector at byte {offset} is unreadable, or the file shrank"
            ))));
        }
        header.hash = header.hash_of(&data[..length]);
        Ok((header, loader.checksums))
    }
}
