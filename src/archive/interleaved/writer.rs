//! Writing a sidecar of format version 2.
//!
//! The *manifest* lists the files. It has each file's hash and each stripe's *digest*, a sum over
//! the checksums of the stripe's data. Every header depends on the manifest. So a [`Sweep`] reads
//! the files in order first, and a second pass reads and encodes them stripe by stripe. The digests
//! show whether both passes saw the same bytes.

use std::io;

use super::stream::{Batch, Stream, Stripes, Sweep};
use crate::archive::error::Error;
use crate::archive::format::header::{Header, Kind};
use crate::archive::format::interleave::SidecarLayout;
use crate::archive::format::layout::{Layout, SECTOR_BYTES};
use crate::archive::format::manifest::{self, Manifest};
use crate::archive::format::stripe::Buffer;
use crate::archive::options::Options;
use crate::archive::report::Info;
use crate::archive::set::{Meter, Open};
use crate::archive::source::input::Source;
use crate::archive::writer::EncodedStripe;
use crate::pipeline::{self, Drainer, Filled};
use crate::{Backend, limits};

/// Beyond its redundancy, a sidecar may take this share of the data, plus [`BYTES_PER_FILE`] for
/// each file, plus [`FIXED_BYTES`].
const OVERHEAD: f64 = 0.03;
const BYTES_PER_FILE: u64 = 500;
const FIXED_BYTES: u64 = 128 << 10;
/// A manifest of fewer sectors than this survives little damage, and so gets more copies.
const SHORT_MANIFEST: u64 = 64;

/// Writes the sidecar for the entries and the `excludes` of `draft`, through `write(offset, bytes)`.
/// An error comes with the index of the file that is to blame, if one is.
///
/// An entry whose hash is not all zeros must still have that hash. A `sweep` of the same entries
/// saves the first pass.
pub(crate) fn protect_set(
    draft: Manifest,
    sweep: Option<Sweep>,
    open: &Open<'_>,
    options: &Options,
    memory: u64,
    meter: &dyn Meter,
    write: impl FnMut(u64, &[u8]) -> io::Result<()> + Send,
) -> Result<Info, (Option<usize>, Error)> {
    let without_file = |error| (None, error);
    let changed = |file| (file, Error::changed());
    let (mut manifest, layout, manifest_shape) = shape(draft, options).map_err(without_file)?;
    let interleaver = manifest.interleaver();
    let stream = Stream::new(Box::new(open), manifest.places());
    let sweep =
        sweep.filter(|sweep| sweep.places == stream.places && sweep.interleaver == interleaver);
    meter.expect(interleaver.bytes() * if sweep.is_some() { 1 } else { 2 });
    let lengths = manifest.entries.iter().map(|entry| entry.length);
    let first_pass = || Sweep::new(lengths, options.span as u64, Box::new(open), meter);
    let sweep = sweep.map_or_else(first_pass, Ok).map_err(without_file)?;
    stream.failures().extend(sweep.failures);
    let check_reads = || match stream.failures().pop_first() {
        Some((file, failure)) => {
            let unreadable = || io::Error::other("some of its sectors are unreadable");
            Err((Some(file), Error::Read(failure.error.unwrap_or_else(unreadable))))
        }
        None => Ok(()),
    };
    check_reads()?;
    manifest.digests = sweep.digests;
    for (file, (entry, hash)) in manifest.entries.iter_mut().zip(sweep.hashes).enumerate() {
        if ![[0; 32], hash].contains(&entry.hash) {
            return Err(changed(Some(file)));
        } else if !entry.is_folder {
            entry.hash = hash;
        }
    }

    let identity = manifest.identity();
    let mut write = layout.writer(write);
    let mut next = 0;
    let mut spare = Buffer::default();
    let mut batch = Batch::default();
    let fill = |encoded: &mut EncodedStripe| {
        batch
            .fetch(&stream, interleaver, next..interleaver.stripes, memory)
            .map_err(without_file)?;
        let source =
            &mut Source::random(Stripes { stream: &stream, interleaver, batch: Some(&batch) });
        let header = manifest.header(layout, identity, next);
        let checksums =
            encoded.encode(header, source, &mut spare, options.backend).map_err(without_file)?;
        check_reads().and(meter.advance(interleaver.length).map_err(without_file))?;
        if manifest::digest(&checksums) != manifest.digests[next as usize] {
            return Err(changed(None));
        }
        manifest.hashes[next as usize] = encoded.header.hash;
        next += 1;
        Ok(if next == interleaver.stripes { Filled::Last } else { Filled::More })
    };
    pipeline::run(
        2,
        Drainer::OwnThread,
        fill,
        |_| (),
        |encoded| encoded.write(&mut write).map_err(without_file),
    )?;
    let header =
        Header { kind: Kind::Manifest(layout), last: true, previous: identity, ..manifest_shape };
    write_manifests(&manifest, &header, layout, options.backend, write).map_err(without_file)?;
    Ok(info(&manifest, layout))
}

