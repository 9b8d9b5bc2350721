//! Every public item of a release, at its released type. A program written against one must keep
//! compiling, so this file is only ever added to.

mod second;

use std::fmt::{Debug, Display};
use std::fs::File;
use std::io::{self, Read, Write};
use std::ops::Range;
use std::rc::Rc;
use std::str::FromStr;
use std::time::SystemTime;

use wozen::archive::{self, Archive, Info, Options, Part, ReadAt, Source};
use wozen::bitvec::prelude::*;
use wozen::words::{Channel, Format, Reader, Writer};
use wozen::{Backend, Code, Decoder, Encoder, Error, ExactDistance, Report};

/// A reader or writer that is not `Send`, as a lock on standard input is not.
struct Local<T>(T, #[expect(dead_code, reason = "it only takes `Send` away")] Rc<()>);

fn local<T>(inner: T) -> Local<T> {
    Local(inner, Rc::new(()))
}

impl<T: Read> Read for Local<T> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer)
    }
}

impl<T: Write> Write for Local<T> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

/// The trait may gain no method that an implementation must have.
struct Medium(Vec<u8>);

impl ReadAt for Medium {
    fn size(&self) -> io::Result<u64> {
        self.0[..].size()
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.0[..].read_exact_at(buffer, offset)
    }
}

