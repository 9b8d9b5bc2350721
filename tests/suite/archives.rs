//! Protected files and sidecars, through the library.

use std::io;
use std::time::{Duration, SystemTime};

use rayon::prelude::*;
use wozen::Backend;
use wozen::archive::{self, Archive, Error, Options, Part, ReadAt, Report, Source};

use crate::damage::{Damage, FILLS, Fill, SECTOR, TABLE};
use crate::{code, data_file, noise, random};

const MIB: usize = 1 << 20;

fn percent(percent: u8) -> Options {
    Options::default().with_redundancy(percent).unwrap()
}

fn short_span(options: Options) -> Options {
    options.with_span(MIB as u64).unwrap()
}

fn encode(data: &[u8], options: &Options) -> Vec<u8> {
    archive::encode_slice(data, options).unwrap()
}

fn protect(data: &[u8], options: &Options) -> Vec<u8> {
    let mut sidecar = Vec::new();
    archive::protect(
        data,
        SystemTime::UNIX_EPOCH + Duration::new(1_000_000_000, 5),
        &mut sidecar,
        options,
    )
    .unwrap();
    sidecar
}

fn whole(stored: &[u8]) -> Archive<'_> {
    Archive::new(Source::random(stored))
}

fn pair<'a>(data: &'a [u8], sidecar: &'a [u8]) -> Archive<'a> {
    Archive::with_sidecar(Source::random(data), Source::random(sidecar))
}

#[track_caller]
fn assert_restores(archive: Archive<'_>, data: &[u8], context: impl std::fmt::Debug) -> Report {
    let mut output = Vec::new();
    let report = archive.decode(&mut output).unwrap_or_else(|error| panic!("{context:?}: {error}"));
    assert!(output == data, "{context:?}: wrong bytes");
    report
}

/// The data, with one byte changed.
fn edited(data: &[u8]) -> Vec<u8> {
    let mut older = data.to_vec();
    older.iter_mut().take(1).for_each(|byte| *byte ^= 1);
    older
}

fn rated_damage(flips: f64, sectors: f64) -> Vec<Damage> {
    let runs = [(0.0, Fill::Older), (0.37, Fill::Noise), (0.8, Fill::Moved), (1.0, Fill::Zeros)];
    let mut all = vec![
        Damage::Flips(flips),
        Damage::Cut(sectors),
        Damage::Mix(flips / 2.0, Fill::Noise),
        Damage::Mix(flips / 2.0, Fill::Ones),
    ];
    all.extend(FILLS.map(|fill| Damage::Sectors(sectors, fill)));
    all.extend(runs.map(|(place, fill)| Damage::Run(sectors, place, fill)));
    all
}

#[test]
fn every_row_of_the_table_holds_for_protected_files() {
    let data = noise(16 * MIB, 1);
    for (redundancy, flips, sectors) in TABLE {
        let (stored, older) =
            (encode(&data, &percent(redundancy)), encode(&edited(&data), &percent(redundancy)));
        for damage in rated_damage(flips, sectors) {
            let damaged = damage.apply(&stored, &older, &mut random(2));
            let report = assert_restores(whole(&damaged), &data, (redundancy, damage));
            assert!(
                report.stored_damaged && report.limit_used > 0.0 && report.limit_used < 1.5,
                "{redundancy} {damage:?}: {report:?}"
            );
        }
    }
}

#[test]
fn every_row_of_the_table_holds_for_sidecars() {
    let data = noise(16 * MIB + 12_345, 3);
    for (redundancy, flips, sectors) in TABLE {
        let (sidecar, older) =
            (protect(&data, &percent(redundancy)), protect(&edited(&data), &percent(redundancy)));
        for damage in rated_damage(flips, sectors) {
            let mut random = random(4);
            let damaged = [
                damage.apply(&data, &edited(&data), &mut random),
                damage.apply(&sidecar, &older, &mut random),
            ];
            assert_restores(pair(&damaged[0], &damaged[1]), &data, (redundancy, damage));
        }
    }
}

