//! `wozen corrupt`: copy a file with seeded bit flips, lost sectors and a burst of noise.

use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::ops::Range;
use std::path::PathBuf;

use clap::{ArgGroup, Args};
use rand::{Rng, RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::json;
use wozen::files::{Input, Output};
use wozen::words::Channel;

use crate::args::{probability, size};
use crate::failure::{Failure, Outcome, Status};
use crate::global::Global;
use crate::text::{count, name};

const SECTOR: usize = 4096;
const BLOCK: usize = 256 * SECTOR;

#[derive(Args)]
#[command(group(ArgGroup::new("damage").required(true).multiple(true)), after_help = "\
Example:
  wozen corrupt photos.tar.wz -o damaged.wz --ber 0.01 --sectors 0.01")]
pub struct Corrupt {
    /// The file to copy, or - for standard input
    file: PathBuf,
    /// Where to write, or - for standard output
    #[arg(short, long)]
    output: PathBuf,
    /// Flip each bit with probability P
    #[arg(long, value_name = "P", group = "damage", value_parser = probability)]
    ber: Option<f64>,
    /// Overwrite each 4 KiB sector with probability P, by zeros, ones, noise or the sector before it
    #[arg(long, value_name = "P", group = "damage", value_parser = probability)]
    sectors: Option<f64>,
    /// Overwrite one run of this size with noise, at a random place
    #[arg(long, value_name = "SIZE", group = "damage", value_parser = size)]
    burst: Option<u64>,
    /// The same seed does the same damage
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
}

impl Corrupt {
    pub fn run(self, global: &Global) -> Outcome {
        let input = Input::open(&self.file)?;
        let output = Output::create(&self.output, global.force, &[&input])?;
        let mut random = Xoshiro256PlusPlus::seed_from_u64(self.seed);
        let spool = (self.burst.is_some() && input.size().is_none()).then(|| spool(input.file()));
        let spool = spool.transpose().map_err(Failure::reading(&self.file))?;
        let (mut reader, size) =
            spool.as_ref().map_or((input.file(), input.size()), |(file, size)| (file, Some(*size)));
        let burst = match self.burst.zip(size) {
            Some((burst, size)) => {
                let start = random.random_range(0..=size.saturating_sub(burst));
                start..start + burst.min(size)
            }
            None => 0..0,
        };
        let channel = Channel::with_ber(8 * SECTOR, self.ber.unwrap_or(0.0), self.seed)
            .map_err(Failure::usage)?;
        let mut damage = Damage {
            random,
            burst,
            sector_loss_rate: self.sectors.unwrap_or(0.0),
            previous: [0; SECTOR],
            lost: 0,
        };

        let progress = global.progress(size);
        let mut block = Vec::new();
        let mut offset = 0;
        let mut flipped = 0;
        loop {
            block.clear();
            let size = (&mut reader)
                .take(BLOCK as u64)
                .read_to_end(&mut block)
                .map_err(Failure::reading(&self.file))?;
            block.resize(size.next_multiple_of(SECTOR), 0);
            damage.apply(offset, &mut block);
            let mut flips = vec![0; block.len()];
            channel.corrupt_batch(offset / SECTOR as u64, &mut flips).map_err(Failure::usage)?;
            block.iter_mut().zip(&flips).for_each(|(byte, flips)| *byte ^= flips);
            flipped += flips[..size].iter().map(|flips| u64::from(flips.count_ones())).sum::<u64>();
            output.file().write_all(&block[..size]).map_err(Failure::writing(&self.output))?;
            offset += size as u64;
            progress.reach(offset);
            if size < BLOCK {
                break;
            }
        }
        drop(progress);

        let to_stdout = output.is_stdout();
        let Damage { burst, lost, .. } = damage;
        output.commit()?;
        let json = json!({
            "length": offset,
            "bits_flipped": flipped,
            "sectors_lost": lost,
            "burst": self.burst.map(|_| [burst.start, burst.end]),
        });
        let run =
            if burst.is_empty() { String::new() } else { format!(", bytes {burst:?} overwritten") };
        let note = format!(
            "{}: {} flipped, {} lost{run}",
            name(&self.output),
            count(flipped, "bit"),
            count(lost, "sector")
        );
        global.summarise(&json, to_stdout, note)?;
        Ok(Status::Done)
    }
}

/// A pipe's bytes in a temporary file, and their number.
fn spool(mut pipe: &File) -> io::Result<(File, u64)> {
    let mut copy = tempfile::tempfile()?;
    let size = io::copy(&mut pipe, &mut copy)?;
    copy.rewind().map(|()| (copy, size))
}

/// Lost sectors and the burst. Bits are flipped apart from these.
struct Damage {
    random: Xoshiro256PlusPlus,
    burst: Range<u64>,
    sector_loss_rate: f64,
    previous: [u8; SECTOR],
    lost: u64,
}

impl Damage {
    fn apply(&mut self, offset: u64, block: &mut [u8]) {
        for sector in block.as_chunks_mut::<SECTOR>().0 {
            let previous = std::mem::replace(&mut self.previous, *sector);
            if self.random.random_bool(self.sector_loss_rate) {
                self.lost += 1;
                match self.random.random_range(0..4) {
                    0 => sector.fill(0),
                    1 => sector.fill(0xff),
                    2 => self.random.fill_bytes(sector),
                    _ => *sector = previous,
                }
            }
        }
        let [start, end] = [self.burst.start, self.burst.end]
            .map(|at| at.saturating_sub(offset).min(block.len() as u64) as usize);
        self.random.fill_bytes(&mut block[start..end]);
    }
}
