//! Measures the damage table: of 100 trials in each cell, how many give back the right bytes.
//!
//! `cargo bench --bench survival`. Trial i uses seed i, and the trials take turns at what a lost
//! sector holds. The older version of the file differs from it in one byte.

#[path = "../tests/suite/damage.rs"]
mod damage;

use std::time::SystemTime;

use damage::{Damage, FILLS, TABLE};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use wozen::archive::{self, Archive, Options, Source};

const TRIALS: usize = 100;

/// The data, and what protects it: a protected file, or a sidecar.
struct Version {
    data: Vec<u8>,
    stored: Vec<u8>,
}

fn version(data: Vec<u8>, redundancy: u8, sidecar: bool) -> Version {
    let (options, mut stored) =
        (Options::default().with_redundancy(redundancy).unwrap(), Vec::new());
    match sidecar {
        true => archive::protect(&data[..], SystemTime::UNIX_EPOCH, &mut stored, &options),
        false => archive::encode(&data[..], &mut stored, &options),
    }
    .unwrap();
    Version { data, stored }
}

fn survivors(
    size: usize,
    redundancy: u8,
    sidecar: bool,
    cells: &[&dyn Fn(usize) -> Damage],
) -> Vec<usize> {
    let mut data = vec![0; size];
    Xoshiro256PlusPlus::seed_from_u64(0).fill_bytes(&mut data);
    let current = version(data.clone(), redundancy, sidecar);
    data[size / 2] ^= 1;
    let older = version(data, redundancy, sidecar);
    let survives = |damage: Damage, seed: usize| {
        let (mut random, mut output) =
            (Xoshiro256PlusPlus::seed_from_u64(seed as u64), Vec::with_capacity(size));
        let stored = damage.apply(&current.stored, &older.stored, &mut random);
        let data = sidecar.then(|| damage.apply(&current.data, &older.data, &mut random));
        let archive = match &data {
            Some(data) => {
                Archive::with_sidecar(Source::random(&data[..]), Source::random(&stored[..]))
            }
            None => Archive::new(Source::random(&stored[..])),
        };
        let restored = archive
            .decode(&mut output)
            .inspect_err(|error| eprintln!("{damage:?}, seed {seed}: {error}"))
            .is_ok();
        assert!(
            !restored || output == current.data,
            "success with wrong bytes: {damage:?}, seed {seed}"
        );
        restored
    };
    cells
        .iter()
        .map(|cell| (0..TRIALS).filter(|&trial| survives(cell(trial), trial)).count())
        .collect()
}

fn main() {
    if !std::env::args().any(|argument| argument == "--bench") {
        return;
    }
    println!(
        "| kind | redundancy | flips, 1 KiB | flips, 200 KiB | flips | sectors | one run | cut end | mix |"
    );
    println!("|---|--:|--:|--:|--:|--:|--:|--:|--:|");
    for (kind, sidecar) in [("protected file", false), ("file and sidecar", true)] {
        for (redundancy, flips, sectors) in TABLE {
            let fill = |trial: usize| FILLS[trial % FILLS.len()];
            let cells: [&dyn Fn(usize) -> Damage; 5] = [
                &|_| Damage::Flips(flips),
                &|trial| Damage::Sectors(sectors, fill(trial)),
                &|trial| Damage::Run(sectors, trial as f64 / (TRIALS - 1) as f64, fill(trial)),
                &|trial| Damage::Cut(sectors * (1.0 - trial as f64 / 1000.0)),
                &|trial| Damage::Mix(flips / 2.0, fill(trial)),
            ];
            let sizes = [(1 << 10, &cells[..1]), (200 << 10, &cells[..1]), (16 << 20, &cells[..])];
            let counts = sizes
                .into_iter()
                .flat_map(|(size, cells)| survivors(size, redundancy, sidecar, cells));
            println!(
                "| {kind} | {redundancy}% |{}",
                counts.map(|count| format!(" {count} |")).collect::<String>()
            );
        }
    }
}