#[test]
fn small_files_survive_the_flips_and_any_one_sector() {
    let sizes = [
        0, 1, 4095, 4096, 4097, 10_265, 10_266, 19_999, 20_000, 40_000, 99_999, 100_000, 199_999,
        200_000,
    ];
    let cases: Vec<_> = TABLE.into_iter().flat_map(|row| sizes.map(|size| (row, size))).collect();
    cases.into_par_iter().for_each(|((redundancy, flips, _), size)| {
        let (data, mut random) = (noise(size, 5), random(6));
        let (stored, older) =
            (encode(&data, &percent(redundancy)), encode(&edited(&data), &percent(redundancy)));
        assert_restores(
            whole(&Damage::Flips(flips).apply(&stored, &[], &mut random)),
            &data,
            (redundancy, size),
        );
        for sector in 0..stored.len() / SECTOR {
            let mut damaged = stored.clone();
            let stranger =
                if sector % 2 == 0 { &older[sector * SECTOR..][..SECTOR] } else { &[0x55; SECTOR] };
            damaged[sector * SECTOR..][..SECTOR].copy_from_slice(stranger);
            let report = assert_restores(whole(&damaged), &data, (redundancy, size, sector));
            assert_eq!(report.is_intact(), damaged == stored);
        }
    });
}

#[test]
fn sizes_around_every_boundary_round_trip_within_the_size_bound() {
    let boundaries = [1, 4096, 10_265, 20_000, 200_000, MIB, 704 * SECTOR / 2, 2 * MIB, 3 * MIB];
    let data = noise(40 * MIB, 7);
    for size in boundaries.into_iter().flat_map(|size| [size - 1, size, size + 1]).chain([40 * MIB])
    {
        for (redundancy, options) in TABLE
            .into_iter()
            .flat_map(|(row, ..)| [(row, percent(row)), (row, short_span(percent(row)))])
        {
            let (data, stored) = (&data[..size], encode(&data[..size], &options));
            let bound = size as f64 * (1.0 + f64::from(redundancy) / 100.0) * 1.02 + 65_536.0;
            assert!(
                stored.len() as f64 <= bound,
                "{size} bytes at {redundancy}% take {}",
                stored.len()
            );
            assert!(
                assert_restores(
                    Archive::new(Source::stream(&stored[..])),
                    data,
                    (size, redundancy)
                )
                .is_intact()
            );
            assert!((size + protect(data, &options).len()) as f64 <= bound);
        }
    }
}

#[test]
fn awkward_contents_survive_damage() {
    let inner = encode(&noise(MIB, 8), &Options::default());
    for data in [vec![0; 2 * MIB], vec![0xff; 2 * MIB], noise(SECTOR, 9).repeat(512), inner] {
        let stored = encode(&data, &Options::default());
        let damages = FILLS.map(|fill| Damage::Sectors(0.3, fill));
        for damage in damages.into_iter().chain([
            Damage::Flips(0.02),
            Damage::Mix(0.01, Fill::Ones),
            Damage::Run(0.3, 0.0, Fill::Zeros),
            Damage::Cut(0.3),
        ]) {
            let report = assert_restores(
                whole(&damage.apply(&stored, &data, &mut random(10))),
                &data,
                damage,
            );
            assert!(!report.is_intact());
        }
    }
}

#[test]
fn a_sweep_of_damage_gives_the_right_bytes_or_an_error() {
    let data = noise(9000, 11);
    let stored = encode(&data, &Options::default());
    let sectors = stored.len() / SECTOR;
    (0..stored.len()).into_par_iter().step_by(3).for_each(|at| {
        let mut damaged = stored.clone();
        damaged[at] ^= 1 << (at % 8);
        assert!(
            !assert_restores(whole(&damaged), &data, at).is_intact(),
            "a flip in byte {at} went unseen"
        );
    });
    let blanked = (1..1usize << sectors).map(|lost| {
        let mut damaged = stored.clone();
        damaged
            .chunks_mut(SECTOR)
            .enumerate()
            .filter(|(i, _)| lost >> i & 1 == 1)
            .for_each(|(_, sector)| sector.fill(0));
        damaged
    });
    let all: Vec<Vec<u8>> =
        blanked.chain((0..stored.len()).step_by(97).map(|size| stored[..size].to_vec())).collect();
    let restored = all.par_iter().filter(|damaged| {
        let (verdict, decoded) = (whole(damaged).verify(), archive::decode_slice(damaged));
        assert!(
            decoded.iter().all(|decoded| *decoded == data)
                && !verdict.as_ref().is_ok_and(Report::is_intact)
        );
        assert_eq!(verdict.is_ok_and(|report| report.is_recoverable()), decoded.is_ok());
        decoded.is_ok()
    });
    assert!((all.len() / 4..all.len() * 3 / 4).contains(&restored.count()));
}