const _: fn() = || {
    fn shared<T: Clone + Debug + Send + Sync + 'static>(_: Option<T>) {}
    fn plain<T: Copy + Eq>(_: Option<T>) {}
    fn parsed<T: FromStr<Err = Error> + Display>(_: Option<T>) {}
    fn failure<T: std::error::Error + Send + Sync + 'static>(_: Option<T>) {}
    fn others<D: Default, P: PartialEq, E: Eq, S: Send, B: Debug, R: ReadAt>(
        _: Option<(D, P, E, S, B, R)>,
    ) {
    }
    shared::<(Code, Encoder, Decoder, Channel, Options, Info, archive::Report)>(None);
    shared::<(Backend, Report, Format, Part, ExactDistance)>(None);
    plain::<(Backend, Report, Format, Part, ExactDistance)>(None);
    parsed::<Code>(None);
    parsed::<Backend>(None);
    failure::<Error>(None);
    failure::<archive::Error>(None);
    others::<
        (Backend, Report, Format, Options, archive::Report),
        archive::Report,
        Info,
        (Reader<'_>, Writer<'_>),
        (Reader<'_>, Writer<'_>, Source<'_>, Archive<'_>),
        &File,
    >(None);

    let _: [fn(&Code) -> usize; 6] = [
        Code::length,
        Code::dimension,
        Code::word_bytes,
        Code::message_bytes,
        Code::distance,
        Code::radius,
    ];
    let _: [fn(&Code) -> Option<usize>; 3] = [Code::weight, Code::overlap, Code::balanced_distance];
    let _: fn(File, Format) -> Reader<'static> = Reader::mapped;
    let _ = [
        Format::Packed,
        Format::PackedMsb,
        Format::Unpacked,
        Format::Text,
        Format::Csv,
        Format::Tsv,
        Format::Npy,
    ];
    let _ = |part: Part| match part {
        Part::Stored | Part::Data => {}
    };
    let _ = |error: Error| match error {
        Error::Code { spec, reason, .. } => drop::<[String; 2]>([spec, reason]),
        Error::Backend { name, available, .. } => {
            drop::<(String, Vec<&'static str>)>((name, available))
        }
        Error::Size { expected, found, unit, .. } => _ = ([expected, found, 0usize], [unit, ""]),
        Error::PartialWord { size, word_size, .. } => _ = [size, word_size, 0u64],
        Error::Padding { index, dimension, .. } => _ = ([index, 0u64], [dimension, 0usize]),
        Error::Syntax { line, column, reason, .. } => {
            drop::<(u64, usize, String)>((line, column, reason))
        }
        Error::Invalid(reason) => drop::<String>(reason),
        Error::Read(error) | Error::Write(error) => drop::<io::Error>(error),
        _ => {}
    };
    let _ = || {
        use archive::Error::*;
        let io = || io::Error::other("");
        [
            Lost(Box::default()),
            NotProtected,
            Version(0u16),
            IsSidecar,
            NotSidecar,
            SecondFile(0u64),
            Invalid(String::new()),
            Memory(0u64),
            Read(io()),
            Write(io()),
        ]
    };
};

#[test]
fn the_released_items_for_words_keep_their_types() -> Result<(), Error> {
    let (code, backend): (Code, Backend) =
        ("sidon:13".parse()?, Backend::available().next().unwrap());
    let (mut design, mut check) = (Vec::new(), Vec::new());
    code.write_design_alist(local(&mut design))?;
    code.write_check_alist(local(&mut check))?;
    let again: Code = Code::from_alist("name", local(&design[..]))?;
    let (spec, name): (&str, &'static str) = (again.spec(), backend.name());
    let (columns, first): (usize, Option<&[usize]>) =
        (again.columns().len(), code.columns().next());
    assert_eq!(
        (spec, name, columns, first.map(<[usize]>::len)),
        ("design:name", "portable", 13, Some(4))
    );
    let ExactDistance { distance, words, .. } = code.exact_distance()?;
    assert_eq!((distance, words), (5usize, 13u64));

    let encoder: Encoder = Encoder::new(&code).with_backend(backend);
    let decoder: Decoder = Decoder::iterated(&code)?.with_backend(backend).with_codewords(false);
    let word: BitVec = encoder.encode(bits![u8, Lsb0; 1; 13])?;
    let message: Option<BitVec> = Decoder::new(&code).decode(&word)?;
    assert_eq!(message, Some(bitvec![1; 13]));

    let (mut words, mut messages, counter) = ([0; 4], [0; 2], Rc::new(()));
    let () = encoder.encode_batch(&[1, 2], &mut words)?;
    let () = Channel::with_errors(26, 1, 0u64)?.corrupt_batch(0u64, &mut words)?;
    let Report { words: all, clean, corrected, failed, bits_corrected, .. } =
        decoder.decode_batch(&words, &mut messages, |_: u64| drop(Rc::clone(&counter)))?;
    assert_eq!(
        ([all, clean, corrected, failed, bits_corrected], messages),
        ([1u64, 0, 1, 0, 1], [1, 2])
    );

    let reader = |bytes| Reader::new(bytes, Format::default()).with_progress(|_: u64| ());
    let writer = || Writer::new(io::sink(), Format::Text);
    let encoded: u64 = encoder.encode_stream(reader(&messages[..]), writer())?;
    let corrupted: u64 =
        Channel::with_ber(26, 0.5f64, 0)?.corrupt_stream(reader(&words[..]), writer())?;
    let decoded: Report = decoder.decode_stream(reader(&words[..]), writer(), |_: u64| ())?;
    assert_eq!([encoded, corrupted, decoded.words], [1; 3]);
    Ok(())
}

#[test]
fn the_released_items_for_archives_keep_their_types() -> Result<(), archive::Error> {
    let (data, time) = (&b"data"[..], SystemTime::UNIX_EPOCH);
    let options: Options = Options::default()
        .with_code(&crate::code("rm:5"))?
        .with_redundancy(50u8)?
        .with_span(1u64 << 20)?
        .with_backend(Backend::default());
    let (mut stored, mut sidecar, mut output) = (Vec::new(), Vec::new(), Vec::new());
    let _: Info = archive::encode(local(data), &mut stored, &options)?;
    let info: Info = archive::protect(Source::random(data), time, &mut sidecar, &options)?;
    assert_eq!(archive::decode_slice(&archive::encode_slice(data, &info.options()?)?)?, data);
    let Info {
        version,
        spec,
        redundancy,
        span,
        stripes,
        length,
        stored_length,
        complete,
        modified,
        ..
    } = info;
    assert_eq!(
        (version, spec, redundancy, complete, modified),
        (1u16, String::from("sidon:2053:19"), Some(50u8), true, Some(time))
    );
    assert_eq!([span, stripes, length, stored_length], [1u64 << 20, 1, 4, sidecar.len() as u64]);

    let pair = || {
        Archive::with_sidecar(Source::from(local(data)), Source::random(Medium(sidecar.clone())))
    };
    let reports: [archive::Report; 7] = [
        archive::decode(local(&stored[..]), &mut output)?,
        archive::verify(local(&stored[..]))?,
        Archive::new(Source::stream(local(&stored[..])))
            .with_backend(Backend::default())
            .verify()?,
        pair().decode(&mut output)?,
        pair().salvage(&mut output)?,
        pair().rebuild(Some(time), local(io::sink()))?,
        pair().patch(|_: Part, _: u64, _: &[u8]| Err(io::Error::other("nothing is damaged")))?,
    ];
    assert_eq!((output, pair().info()?.length), (data.repeat(3), 4));
    for report in reports {
        assert!(
            report.is_intact()
                && report.is_recoverable()
                && report.info.is_some_and(|info: Info| info.complete)
        );
        assert_eq!(
            [
                report.sectors.min(1),
                report.damaged_sectors,
                report.unreadable_sectors,
                report.bits_corrected,
                report.junk_bytes
            ],
            [1u64, 0, 0, 0, 0]
        );
        assert_eq!((report.limit_used, report.lost), (0f64, Vec::<Range<u64>>::new()));
        assert_eq!([report.data_damaged, report.stored_damaged, report.unrelated], [false; 3]);
    }
    Ok(())
}