/// Writes every copy of the manifest, at logical offsets. `header` is that of any copy.
pub(super) fn write_manifests(
    manifest: &Manifest,
    header: &Header,
    layout: SidecarLayout,
    backend: Backend,
    mut write: impl FnMut(u64, &[u8]) -> io::Result<()>,
) -> Result<(), Error> {
    let bytes = manifest.to_bytes();
    let mut encoded = EncodedStripe::default();
    for copy in 0..layout.manifests {
        let header = Header { start: layout.manifest_start(copy), ..header.clone() };
        encoded.encode(header, &mut Source::random(&bytes[..]), &mut Buffer::default(), backend)?;
        encoded.write(&mut write)?;
    }
    Ok(())
}

/// Describes the sidecar that has this manifest and layout.
pub(super) fn info(manifest: &Manifest, layout: SidecarLayout) -> Info {
    let first = &manifest.entries[0];
    let files = manifest.entries.iter().filter(|entry| !entry.is_folder);
    Info {
        stripes: layout.stripes.into(),
        length: files.clone().map(|entry| entry.length).sum(),
        stored_length: layout.bytes(),
        modified: (!first.is_folder).then(|| first.modified.time()),
        timestamp: (!first.is_folder).then_some(first.modified),
        files: first.is_folder.then(|| files.count() as u64),
        ..Info::after(None, &manifest.header(layout, [0; 16], 0))
    }
}

/// Checks the limits, and divides the allowed size between the stripes' checksum tables and the
/// copies of the manifest. Returns a manifest of its final size, the layout, and the shape (the
/// code and sizes) of the stripe that stores the manifest.
fn shape(
    mut manifest: Manifest,
    options: &Options,
) -> Result<(Manifest, SidecarLayout, Header), Error> {
    let entries = &manifest.entries;
    let data = entries.iter().fold(0u64, |sum, entry| sum.saturating_add(entry.length));
    let refuse = |what: &str| {
        Err(Error::Invalid(format!("one sidecar cannot hold this: it is past the limit of {what}")))
    };
    if entries.len() > manifest::ENTRIES {
        return refuse(&format!("{} files and folders", manifest::ENTRIES));
    }
    if entries.iter().any(|entry| entry.path.len() > manifest::PATH_BYTES) {
        return refuse(&format!("{} bytes in a path", manifest::PATH_BYTES));
    }
    if data > manifest::STREAM_BYTES {
        return refuse("128 TiB");
    }
    let places = manifest::places(entries.iter().map(|entry| entry.length));
    let interleaver = manifest::interleaver(&places, options.span as u64);
    let length = interleaver.length as usize;
    let stripes = interleaver.stripes as usize;
    let files = entries.iter().filter(|entry| !entry.is_folder).count() as u64;
    manifest.shape = options.shape(length, 5, None)?;
    manifest.digests = vec![0; stripes];
    manifest.hashes = vec![[0; 16]; stripes];
    manifest.write_extensions();

    let manifest_shape = |manifest: &Manifest| {
        let size = manifest.to_bytes().len().min(manifest::MANIFEST_BYTES + 1);
        Options::default().with_span(*limits::SPAN.end())?.shape(size, 5, None)
    };
    let sidecar_bytes = |shape: &Header| {
        Layout::new(interleaver.length, shape.parity_bytes(), shape.copies, true).bytes()
    };
    let manifest_bytes = manifest_shape(&manifest)?.layout().bytes();
    let allowed = (data as f64 * (options.share(&manifest.shape)? + OVERHEAD)) as u64
        + BYTES_PER_FILE * files
        + FIXED_BYTES;
    let is_short = manifest_bytes < SHORT_MANIFEST * SECTOR_BYTES;
    // The shape of the stripes that leaves room for this many copies of the manifest.
    let beside_manifests = |manifests: u64, min_table_copies: u8| {
        let for_stripes = allowed.saturating_sub(manifests * manifest_bytes);
        let max_bytes = interleaver.length + for_stripes / interleaver.stripes;
        options.shape(length, min_table_copies, Some(max_bytes))
    };
    let left_by =
        |shape: &Header| allowed.saturating_sub(interleaver.stripes * sidecar_bytes(shape));
    manifest.shape = beside_manifests(if is_short { 5 } else { 2 }, 5)?;
    // Short stripes spend much on tables. Fewer tables are safer than a single short manifest.
    if is_short && interleaver.stripes > 1 && left_by(&manifest.shape) < 2 * manifest_bytes {
        manifest.shape = beside_manifests(2, 3)?;
    }

    let manifest_shape = manifest_shape(&manifest)?;
    let manifest_bytes = manifest_shape.layout().bytes();
    let left = left_by(&manifest.shape);
    let layout = SidecarLayout {
        stripes: stripes.try_into().unwrap_or(0),
        stripe_sectors: (sidecar_bytes(&manifest.shape) / SECTOR_BYTES) as u32,
        manifests: (left / manifest_bytes).clamp(1, if is_short { 8 } else { 3 }) as u8,
        manifest_sectors: (manifest_bytes / SECTOR_BYTES) as u32,
    };
    let paths: usize = manifest.entries.iter().map(|entry| entry.path.len()).sum();
    if manifest_shape.length as usize > manifest::MANIFEST_BYTES {
        return refuse("512 MiB for the manifest");
    }
    let all_path_bytes = manifest::all_path_bytes(manifest_shape.length as usize);
    if paths > all_path_bytes {
        return refuse(&format!("{all_path_bytes} bytes in all of its paths"));
    }
    if !layout.is_possible() {
        return refuse("4,194,304 stripes; raise the span");
    }
    Ok((manifest, layout, manifest_shape))
}
