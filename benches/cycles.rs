//! Prints the cycles that each bit-sliced kernel of `sidon:307` takes for one plane, in the cache.
//!
//! A kernel is repeated on one block, and the time without repeats is subtracted. The core's clock
//! is measured by a chain of multiplications, of which each takes three cycles on x86-64.

mod load;

use std::hint::black_box;
use std::time::Instant;

use load::{Load, message_part};
use wozen::internals::{self, Step};
use wozen::{Backend, Code};

/// The words of the widest block.
const WORDS: usize = 512;
/// It is even, so that further additions of the parity cancel.
const REPEATS: u64 = 100;

/// The least seconds of many runs.
fn seconds(work: impl Fn()) -> f64 {
    let time = |_| {
        let start = Instant::now();
        work();
        start.elapsed().as_secs_f64()
    };
    (0..1000).map(time).fold(f64::INFINITY, f64::min)
}

fn cycles_per_second() -> f64 {
    const STEPS: u32 = 100_000;
    let square = |x: u64, _| x.wrapping_mul(x);
    3.0 * f64::from(STEPS) / seconds(|| _ = black_box((0..STEPS).fold(black_box(3), square)))
}

fn main() {
    let Load { code, clean, damaged, .. } = Load::new("sidon:307", WORDS, Code::radius);
    let errors = Vec::from_iter(clean.iter().zip(&damaged).map(|(a, b)| a ^ b));
    // The planes of a word, as the transposition rounds them up.
    let transposed = code.length().next_multiple_of(128);
    let clock = cycles_per_second();
    println!("At {:.2} GHz:\n\n| kernel | back end | cycles |\n|---|---|--:|", clock / 1e9);
    for (backend, lanes) in Backend::available().zip([128, 256, 512]) {
        let report = |name: &str, planes: usize, steps: [Step<'_>; 2], expected: &[u8]| {
            let run = |step| internals::sliced(&damaged, code.length(), step, backend);
            let [once, repeated] = steps.map(|step| {
                let output = message_part(&code, &run(step));
                assert!(output == message_part(&code, expected), "{name} is wrong on {backend}");
                seconds(|| drop(run(step)))
            });
            let planes = REPEATS as usize * planes * WORDS / lanes;
            let cycles = (repeated - once) * clock / planes as f64;
            println!("| {name} | `{backend}` | {cycles:.1} |");
        };
        let counts = [1, 1 + REPEATS];
        report("parity", code.dimension(), counts.map(|it| Step::Parity(&code, it)), &damaged);
        report("vote", code.dimension(), counts.map(|it| Step::Vote(&code, it)), &errors);
        report("transposition, there", transposed, counts.map(Step::Slice), &damaged);
        report("transposition, back", transposed, counts.map(Step::Unslice), &damaged);
    }
}
