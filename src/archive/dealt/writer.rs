//! Writing a sidecar of version 2: one pass for the list, and one for the stripes.

use std::fs::File;
use std::io::{self, Write};

use super::folded::Folding;
use super::stream::{Advance, Batch, Stream, Stripes};
use super::sweep::sweep;
use crate::archive::buffer::Buffer;
use crate::archive::error::Error;
use crate::archive::format::frame::Frame;
use crate::archive::format::header::{Header, Kind};
use crate::archive::format::layout::{Layout, SECTOR};
use crate::archive::format::list::{self, Entry, List};
use crate::archive::report::Info;
use crate::archive::source::input::Source;
use crate::archive::write::options::Options;
use crate::archive::write::writer::Coded;
use crate::pipeline::{self, Filled};
use crate::{Backend, limits};

/// Beyond its redundancy, a sidecar may take this share of the data, and these bytes.
const OVERHEAD: f64 = 0.03;
const BYTES_A_FILE: u64 = 500;
const FIXED_BYTES: u64 = 128 << 10;
/// A list of fewer sectors is a weak stripe, and gets more copies.
const SHORT_LIST: u64 = 64;

/// Protects the files of `entries`, whose hashes it fills in. `stream` must lay them out.
///
/// Returns an error if a file's bytes differ between the passes. A file that could not be read is
/// among the stream's troubles, and ends the work with [`Error::Cancelled`].
pub(crate) fn write(
    entries: Vec<Entry>,
    stream: &Stream<'_>,
    (options, memory): (&Options, u64),
    output: &File,
    advance: Advance<'_>,
) -> Result<(List, Info), Error> {
    let advance =
        |bytes| if stream.troubles().is_empty() { advance(bytes) } else { Err(Error::Cancelled) };
    let (mut list, frame, list_shape) = shape(entries, options)?;
    let (deal, backend) = (list.deal(), options.backend);
    let swept = sweep(stream, deal, &advance)?;
    list.digests = swept.digests;
    let files = list.entries.iter_mut().zip(swept.hashes).filter(|(entry, _)| !entry.is_folder);
    files.for_each(|(entry, hash)| entry.hash = hash);

    let identity = list.identity();
    let (mut next, mut spare, mut batch) = (0, Buffer::default(), Batch::default());
    let fill = |coded: &mut Coded| {
        batch.fetch(stream, deal, next..deal.stripes, memory)?;
        let mut source = Source::random(Stripes { stream, deal, batch: Some(&batch) });
        let checksums =
            coded.code(list.header(frame, identity, next), &mut source, &mut spare, backend)?;
        advance(deal.length)?;
        if list::digest(&checksums.data) != list.digests[next as usize] {
            return Err(Error::Read(io::Error::other(
                "a file changed while it was read; try again",
            )));
        }
        list.hashes[next as usize] = coded.header.hash;
        next += 1;
        Ok(if next == deal.stripes { Filled::Last } else { Filled::More })
    };
    let drain = |coded: &mut Coded| {
        coded
            .write(&mut Folding { file: output, frame, offset: coded.header.start })
            .map_err(Error::Write)
    };
    pipeline::run(2, fill, |_| (), drain)?;

    let header = Header { kind: Kind::List(frame), last: true, previous: identity, ..list_shape };
    write_lists(&list, &header, backend, &mut Folding { file: output, frame, offset: 0 })?;
    let info = info(&list, frame);
    Ok((list, info))
}

/// Writes every copy of the list, one after another. `header` is that of any.
pub(super) fn write_lists(
    list: &List,
    header: &Header,
    backend: Backend,
    output: &mut impl Write,
) -> Result<(), Error> {
    let (bytes, mut coded) = (list.to_bytes(), Coded::default());
    for start in header
        .frame()
        .into_iter()
        .flat_map(|frame| (0..frame.lists).map(move |copy| frame.list_start(copy)))
    {
        let header = Header { start, ..header.clone() };
        coded.code(header, &mut Source::random(&bytes[..]), &mut Buffer::default(), backend)?;
        coded.write(output).map_err(Error::Write)?;
    }
    Ok(())
}