#[test]
fn the_bytes_do_not_depend_on_back_end_or_threads() {
    let data = noise(3 * MIB + 77, 12);
    for options in [percent(100), short_span(percent(10))] {
        let stored = encode(&data, &options);
        let damaged = [Damage::Flips(0.001), Damage::Sectors(0.02, Fill::Noise)]
            .map(|damage| damage.apply(&stored, &[], &mut random(13)));
        for (backend, threads) in Backend::available().zip([1, 7, 3]) {
            rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
                assert!(encode(&data, &options.clone().with_backend(backend)) == stored);
                damaged.iter().for_each(|damaged| {
                    drop(assert_restores(whole(damaged).with_backend(backend), &data, backend))
                });
            });
        }
    }
}

#[test]
fn every_family_protects_a_file() {
    let data = noise(300_000, 14);
    for spec in [
        "rm:7",
        "wozencraft:317",
        "weldon:37:0,1,4:0,2,7",
        "bch:5:3",
        "sidon:57",
        "circulant:13:0,1,4:0,2,7",
    ] {
        let stored = encode(&data, &Options::default().with_code(&code(spec)).unwrap());
        assert_eq!(whole(&stored).info().unwrap().spec, spec);
        for damage in [Damage::Flips(0.0002), Damage::Run(0.05, 0.2, Fill::Noise)] {
            assert_restores(
                whole(&damage.apply(&stored, &[], &mut random(15))),
                &data,
                (spec, damage),
            );
        }
    }
    let long =
        format!("circulant:1000:{}", Vec::from_iter((100..140).map(|e| e.to_string())).join(","));
    assert!(
        Options::default()
            .with_code(&code(&long))
            .unwrap_err()
            .to_string()
            .contains("limit of 152")
    );
    assert!(
        Options::default()
            .with_code(&code(&format!("design:{}", data_file("irregular.alist").display())))
            .is_err()
    );
}

#[test]
fn stripes_that_are_swapped_missing_or_foreign_are_caught() {
    let (data, options) = (noise(4 * MIB, 16), short_span(Options::default()));
    let (stored, foreign) = (encode(&data, &options), encode(&noise(4 * MIB, 17), &options));
    let [ours, theirs] =
        [&stored, &foreign].map(|file| file.chunks(file.len() / 4).collect::<Vec<_>>());
    let mib = MIB as u64;
    let cases = [
        (vec![ours[0], ours[2], ours[1], ours[3]], mib..3 * mib),
        (vec![ours[0], ours[1], ours[3]], 2 * mib..u64::MAX),
        (ours[..3].to_vec(), 3 * mib..u64::MAX),
        (vec![ours[0], theirs[1], ours[2], ours[3]], 0..4 * mib),
        (vec![ours[0], ours[1], ours[2], theirs[3]], 0..4 * mib),
    ];
    for (stripes, lost) in cases {
        let mut output = Vec::new();
        let Err(Error::Lost(report)) = archive::decode(&stripes.concat()[..], &mut output) else {
            panic!("{lost:?} went unseen")
        };
        assert_eq!(report.lost, [lost]);
        assert!(data.starts_with(&output));
    }
}

#[test]
fn an_older_version_of_any_shape_is_outvoted() {
    let data = noise(3 * MIB, 18);
    let stored = encode(&data, &Options::default());
    let versions = [
        encode(&data[..2 * MIB], &percent(100)),
        encode(&noise(5 * MIB, 18), &percent(100)),
        encode(&data, &percent(25)),
        encode(&data, &short_span(percent(100))),
    ];
    for (i, older) in versions.iter().enumerate() {
        for damage in [Damage::Sectors(0.3, Fill::Older), Damage::Run(0.2, 0.0, Fill::Older)] {
            let damaged = damage.apply(&stored, older, &mut random(19));
            assert_restores(Archive::new(Source::stream(&damaged[..])), &data, (i, damage));
        }
    }
}

