//! `wozen bench`: times the encoder and the decoder of some codes on each back end, on a batch that
//! stays in the cache, and checks their output.

use std::ffi::OsString;
use std::hint::black_box;
use std::io::Write;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::Args;
use serde_json::{Value, json};
use wozen::bitvec::prelude::*;
use wozen::files::Output;
use wozen::simulate::{gaussian_llrs, random_messages};
use wozen::{Algorithm, Backend, Code, Decoder, Encoder};

use crate::args::{self, Noise};
use crate::console::{print, print_json};
use crate::decoding::{DecoderKind, Iterations};
use crate::failure::{Failure, Outcome, Status};
use crate::global::Global;
use crate::text::{csv_table, printable};

const DEFAULT_CODES: [&str; 5] =
    ["sidon:57", "sidon:307", "sidon:2053:19", "rm:7", "wozencraft:317"];
/// A batch has about this much payload, so that it stays in the cache.
const PAYLOAD_BYTES: usize = 192 << 10;
/// But its received words have at most this size, however low the code's rate is.
const INPUT_BYTES: usize = 32 << 20;
const SINGLE_WORDS: usize = 64;
const TIME: Duration = Duration::from_millis(150);
const SEED: u64 = 1;
const VERSION: &str = env!("CARGO_PKG_VERSION");

#[derive(Args)]
#[command(after_help = "\
Without --errors, --ber or --ebn0, words have as many errors as the radius. Those of an LDPC code
have half as many as a BCH code with the same parity would correct. Each figure is the median of
repeated runs on a batch that stays in the cache, and every output is checked.

Examples:
  wozen bench
  wozen bench --code sidon:2053:19 --decoder iterated --ber 0.02
  wozen bench --code nr:8448:16896 --ebn0 2 --csv speeds.csv")]
pub struct Bench {
    /// A code to measure; repeat it for more [default: one of each kind]
    #[arg(long = "code", value_name = "SPEC")]
    codes: Vec<OsString>,
    #[command(flatten)]
    noise: Noise,
    /// Decode the LLRs of BPSK on a Gaussian channel, at this Eb/N0
    #[arg(long, value_name = "DB", allow_hyphen_values = true, conflicts_with = "noise")]
    ebn0: Option<f64>,
    /// The decoding algorithm [default: as in `words decode`]
    #[arg(long, value_enum)]
    decoder: Option<DecoderKind>,
    #[command(flatten)]
    iterations: Iterations,
    /// Write the results as a table
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
}

impl Bench {
    pub fn run(self, global: &Global) -> Outcome {
        let build = |code: &Code| {
            self.iterations.decoder(self.decoder, code, self.ebn0.is_some(), global.backend())
        };
        let mut codes =
            self.codes.iter().map(|spec| global.code(spec)).collect::<Result<Vec<_>, _>>()?;
        if codes.is_empty() {
            codes = DEFAULT_CODES
                .iter()
                .map(|spec| args::code(spec.as_ref()))
                .collect::<Result<_, _>>()?;
            codes.retain(|code| build(code).is_ok());
        }
        let decoders = codes.iter().map(build).collect::<Result<Vec<_>, _>>()?;
        self.iterations.check_used(&decoders)?;
        let csv = self.open_csv(global)?;
        let stdout_has_data = csv.as_ref().is_some_and(Output::is_stdout);
        let shows_table = !global.json && !stdout_has_data;
        let mut names: Vec<&str> = decoders.iter().map(Decoder::name).collect();
        names.sort_unstable();
        names.dedup();
        let names = names.join(" and ");
        let backends: Vec<Backend> = Backend::available()
            .filter(|&backend| global.chosen_backend.is_none_or(|chosen| chosen == backend))
            .collect();
        let threads = global.threads.unwrap_or(1);
        let cpu = cpu_name();
        let source = vec![1u8; PAYLOAD_BYTES];
        let memcpy = PAYLOAD_BYTES as f64 / 1e6
            * rate(threads, PAYLOAD_BYTES, |copy| copy.copy_from_slice(black_box(&source))).0;

        let width = codes.iter().map(|code| code.spec().len()).max().unwrap_or(0).max(4);
        if shows_table {
            print(format_args!(
                "wozen {VERSION}; {cpu}; threads: {threads}; decoder: {names}; seed: {SEED}; memcpy: {memcpy:.0} MB/s\n"
            ))?;
            print(format_args!(
                "{:width$}  {:18}{:^27}{:^14}{:>9}",
                "", "", "MB/s of payload", "words/s", "ns a word"
            ))?;
            print(format_args!(
                "{:width$}  {:9}{:>7}{:>9}{:>9}{:>9}{:>14}{:>11}{:>8}",
                "code",
                "back end",
                "errors",
                "encode",
                "clean",
                "damaged",
                "damaged",
                "singly",
                "lost"
            ))?;
        }
        let mut results = Vec::new();
        for (code, decoder) in codes.iter().zip(&decoders) {
            for &backend in &backends {
                let row = self.measure(decoder, backend, threads)?;
                let number = |key: &str| row[key].as_f64().unwrap_or_default();
                if shows_table {
                    print(format_args!(
                        "{:width$}  {backend:9}{:7.1}{:9.0}{:9.0}{:9.0}{:14.0}{:11.0}{:7.1}%",
                        printable(code.spec()),
                        number("errors"),
                        number("encode_mb_per_second"),
                        number("clean_mb_per_second"),
                        number("decode_mb_per_second"),
                        number("decode_words_per_second"),
                        number("one_word_nanoseconds"),
                        100.0 * number("lost") / number("words"),
                    ))?;
                }
                results.push(row);
            }
        }
        if let Some(output) = csv {
            let with_setting = |row: &Value| {
                let mut row = row.clone();
                row["threads"] = threads.into();
                row["cpu"] = cpu.as_str().into();
                row["version"] = VERSION.into();
                row
            };
            let table = csv_table(&Vec::from_iter(results.iter().map(with_setting)));
            output.file().write_all(table.as_bytes()).map_err(Failure::writing(output.path()))?;
            output.commit()?;
        }
        if global.json {
            let json = json!({
                "version": VERSION,
                "cpu": cpu,
                "threads": threads,
                "decoder": names,
                "seed": SEED,
                "memcpy_mb_per_second": memcpy,
                "results": results,
            });
            print_json(&json, stdout_has_data)?;
        }
        Ok(Status::Done)
    }