pub(super) fn info(list: &List, frame: Frame) -> Info {
    let (first, files) = (&list.entries[0], list.entries.iter().filter(|entry| !entry.is_folder));
    Info {
        stripes: frame.stripes.into(),
        length: files.clone().map(|entry| entry.length).sum(),
        stored_length: frame.bytes(),
        modified: (!first.is_folder).then(|| first.modified.time()),
        stamp: (!first.is_folder).then_some(first.modified),
        files: first.is_folder.then(|| files.count() as u64),
        ..Info::after(None, &list.header(frame, [0; 16], 0))
    }
}

/// Shares the allowed size between the stripes' tables and the copies of the list. Returns a list
/// that has its final size, and the shape of its own stripe.
fn shape(entries: Vec<Entry>, options: &Options) -> Result<(List, Frame, Header), Error> {
    let data = entries.iter().fold(0u64, |sum, entry| sum.saturating_add(entry.length));
    let refuse = |what: &str| {
        Err(Error::Invalid(format!("one sidecar cannot hold this: it is past the limit of {what}")))
    };
    if entries.len() > list::ENTRIES {
        return refuse(&format!("{} files and folders", list::ENTRIES));
    }
    if entries.iter().any(|entry| entry.path.len() > list::PATH_BYTES) {
        return refuse(&format!("{} bytes in a path", list::PATH_BYTES));
    }
    if data > list::STREAM_BYTES {
        return refuse("128 TiB");
    }
    let deal = list::deal(&entries, options.span as u64);
    let (length, stripes) = (deal.length as usize, deal.stripes as usize);
    let files = entries.iter().filter(|entry| !entry.is_folder).count() as u64;
    let shape = options.shape(length, true)?;
    let mut list = List {
        shape,
        entries,
        extensions: Vec::new(),
        digests: vec![0; stripes],
        hashes: vec![[0; 16]; stripes],
    };

    let list_shape = |list: &List| {
        let size = list.to_bytes().len().min(list::LIST_BYTES + 1);
        Options::default().with_span(*limits::SPAN.end())?.shape(size, true)
    };
    let sidecar_bytes =
        |shape: &Header| Layout::new(deal.length, shape.parity_bytes(), shape.copies, true).bytes();
    let list_bytes = list_shape(&list)?.layout().bytes();
    let allowed = (data as f64 * (options.share(&list.shape)? + OVERHEAD)) as u64
        + BYTES_A_FILE * files
        + FIXED_BYTES;
    let is_short = list_bytes < SHORT_LIST * SECTOR as u64;
    let beside_lists = |lists: u64, keeps_tables: bool| {
        let for_stripes = allowed.saturating_sub(lists * list_bytes);
        options.shape_within(length, keeps_tables, deal.length + for_stripes / deal.stripes)
    };
    let left_by = |shape: &Header| allowed.saturating_sub(deal.stripes * sidecar_bytes(shape));
    list.shape = beside_lists(if is_short { 5 } else { 2 }, true)?;
    // Short stripes spend much on tables. A lone short list would be weaker than fewer of those.
    if is_short && deal.stripes > 1 && left_by(&list.shape) < 2 * list_bytes {
        list.shape = beside_lists(2, false)?;
    }

    let list_shape = list_shape(&list)?;
    let (list_bytes, left) = (list_shape.layout().bytes(), left_by(&list.shape));
    let frame = Frame {
        stripes: stripes.try_into().unwrap_or(0),
        stripe_sectors: (sidecar_bytes(&list.shape) / SECTOR as u64) as u32,
        lists: (left / list_bytes).clamp(1, if is_short { 8 } else { 3 }) as u8,
        list_sectors: (list_bytes / SECTOR as u64) as u32,
    };
    let paths: usize = list.entries.iter().map(|entry| entry.path.len()).sum();
    if list_shape.length as usize > list::LIST_BYTES {
        return refuse("512 MiB for the list of files");
    }
    let all_path_bytes = list::all_path_bytes(list_shape.length as usize);
    if paths > all_path_bytes {
        return refuse(&format!("{all_path_bytes} bytes in all of its paths"));
    }
    if !frame.is_possible() {
        return refuse("4,194,304 stripes; raise the span");
    }
    Ok((list, frame, list_shape))
}