#[test]
fn junk_is_ignored_but_a_second_file_is_an_error() {
    let data = noise(50_000, 20);
    let stored = encode(&data, &Options::default());
    for junk in [vec![0; 10_240], noise(3 * MIB, 21), stored[stored.len() - 8 * SECTOR..].to_vec()]
    {
        let report = assert_restores(whole(&[&stored[..], &junk].concat()), &data, junk.len());
        assert!(report.junk_bytes == junk.len() as u64 && !report.is_intact());
    }
    let other = encode(&noise(MIB, 22), &Options::default());
    let tails = [
        stored.clone(),
        [&[0; 777], &other[..]].concat(),
        [&noise(MIB - 100, 23)[..], &stored].concat(),
        other[stored.len()..].to_vec(),
    ];
    for tail in tails {
        let result = archive::decode(&[&stored[..], &tail].concat()[..], io::sink());
        assert!(
            matches!(result, Err(Error::SecondFile(end)) if end == stored.len() as u64),
            "{result:?}"
        );
    }
}

#[test]
fn salvage_is_right_outside_the_ranges_that_it_lists() {
    let data = noise(4 * MIB, 24);
    let mut stored = encode(&data, &short_span(percent(10)));
    let stripe = stored.len() / 4;
    stored[200_000..600_000].fill(7);
    stored[2 * stripe..3 * stripe].fill(0);
    let mut output = Vec::new();
    let report = whole(&stored).salvage(&mut output).unwrap();
    assert!(report.lost.len() == 2 && report.lost[0].end - report.lost[0].start < 410_000);
    assert_eq!(report.lost[1], 2 * MIB as u64..3 * MIB as u64);
    report.lost.iter().for_each(|range| {
        output[range.start as usize..range.end as usize]
            .copy_from_slice(&data[range.start as usize..range.end as usize])
    });
    assert!(output == data);
}

/// A disk on which every seventh sector gives an error.
struct FailingDisk<'a>(&'a [u8]);

impl ReadAt for FailingDisk<'_> {
    fn size(&self) -> io::Result<u64> {
        self.0.size()
    }

    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let mut sectors =
            offset as usize / SECTOR..(offset as usize + buffer.len()).div_ceil(SECTOR);
        if sectors.any(|sector| sector % 7 == 0) {
            Err(io::Error::other("bad sector"))
        } else {
            self.0.read_exact_at(buffer, offset)
        }
    }
}

#[test]
fn an_unreadable_sector_is_an_erasure() {
    let data = noise(2 * MIB, 25);
    let stored = encode(&data, &Options::default());
    let report = assert_restores(
        Archive::new(Source::random(FailingDisk(&stored))),
        &data,
        "protected file",
    );
    assert_eq!(report.unreadable_sectors as usize, (stored.len() / SECTOR).div_ceil(7));
    let sidecar = protect(&data, &Options::default());
    assert_restores(
        Archive::with_sidecar(
            Source::random(FailingDisk(&data)),
            Source::random(FailingDisk(&sidecar)),
        ),
        &data,
        "sidecar",
    );
}

#[test]
fn either_half_restores_the_other() {
    for size in [0, 1, 5000, MIB, 2 * MIB + 1] {
        let (data, options) = (noise(size, 26), short_span(Options::default()));
        let sidecar = protect(&data, &options);
        assert!(!assert_restores(pair(&[], &sidecar), &data, size).unrelated);
        let mut headers_only = sidecar.clone();
        headers_only.chunks_mut(SECTOR).for_each(|sector| sector[256..].fill(0));
        let mut rebuilt = Vec::new();
        let report = pair(&data, &headers_only).rebuild(None, &mut rebuilt).unwrap();
        assert!(rebuilt == sidecar && report.stored_damaged && !report.data_damaged, "{size}");
    }
}

