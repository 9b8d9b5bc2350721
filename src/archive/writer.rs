//! The one writer, of protected files and sidecars alike.

use std::io::{Read, Write};
use std::time::SystemTime;

use super::buffer::Buffer;
use super::header::Header;
use super::layout::Regions;
use super::stripe::Stripe;
use super::{Error, Info, Options, columns};
use crate::io::fill;

/// Writes a protected file: the data, with parity and checksums among it.
///
/// The same data and options give the same bytes, on any back end and any number of threads.
pub fn encode(data: impl Read, mut stored: impl Write, options: &Options) -> Result<Info, Error> {
    write(&mut { data }, &mut stored, None, options)
}

/// Writes a sidecar: the protection alone, to keep beside a file last modified at that time.
pub fn protect(
    data: impl Read,
    modified: SystemTime,
    mut sidecar: impl Write,
    options: &Options,
) -> Result<Info, Error> {
    write(&mut { data }, &mut sidecar, Some(modified), options)
}

fn write(
    input: &mut dyn Read,
    mut output: &mut dyn Write,
    modified: Option<SystemTime>,
    options: &Options,
) -> Result<Info, Error> {
    let mut buffers = Regions::<Buffer>::default();
    let (mut info, mut previous, mut held) = (None::<Info>, Default::default(), 0);
    loop {
        // A short stripe would be a weak one, so a stripe is cut off only when a whole one follows.
        let window = buffers.data.resize(2 * options.span as u64)?;
        if held > 0 {
            window.copy_within(options.span.., 0);
        }
        held += fill(input, &mut window[held..]).map_err(Error::Read)?;
        let last = held < window.len();
        let length = if last { held } else { options.span };
        held -= length;

        let (plan, shape) = options.shape(length, last && info.is_none())?;
        let (start, position) =
            info.as_ref().map_or((0, 0), |info| (info.stored_length, info.length));
        let mut header = Header { last, start, position, previous, modified, ..shape };
        header.hash = header.hash_of(&window[..length]);
        previous = header.hash;
        let written = Info::after(info.as_ref(), &header);

        let mut stripe = Stripe::new(header, &mut buffers)?;
        columns::encode(&mut stripe, &plan, options.backend);
        stripe.seal();
        stripe.write(&mut output).map_err(Error::Write)?;
        if last {
            return output.flush().map(|()| written).map_err(Error::Write);
        }
        info = Some(written);
    }
}
