//! `wozen simulate`: error rates of real decoders over a noisy channel.
//!
//! Each code and decoder is a curve, and each level of the [`channel`] is a point on it. The
//! library measures one point at a time. [`report`] prints each as it comes and saves them at the
//! end, and [`plot`] draws them.

mod channel;
mod plot;
mod report;

use std::ffi::OsString;
use std::ops::ControlFlow;
use std::path::PathBuf;

use clap::Args;
use wozen::Decoder;
use wozen::files::Output;
use wozen::simulate::{Failures, Noise, Point, Simulation};

use crate::args;
use crate::decoding::{DecoderKind, Iterations};
use crate::failure::{Failure, Outcome, Status};
use crate::global::Global;
use crate::text::printable;
use channel::Channel;
use report::{Results, SharedResults, Table};

#[derive(Args)]
#[command(after_help = "\
After Ctrl-C, the files and the JSON have the points that were finished.

Examples:
  wozen simulate --code sidon:307 --ber 0.005,0.01,0.02
  wozen simulate --code sidon:307 --code sidon:2053:19 --decoder iterated \\
      --ber 0.01:0.04:0.005 --plot curves.svg
  wozen simulate --code sidon:307 --code check:H.alist --ebn0 1:5:0.5")]
pub struct Simulate {
    /// A code to measure; repeat it for more
    #[arg(long = "code", value_name = "SPEC", required = true)]
    codes: Vec<OsString>,
    #[command(flatten)]
    channel: Channel,
    /// The decoding algorithm: one for all codes, one for each, or several for one code [default:
    /// as in `words decode`]
    #[arg(long = "decoder", value_name = "DECODER", value_enum, value_delimiter = ',')]
    decoders: Vec<DecoderKind>,
    #[command(flatten)]
    iterations: Iterations,
    /// End a point after this many words [default: 1e6]
    #[arg(long, value_name = "N", value_parser = amount)]
    words: Option<u64>,
    /// End a point sooner, once this many words have failed or come out wrong [default: 100,
    /// unless --words is given]
    #[arg(long, value_name = "N", value_parser = amount)]
    min_failures: Option<u64>,
    /// The same seed gives the same counts, on any threads and any back end
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
    /// Draw the word error rates
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
    /// Write the points as a table
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Count the bit errors of belief propagation's last estimate for a word that fails, as published
    /// curves do, and not those of its received bits
    #[arg(long)]
    keep_estimate: bool,
    /// Write the channel's output for the words that were lost, for `words decode` to replay
    #[arg(long, value_name = "FILE.npy")]
    save_failures: Option<PathBuf>,
}

impl Simulate {
    pub fn run(self, global: &Global) -> Outcome {
        self.plot.as_deref().map_or(Ok(()), plot::check_name)?;
        let levels = self.channel.points();
        let decoders = self.decoders(levels[0].is_soft(), global)?;
        self.iterations.check_used(&decoders)?;
        if self.keep_estimate && decoders.iter().all(|decoder| decoder.iterations().is_none()) {
            return Err(Failure::usage("--keep-estimate needs belief propagation: --decoder bp"));
        }
        if let Some(path) = &self.save_failures {
            args::check_npy_name("--save-failures", path)?;
            if decoders.len() > 1 {
                return Err(Failure::usage("--save-failures needs one code and one decoder"));
            }
        }
        for decoder in &decoders {
            for &noise in &levels {
                Simulation::new(decoder, noise, self.seed).map_err(Failure::usage)?;
            }
        }
        let results = self.open_results(global)?;
        self.channel.remarks().for_each(|remark| global.note(remark));
        let table = Table::new(&decoders, levels[0], results.stdout_has_data(), global);
        let results = SharedResults::new(results);

        // Once nobody reads the table, only a file is a reason to go on.
        let has_files = self.plot.is_some() || self.csv.is_some() || self.save_failures.is_some();
        let mut shown = table.show_header(levels[0])?;
        for (curve, decoder) in decoders.iter().enumerate() {
            for &noise in &levels {
                if shown.is_break() && !has_files {
                    return Ok(Status::Done);
                }
                let (point, failures) = self.measure(decoder, noise, global)?;
                results.add(curve, point.clone(), failures)?;
                shown = table.show_point(&point)?;
            }
        }
        results.write().map(|()| Status::Done)
    }