    fn open_csv(&self, global: &Global) -> Result<Option<Output>, Failure> {
        let Some(path) = &self.csv else { return Ok(None) };
        let matrices = args::open_matrices(&self.codes)?;
        Ok(Some(Output::create(path, global.force, &Vec::from_iter(&matrices))?))
    }

    fn measure(
        &self,
        decoder: &Decoder,
        backend: Backend,
        threads: usize,
    ) -> Result<Value, Failure> {
        let code = decoder.code();
        let encoder = Encoder::new(code).with_backend(backend);
        let decoder = decoder.clone().with_backend(backend);
        let input_bytes = if self.ebn0.is_some() { 4 * code.length() } else { code.word_bytes() };
        let most = 1 << (INPUT_BYTES / input_bytes).ilog2();
        let words = (PAYLOAD_BYTES / code.message_bytes()).next_multiple_of(512).min(most);
        let messages = random_messages(code, words, SEED);
        let (encoding, sent) = rate(threads, words * code.word_bytes(), |sent| {
            drop(encoder.encode_batch(&messages, sent))
        });
        let trial = || decoder.decode_batch(&sent, &mut messages.clone(), |_| ());
        if !code.punctured().is_empty() && trial().is_ok_and(|report| report.failed > 0) {
            return Err(Failure::usage(format!(
                "{code} cannot be decoded even without errors; too many of its bits are punctured"
            )));
        }
        let (clean, from_clean) = Damaged::Bits(sent.clone()).time(&decoder, words, threads);
        let received = self.transmit(code, &sent)?;
        let (damaged, from_damaged) = received.time(&decoder, words, threads);

        // Every word within the radius must be right. Beyond it, a word may be lost.
        let errors = received.errors(code, &sent);
        let message_pairs =
            messages.chunks(code.message_bytes()).zip(from_damaged.chunks(code.message_bytes()));
        let lost: Vec<u32> = message_pairs
            .zip(&errors)
            .filter(|((a, b), _)| a != b)
            .map(|(_, &errors)| errors)
            .collect();
        let (singly, singles_agree) = received.time_singly(&decoder, &from_damaged);
        let guaranteed =
            if decoder.algorithm() == Algorithm::Elimination { 0 } else { code.radius() };
        if from_clean != messages
            || lost.iter().any(|&errors| errors as usize <= guaranteed)
            || !singles_agree
        {
            return Err(Failure::new(
                Status::Lost,
                format!(
                    "{code} gave wrong output on {backend}; this is a fault of wozen or of the machine"
                ),
            ));
        }

        let megabytes = (words * code.dimension()) as f64 / 8e6;
        Ok(json!({
            "code": code.spec(),
            "backend": backend.name(),
            "words": words,
            "errors": errors.iter().map(|&errors| f64::from(errors)).sum::<f64>() / words as f64,
            "lost": lost.len(),
            "encode_mb_per_second": encoding * megabytes,
            "encode_words_per_second": encoding * words as f64,
            "clean_mb_per_second": clean * megabytes,
            "clean_words_per_second": clean * words as f64,
            "decode_mb_per_second": damaged * megabytes,
            "decode_words_per_second": damaged * words as f64,
            "one_word_nanoseconds": 1e9 / singly,
            "decoder": decoder.name(),
            "ebn0": self.ebn0,
        }))
    }

