//! Compares one call of `decode_batch` on 2 to 1,024 words with a call for each word, on one thread.
//! For each code and back end it prints the batch's least relative speed, and where that was.
//!
//! Usage: `cargo bench --bench batch_sizes [-- SPEC...]`

mod load;

use std::hint::black_box;
use std::time::{Duration, Instant};

use load::Load;
use wozen::{Backend, Code, Decoder};

const SPECS: [&str; 13] = [
    "sidon:13",
    "sidon:307",
    "sidon:2053:19",
    "wozencraft:317",
    "wozencraft:1019",
    "rm:5",
    "rm:7",
    "rm:9",
    "rm:11",
    "bch:5:3",
    "fourier:8",
    "plain-bch:10:9:304",
    "plain-bch:13:8:4096",
];
const MAX_WORDS: usize = 1024;
/// The errors in each word.
const ERRORS: [fn(&Code) -> usize; 3] = [|_| 0, |_| 1, Code::radius];

/// The sizes grow by a sixth, and include those around each back end's block.
fn sizes() -> impl Iterator<Item = usize> {
    let growing = std::iter::successors(Some(2), |size| Some(size + 1 + size / 6));
    let around_blocks = [128, 256, 512].into_iter().flat_map(|size| size - 1..=size + 1);
    growing.take_while(|&size| size < MAX_WORDS).chain(around_blocks).chain([MAX_WORDS])
}

/// The speed of one call on `size` words, as a multiple of that of a call for each. The two run in
/// turn for so long, and each keeps its best time.
fn relative_speed(decoder: &Decoder, load: &Load, size: usize, duration: Duration) -> f64 {
    let Load { code, messages, damaged, .. } = load;
    let received = &damaged[..size * code.word_bytes()];
    let mut output = vec![0; size * code.message_bytes()];
    // A small batch is repeated, so that reading the clock is a small part of its time.
    let repeats = 128usize.div_ceil(size);
    let mut time = |words_in_a_call: usize| {
        output.fill(0);
        let start = Instant::now();
        for _ in 0..repeats {
            let inputs = black_box(received).chunks(words_in_a_call * code.word_bytes());
            let outputs = output.chunks_mut(words_in_a_call * code.message_bytes());
            for (input, output) in inputs.zip(outputs) {
                decoder.decode_batch(input, output, drop).unwrap();
            }
        }
        let elapsed = start.elapsed();
        assert!(output == messages[..output.len()], "{code} is wrong on {size} words");
        elapsed
    };
    let mut singly = Duration::MAX;
    let mut together = Duration::MAX;
    let start = Instant::now();
    for _ in (0..).take_while(|&round| round < 5 || start.elapsed() < duration) {
        singly = singly.min(time(1));
        together = together.min(time(size));
    }
    singly.div_duration_f64(together)
}

/// The least relative speed of any size, and that size. The least of many brief runs is mostly
/// noise, so those only choose the sizes for long ones.
fn worst_size(decoder: &Decoder, load: &Load) -> (f64, usize) {
    let mut speeds = Vec::from_iter(sizes().map(|size| (0.0, size)));
    for (kept, milliseconds) in [(12, 3), (3, 30), (1, 300)] {
        for (speed, size) in &mut speeds {
            *speed = relative_speed(decoder, load, *size, Duration::from_millis(milliseconds));
        }
        speeds.sort_by(|a, b| a.0.total_cmp(&b.0));
        speeds.truncate(kept);
    }
    speeds[0]
}

fn main() {
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global().unwrap();
    let mut specs = Vec::from_iter(std::env::args().skip(1).filter(|it| !it.starts_with('-')));
    if specs.is_empty() {
        specs.extend(SPECS.map(String::from));
    }
    println!("| code | back end | clean | one error | the radius |\n|---|---|--:|--:|--:|");
    for spec in specs {
        let loads = ERRORS.map(|errors| Load::new(&spec, MAX_WORDS, errors));
        for backend in Backend::available() {
            let cells = loads.each_ref().map(|load| {
                let decoder = Decoder::new(&load.code).with_backend(backend);
                let (speed, size) = worst_size(&decoder, load);
                format!("{speed:.2} at {size}")
            });
            println!("| `{spec}` | `{backend}` | {} |", cells.join(" | "));
        }
    }
}