#[test]
fn patches_only_ever_write_right_bytes() {
    let data = noise(2 * MIB + 5, 27);
    let sidecar = protect(&data, &short_span(Options::default()));
    for damage in [Damage::Flips(0.01), Damage::Sectors(0.3, Fill::Noise), Damage::Cut(0.1)] {
        let damaged = [&data, &sidecar].map(|file| damage.apply(file, &[], &mut random(28)));
        let mut patched = damaged.clone();
        let write = |part: Part, offset: u64, bytes: &[u8]| {
            let (file, right) = if part == Part::Data {
                (&mut patched[0], &data)
            } else {
                (&mut patched[1], &sidecar)
            };
            let range = offset as usize..offset as usize + bytes.len();
            assert!(bytes == &right[range.clone()]);
            file.resize(file.len().max(range.end), 0);
            file[range].copy_from_slice(bytes);
            Ok(())
        };
        pair(&damaged[0], &damaged[1]).patch(write).unwrap();
        assert!(patched[0] == data && patched[1] == sidecar, "{damage:?}");
    }
}

#[test]
fn another_file_is_told_from_a_damaged_one() {
    let text = |seed: u64| {
        noise(30_000, seed)
            .iter()
            .map(|byte| b"eeetaoin  shrdlu"[usize::from(byte % 16)])
            .collect::<Vec<u8>>()
    };
    let sidecar = protect(&text(29), &Options::default());
    let unrelated =
        |data: &[u8]| assert_restores(pair(data, &sidecar), &text(29), data.len()).unrelated;
    assert!(
        unrelated(&text(30))
            && unrelated(&noise(30_000, 31))
            && unrelated(&[0; 30_000])
            && unrelated(b"x")
    );
    assert!(
        !unrelated(&text(29)[..100])
            && !unrelated(&Damage::Flips(0.1).apply(&text(29), &[], &mut random(32)))
    );
    assert!(!unrelated(&Damage::Run(0.9, 0.5, Fill::Noise).apply(&text(29), &[], &mut random(32))));
}

/// Changes a field of every header, and makes their checksums hold again.
fn forge(stored: &[u8], at: usize, value: &[u8]) -> Vec<u8> {
    let mut forged = stored.to_vec();
    for header in forged.chunks_mut(256).filter(|header| header.starts_with(b"\x89WOZEN")) {
        header[at..at + value.len()].copy_from_slice(value);
        let checksum = crc32fast::hash(&header[..252]);
        header[252..].copy_from_slice(&checksum.to_le_bytes());
    }
    forged
}

#[test]
fn no_forged_header_passes_or_panics() {
    let stored = encode(&noise(5000, 33), &Options::default());
    let extremes: Vec<_> =
        (8..120).flat_map(|at| [0, 1, 0x3f, 0x80, 0xff].map(|byte| (at, byte))).collect();
    extremes.into_par_iter().for_each(|(at, byte)| {
        let forged = forge(&stored, at, &[byte]);
        // With one offset in all headers, the sector that it is true of still speaks for the file.
        assert!(
            forged == stored || (16..24).contains(&at) || archive::decode_slice(&forged).is_err(),
            "byte {at} = {byte}"
        );
    });
    assert!(matches!(
        archive::decode_slice(&forge(&stored, 100, b"design:/dev/zero")),
        Err(Error::Invalid(_))
    ));
}

/// What release 0.1 wrote must open for ever, and the same input must give the same bytes.
#[test]
fn the_fixtures_of_format_version_1_open() {
    let read = |name: &str| std::fs::read(data_file(&format!("v1/{name}"))).unwrap();
    let data = read("original.txt");
    assert!(assert_restores(whole(&read("good.wz")), &data, "good").is_intact());
    assert!(assert_restores(pair(&data, &read("original.txt.wzp")), &data, "sidecar").is_intact());
    assert_restores(pair(&[], &read("original.txt.wzp")), &data, "sidecar alone");
    for name in ["damaged-flips.wz", "damaged-sectors.wz", "damaged-rm.wz"] {
        assert!(assert_restores(whole(&read(name)), &data, name).bits_corrected > 0);
    }
    assert!(matches!(archive::decode_slice(&read("lost.wz")), Err(Error::Lost(_))));
    assert!(matches!(archive::decode_slice(&read("unsupported.wz")), Err(Error::Version(2))));
    assert!(matches!(archive::decode_slice(&data), Err(Error::NotProtected)));
    assert!(matches!(archive::decode_slice(&read("original.txt.wzp")), Err(Error::IsSidecar)));
    assert!(encode(&data, &Options::default()) == read("good.wz"));
}