    fn transmit(&self, code: &Code, sent: &[u8]) -> Result<Damaged, Failure> {
        if let Some(ebn0) = self.ebn0 {
            return gaussian_llrs(code, sent, ebn0, SEED)
                .map(Damaged::Llrs)
                .map_err(Failure::usage);
        }
        let mut words = sent.to_vec();
        self.noise.channel(code, SEED)?.corrupt_batch(0, &mut words).map_err(Failure::usage)?;
        Ok(Damaged::Bits(words))
    }
}

/// A batch as the channel gives it.
enum Damaged {
    Bits(Vec<u8>),
    Llrs(Vec<f32>),
}

impl Damaged {
    /// The wrong bits or signs of each word.
    fn errors(&self, code: &Code, sent: &[u8]) -> Vec<u32> {
        let of_word = |(index, sent): (usize, &[u8])| match self {
            Self::Bits(words) => {
                let pairs = sent.iter().zip(&words[index * sent.len()..]);
                pairs.map(|(a, b)| (a ^ b).count_ones()).sum()
            }
            Self::Llrs(llrs) => {
                let llrs = &llrs[index * code.length()..][..code.length()];
                let pairs = sent.view_bits::<Lsb0>().iter().zip(llrs);
                pairs.filter(|(bit, llr)| if **bit { **llr >= 0.0 } else { **llr <= 0.0 }).count()
                    as u32
            }
        };
        sent.chunks(code.word_bytes()).enumerate().map(of_word).collect()
    }

    /// Decodes as many words as `output` has room for, from the one with this index.
    fn decode(&self, decoder: &Decoder, first: usize, output: &mut [u8]) {
        let code = decoder.code();
        let count = output.len() / code.message_bytes();
        let range = |size: usize| first * size..(first + count) * size;
        // An error would leave the output wrong, and that is checked.
        let _ = match self {
            Self::Bits(words) => {
                decoder.decode_batch(&words[range(code.word_bytes())], output, |_| ())
            }
            Self::Llrs(llrs) => decoder.decode_soft(&llrs[range(code.length())], output, |_| ()),
        };
    }

    /// Batches a second, and their messages.
    fn time(&self, decoder: &Decoder, words: usize, threads: usize) -> (f64, Vec<u8>) {
        let size = words * decoder.code().message_bytes();
        rate(threads, size, |output| self.decode(decoder, 0, output))
    }

    /// Words a second with one in each call, and whether their messages are those of the batch.
    fn time_singly(&self, decoder: &Decoder, expected: &[u8]) -> (f64, bool) {
        let code = decoder.code();
        let count = SINGLE_WORDS.min(PAYLOAD_BYTES / 16 / code.word_bytes()).max(1);
        let size = expected.len().min(count * code.message_bytes());
        let (runs, messages) = rate(1, size, |output| {
            for (index, message) in output.chunks_mut(code.message_bytes()).enumerate() {
                self.decode(decoder, index, message);
            }
        });
        (runs * (size / code.message_bytes()) as f64, messages == expected[..size])
    }
}

/// Runs `work` again and again on each thread. Returns the runs a second, and one run's output.
fn rate(threads: usize, output_size: usize, work: impl Fn(&mut [u8]) + Sync) -> (f64, Vec<u8>) {
    let run = || {
        let mut output = vec![0; output_size];
        let mut times = Vec::new();
        let start = Instant::now();
        while times.len() < 3 || start.elapsed() < TIME {
            let before = Instant::now();
            work(black_box(&mut output));
            times.push(before.elapsed());
        }
        times.sort_unstable();
        (1.0 / times[times.len() / 2].as_secs_f64(), output)
    };
    // A pool of its own keeps a large batch from spreading over the other threads.
    let alone = || {
        rayon::ThreadPoolBuilder::new()
            .num_threads(1)
            .build()
            .map_or_else(|_| run(), |pool| pool.install(run))
    };
    let runs: Vec<_> = std::thread::scope(|scope| {
        Vec::from_iter((0..threads).map(|_| scope.spawn(alone)))
            .into_iter()
            .flat_map(|thread| thread.join())
            .collect()
    });
    runs.into_iter().fold((0.0, Vec::new()), |(total, _), (rate, output)| (total + rate, output))
}

fn cpu_name() -> String {
    let info = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let name = info.lines().find_map(|line| line.strip_prefix("model name")?.split_once(':'));
    name.map_or(std::env::consts::ARCH, |(_, name)| name.trim()).into()
}