    /// Creates the output files, so that a bad name is refused before the work.
    fn open_results(&self, global: &Global) -> Result<Results, Failure> {
        let matrices = args::open_matrices(&self.codes)?;
        let create =
            |path: &PathBuf| Output::create(path, global.force, &Vec::from_iter(&matrices));
        let plot = self.plot.as_ref().map(create).transpose()?;
        let csv = self.csv.as_ref().map(create).transpose()?;
        let saved = self.save_failures.as_ref().map(create).transpose()?;
        let outputs = Vec::from_iter(plot.iter().chain(&csv).chain(&saved));
        for (i, output) in outputs.iter().enumerate() {
            outputs[..i].iter().try_for_each(|other| other.check_apart_from(output))?;
        }
        Ok(Results {
            plot,
            csv,
            failures: saved.map(|output| (output, Failures::default())),
            json: global.json,
            seed: self.seed,
            backend: global.backend(),
            curves: Vec::new(),
        })
    }

    /// The decoder of each curve.
    fn decoders(&self, soft: bool, global: &Global) -> Result<Vec<Decoder>, Failure> {
        let codes =
            self.codes.iter().map(|spec| global.code(spec)).collect::<Result<Vec<_>, _>>()?;
        let build = |kind, code| {
            let decoder =
                self.iterations.decoder(kind, code, soft || self.keep_estimate, global.backend());
            decoder.map(|decoder| decoder.with_keep_estimate(self.keep_estimate))
        };
        match (&codes[..], &self.decoders[..]) {
            (_, []) => codes.iter().map(|code| build(None, code)).collect(),
            ([code], kinds) => kinds.iter().map(|&kind| build(Some(kind), code)).collect(),
            (_, &[kind]) => {
                let built = Vec::from_iter(codes.iter().map(|code| build(Some(kind), code)));
                let serves_some = built.iter().any(Result::is_ok);
                // A code that the decoder does not serve keeps its default, if that is plainly meant.
                let own = |(built, code): (Result<_, _>, _)| match built {
                    Err(_)
                        if serves_some
                            && (kind == DecoderKind::Bp || wozen::Code::is_check(code)) =>
                    {
                        build(None, code).inspect(|own| {
                            global.note(format!(
                                "{} gets the {} decoder",
                                printable(code.spec()),
                                own.name()
                            ))
                        })
                    }
                    built => built,
                };
                built.into_iter().zip(&codes).map(own).collect()
            }
            (_, kinds) if kinds.len() == codes.len() => {
                kinds.iter().zip(&codes).map(|(&kind, code)| build(Some(kind), code)).collect()
            }
            _ => Err(Failure::usage("give one --decoder for all the codes, or one for each")),
        }
    }

    fn measure(
        &self,
        decoder: &Decoder,
        noise: Noise,
        global: &Global,
    ) -> Result<(Point, Failures), Failure> {
        let mut simulation = Simulation::new(decoder, noise, self.seed).map_err(Failure::usage)?;
        simulation = self.words.into_iter().fold(simulation, Simulation::with_words);
        simulation = self.min_failures.into_iter().fold(simulation, Simulation::with_min_failures);
        let bytes = |words: u64| words.saturating_mul(decoder.code().word_bytes() as u64);
        let mut bar = None;
        let watched = simulation.with_watcher(move |progress| {
            bar.get_or_insert_with(|| global.progress(progress.total.map(bytes)))
                .reach(bytes(progress.done));
            ControlFlow::Continue(())
        });
        let mut failures = Failures::default();
        let point = match &self.save_failures {
            Some(path) => watched.run_saving(&mut failures).map_err(Failure::of_words(path, path)),
            None => watched.run().map_err(Failure::usage),
        };
        Ok((point?, failures))
    }
}

/// A whole number other than 0.
fn amount(text: &str) -> Result<u64, &'static str> {
    let number = args::whole_number(text).ok().filter(|&number| number > 0);
    number.ok_or("it must be a whole number from 1 to the limit of 1e15")
}
