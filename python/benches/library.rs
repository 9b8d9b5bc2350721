//! The Rust library alone, for `speed.py` to compare with.
//!
//! `library SPEC WORDS MESSAGES` decodes the file of packed words on one thread, checks the result
//! against the file of messages, and prints the best seconds of several runs: into one buffer, and
//! into a new one each time.

use std::error::Error;
use std::time::Instant;
use std::{env, fs};

use wozen::Decoder;

const RUNS: usize = 5;

fn main() -> Result<(), Box<dyn Error>> {
    let [spec, words, messages] = &Vec::from_iter(env::args().skip(1))[..] else {
        return Err("usage: library SPEC WORDS MESSAGES".into());
    };
    rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global()?;
    let (decoder, words, sent) =
        (Decoder::new(&spec.parse()?), fs::read(words)?, fs::read(messages)?);
    let (mut kept, mut best) = (vec![0; sent.len()], [f64::INFINITY; 2]);
    for _ in 0..RUNS {
        let mut new = vec![0; sent.len()];
        for (decoded, best) in [&mut kept, &mut new].into_iter().zip(&mut best) {
            let start = Instant::now();
            decoder.decode_batch(&words, decoded, |_| ())?;
            *best = best.min(start.elapsed().as_secs_f64());
            if *decoded != sent {
                return Err("the messages are not those that were sent".into());
            }
        }
    }
    println!("{} {}", best[0], best[1]);
    Ok(())
}
