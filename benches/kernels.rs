//! Every kernel and decoder, on each back end, on one thread and in the cache. Each benchmark
//! checks its output. All random input comes from seed 1.

mod load;

use std::time::{Duration, Instant};

use criterion::{BenchmarkId, Criterion, Throughput, criterion_group, criterion_main};
use load::{Load, noise};
use wozen::archive::{self, Archive, Options, Source};
use wozen::bitvec::prelude::*;
use wozen::internals::{self, Step};
use wozen::words::Channel;
use wozen::{Backend, Code, Decoder, Encoder};

const SPECS: [&str; 8] = [
    "sidon:307",
    "sidon:2053:19",
    "rm:7",
    "rm:9",
    "wozencraft:317",
    "bch:5:3",
    "fourier:8",
    "plain-bch:13:8:4096",
];
const WORDS: usize = 4096;

/// Times `run(back end, repeats)` on each back end, and compares its result with `expected`.
fn measure<T: PartialEq>(
    criterion: &mut Criterion,
    name: &str,
    bytes: usize,
    expected: &T,
    run: impl Fn(Backend, u64) -> T + Sync,
) {
    let mut group = criterion.benchmark_group(name);
    group.throughput(Throughput::BytesDecimal(bytes as u64));
    for backend in Backend::available() {
        group.bench_function(BenchmarkId::from_parameter(backend), |bencher| {
            bencher.iter_custom(|repeats| {
                let start = Instant::now();
                let output = run(backend, repeats);
                let elapsed = start.elapsed();
                assert!(output == *expected, "{name} is wrong on {backend}");
                elapsed
            });
        });
    }
}

/// Repeats work that fills a buffer.
fn repeat(repeats: u64, size: usize, mut work: impl FnMut(&mut Vec<u8>)) -> Vec<u8> {
    let mut output = vec![0; size];
    (0..repeats).for_each(|_| work(&mut output));
    output
}

fn ring(criterion: &mut Criterion) {
    for spec in ["sidon:307", "sidon:2053:19", "sidon:65536"] {
        let code: Code = spec.parse().unwrap();
        let k = code.dimension();
        let sparse = code.columns().next().unwrap();
        let dense: Vec<usize> = noise(k).view_bits::<Lsb0>()[..k].iter_ones().collect();
        let mut product = bitvec![0; k];
        dense
            .iter()
            .flat_map(|a| sparse.iter().map(move |b| (a + b) % k))
            .for_each(|i| *product.get_mut(i).unwrap() ^= true);
        let run = |backend, repeats| internals::ring_product(k, &dense, sparse, repeats, backend);
        measure(
            criterion,
            &format!("ring product/{spec}"),
            k / 8,
            &product.iter_ones().collect(),
            run,
        );
    }
}

fn sliced_kernels(criterion: &mut Criterion) {
    for spec in ["sidon:307", "sidon:2053:19"] {
        let Load { code, clean, .. } = Load::new(spec, WORDS, Code::radius);
        let run = |backend, repeats| {
            repeat(repeats, 0, |output| {
                *output = internals::sliced(&clean, code.length(), Step::RoundTrip, backend)
            })
        };
        measure(
            criterion,
            &format!("transposition there and back/{spec}"),
            clean.len(),
            &clean,
            run,
        );

        let Load { code, messages, clean, damaged } = Load::new(spec, 512, Code::radius);
        let message_part = |words: &[u8]| load::message_part(&code, words);
        // An odd number of additions cancels a codeword's parity.
        let run = |backend, repeats: u64| {
            internals::sliced(&clean, code.length(), Step::Parity(&code, repeats | 1), backend)
        };
        measure(criterion, &format!("parity/{spec}"), messages.len(), &message_part(&clean), run);
        let errors: Vec<u8> = clean.iter().zip(&damaged).map(|(a, b)| a ^ b).collect();
        let run = |backend, repeats| {
            message_part(&internals::sliced(
                &damaged,
                code.length(),
                Step::Vote(&code, repeats),
                backend,
            ))
        };
        measure(criterion, &format!("vote/{spec}"), messages.len(), &message_part(&errors), run);
    }
}

fn batches(criterion: &mut Criterion) {
    for spec in SPECS {
        let Load { code, messages, clean, damaged } = Load::new(spec, WORDS, Code::radius);
        let encoder = Encoder::new(&code);
        measure(
            criterion,
            &format!("encode/{spec}"),
            messages.len(),
            &clean,
            |backend, repeats| {
                let encoder = encoder.clone().with_backend(backend);
                repeat(repeats, clean.len(), |words| {
                    encoder.encode_batch(&messages, words).unwrap()
                })
            },
        );
        let decoders =
            [("bounded", Some(Decoder::new(&code))), ("iterated", Decoder::iterated(&code).ok())];
        for (kind, decoder) in
            decoders.into_iter().filter_map(|(kind, decoder)| Some((kind, decoder?)))
        {
            for (load, words) in [("clean", &clean), ("damaged", &damaged)] {
                measure(
                    criterion,
                    &format!("decode {kind} {load}/{spec}"),
                    messages.len(),
                    &messages,
                    |backend, repeats| {
                        let decoder = decoder.clone().with_backend(backend);
                        repeat(repeats, messages.len(), |output| {
                            assert_eq!(
                                decoder.decode_batch(words, output, |_| ()).unwrap().failed,
                                0
                            )
                        })
                    },
                );
            }
        }
    }
}

fn single_words(criterion: &mut Criterion) {
    SPECS.into_iter().for_each(|spec| one_word(criterion, spec));
}

fn one_word(criterion: &mut Criterion, spec: &str) {
    let Load { code, messages, damaged, .. } = Load::new(spec, 1, Code::radius);
    let word: BitVec = damaged.view_bits::<Lsb0>()[..code.length()].iter().collect();
    let message: BitVec = messages.view_bits::<Lsb0>()[..code.dimension()].iter().collect();
    let decoder = Decoder::new(&code);
    measure(
        criterion,
        &format!("one word/{spec}"),
        messages.len(),
        &Some(message),
        |backend, repeats| {
            let decoder = decoder.clone().with_backend(backend);
            (0..repeats).fold(None, |_, _| decoder.decode(std::hint::black_box(&word)).unwrap())
        },
    );
}

fn stripes(criterion: &mut Criterion) {
    let data = noise(8 << 20);
    let intact = archive::encode_slice(&data, &Options::default()).unwrap();
    let mut flipped = intact.clone();
    let mut erased = intact.clone();
    Channel::with_ber(8 * 4096, 0.01, 1).unwrap().corrupt_batch(0, &mut flipped).unwrap();
    erased
        .chunks_mut(4096)
        .zip(noise(intact.len() / 4096))
        .filter(|(_, lot)| *lot < 90)
        .for_each(|(sector, _)| sector.fill(0));
    for (name, stored) in
        [("intact", &intact), ("1% of bits", &flipped), ("35% of sectors", &erased)]
    {
        measure(
            criterion,
            &format!("protected file/{name}"),
            data.len(),
            &data,
            |backend, repeats| {
                repeat(repeats, 0, |output| {
                    output.clear();
                    Archive::new(Source::random(&stored[..]))
                        .with_backend(backend)
                        .decode(output)
                        .unwrap();
                })
            },
        );
    }
}

fn configuration() -> Criterion {
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global().unwrap();
    Criterion::default()
        .sample_size(20)
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_millis(700))
}

criterion_group!(name = all; config = configuration(); targets = ring, sliced_kernels, batches, single_words, stripes);
criterion_main!(all);
